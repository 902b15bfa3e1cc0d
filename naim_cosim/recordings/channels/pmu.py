"""What a PMU archive holds beside frequency and voltage: angles, current and the status word."""

import re

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.recordings.channels.candidates import titles
from naim_cosim.recordings.channels.names import meaning, unit_of, words
from naim_cosim.recordings.channels.signal import Signal
from naim_cosim.recordings.model import Channel, Recording, Series

_NOT_TO_BE_USED = 0xC000  # IEEE C37.118.2, STAT bits 15 and 14: data error or test mode
_ANGLE = re.compile(r"(ang(le)?|phi|(?<=\b[vi])ph?a)(?![a-z])", re.I)  # or VPHA, IPA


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


def voltage_angle(recording: Recording) -> Signal | None:
    """Return the angle in rad without its jumps of a turn, if the file has just one."""
    if not (channel := _angle(recording, "voltage")):
        return None
    angle = _radians(channel).read().copy()
    angle[np.isfinite(angle)] = np.unwrap(angle[np.isfinite(angle)])
    return Signal(Series.of(angle), "rad", f"Voltage angle: {titles([channel])}.")


def power(recording: Recording) -> tuple[Signal | None, Signal | None]:
    """Return three-phase P and Q, if the file has just one voltage and one current phasor."""
    sizes = [_magnitude(recording, quantity) for quantity in ("voltage", "current")]
    angles = [_angle(recording, quantity) for quantity in ("voltage", "current")]
    if len(used := [each for each in (*sizes, *angles) if each]) < 4:
        return None, None
    units = [unit_of(each.unit) or ("", 1.0) for each in used[:2]]
    in_pu = all(0 <= np.median(each.values.glimpse()) < 2 for each in used[:2])
    in_pu = in_pu and all(unit in ("pu", "") for unit, _ in units)
    size = used[0].values.read() * used[1].values.read() * units[0][1] * units[1][1]
    turn = np.exp(1j * (_radians(used[2]).read() - _radians(used[3]).read()))
    both = size * turn * (1 if in_pu else 3)
    note = f"P and Q: from {titles(used)}, taken as one of three balanced phases."
    p, q = Series.of(both.real), Series.of(both.imag)
    return Signal(p, "pu" if in_pu else "W", note), Signal(q, "pu" if in_pu else "var", "")


def _magnitude(recording: Recording, quantity: str) -> Channel | None:
    found = [x for x in recording.channels if meaning(x.name, x.unit).quantity == quantity]
    return _only(found)


def _angle(recording: Recording, quantity: str) -> Channel | None:
    angles = (each for each in recording.channels if _ANGLE.search(each.name))
    return _only([x for x in angles if meaning(_ANGLE.sub(" ", x.name)).quantity == quantity])


def _only(found: list[Channel]) -> Channel | None:
    return found[0] if len(found) == 1 and found[0].values.glimpse().size else None


def _radians(channel: Channel) -> Series:
    spelt = f"{channel.name} {channel.unit}".lower()
    small = np.abs(channel.values.glimpse()).max() <= np.pi + 1e-3 and "deg" not in spelt
    in_rad = "rad" in words(spelt) or (small and "°" not in spelt)
    return channel.values.scaled(1.0 if in_rad else np.pi / 180)
