"""What every study's command does around its one call to the API."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import TypeVar

import naim_cosim
from naim_cosim.cli.options import Campaign

Result = TypeVar("Result")


def deliver(
    job: str,
    study: Callable[[], Result],
    out: Path | None,
    as_json: bool,
    workers: int | None = None,
) -> Result:
    """Check the folder, do the study, write its files and print it."""
    from naim_cosim.files import OutputFolder
    from naim_cosim.report import output, publish, terminal
    from naim_cosim.report.formats import json_text

    folder = OutputFolder(out, job)
    with redirect_stdout(sys.stderr):  # a user's detector or a host tool may print
        result = study()
    report = output.report_of(result)
    try:
        page = publish.save(report, folder, workers)
    finally:  # a full disk must not cost the numbers too
        if as_json:
            sys.stdout.write(json_text(report.data))
        else:
            terminal.show(report.summary)
    print(f"Report: {page}", file=sys.stderr if as_json else sys.stdout)
    return result


def deliver_campaign(job: str, study: Callable[..., Result], shared: Campaign) -> Result:
    """Deliver a study whose finished chunks stay on disk until its results are written."""
    from naim_cosim.files import RESULTS_ROOT
    from naim_cosim.studies.execution.checkpoints import FOLDER_NAME, Checkpoints

    checkpoints = Checkpoints((shared.out or RESULTS_ROOT) / FOLDER_NAME)
    whole = partial(study, **shared.keywords(), checkpoints=checkpoints, progress=True)
    try:
        result = deliver(job, whole, shared.out, shared.as_json, shared.workers)
    except KeyboardInterrupt:
        kept = f" Finished chunks kept: {checkpoints.count}. The same command goes on from there."
        print(f"Stopped.{kept if checkpoints.count else ''}", file=sys.stderr)
        raise
    checkpoints.clear()
    return result


def answer(job: str, calculation: Callable[[], Result], out: Path | None, as_json: bool) -> Result:
    """Deliver a calculation, which writes no folder unless one is named."""
    if out is not None:
        return deliver(job, calculation, out, as_json)
    result = calculation()
    tell(result, as_json)
    return result


def tell(result: object, as_json: bool) -> None:
    from naim_cosim.report.formats import json_text

    if as_json:
        sys.stdout.write(json_text(naim_cosim.to_dict(result)))
    else:
        naim_cosim.show(result)
