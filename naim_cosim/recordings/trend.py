"""Frequency and rms voltage against time, as unbroken stretches."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings import roles
from naim_cosim.recordings.candidates import titles
from naim_cosim.recordings.model import Recording
from naim_cosim.recordings.registry import read_recording
from naim_cosim.recordings.stretches import between_samples, find_stretches

_ASSUMED_NOMINAL_HZ = 50.0


@dataclass(frozen=True, eq=False)
class Trend:
    """One unbroken stretch. Time counts from 0 and ascends, not always evenly; all is finite."""

    name: str
    t_s: Floats
    f_hz: Floats
    v_pu: Floats | None
    f_nominal_hz: float
    start_s: float = 0.0  # from its recording's first sample
    notes: tuple[str, ...] = ()  # for the user: what was chosen, bridged and left out


def read_trends(path: Path, choices: roles.Choices | None = None) -> list[Trend]:
    """Return the stretches of a file, or of a folder whose files share one clock."""
    whole = read_recording(path)
    found = [_trends(part, choices or roles.Choices()) for part in whole.separate()]
    if all(trends is None for trends in found):
        raise InputError(
            f"{path}: holds no frequency among {titles(whole.channels)}. A frequency needs a "
            "filled column with a name such as 'f_hz'; if another file has it, give their folder."
        )
    if not any(found):
        raise InputError(f"{path}: has no two usable samples in a row.")
    return [trend for trends in found for trend in trends or ()]


def _trends(recording: Recording, choices: roles.Choices) -> list[Trend] | None:
    if not (frequency := roles.frequency(recording, choices, _ASSUMED_NOMINAL_HZ)):
        return None
    nominal_hz = frequency.nominal or _ASSUMED_NOMINAL_HZ
    t_s, f_hz, v_pu = recording.t_s.read(), frequency.values.read(), None
    notes = [*recording.notes, frequency.note]
    usable = np.abs(f_hz / nominal_hz - 1) < 0.5  # recorders write 0 or -9999 for "no value"
    if absurd := int(np.sum(~usable & np.isfinite(f_hz))):
        notes.append(f"Frequencies 50 % or more from nominal are taken as missing: {absurd:,}.")
    if voltage := roles.rms_voltage(recording, choices):
        v_pu, known = _between_samples(t_s, voltage.values.read())
        notes.append(voltage.note)
        usable &= np.isfinite(v_pu)
        if filled := int(np.sum(usable & ~known)):
            notes.append(f"Missing voltages that are interpolated: {filled:,}.")
    if lost := int(np.sum(~usable)):
        notes.append(f"Rows that lack a value are left out: {lost:,} of {len(t_s):,}.")
    t_s, f_hz, v_pu = t_s[usable], f_hz[usable], None if v_pu is None else v_pu[usable]
    stretches = find_stretches(t_s)
    all_notes = (*notes, *stretches.notes)
    return [
        Trend(
            recording.name + f" #{number}" * (len(stretches.spans) > 1),
            t_s[span] - t_s[span.start],
            f_hz[span],
            None if v_pu is None else v_pu[span],
            nominal_hz,
            float(t_s[span.start]),
            all_notes,
        )
        for number, span in enumerate(stretches.spans, 1)
    ]


def _between_samples(t_s: Floats, v_pu: Floats) -> tuple[Floats, Bools]:
    """Fill in a voltage that is sampled less often than the frequency, but not across its gaps."""
    known = (v_pu >= 0) & (v_pu < 10)
    return between_samples(t_s, np.where(known, v_pu, np.nan)), known
