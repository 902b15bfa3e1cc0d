"""`naim ndz`."""

from functools import partial
from typing import Annotated

from typer import Option

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver_campaign


def ndz(
    scenario: options.Plant = None,
    *,
    points: Annotated[int, Option(metavar="N", help="Points along each axis.")] = 41,
    p_span_pu: Annotated[
        float, Option(metavar="PU", help="The imbalance of P runs to +/- this; 0.2 is 20 %.")
    ] = 0.2,
    q_span_pu: Annotated[float, Option(metavar="PU", help="The same for Q.")] = 0.2,
    limit_s: options.Limit = 2.0,
    lead_s: options.Lead = None,
    runs: Annotated[int | None, options.runs_option("point", "1")] = None,
    shared: options.Campaign,
) -> None:
    """Map each detector's non-detection zone over P and Q imbalance."""
    study = partial(
        naim_cosim.ndz,
        scenario,
        points=points,
        p_span_pu=p_span_pu,
        q_span_pu=q_span_pu,
        limit_s=limit_s,
        lead_s=lead_s,
        runs=runs,
    )
    deliver_campaign("ndz", study, shared)
