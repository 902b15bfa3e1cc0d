"""`naim roc`."""

from functools import partial
from typing import Annotated

from typer import Option

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver_campaign

_IMBALANCES = "The islands' imbalances of P. Default: twelve, from -0.2 to 0.2."
_EVENTS = "Grid events, in which any trip is false. Repeatable. Default: ride-through."


def roc(
    scenario: options.Plant = None,
    *,
    imbalances_pu: Annotated[str | None, Option(metavar="PU,PU", help=_IMBALANCES)] = None,
    events: Annotated[list[str] | None, Option(metavar="SUITE|FILE", help=_EVENTS)] = None,
    hours: Annotated[float, Option(metavar="H", help="Hours of ambient on each seed.")] = 1.0,
    false_trips_per_hour: Annotated[
        float, Option(metavar="N", help="Budget of ambient trips an hour.")
    ] = 1.0,
    false_trips_per_event: Annotated[
        float, Option(metavar="SHARE", help="Budget of trips per event; 0.01 is 1 %.")
    ] = 0.01,
    limit_s: options.Limit = 2.0,
    lead_s: options.Lead = None,
    runs: Annotated[
        int | None, options.runs_option("imbalance and event", "enough for 200 of either kind")
    ] = None,
    shared: options.Campaign,
) -> None:
    """Compare detectors at equal rates of false trips.

    Thresholds are chosen on --seed, within the budgets, and scored on the next seed.
    """
    study = partial(
        naim_cosim.roc,
        scenario,
        imbalances_pu=imbalances_pu,
        events=events or "ride-through",
        hours=hours,
        false_trips_per_hour=false_trips_per_hour,
        false_trips_per_event=false_trips_per_event,
        limit_s=limit_s,
        lead_s=lead_s,
        runs=runs,
    )
    deliver_campaign("roc", study, shared)
