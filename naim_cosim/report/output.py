"""Show, save or serialise the result of any study."""

import os
from dataclasses import asdict
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from naim_cosim.errors import InputError
from naim_cosim.files import OutputFolder
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.report import publish, terminal
from naim_cosim.report.controller import left_out_verdicts
from naim_cosim.report.document import Code, Section
from naim_cosim.report.formats import jsonable

if TYPE_CHECKING:
    from naim_cosim.studies.export import ExportResult

# For each type of result: the name of its job, and the function that makes its Report.
_REPORTS = {
    "CalibrateResult": ("calibrate", "naim_cosim.report.calibrate:calibrate_report"),
    "DesignResult": ("design", "naim_cosim.report.design:design_report"),
    "ExportResult": ("export", "naim_cosim.report.output:export_report"),
    "IslandsResult": ("islands", "naim_cosim.report.islands.page:islands_report"),
    "NdzResult": ("ndz", "naim_cosim.report.ndz:ndz_report"),
    "ReplayResult": ("replay", "naim_cosim.report.replay:replay_report"),
    "ReproduceResult": ("reproduce", "naim_cosim.report.reproduce.page:reproduce_report"),
    "RocResult": ("roc", "naim_cosim.report.roc:roc_report"),
    "RunResult": ("run", "naim_cosim.report.run.page:run_report"),
    "SimulationResult": ("simulate", "naim_cosim.report.simulate:simulate_report"),
    "SoakResult": ("soak", "naim_cosim.report.soak:soak_report"),
}


def report_of(result: object) -> publish.Report:
    """Return the `Report` of any study's result."""
    report: publish.Report = resolve_name(_entry(result)[1])(result)
    return report


@with_shared_parameters
def show(result: object, *, verbose: bool = False) -> None:
    """Print a result, as its command does.

    Parameters
    ----------
    verbose : bool
        Print every table and note, in place of one screen.
    """
    terminal.show(report_of(result).printed(verbose))


@with_shared_parameters
def save(result: object, *, out: str | os.PathLike[str] | None = None) -> Path:
    """Write a result's folder, as its command does.

    Returns
    -------
    pathlib.Path
        The HTML report.
    """
    job, _ = _entry(result)
    if job == "export":
        raise InputError("an export has written its files already. Give it `out` to place them.")
    folder = OutputFolder(None if out is None else Path(out), job)
    return publish.save(report_of(result), folder)


@with_shared_parameters
def to_dict(result: object) -> dict[str, Any]:
    """Return what `--json` prints.

    Returns
    -------
    dict
        Plain Python data, with None in place of NaN and infinity.
    """
    return dict(jsonable(report_of(result).data))


def export_report(result: "ExportResult") -> publish.Report:
    """List the files that an export wrote."""
    lines = [
        f"{one.model}: {one.path} ({', '.join(one.platforms) or 'source only'})"
        for one in result.exports
    ]
    listing = [Section("", [Code("\n".join(lines)), *left_out_verdicts(result.left_out)])]
    data = publish.file_header() | asdict(result)
    return publish.Report.titled("Exported", "", summary=listing, page=listing, data=data)


def _entry(result: object) -> tuple[str, str]:
    name = type(result).__name__
    if name not in _REPORTS:
        raise InputError(f"a {name} is not the result of a study.")
    return _REPORTS[name]
