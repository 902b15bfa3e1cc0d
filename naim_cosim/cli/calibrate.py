"""`naim calibrate`."""

from typing import Annotated

from typer import Option

import naim_cosim
from naim_cosim.cli import options, recording_options
from naim_cosim.cli.delivery import deliver


def calibrate(
    files: recording_options.Files,
    holdout: Annotated[
        float, Option(metavar="SHARE", help="The last part, which is scored and not fitted.")
    ] = 0.3,
    scenario: options.PlantOption = None,
    assignments: options.Assignments = None,
    frequency: recording_options.Frequency = None,
    voltage: recording_options.Voltage = None,
    f_nominal_hz: recording_options.FNominal = None,
    v_nominal: recording_options.VNominal = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit naim to the noise in a site's own recordings.

    Give recordings of grid-connected running, oldest first.
    """
    from naim_cosim.recordings.choices import Choices

    choices = Choices(frequency, voltage or (), f_nominal_hz=f_nominal_hz, v_nominal=v_nominal)
    changes = options.overrides(assignments)
    deliver(
        "calibrate",
        lambda: naim_cosim.calibrate(
            files, holdout=holdout, scenario=scenario, overrides=changes, choices=choices
        ),
        out,
        as_json,
    )
