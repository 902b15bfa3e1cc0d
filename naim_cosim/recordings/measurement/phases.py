"""From recorded channels to phases, and the frequency at which to measure them."""

from dataclasses import replace

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.recordings.channels.waves import Waves
from naim_cosim.signals import Signals
from naim_cosim.signals.phases import estimate_nominal_hz, phases_from_lines


def mains_hz(voltages: Floats, rate_hz: float) -> float | None:
    """Try the whole, then only the first cycles, after which the voltage may have collapsed."""
    first = voltages[:, : round(0.08 * rate_hz)]
    grid_hz = estimate_nominal_hz(voltages, rate_hz) or estimate_nominal_hz(first, rate_hz)
    return grid_hz or _tone_hz(voltages[0, : round(rate_hz)], rate_hz)


def _tone_hz(wave: Floats, rate_hz: float) -> float | None:
    """Return the frequency of a sine of any frequency, or None for noise."""
    power = np.abs(np.fft.rfft((wave - wave.mean()) * np.hanning(len(wave)))) ** 2
    peak = int(power.argmax())
    near = np.abs(np.arange(len(power)) - peak) <= max(0.1 * peak, 2)
    is_sine = peak > 2 and power[near].sum() > 0.8 * power.sum()
    return float(f"{peak * rate_hz / len(wave):.3g}") if is_sine else None


def in_frame(block: Signals, offset_hz: float) -> Signals:
    """Refer phasors that were measured at another frequency to the nominal one."""
    if not offset_hz:
        return block
    turn, current = np.exp(2j * np.pi * offset_hz * block.t_s), block.current_phasor_pu
    return replace(
        block,
        terminal_phasor_pu=block.require("terminal_phasor_pu") * turn,
        current_phasor_pu=None if current is None else current * turn,
    )


def mixture(waves: Waves) -> Floats:
    """Return the matrix from the recorded channels to three phases, or to one."""
    rows = dict(zip(waves.phases, np.eye(len(waves.phases)), strict=True))
    if rows.keys() >= {"a", "b", "c"}:
        return np.array([rows[phase] for phase in "abc"])
    rows |= {key[::-1]: -row for key, row in rows.items() if len(key) == 2}
    if len(lines := {key: rows[key] for key in ("ab", "bc", "ca") if key in rows}) > 1:
        return phases_from_lines(**lines)
    return np.eye(len(waves.phases))[:1]


def current_mixture(currents: Waves, voltages: Waves, phases: int) -> Floats | None:
    rows = dict(zip(currents.phases, np.eye(len(currents.phases)), strict=True))
    if phases == 3:
        if len(rows) < 2 or not rows.keys() <= {"a", "b", "c"}:
            return None
        rest = -np.ones(len(rows))  # three wires: the third current is what the others leave
        return np.array([rows.get(phase, rest) for phase in "abc"])
    phase = next(iter(voltages.phases))
    if phase in rows and len(phase) < 2:
        return rows[phase][None]
    return np.eye(1) if len(rows) == 1 and len(phase) < 2 and "" in (phase, *rows) else None
