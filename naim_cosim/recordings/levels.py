"""The voltage and the power that count as 1 pu."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Floats
from naim_cosim.recordings.roles import Choices

# Between lines: instrument transformers, then IEC 60038 and ANSI C84.1 with common additions.
_LINE_V = (100, 110, 120, 208, 400, 480, 600, 690)
_LINE_KV = (3.3, 4.16, 6, 6.6, 10, 11, 12.47, 13.8, 15, 20, 22, 25, 33, 34.5, 35, 66, 69, 110)
_GRID_KV = (132, 138, 150, 161, 220, 230, 275, 330, 345, 400, 500, 765)
_STANDARD_V = (*_LINE_V, *(1e3 * kv for kv in (*_LINE_KV, *_GRID_KV)))
_SINGLE_PHASE_V = (100, 110, 120, 230, 240, 277)
_DEFAULT_RATING_V, _DEFAULT_RATING_VA = 400, 100e3
_STEADY = 0.01


def resting(magnitude: Floats, rate_hz: float) -> slice:
    """Return up to a second from where a voltage first holds steady, after any start from 0."""
    width = min(max(round(0.02 * rate_hz), 2), len(magnitude))
    windows = sliding_window_view(magnitude, width)
    low, high = windows.min(axis=1), windows.max(axis=1)
    live = low >= 0.6 * low.max()
    steady = live & (high - low <= 0.2 * _STEADY * high)
    steady = steady if steady[live.argmax() :][: round(rate_hz) + 1].any() else live
    first = int(steady.argmax())
    second = magnitude[first : first + max(round(rate_hz), width)]
    left = np.abs(second - second[0]) > _STEADY * second[0]
    return slice(first, first + (int(left.argmax()) if left.any() else len(second)))


def nominal_voltage(level: float, unit: str, phases: int, choices: Choices) -> tuple[float, str]:
    """Return 1 pu for this rms level, which is between lines for three phases, and the reason."""
    if given := choices.v_nominal:
        forms = (given, given * math.sqrt(3)) if phases > 1 else (given, given / math.sqrt(3))
        return min(forms, key=lambda form: abs(math.log(level / form))), "as given"
    known: list[float] = list(_STANDARD_V)
    if phases < 2:  # one value may be that of a phase or of a line
        to_earth = [v / math.sqrt(3) for v in _STANDARD_V if v not in (208, 400, 480)]
        known = list({*known, *_SINGLE_PHASE_V, *to_earth})
    near = sorted((abs(level / v - 1), v) for v in known if abs(level / v - 1) < 0.055)
    if unit in ("V", "") and near and (not near[1:] or near[0][0] < 0.4 * near[1][0]):
        return near[0][1], "the standard value near its level at the start"
    return level, "its level at the start"


def power_base(level_va: float, v_nominal: float, choices: Choices) -> tuple[float | None, str]:
    """Return 1 pu of P and Q for this apparent power at the start, and a note."""
    if choices.s_base_kva:
        return 1e3 * choices.s_base_kva, f"1 pu of power is {choices.s_base_kva:g} kVA, as given."
    if v_nominal == _DEFAULT_RATING_V and 0.1 < level_va / _DEFAULT_RATING_VA < 1.2:
        base_va, source = _DEFAULT_RATING_VA, "the default inverter's rating"
    elif level_va > 0:
        base_va, source = level_va, "the apparent power at the start"
    else:
        return None, "No power flows at the start, so 1 pu of it is unknown. Give --s-base-kva."
    return (
        base_va,
        f"1 pu of power is taken to be {base_va / 1e3:.4g} kVA, {source} (--s-base-kva).",
    )
