"""`naim soak`."""

from os import PathLike
from typing import TYPE_CHECKING, Annotated

import typer

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver_campaign

if TYPE_CHECKING:
    from naim_cosim.studies.soak.results import SoakResult

_SCENARIO = "Its plant and settings are used, and its events dropped. Default: the standard plant."
_HOURS = "Hours to watch. Default: 1 for a model, and all of a recording."
_OVERLAP = "Start each segment at least this early. Raise it to cover timers of over 5 s."


def soak(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO|FILE.toml]", help=_SCENARIO)
    ] = None,
    hours: Annotated[float | None, typer.Option(metavar="H", help=_HOURS)] = None,
    overlap_s: Annotated[float | None, typer.Option(metavar="S", help=_OVERLAP)] = None,
    engine: Annotated[
        str, typer.Option(metavar="NAME", help="emt (switching level), averaged or ou.")
    ] = "emt",
    detectors: options.Detectors = None,
    seed: options.Seed = 0,
    ambient: options.Ambient = None,
    assignments: options.Assignments = None,
    calibration: options.Calibration = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 on any trip.")] = False,
) -> None:
    """Count false trips per hour over long grid-connected running."""

    def study(checkpoints: PathLike[str]) -> "SoakResult":
        return naim_cosim.soak(
            scenario,
            hours=hours,
            overlap_s=overlap_s,
            engine=engine,
            detectors=detectors,
            seed=seed,
            ambient=ambient,
            overrides=options.overrides(assignments),
            calibration=calibration,
            workers=workers,
            scheduler=scheduler,
            checkpoints=checkpoints,
            progress=True,
        )

    if not deliver_campaign("soak", study, out, as_json, workers).all_met and check:
        raise typer.Exit(1)
