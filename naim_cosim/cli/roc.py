"""`naim roc`."""

from typing import Annotated

from typer import Argument, Option

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver_campaign
from naim_cosim.cli.ndz import Lead, Limit, OneEngine
from naim_cosim.errors import InputError


def roc(
    scenario: Annotated[
        str | None,
        Argument(metavar="[SCENARIO|FILE.toml]", help="The islands' plant, such as a network."),
    ] = None,
    imbalances: Annotated[
        str | None,
        Option(metavar="PU,PU", help="ΔP of the islands. Default: ±0.01 to ±0.2, twelve in all."),
    ] = None,
    events: Annotated[
        list[str] | None,
        Option(metavar="SUITE|FILE", help="Where any trip is false. Default: ride-through."),
    ] = None,
    hours: Annotated[float, Option(metavar="H", help="Hours of ambient on each seed.")] = 1.0,
    per_hour: Annotated[float, Option(metavar="N", help="Budget of ambient trips an hour.")] = 1.0,
    per_event: Annotated[
        float, Option(metavar="SHARE", help="Budget of trips per event; 0.01 is 1 %.")
    ] = 0.01,
    limit: Limit = 2.0,
    lead: Lead = None,
    engine: OneEngine = "emt",
    detectors: options.Detectors = None,
    runs: Annotated[
        int | None,
        Option(metavar="N", help="Runs of each imbalance and each event, on each of two seeds."),
    ] = None,
    seed: options.Seed = 0,
    ambient: options.Ambient = None,
    assignments: options.Assignments = None,
    calibration: options.Calibration = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Trade islands found against false trips, and compare detectors at equal false trips."""
    from naim_cosim.studies.roc.study import IMBALANCES_PU

    deliver_campaign(
        "roc",
        lambda checkpoints: naim_cosim.roc(
            scenario,
            imbalances_pu=IMBALANCES_PU if imbalances is None else _numbers(imbalances),
            events=events or "ride-through",
            hours=hours,
            per_hour=per_hour,
            per_event=per_event,
            limit_s=limit,
            lead_s=lead,
            engine=engine,
            detectors=detectors,
            runs=runs,
            seed=seed,
            ambient=ambient,
            overrides=options.overrides(assignments),
            calibration=calibration,
            workers=workers,
            scheduler=scheduler,
            checkpoints=checkpoints,
            progress=True,
        ),
        out,
        as_json,
        workers,
    )


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace("−", "-").split(",") if part.strip()]
    except ValueError:
        raise InputError(f"--imbalances {text:.80}: write numbers, such as -0.02,0.02.") from None
