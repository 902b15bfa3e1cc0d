"""`naim replay`."""

import naim_cosim
from naim_cosim.cli import options, recording_options
from naim_cosim.cli.delivery import deliver
from naim_cosim.errors import InputError


def replay(
    files: recording_options.Files,
    detectors: options.Detectors = None,
    frequency: recording_options.Frequency = None,
    voltage: recording_options.Voltage = None,
    current: recording_options.Current = None,
    p: recording_options.ActivePower = None,
    q: recording_options.ReactivePower = None,
    f_nominal_hz: recording_options.FNominal = None,
    v_nominal: recording_options.VNominal = None,
    s_base_kva: recording_options.SBase = None,
    reverse_power: recording_options.ReversePower = False,
    assignments: options.Assignments = None,
    calibration: options.Calibration = None,
    workers: options.Workers = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run the detectors over recordings. --set takes detectors.*, droop.* and inverter.*."""
    choices = recording_options.choices(
        frequency, voltage, current, p, q, f_nominal_hz, v_nominal, s_base_kva, reverse_power
    )
    result = deliver(
        "replay",
        lambda: naim_cosim.replay(
            files,
            detectors=detectors,
            choices=choices,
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
