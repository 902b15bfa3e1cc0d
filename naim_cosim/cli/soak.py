"""`naim soak`."""

from functools import partial
from typing import Annotated

from typer import Exit, Option

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver_campaign

_HOURS = "Hours to watch. Default: 1 for a model, and all of a recording."
_OVERLAP = "Start each segment at least this early. Raise it to cover timers of over 5 s."


def soak(
    scenario: options.Plant = None,
    *,
    hours: Annotated[float | None, Option(metavar="H", help=_HOURS)] = None,
    overlap_s: Annotated[float | None, Option(metavar="S", help=_OVERLAP)] = None,
    shared: options.Campaign,
    check: options.Check = False,
) -> None:
    """Count false trips per hour over long grid-connected running.

    The scenario's events are left out, so every trip is false.
    """
    study = partial(naim_cosim.soak, scenario, hours=hours, overlap_s=overlap_s)
    if not deliver_campaign("soak", study, shared).all_met and check:
        raise Exit(1)
