"""The swing mode of the switched plant, from its ring-down after a phase jump."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Floats
from naim_cosim.scenario.events import PhaseJump
from naim_cosim.scenario.parameters import Ambient
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.reproduce.plant_traces import block_means, record

TAP = PhaseJump(at_s=0.0, angle_deg=1.0)
_WATCH_S = 3.0
_SKIPPED_CYCLES = 3  # the network's own transient
_LEAST_CYCLES = 15
_POLES = 4
_REPEATS = 6  # averaged, because rounding in the sensors does not cancel


@dataclass(frozen=True)
class Swing:
    """Frequency and damping are None if a limit cut the ring-down too short to fit."""

    frequency_hz: float | None
    damping: float | None
    limited: bool
    step_s: float
    power_pu: Floats  # what the tap added to P, as one-cycle means

    @property
    def stable(self) -> bool:
        return not self.limited and self.damping is not None and self.damping > 0


def swings(scenarios: Sequence[Scenario], seed: int) -> list[Swing]:
    """Run each plant with and without the tap, on the same sensor noise, and fit the difference."""
    calm = {"ambient": Ambient(model="none"), "duration_s": _WATCH_S}
    runs = [
        Run(scenario.model_copy(update=calm | {"events": events}), seed, repeat)
        for scenario in scenarios
        for repeat in range(_REPEATS)
        for events in ((TAP,), ())
    ]
    traces = record(runs, may_diverge=True)
    cycle = round(traces.rate_hz / scenarios[0].inverter.f_nominal_hz)
    added = traces.power_pu[::2] - traces.power_pu[1::2]
    acting = (traces.current_limited | traces.overloaded)[::2].astype(np.float64)
    power, limits = (
        block_means(each, cycle).reshape(len(scenarios), _REPEATS, -1).mean(axis=1)
        for each in (added, acting)
    )
    linear = np.cumsum((limits > 0) | ~np.isfinite(power), axis=1) == 0
    return [
        _swing(each[kept], cycle / traces.rate_hz, limited=not kept.all())
        for each, kept in zip(power, linear, strict=True)
    ]


def _swing(power_pu: Floats, step_s: float, limited: bool) -> Swing:
    if len(power_pu) < _LEAST_CYCLES:
        return Swing(None, None, limited, step_s, power_pu)
    pole = dominant_pole(power_pu[_SKIPPED_CYCLES:], step_s)
    return Swing(abs(pole.imag) / (2 * math.pi), -pole.real / abs(pole), limited, step_s, power_pu)


def dominant_pole(signal: Floats, step_s: float) -> complex:
    """Return the pole, in 1/s, whose mode holds most of the signal's energy (matrix pencil)."""
    hankel = sliding_window_view(signal, max(len(signal) // 3, _POLES + 1))
    basis = np.linalg.svd(hankel, full_matrices=False)[2][:_POLES].T
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    modes = roots ** np.arange(len(signal))[:, None]
    modes /= np.linalg.norm(modes, axis=0)
    # A ringing mode's energy is split between its two conjugate roots.
    energy = np.abs(np.linalg.lstsq(modes, signal)[0]) ** 2 * (1 + (roots.imag != 0))
    return complex(np.log(roots[energy.argmax()]) / step_s)
