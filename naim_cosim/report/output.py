"""Show, save or serialise the result of any study."""

import os
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from naim_cosim.errors import InputError
from naim_cosim.files import OutputFolder
from naim_cosim.report import publish, terminal
from naim_cosim.report.formats import jsonable

# For each type of result: the name of its job, and the function that makes its Report.
_REPORTS = {
    "CalibrateResult": ("calibrate", "naim_cosim.report.calibrate.page:calibrate_report"),
    "DesignResult": ("design", "naim_cosim.report.design.page:design_report"),
    "ExportResult": ("export", "naim_cosim.report.export:export_report"),
    "NdzResult": ("ndz", "naim_cosim.report.ndz.page:ndz_report"),
    "ReplayResult": ("replay", "naim_cosim.report.replay.page:replay_report"),
    "ReproduceResult": ("reproduce", "naim_cosim.report.reproduce.page:reproduce_report"),
    "RocResult": ("roc", "naim_cosim.report.roc.page:roc_report"),
    "RunResult": ("run", "naim_cosim.report.run.page:run_report"),
    "SoakResult": ("soak", "naim_cosim.report.soak.page:soak_report"),
}


def report_of(result: object) -> publish.Report:
    report: publish.Report = resolve_name(_entry(result)[1])(result)
    return report


def show(result: object) -> None:
    """Print a result's tables, as its command does."""
    terminal.show(report_of(result).summary)


def save(result: object, *, out: str | os.PathLike[str] | None = None) -> Path:
    """Write a result's folder, as its command does, and return the path of the HTML report."""
    if (job := _entry(result)[0]) == "export":
        raise InputError("an export has written its files already. Give it `out` to place them.")
    folder = OutputFolder(None if out is None else Path(out), job)
    return publish.save(report_of(result), folder)


def to_dict(result: object) -> dict[str, Any]:
    """Return what `--json` prints, as plain Python data."""
    return dict(jsonable(report_of(result).data))


def _entry(result: object) -> tuple[str, str]:
    if (name := type(result).__name__) not in _REPORTS:
        raise InputError(f"a {name} is not the result of a study.")
    return _REPORTS[name]
