"""Recognise what a recording measures, in which unit and against which nominal value.

Each function answers for one role, so that doubt about one does not stand in the way of another.
It returns None if the recording has no such signal, and raises AmbiguityError if it has several.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import tau

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.candidates import (
    AmbiguityError,
    Candidate,
    measuring,
    named,
    nameless,
    one_set,
    titles,
)
from naim_cosim.recordings.model import Recording, Series

_GRIDS_HZ = (50.0, 60.0)
_RANGES = {"f_nominal_hz": (10, 1000), "v_nominal": (1e-6, 1e7), "s_base_kva": (1e-9, 1e9)}


@dataclass(frozen=True)
class Choices:
    """What the user settles. A channel is given by its title or its number."""

    frequency: str | None = None
    voltage: Sequence[str] = ()  # rms values or waveforms; one text may list them with commas
    current: Sequence[str] = ()
    p: str | None = None
    q: str | None = None
    f_nominal_hz: float | None = None
    v_nominal: float | None = None  # rms, in V if the channels have a unit
    s_base_kva: float | None = None
    reverse_power: bool = False  # the recording counts current into the inverter

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and low <= value <= high):
                raise InputError(f"{name} = {value!r:.60}: it must be from {low:g} to {high:g}.")

    @property
    def channels(self) -> bool:
        """Tell whether any channel is named."""
        return any((self.frequency, self.voltage, self.current, self.p, self.q))

    @property
    def power_sign(self) -> int:
        return -1 if self.reverse_power else 1


@dataclass(frozen=True, eq=False)
class Signal:
    """A recognised signal in Hz, pu, V, A, W or var; the unit is empty if the file has none."""

    values: Series
    unit: str
    note: str
    nominal: float | None = None  # of a frequency in Hz, of an rms voltage before it became pu
    basis: str = ""  # the part of the note that says what 1 pu is


@dataclass(frozen=True, eq=False)
class Waves:
    """Waveforms by phase: a, b, c; or ab, bc, ca, ba, cb; or one under an empty key."""

    phases: dict[str, Series]
    unit: str
    note: str
    channels: tuple[Candidate, ...] = ()


def frequency(
    recording: Recording, choices: Choices, assumed_nominal_hz: float | None = None
) -> Signal | None:
    """Return the frequency in Hz. The assumption serves only where nothing tells the nominal."""
    if choices.frequency:
        found = named(recording, [choices.frequency])
    else:
        found = measuring(recording, "frequency") or list(filter(_near_grid, nameless(recording)))
        found = [each for each in found if each.median] or found
        found = [each for each in found if not each.meaning.deviation] or found
        found = one_set(recording, found, "frequency", "frequency")
    if not found:
        return None
    chosen, title = found[0], titles([found[0].channel])
    unit, factor, relative = _frequency_form(recording, chosen)
    nominal, source = choices.f_nominal_hz, "as given"
    if not nominal and unit == "Hz" and not relative:
        nominal, source = _nominal_hz(recording, chosen.median * factor, title), "from its values"
    if not nominal and recording.f_nominal_hz:
        nominal, source = recording.f_nominal_hz, "as the file declares"
    form = f"{'a deviation ' * relative}in {'rad/s' if factor == 1 / tau else unit}"
    form = form.replace("in Hz", "in mHz") if factor == 1e-3 else form
    if not nominal:
        nominal, source = assumed_nominal_hz, "assumed"
    if not nominal:
        message = f"{title} is {form}, and nothing tells the nominal frequency: 50 or 60 Hz?"
        raise AmbiguityError(f"{recording.path}: {message}", "f_nominal_hz")
    values = _mean([chosen], [factor * (nominal if unit == "pu" else 1)], nominal * relative)
    note = f"Frequency: {title}, {form}; nominal {nominal:g} Hz, {source}."
    return Signal(values, "Hz", note, nominal)


def _near_grid(candidate: Candidate) -> bool:
    low, high = np.quantile(candidate.glimpse, [0.1, 0.9])
    return any(0.95 * grid < low and high < 1.05 * grid for grid in _GRIDS_HZ)


def _frequency_form(recording: Recording, chosen: Candidate) -> tuple[str, float, bool]:
    """Return Hz or pu, the factor that leads there, and whether it is a deviation."""
    unit, factor = chosen.unit
    level, title = chosen.median * factor, titles([chosen.channel])
    if unit == "pu" and abs(level) < 1.5:
        return unit, factor, abs(level) < 0.5
    if unit == "Hz":
        if not level and not chosen.meaning.deviation:
            raise InputError(f"{recording.path}: the frequency {title} is 0 throughout.")
        return unit, factor, chosen.meaning.deviation or abs(level) < 0.5
    if not unit and not chosen.meaning.deviation:
        if 0.9 < level < 1.1:
            return "pu", 1.0, False
        for factor in (1.0, 1 / tau, 1e-3):
            if 40 < level * factor < 70:
                return "Hz", factor, False
    raise InputError(
        f"{recording.path}: {title} lies around {chosen.median:.6g}, which is no grid frequency "
        "as it stands. Put its unit in its name: Hz, mHz, pu or rad/s."
    )


def _nominal_hz(recording: Recording, level_hz: float, title: str) -> float:
    for grid in (*_GRIDS_HZ, recording.f_nominal_hz):
        if grid and abs(level_hz / grid - 1) < 0.08:
            return grid
    message = f"{title} lies around {level_hz:.6g} Hz, near neither 50 nor 60 Hz."
    raise AmbiguityError(f"{recording.path}: {message}", "f_nominal_hz")


def rms_voltage(recording: Recording, choices: Choices) -> Signal | None:
    """Return the voltage's magnitude in pu: the mean of the phases that are connected."""
    found = named(recording, choices.voltage) or measuring(recording, "voltage")
    found = found or [each for each in nameless(recording) if 0.8 < each.median < 1.2]
    found = [x for x in found if not x.alternates and not x.meaning.deviation and x.median > 0]
    if not choices.voltage:
        found = one_set(recording, found, "voltage", "voltage")
    if not found:
        return None
    levels = [float(np.quantile(each.glimpse, 0.99)) * each.unit[1] for each in found]
    live = [each for each, level in zip(found, levels, strict=True) if level >= 0.05 * max(levels)]
    unit = _common_unit(recording, live)
    level = float(np.mean([each.median * each.unit[1] for each in live]))
    if choices.v_nominal and unit != "pu":
        nominal, basis = choices.v_nominal, f"1 pu is {choices.v_nominal:g}, as given"
    elif unit == "pu" or (not unit and (0.8 < level < 1.2 or 0.9 < max(levels) < 1.1)):
        nominal, basis = 1.0, "in pu"
    else:
        nominal, basis = level, f"1 pu is taken to be its median, {level:.6g} {unit}".strip()
    note = f"Voltage: {'the mean of ' * (len(live) > 1)}{_titles(live)}; {basis}."
    if dead := [each for each in found if each not in live]:
        note += f" Left out as not connected: {_titles(dead)}."
    return Signal(
        _mean(live, [each.unit[1] / nominal for each in live]), "pu", note, nominal, basis
    )


def voltage_waves(recording: Recording, choices: Choices) -> Waves | None:
    """Return the phase or line voltages of one place."""
    found = named(recording, choices.voltage) or measuring(recording, "voltage")
    if not found and len(unnamed := nameless(recording)) in (1, 3):
        return waves_of(recording, unnamed, "voltage", in_order=True)
    return waves_of(recording, found, "voltage", in_order=bool(choices.voltage))


def current_waves(recording: Recording, choices: Choices) -> Waves | None:
    """Return the phase currents of one place, which need not be that of the voltages."""
    found = named(recording, choices.current) or measuring(recording, "current")
    return waves_of(recording, found, "current", in_order=bool(choices.current))


def waves_of(
    recording: Recording, found: list[Candidate], what: str, in_order: bool
) -> Waves | None:
    """Return those that alternate, in the order given or in that of their phases."""
    if not (found := [each for each in found if each.alternates]):
        return None
    found = found if in_order else one_set(recording, found, f"{what} waveform", what)
    phases = [each.meaning.phase for each in found]
    if len(found) > 1 and (not all(phases) or len(set(phases)) < len(phases)):
        if len(found) != 3:
            raise InputError(f"{recording.path}: {_titles(found)}: their phases are not known.")
        phases = list("abc")
    pairs = list(zip(phases, found, strict=True))
    listed = ", ".join(_titles([each]) + f" as {phase}" * bool(phase) for phase, each in pairs)
    series = {phase: _mean([each], [each.unit[1]]) for phase, each in pairs}
    note = f"{what.title()} waveforms: {listed}."
    return Waves(series, _common_unit(recording, found), note, tuple(found))


def active_power(recording: Recording, choices: Choices) -> Signal | None:
    """Return P in W, in pu or in the file's unnamed unit."""
    return _power(recording, "p", choices.p)


def reactive_power(recording: Recording, choices: Choices) -> Signal | None:
    """Return Q in var, in pu or in the file's unnamed unit."""
    return _power(recording, "q", choices.q)


def _power(recording: Recording, quantity: str, chosen: str | None) -> Signal | None:
    found = named(recording, [chosen]) if chosen else measuring(recording, quantity)
    if not found:
        return None
    if found[1:]:  # P1, P2 and P3 may be phases or machines, so they are never summed
        message = f"{quantity.upper()} could be any of {_titles(found)}."
        raise AmbiguityError(f"{recording.path}: {message}", quantity)
    unit, factor = found[0].unit
    note = f"{quantity.upper()}: {_titles(found)}, {f'in {unit}' if unit else 'with no unit'}."
    return Signal(_mean(found, [factor]), unit, note)


def _titles(candidates: Sequence[Candidate]) -> str:
    return titles([each.channel for each in candidates])


def _common_unit(recording: Recording, candidates: list[Candidate]) -> str:
    units = {each.unit[0] for each in candidates}
    if len(units) > 1:
        raise InputError(f"{recording.path}: {_titles(candidates)} differ in their units.")
    return units.pop()


def _mean(candidates: list[Candidate], factors: list[float], offset: float = 0.0) -> Series:
    def load(start: int, stop: int) -> Floats:
        pairs = zip(candidates, factors, strict=True)
        scaled = [factor * each.channel.values.read(start, stop) for each, factor in pairs]
        return np.asarray(np.mean(scaled, axis=0) + offset)

    return Series(candidates[0].channel.values.count, load)
