"""`naim calibrate`."""

from typing import Annotated

from typer import Option

import naim_cosim
from naim_cosim.cli import options, recording_options
from naim_cosim.cli.delivery import deliver


def calibrate(
    files: recording_options.Files,
    *,
    holdout: Annotated[
        float, Option(metavar="SHARE", help="The last part, which is scored and not fitted.")
    ] = 0.3,
    channels: recording_options.Channels,
    scenario: options.PlantOption = None,
    assignments: options.Assignments = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit naim to the noise in a site's own recordings.

    Give recordings of grid-connected running, oldest first.
    """
    changes = options.overrides(assignments)
    deliver(
        "calibrate",
        lambda: naim_cosim.calibrate(
            files, holdout=holdout, scenario=scenario, overrides=changes, **channels.keywords()
        ),
        out,
        as_json,
    )
