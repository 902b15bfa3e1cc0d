"""What every study's command does around its one call to the API."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from naim_cosim.cli.options import Campaign, Output
from naim_cosim.shell import shell_line

if TYPE_CHECKING:
    from naim_cosim.detectors.svm_model import SvmModel
    from naim_cosim.report.publish import Report

Result = TypeVar("Result")
_MODEL_FILE = "svm.json"


def deliver(
    job: str, study: Callable[[], Result], to: Output, workers: int | None = None
) -> Result:
    """Check the folder, do the study, write its files and print it."""
    from naim_cosim.files import OutputFolder
    from naim_cosim.report import output, publish

    folder = OutputFolder(to.out, job)
    with redirect_stdout(sys.stderr):  # a user's detector or a host tool may print
        result = study()
    report = output.report_of(result)
    try:
        with folder.held():
            report = publish.placed(report, folder)  # so that what is printed names the same files
            page = publish.save(report, folder, workers)
    finally:  # a full disk must not cost the numbers too
        _print(report, to.as_json, to.verbose)
    stream = sys.stderr if to.as_json else sys.stdout
    print(f"Report: {page}", file=stream)
    if report.data.get("picked_scenario_file"):
        scenario = page.parent / report.data["picked_scenario_file"]
        print(f"Next: naim run {shell_line(scenario)} --action trip", file=stream)
    return result


def deliver_campaign(
    job: str, study: Callable[..., Result], shared: Campaign, to: Output
) -> Result:
    """Deliver a study whose finished chunks stay on disk until its results are written."""
    from naim_cosim.files import RESULTS_ROOT
    from naim_cosim.studies.execution.checkpoints import FOLDER_NAME, Checkpoints

    checkpoints = Checkpoints((to.out or RESULTS_ROOT) / FOLDER_NAME)
    whole = partial(study, **shared.keywords(), checkpoints=checkpoints, progress=True)
    try:
        result = deliver(job, whole, to, shared.workers)
    except KeyboardInterrupt:
        kept = f" Finished chunks kept: {checkpoints.count}. The same command goes on from there."
        print(f"Stopped.{kept if checkpoints.count else ''}", file=sys.stderr)
        raise
    checkpoints.clear()
    return result


def deliver_model(train: Callable[[], "SvmModel"], to: Output) -> None:
    """Check the place, train `svm`, write its model and say how to use it."""
    from naim_cosim.files import OutputFolder, check_new
    from naim_cosim.report import formats, publish

    if to.out is not None and to.out.suffix.lower() == ".json":
        path = to.out
        check_new(path)
        model = train()
        model.save(path)
    else:
        folder = OutputFolder(to.out, "train-svm", [_MODEL_FILE])
        model = train()
        path = folder.write(_MODEL_FILE, model.to_json())
    if to.as_json:
        data = publish.file_header() | {"model": path, "recipe": model.recipe}
        sys.stdout.write(formats.json_text(data))
    else:
        print(f"Wrote {path}. To use it, add: --set {shell_line(f'detectors.svm.model={path}')}")


def print_result(result: object, as_json: bool, verbose: bool = False) -> None:
    """Print a result's tables or its JSON, and write no folder."""
    from naim_cosim.report.output import report_of

    _print(report_of(result), as_json, verbose)


def _print(report: "Report", as_json: bool, verbose: bool) -> None:
    from naim_cosim.report import formats, terminal

    if as_json:
        sys.stdout.write(formats.json_text(report.data))
    else:
        terminal.show(report.printed(verbose))
