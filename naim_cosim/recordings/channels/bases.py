"""The voltage and the power that count as 1 pu."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Floats
from naim_cosim.recordings.choices import Choices

# IEC 60038 and ANSI C84.1, with common additions, by the grid's frequency.
_ONE_PHASE_V = {50: (100, 110, 230), 60: (100, 110, 120, 240, 277)}
_LOW_LINE_V = {50: (400, 690), 60: (208, 400, 480, 600, 690)}
_TRANSFORMER_V = {50: (100, 110), 60: (110, 120)}  # the secondaries of instrument transformers
_LINE_KV = {
    50: (3.3, 6, 6.6, 10, 11, 15, 20, 22, 33, 35, 66, 110, 132, 150, 220, 275, 330, 400, 500),
    60: (4.16, 6.6, 12.47, 13.8, 22, 25, 34.5, 69, 115, 138, 161, 230, 345, 500, 765),
}
_DEFAULT_RATING_V, _DEFAULT_RATING_VA = 400, 100e3
_STEADY, _NEAR = 0.01, 0.065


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


def nominal_voltage(
    level: float, grid_hz: float, three_phase: bool, choices: Choices
) -> tuple[float, str]:
    """Return 1 pu for this rms level, which is between lines for three phases, and the reason.

    A level of one channel may be that of a line or of a phase, and so may a nominal that is given.
    """
    if given := choices.v_nominal:
        forms = (given, given * math.sqrt(3) if three_phase else given / math.sqrt(3))
        if abs(math.log(level / forms[1])) < 0.1:
            return forms[1], f"from the {given:g} given"
        return given, "as given"
    grid = 50 if grid_hz < 55 else 60
    high = [*_TRANSFORMER_V[grid], *(round(1e3 * kv) for kv in _LINE_KV[grid])]
    known: set[float] = {*_LOW_LINE_V[grid], *high}
    if not three_phase:
        known |= {*_ONE_PHASE_V[grid], *(v / math.sqrt(3) for v in high)}
    near = sorted((abs(level / v - 1), v) for v in known if abs(level / v - 1) < _NEAR)
    if near and (not near[1:] or near[0][0] < 0.4 * near[1][0]):
        return float(near[0][1]), "the standard value near its level at the start (--v-nominal)"
    return level, "its level at the start (--v-nominal)"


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
        f"1 pu of power is taken to be {base_va / 1e3:,.6g} kVA, {source} (--s-base-kva).",
    )
