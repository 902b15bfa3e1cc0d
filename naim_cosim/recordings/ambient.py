"""Frequency and rms voltage against time, as unbroken stretches."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels import rms
from naim_cosim.recordings.channels.candidates import measuring, nameless, titles
from naim_cosim.recordings.channels.frequency import ASSUMED_NOMINAL_HZ, find_frequency
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.formats.registry import read_recording
from naim_cosim.recordings.measurement.file import measure_recording
from naim_cosim.recordings.measurement.result import Stretch
from naim_cosim.recordings.model import Recording
from naim_cosim.recordings.timing.gaps import Breaks, ambient_gaps, between_samples, find_stretches

_MEAN_S, _LIVE_PU = 0.1, 0.5


class NoFrequencyError(InputError):
    """Nothing in the file is a frequency. `has_voltage` tells whether something is a voltage."""

    def __init__(self, message: str, has_voltage: bool = False) -> None:
        super().__init__(message)
        self.has_voltage = has_voltage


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


def read_trends(path: Path, choices: Choices | None = None) -> list[Trend]:
    """Return the stretches of a file, or of a folder whose files share one clock."""
    whole = read_recording(path)
    if waves := _from_waveforms(whole, choices or Choices()):
        return waves
    found = [each for part in whole.separate() if (each := _trends(part, choices or Choices()))]
    if not found:
        raise NoFrequencyError(
            f"{path}: holds no frequency among {titles(whole.channels)}. A frequency needs a "
            "filled column with a name such as 'f_hz'; if another file has it, give their folder.",
            has_voltage=bool(measuring(whole, "voltage")),
        )
    if not (trends := [trend for some, _ in found for trend in some]):
        raise InputError(f"{path}: has no two usable samples in a row.")
    told = sum(
        (breaks for _, breaks in found), Breaks()
    ).notes()  # first, as notes may be cut short
    return [replace(trend, notes=(*told, *trend.notes)) for trend in trends]


def _from_waveforms(whole: Recording, choices: Choices) -> list[Trend]:
    """A recorded frequency comes first. Without one, waveforms give means over a few cycles."""
    has_frequency = choices.frequency or measuring(whole, "frequency")
    voltages = measuring(whole, "voltage") or nameless(whole)
    if has_frequency or not (choices.voltage or any(each.alternates for each in voltages)):
        return []
    file = measure_recording(whole, choices)
    if file.kind != "waveform":
        return []
    how = f"f and V are means over {_MEAN_S:g} s, where V is over {_LIVE_PU:g} pu."
    notes = tuple(dict.fromkeys((*file.breaks.notes(), how, *file.notes)))
    trends: list[Trend] = []
    for t_s, f_hz, v_pu in map(_means, file.stretches):
        edges = np.flatnonzero(np.diff(np.r_[False, v_pu > _LIVE_PU, False])).reshape(-1, 2)
        for a, b in edges[edges[:, 1] - edges[:, 0] > 1]:
            name, start_s = f"{whole.name} #{len(trends) + 1}", float(t_s[a])
            values = f_hz[a:b], v_pu[a:b], file.f_nominal_hz
            trends.append(Trend(name, t_s[a:b] - start_s, *values, start_s, notes))
    if not trends:
        raise InputError(f"{whole.path}: its voltage is never live for {2 * _MEAN_S:g} s on end.")
    return trends


def _means(stretch: Stretch) -> Floats:
    """Return the rows t, f and V."""
    means, left = [np.empty((3, 0))], np.empty((3, 0))
    for block in stretch.blocks():
        rows = np.hstack([left, [block.t_s, block.f_hz[0], block.v_pu[0]]])
        width = round(_MEAN_S * block.rate_hz)
        count = rows.shape[1] // width
        means.append(rows[:, : count * width].reshape(3, count, width).mean(axis=2))
        left = rows[:, count * width :]
    return np.hstack(means)


def _trends(recording: Recording, choices: Choices) -> tuple[list[Trend], Breaks] | None:
    if not (frequency := find_frequency(recording, choices)):
        return None
    t_s, f_hz = recording.t_s.read(), frequency.values.read()
    v_pu, of_voltage = _voltage(recording, choices)
    notes = (frequency.note, *of_voltage, *recording.notes)
    usable = np.isfinite(f_hz if v_pu is None else f_hz + v_pu)
    if lost := int(np.sum(~usable)):
        notes += (f"Rows that lack a value are left out: {lost:,} of {len(t_s):,}.",)
    t_s, f_hz, v_pu = t_s[usable], f_hz[usable], None if v_pu is None else v_pu[usable]
    spans, breaks = find_stretches(t_s, ambient_gaps)
    trends = [
        Trend(
            f"{recording.name} #{number}" if len(spans) > 1 else recording.name,
            t_s[span] - t_s[span.start],
            f_hz[span],
            None if v_pu is None else v_pu[span],
            frequency.nominal or ASSUMED_NOMINAL_HZ,
            float(t_s[span.start]),
            notes,
        )
        for number, span in enumerate(spans, 1)
    ]
    return trends, breaks


def _voltage(recording: Recording, choices: Choices) -> tuple[Floats | None, list[str]]:
    """It may be sampled less often than the frequency."""
    if not (voltage := rms.rms_voltage(recording, choices)):
        return None, []
    v_pu, step_s = between_samples(recording.t_s.read(), voltage.values.read(), ambient_gaps)
    bridged = f"Missing voltages are bridged for up to {step_s:.4g} s."
    return v_pu, [voltage.note, *[bridged] * bool(step_s)]
