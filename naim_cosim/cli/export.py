"""`naim export`."""

from typing import Annotated

import typer

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import tell

app = typer.Typer(
    name="export",
    help="Write a detector or the plant for another simulator.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_PLATFORMS = "native, linux, windows, macos, all, or one such as linux-aarch64; or several."
Platforms = Annotated[str, typer.Option(metavar="A,B", help=_PLATFORMS)]


@app.command()
def detector(
    scenario: options.Plant = None,
    detectors: Annotated[str, typer.Option(metavar="A,B", help="naim, naim-sync or all.")] = "all",
    format: Annotated[
        str, typer.Option(metavar="A,B", help="fmi2, fmi3, dll, c, several, or all.")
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
        format=format,
        platforms=platforms,
        overrides=options.overrides(assignments),
        calibration=calibration,
        out=out,
    )
    tell(result, as_json)


@app.command()
def plant(
    scenario: options.Plant = None,
    format: Annotated[str, typer.Option(metavar="A,B", help="fmi2, fmi3 or all.")] = "fmi2",
    platforms: Platforms = "native",
    assignments: options.Assignments = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Write the switching-level plant as an FMU."""
    changes = options.overrides(assignments)
    result = naim_cosim.export_plant(
        scenario, format=format, platforms=platforms, overrides=changes, out=out
    )
    tell(result, as_json)
