"""`naim replay`."""

import naim_cosim
from naim_cosim.cli import options, recording_options
from naim_cosim.cli.delivery import deliver
from naim_cosim.errors import InputError


def replay(
    files: recording_options.Files,
    *,
    detectors: options.Detectors = None,
    channels: recording_options.ChannelsWithPower,
    scenario: options.PlantOption = None,
    assignments: options.Assignments = None,
    calibration: options.Calibration = None,
    workers: options.Workers = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run the detectors over recordings.

    --scenario and --set give the keys under detectors, droop and inverter.
    """
    result = deliver(
        "replay",
        lambda: naim_cosim.replay(
            files,
            detectors=detectors,
            **channels.keywords(),
            scenario=scenario,
            overrides=options.overrides(assignments),
            calibration=calibration,
            workers=workers,
            progress=len(files) > 1,
        ),
        out,
        as_json,
        workers,
    )
    if result.refused:  # the others' results stand, and the status says that some are missing
        raise InputError(" ".join(each.reason for each in result.refused))
