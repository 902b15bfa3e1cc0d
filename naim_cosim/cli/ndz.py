"""`naim ndz`."""

from typing import Annotated

from typer import Argument, Option

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver_campaign

OneEngine = Annotated[str, Option(metavar="NAME", help="emt (switching level), averaged or ou.")]
Limit = Annotated[float, Option(metavar="S", help="Seconds in which an island must be found.")]
Lead = Annotated[
    float | None,
    Option(metavar="S", help="Seconds on the grid first. Default: what the detectors need."),
]


def ndz(
    scenario: Annotated[
        str | None,
        Argument(metavar="[SCENARIO|FILE.toml]", help="The plant. Default: the standard one."),
    ] = None,
    points: Annotated[int, Option(metavar="N", help="Points along each axis.")] = 41,
    p_span: Annotated[float, Option(metavar="PU", help="ΔP runs to ± this; 0.2 is 20 %.")] = 0.2,
    q_span: Annotated[float, Option(metavar="PU", help="ΔQ runs to ± this.")] = 0.2,
    limit: Limit = 2.0,
    lead: Lead = None,
    engine: OneEngine = "emt",
    detectors: options.Detectors = None,
    runs: Annotated[int, Option(metavar="N", help="Seeded runs at each point.")] = 1,
    seed: options.Seed = 0,
    ambient: options.Ambient = None,
    assignments: options.Assignments = None,
    calibration: options.Calibration = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Map each detector's non-detection zone over active and reactive imbalance."""
    deliver_campaign(
        "ndz",
        lambda checkpoints: naim_cosim.ndz(
            scenario,
            points=points,
            p_span_pu=p_span,
            q_span_pu=q_span,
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
