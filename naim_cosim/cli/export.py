"""`naim export`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

import naim_cosim
from naim_cosim.cli import options

if TYPE_CHECKING:
    from naim_cosim.studies.export import ExportResult

app = typer.Typer(
    name="export",
    help="Write a detector or the plant for another simulator.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_PLATFORMS = "native, linux, windows, macos, all, or one such as linux-aarch64; or several."
_SCENARIO = (
    "Its inverter and settings are used, and its events are not. Default: the standard plant."
)
Platforms = Annotated[str, typer.Option(metavar="A,B", help=_PLATFORMS)]
Scenario = Annotated[str | None, typer.Argument(metavar="[SCENARIO|FILE.toml]", help=_SCENARIO)]


@app.command()
def detector(
    scenario: Scenario = None,
    detectors: Annotated[str, typer.Option(metavar="A,B", help="naim, naim-sync or all.")] = "all",
    formats: Annotated[
        str, typer.Option("--format", metavar="A,B", help="fmi2, fmi3, dll, c, several, or all.")
    ] = "fmi2",
    platforms: Platforms = "native",
    assignments: options.Assignments = None,
    calibration: options.Calibration = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Write detectors as FMUs, IEEE/CIGRE DLLs or C source."""
    result = naim_cosim.export_detector(
        scenario,
        detectors=detectors,
        formats=formats,
        platforms=platforms,
        overrides=options.overrides(assignments),
        calibration=calibration,
        out=out,
    )
    _tell(result, as_json)


@app.command()
def plant(
    scenario: Scenario = None,
    formats: Annotated[
        str, typer.Option("--format", metavar="A,B", help="fmi2, fmi3 or all.")
    ] = "fmi2",
    platforms: Platforms = "native",
    assignments: options.Assignments = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Write the switching-level plant as an FMU."""
    changes = options.overrides(assignments)
    result = naim_cosim.export_plant(
        scenario, formats=formats, platforms=platforms, overrides=changes, out=out
    )
    _tell(result, as_json)


def _tell(result: "ExportResult", as_json: bool) -> None:
    from naim_cosim.report.document import printable
    from naim_cosim.report.formats import json_text

    if as_json:
        sys.stdout.write(json_text(result.to_dict()))
        return
    for one in result.exports:
        print(printable(f"{one.model}: {one.path} ({', '.join(one.platforms) or 'source only'})"))
