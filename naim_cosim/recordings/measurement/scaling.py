"""Bring recorded waveforms to per unit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from naim_cosim.recordings.channels import bases
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.wiring import Wiring
from naim_cosim.signals import Signals


@dataclass(frozen=True, eq=False)
class Scaled:
    """A wiring that gives per unit, and its bases. A base is None if the file is in pu."""

    wiring: Wiring
    v_ref_pu: float
    v_nominal: float | None
    s_base_va: float | None = None


def per_unit(wiring: Wiring, start: Signals, nominal_hz: float, choices: Choices) -> Scaled:
    """`start` is what the wiring gives at rest, in the file's own units."""
    peak = float(np.median(start.v_pu))
    v_nominal, base_peak, note, guess = _voltage_base(wiring, peak, nominal_hz, choices)
    note += f" V* is taken to be its level at the start, {peak / base_peak:.4f} pu."
    wiring = replace(wiring, v_matrix=wiring.v_matrix / base_peak).noting(note)
    wiring = wiring.guessing("guess", guess)
    return _with_power(Scaled(wiring, peak / base_peak, v_nominal), start, base_peak, choices)


def _voltage_base(
    wiring: Wiring, peak: float, nominal_hz: float, choices: Choices
) -> tuple[float | None, float, str, str]:
    """Return the nominal rms voltage, the peak of a phase that is 1 pu, a note and a guess."""
    own_peak = _peak_if_in_pu(wiring, peak)
    if own_peak and not 0 < (choices.v_nominal or 0) <= bases.MOST_PU:
        return None, own_peak, "The voltage is in pu.", ""
    three = len(wiring.v_matrix) == 3
    rms_per_peak = math.sqrt(len(wiring.v_matrix) / 2)
    v_nominal, source = bases.nominal_voltage(peak * rms_per_peak, nominal_hz, three, choices)
    size = f"{v_nominal:.6g} {wiring.voltages.unit}".strip()
    size += " rms between lines" if three else " rms"
    guess = bases.voltage_guess(v_nominal, source, choices)
    return v_nominal, v_nominal / rms_per_peak, f"1 pu is {size}, {source}.", guess


def _peak_if_in_pu(wiring: Wiring, peak: float) -> float | None:
    """A simulator's 1 pu may be the peak, the rms value, or the rms value between lines."""
    own_peaks = {"V": (), "pu": (1.0, math.sqrt(2), math.sqrt(2 / 3))}
    lines = len(next(iter(wiring.voltages.phases))) == 2 and len(wiring.v_matrix) == 3
    of_a_phase = (x / math.sqrt(3) ** lines for x in own_peaks.get(wiring.voltages.unit, (1.0,)))
    return next((each for each in of_a_phase if abs(peak / each - 1) < 0.11), None)


def _with_power(scaled: Scaled, start: Signals, base_peak: float, choices: Choices) -> Scaled:
    wiring, currents = scaled.wiring, scaled.wiring.currents
    if wiring.i_matrix is None or not currents:
        return scaled
    level = float(np.median(np.abs(start.require("current_phasor_pu"))))
    if currents.unit == "pu" or (not scaled.v_nominal and not currents.unit and level < 2):
        return replace(scaled, wiring=wiring.noting("The current is in pu."))
    most = max(float(np.abs(x.glimpse).max()) * x.unit[1] for x in currents.channels)
    va_per_ampere = len(wiring.v_matrix) / 2 * base_peak
    level_va = va_per_ampere * level * scaled.v_ref_pu * (level > 0.005 * most)
    if "s_base_kva" in choices.given and not scaled.v_nominal:
        reason = "The voltage is in pu and the current is not, so --s-base-kva cannot be applied."
        return replace(scaled, wiring=wiring.without_power(reason))
    units = "W" if wiring.voltages.unit and currents.unit else "not pu"
    base = bases.power_base(level_va, units, scaled.v_nominal or 0, choices)
    if not base:
        return replace(scaled, wiring=wiring.without_power(bases.NO_POWER_BASE))
    wiring = replace(wiring, i_matrix=wiring.i_matrix * va_per_ampere / base.own)
    wiring = wiring.noting(base.note).guessing("power_base_guess", base.guess)
    return replace(scaled, wiring=wiring, s_base_va=base.va)
