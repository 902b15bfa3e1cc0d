"""What phasors give beside their magnitude: angle, frequency and power; and a PMU's status word."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.recordings.channels.candidates import measuring, named, one_set, titles
from naim_cosim.recordings.channels.frequency import ASSUMED_NOMINAL_HZ, nominal_guess
from naim_cosim.recordings.channels.names import meaning, respelt, unit_of, words
from naim_cosim.recordings.channels.sets import meanings
from naim_cosim.recordings.channels.signal import Signal
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.model import Channel, Recording, Series

_NOT_TO_BE_USED = 0xC000  # IEEE C37.118.2, STAT bits 15 and 14: data error or test mode
_ANGLE = re.compile(r"(ang(le)?|phi|(?<=\b[vi])ph?a)(?![a-z])", re.I)  # or VPHA, IPA
_MAGNITUDE = re.compile(r"(mag(nitude)?|rms|(?<=\b[vi])ph?m)(?![a-z])", re.I)
_REAL_PART = re.compile(r"(.*[\W_])(re|real)", re.I)
_FRAME_RATES_HZ = {60.0: (12, 15, 30, 60, 120, 240), 50.0: (25, 50, 100, 200)}  # IEEE C37.118.1


def status(recording: Recording) -> Signal | None:
    """Return 0 for each frame that the PMU vouches for, and NaN for the others."""
    found = [x for x in recording.channels if words(x.name)[-1:] in (["status"], ["stat"])]
    if len(found) != 1 or (found[0].values.glimpse() % 1).any():
        return None

    def usable(word: Floats) -> Floats:
        bits = np.clip(np.nan_to_num(word), -(2**31), 2**31).astype(np.int64)
        return np.where(bits & _NOT_TO_BE_USED, np.nan, 0.0)

    flags = found[0].values.mapped(usable)
    if not (count := sum(int(np.isnan(piece).sum()) for piece in flags.pieces())):
        return None
    return Signal(flags, "", f"Frames that {titles(found)} marks as bad are left out: {count:,}.")


def in_polar_form(recording: Recording) -> Recording:
    """Add a magnitude and an angle for each real and imaginary part, if there is no voltage."""
    if any(each.quantity == "voltage" for each in meanings(recording).values()):
        return recording
    by_name = {(each.group, each.name.lower()): each for each in recording.channels}
    channels = list(recording.channels)
    for real in recording.channels:
        found = _REAL_PART.fullmatch(real.name)
        stem = found[1] if found else ""
        others = (by_name.get((real.group, stem.lower() + end)) for end in ("im", "imag"))
        imaginary = next(filter(None, others), None) if stem else None
        if imaginary:
            last = max(each.number for each in channels)
            size = real.values.joined(imaginary.values, np.hypot)
            angle = imaginary.values.joined(real.values, np.arctan2)
            channels.append(replace(real, name=f"{stem}mag", values=size, number=last + 1))
            channels.append(Channel(f"{stem}angle", angle, last + 2, "rad", real.phase, real.group))
    return replace(recording, channels=tuple(channels))


def voltage_angle(recording: Recording, voltages: Sequence[Channel]) -> Signal | None:
    """Return the mean angle of these magnitudes in rad, without its jumps of a turn."""
    angles = _angles(recording, voltages)
    if not angles:
        return None
    unwrapped = np.array([_radians(each) for each in angles])
    for angle in unwrapped:
        angle[np.isfinite(angle)] = np.unwrap(angle[np.isfinite(angle)])
    note = f"Voltage angle: {titles(angles)}."
    return Signal(Series.of(unwrapped.mean(axis=0)), "rad", note, channels=angles)


def frequency(recording: Recording, angle: Signal, choices: Choices) -> Signal:
    """Return the frequency in Hz. A phasor turns at its deviation from the nominal one."""
    steps_s = np.diff(recording.t_s.read())
    usual_s = float(np.median(steps_s))
    fitting = (
        hz for hz, rates in _FRAME_RATES_HZ.items() for x in rates if abs(x * usual_s - 1) < 0.03
    )
    known_hz = choices.f_nominal_hz or recording.f_nominal_hz
    nominal_hz = known_hz or next(fitting, ASSUMED_NOMINAL_HZ)
    f_hz = nominal_hz + np.diff(angle.values.read()) / steps_s / (2 * np.pi)
    f_hz[np.abs(f_hz / nominal_hz - 1) >= 0.5] = np.nan
    note = f"Frequency: from the voltage angle's change in each frame; nominal {nominal_hz:g} Hz."
    guess = "" if known_hz else nominal_guess(nominal_hz)
    values = Series.of(np.r_[f_hz[:1], f_hz])
    return Signal(values, "Hz", note, nominal_hz, guess=guess)


def power(recording: Recording, voltages: Sequence[Channel], choices: Choices) -> list[Signal]:
    """Return three-phase P and Q if each of these voltages has a current phasor, else nothing."""
    voltage_angles = _angles(recording, voltages)
    if not voltage_angles:
        return []
    found = named(recording, choices.current) or measuring(recording, "current")
    found = [x for x in found if not x.alternates and _angles(recording, [x.channel])]
    found = found if choices.current else one_set(recording, found, "current", "current")
    phases = {meanings(recording)[each].phase for each in voltages}
    if len(found) > len(voltages):
        found = [each for each in found if each.meaning.phase in phases]
    if len(found) != len(voltages):
        return []
    currents = [each.channel for each in found]
    current_angles = _angles(recording, currents)
    each_phase = _phasors(voltages, voltage_angles) * _phasors(currents, current_angles).conj()
    sizes = (*voltages, *currents)
    units = {(unit_of(each.unit) or ("", 1.0))[0] for each in sizes}
    in_pu = units <= {"pu", ""} and all(np.median(each.values.glimpse()) < 2 for each in sizes)
    total = each_phase.mean(axis=0) * (1 if in_pu else 3)
    used = (*sizes, *voltage_angles, *current_angles)
    note = f"P and Q: from {titles(used)}"
    note += "." if len(voltages) == 3 else ", taken as one of three balanced phases."
    p = Signal(Series.of(total.real), "pu" if in_pu else "W", note, channels=used)
    return [p, Signal(Series.of(total.imag), "pu" if in_pu else "var", "")]


def _phasors(sizes: Sequence[Channel], angles: Sequence[Channel]) -> Complexes:
    factors = np.array([[(unit_of(each.unit) or ("", 1.0))[1]] for each in sizes])
    turns = np.exp(1j * np.array([_radians(each) for each in angles]))
    return np.asarray(factors * np.array([each.values.read() for each in sizes]) * turns)


def _angles(recording: Recording, sizes: Sequence[Channel]) -> tuple[Channel, ...]:
    """Return the angle that goes with each magnitude, or nothing if one has none."""
    angles = [each for each in recording.channels if _ANGLE.search(respelt(each.name))]
    found = []
    for size in sizes:
        own = [each for each in angles if _phasor_name(each) == _phasor_name(size)]
        if not own and len(sizes) == 1:
            quantity = meaning(size.name, size.unit).quantity
            alike = sum(each.quantity == quantity for each in meanings(recording).values())
            own = [x for x in angles if meaning(_ANGLE.sub(" ", x.name)).quantity == quantity]
            own = own if alike == 1 else []
        if len(own) != 1 or not own[0].values.glimpse().size:
            return ()
        found += own
    return tuple(found)


def _phasor_name(channel: Channel) -> tuple[str, str, list[str]]:
    name = _MAGNITUDE.sub(" ", _ANGLE.sub(" ", respelt(channel.name)))
    parts = words(name)
    unit_in_name = len(parts) > 1 and parts[-1] == channel.unit.lower()
    return channel.group, channel.phase, parts[:-1] if unit_in_name else parts


def _radians(channel: Channel) -> Floats:
    spelt = f"{channel.name} {channel.unit}".lower()
    small = np.abs(channel.values.glimpse()).max() <= np.pi + 1e-3 and "deg" not in spelt
    in_rad = "rad" in words(spelt) or (small and "°" not in spelt)
    return channel.values.read() * (1.0 if in_rad else np.pi / 180)
