"""The vector-surge relay: a sudden change in the length of the voltage's cycles."""

import math

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.detectors.checked import finite_signal
from naim_cosim.detectors.streaming import Hold, gaps_within_runs
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals

_REFERENCE_CYCLES = 32
_KEPT = _REFERENCE_CYCLES + 2  # the crossings that bound the reference and the newest cycle
_LEAST_SAMPLES_PER_CYCLE = 12  # interpolating a crossing then errs by under 0.2°
_PHASE_AXES = np.exp(2j * np.pi / 3 * np.arange(3))


class VectorSurgeSettings(Settings):
    """The settings of `vector-surge`."""

    threshold_deg: float = parameter(6.0, "°", "change of a cycle's length that trips", 0.1, 90)
    phases: int = parameter(2, "", "how many of the three phases must see the change", 1, 3)
    block_below_pu: float = parameter(0.8, "pu", "voltage below which it is blocked", 0, 1)


class VectorSurge(Detector):
    """Flag when a cycle's length differs from the mean of the 32 before it by over the setting."""

    name = "vector-surge"
    settings_type = VectorSurgeSettings
    statistic_label = "vector surge (°)"
    needs = frozenset({"terminal_wave_pu"})
    settings: VectorSurgeSettings

    def setup(self) -> None:
        cycle = self.site.rate_hz / self.site.f_nominal_hz
        self.threshold = self.settings.threshold_deg
        self.history_s = (_KEPT - 1) / self.site.f_nominal_hz
        self.min_rate_hz = _LEAST_SAMPLES_PER_CYCLE * self.site.f_nominal_hz
        self._meters = [_CycleMeter(axis, cycle) for axis in _PHASE_AXES]
        # Cycles measured at low voltage must leave the reference before it is trusted again.
        self._blocked = Hold(math.ceil(1.1 * _KEPT * cycle))

    def update(self, block: Signals) -> Decision:
        wave = finite_signal(block, "terminal_wave_pu")
        alpha, beta = wave.real.copy(), wave.imag.copy()
        surges_deg = [meter.update(alpha, beta) for meter in self._meters]
        surge_deg = _reached_by(self.settings.phases, *surges_deg)
        low = alpha * alpha + beta * beta < self.settings.block_below_pu**2
        surge_deg[self._blocked.update(low)] = 0
        return Decision(surge_deg, surge_deg > self.threshold)


def _reached_by(count: int, a: Floats, b: Floats, c: Floats) -> Floats:
    """Return the largest value that `count` of the three reach."""
    low, high = np.minimum(a, b), np.maximum(a, b)
    if count == 2:
        return np.maximum(low, np.minimum(high, c))
    return np.maximum(high, c) if count == 1 else np.minimum(low, c)


class _CycleMeter:
    """Time one phase's cycles between rising zero crossings. Times are in samples."""

    def __init__(self, axis: complex, cycle_samples: float) -> None:
        self._cos, self._sin = axis.real, axis.imag
        self._dead_time = cycle_samples / 4
        self._seen = 0

    def update(self, alpha: Floats, beta: Floats) -> Floats:
        """Return the size of the latest cycle's change, in degrees, at each sample."""
        count, samples = alpha.shape
        if not samples:
            return np.zeros(alpha.shape)
        if not self._seen:
            self._last_pu, self._last_rise = np.zeros((count, 1)), np.full(count, -np.inf)
            self._times = np.full((count, _KEPT), np.nan)
        runs, columns, times = self._crossings(alpha, beta)
        self._seen += samples
        fresh = gaps_within_runs(runs, times, self._last_rise) > self._dead_time  # not a bounce
        return self._held_surges(runs[fresh], columns[fresh], times[fresh], samples)

    def _crossings(self, alpha: Floats, beta: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the run, the next sample and the interpolated time of each rising crossing."""
        phase = np.hstack([self._last_pu, self._cos * alpha + self._sin * beta])
        self._last_pu, negative = phase[:, -1:], phase < 0
        found = np.flatnonzero(negative[:, :-1] & ~negative[:, 1:])
        runs, columns = np.divmod(found, alpha.shape[1])
        # Ripple on the falling edge also rises through zero; the quadrature axis tells them apart.
        real = self._cos * beta[runs, columns] < self._sin * alpha[runs, columns]
        runs, columns = runs[real], columns[real]
        before, after = phase[runs, columns], phase[runs, columns + 1]
        return runs, columns, (self._seen + columns) - after / (after - before)

    def _held_surges(self, runs: Ints, columns: Ints, times: Floats, samples: int) -> Floats:
        """Lay each run's crossings out in a row, and hold each result until the next crossing."""
        counts = np.bincount(runs, minlength=len(self._times))
        places = np.arange(len(runs)) - (np.cumsum(counts) - counts)[runs]
        table = np.hstack([self._times, np.full((len(counts), counts.max()), np.nan)])
        table[runs, _KEPT + places] = times
        self._times = np.take_along_axis(table, counts[:, None] + np.arange(_KEPT), axis=1)
        starts = np.full((len(counts), counts.max() + 2), samples)
        starts[:, 0], starts[runs, places + 1] = 0, columns
        return np.repeat(_surges_deg(table), np.diff(starts).ravel()).reshape(-1, samples)


def _surges_deg(times: Floats) -> Floats:
    """Return the change of each cycle that has a full reference, and zero where that is unknown."""
    start, end = times[:, _KEPT - 2 : -1], times[:, _KEPT - 1 :]
    reference = (start - times[:, : 1 - _KEPT]) / _REFERENCE_CYCLES
    return np.asarray(np.fmax(360 * np.abs((end - start) / reference - 1), 0.0))
