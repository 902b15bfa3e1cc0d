"""The voltage and the power that count as 1 pu."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.choices import Choices
from naim_cosim.signals.plausibility import MOST_POWER_PU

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
MOST_PU = 2.5  # no overvoltage lasts above it, so a level further below another is no level of rest
_LEAST_POWER_PU = 0.02
_POWER_UNITS = {"W": 1.0, "kW": 1e3, "MW": 1e6}


def resting(magnitude: Floats, rate_hz: float) -> slice:
    """Return up to a second from where a voltage first holds steady, after any start from 0."""
    width = min(max(round(0.02 * rate_hz), 2), len(magnitude))
    low, high = _ranges(magnitude, width)
    live = low >= min(_highest_lasting(magnitude, rate_hz) / MOST_PU, low.max())
    steady = live & (high - low <= 0.2 * _STEADY * high)
    steady = steady if steady[live.argmax() :][: round(rate_hz) + 1].any() else live
    first = int(steady.argmax())
    second = magnitude[first : first + max(round(rate_hz), width)]
    left = np.abs(second - second[0]) > _STEADY * second[0]
    return slice(first, first + (int(left.argmax()) if left.any() else len(second)))


def _ranges(values: Floats, width: int) -> tuple[Floats, Floats]:
    windows = sliding_window_view(values, min(width, len(values)))
    return windows.min(axis=1), windows.max(axis=1)


def _highest_lasting(magnitude: Floats, rate_hz: float) -> float:
    """A level counts if it is steady for two cycles, or held for many. A spike is neither."""
    low, high = _ranges(magnitude, max(round(0.04 * rate_hz), 4))
    held = _ranges(magnitude, max(round(0.15 * rate_hz), 4))[0].max()
    return float(low[high - low <= 2 * _STEADY * high].max(initial=held))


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


def voltage_guess(v_nominal: float, source: str, choices: Choices) -> str:
    """Return the caveat on a nominal voltage that was not given."""
    return "" if choices.v_nominal else f"1 pu of voltage is taken to be {v_nominal:.6g}, {source}"


@dataclass(frozen=True)
class PowerBase:
    """1 pu of P and Q in the file's own numbers; and in VA, unless they are in pu."""

    own: float
    va: float | None
    note: str = ""
    guess: str = ""


def power_base(level: float, units: str, v_nominal: float, choices: Choices) -> PowerBase | None:
    """Return the base for this apparent power at the start, or None if nothing tells it.

    `units` is "pu" or "W" where the file says so; else "any", or "not pu".
    """
    if units == "pu":
        return PowerBase(1.0, None)
    if choices.s_base_kva and units == "W":
        return _given_base(level, "W", 1e3 * choices.s_base_kva, "")
    if choices.s_base_kva:
        return _with_unknown_unit(level, units == "any", choices.s_base_kva * 1e3, choices)
    if units == "any" and level < 2:
        return _AS_PU
    if v_nominal == _DEFAULT_RATING_V and 0.1 < level / _DEFAULT_RATING_VA < 1.2:
        base_va, source = _DEFAULT_RATING_VA, "the default inverter's rating"
    elif level > 0:
        base_va, source = level, "the apparent power at the start"
    else:
        return None
    guess = f"1 pu of power is taken to be {base_va / 1e3:,.6g} kVA, {source} (--s-base-kva)"
    return PowerBase(base_va, base_va, f"{guess}.", guess)


NO_POWER_BASE = "No power flows at the start, so 1 pu of it is unknown. Give --s-base-kva."
_AS_PU = PowerBase(1.0, None, guess="The power has no unit, and is taken to be in pu (--unit)")


def _given_base(level: float, unit: str, base_va: float, guess: str) -> PowerBase:
    own = base_va / _POWER_UNITS[unit]
    if not guess and level < 1e-2 * _LEAST_POWER_PU * own:
        guess = f"The power starts at only {level / own:.2g} pu; check --s-base-kva and --unit"
    note = f"1 pu of power is {base_va / 1e3:g} kVA, as given."
    return PowerBase(own, base_va, f"{note} {guess}." if guess else note, guess)


def _with_unknown_unit(
    level: float, may_be_pu: bool, base_va: float, choices: Choices
) -> PowerBase:
    """Take the one unit in which an inverter of this rating could give that power."""
    sizes_pu = {unit: level * factor / base_va for unit, factor in _POWER_UNITS.items()}
    fitting = [unit for unit, x in sizes_pu.items() if _LEAST_POWER_PU <= x <= MOST_POWER_PU]
    if may_be_pu and level <= (MOST_POWER_PU if fitting else 2):
        differs = fitting and not math.isclose(sizes_pu[fitting[0]], level)
        if differs and "s_base_kva" in choices.given:
            raise InputError(
                f"its power of {level:.3g} has no unit, and may be in pu or in {fitting[0]}. "
                "Give --unit CHANNEL=UNIT for P and for Q."
            )
        if differs or not fitting:
            return _AS_PU
    unit = fitting[0] if fitting else "W"
    guess = f"The power has no unit, and is taken to be in {unit} (--unit)"
    return _given_base(level, unit, base_va, guess)
