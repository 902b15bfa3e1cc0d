"""One mean per half cycle, and a base for the detectors that decide once from each."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Floats, Ints
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.signals import Signals

_SLACK = 1e-6  # of a sample, so that rounding cannot postpone an edge that falls on one


class HalfCycleMeans:
    """A half cycle may end inside a sample. Where samples are longer, it is one sample."""

    def __init__(self, rate_hz: float, nominal_hz: float) -> None:
        self.half_cycle_samples = max(rate_hz / (2 * nominal_hz), 1.0)
        self.half_cycle_s = self.half_cycle_samples / rate_hz
        self._half_cycles = self._seen = 0
        self._pending: list[Floats] = []

    def update(self, signals: Sequence[Floats]) -> tuple[Floats, Ints]:
        """Return the means, (signals, runs, half cycles), and the sample that completes each."""
        start, self._seen = self._seen, self._seen + signals[0].shape[1]
        first = self._first_sample()
        if self._pending and self._pending[0].size:
            signals = [np.hstack(pair) for pair in zip(self._pending, signals, strict=True)]
        half_cycles = math.floor((self._seen + _SLACK) / self.half_cycle_samples)
        edges = np.arange(self._half_cycles, half_cycles + 1) * self.half_cycle_samples
        self._half_cycles = half_cycles
        self._pending = [values[:, self._first_sample() - first :].copy() for values in signals]
        ends = np.ceil(edges[1:] - _SLACK).astype(np.int64) - 1 - start
        return self._means(signals, edges, first), ends

    def _first_sample(self) -> int:
        return math.floor(self._half_cycles * self.half_cycle_samples + _SLACK)

    def _means(self, signals: Sequence[Floats], edges: Floats, first: int) -> Floats:
        """Add the whole samples between two edges, then the parts of those that the edges cut."""
        whole = np.floor(edges + _SLACK)
        cut = np.where(edges - whole > _SLACK, edges - whole, 0.0)
        index = whole.astype(np.int64) - first
        means = np.zeros((len(signals), len(signals[0]), len(edges) - 1))
        for values, sums in zip(signals, means, strict=True):
            if sums.size:
                np.add.reduceat(values[:, : index[-1]], index[:-1], axis=1, out=sums)
                if cut.any():
                    sums += np.diff(values[:, np.minimum(index, values.shape[1] - 1)] * cut)
        return means / self.half_cycle_samples


def spread(
    before: NDArray[Any], per_half_cycle: NDArray[Any], ends: Ints, samples: int
) -> NDArray[Any]:
    """Hold each half cycle's value from the sample that ends it. `before` is (runs, 1)."""
    lengths = np.diff(ends, prepend=0, append=samples)
    return np.repeat(np.hstack([before, per_half_cycle]), lengths, axis=1)


class HalfCycleDetector(Detector):
    """Hold each half cycle's statistic until the next. `setup` must create `half_cycles`."""

    min_rate_hz = 100.0
    half_cycles: HalfCycleMeans
    _latest: Floats | None = None

    @abstractmethod
    def columns(self, block: Signals) -> Sequence[Floats]:
        """Return the signals to average."""

    @abstractmethod
    def decide(self, means: Floats) -> Floats:
        """Return the statistic, (runs, n), from the means (columns, runs, n), with n ≥ 1."""

    def update(self, block: Signals) -> Decision:
        means, ends = self.half_cycles.update(self.columns(block))
        before = np.zeros((block.runs, 1)) if self._latest is None else self._latest
        per_half_cycle = before[:, :0]
        if len(ends):
            per_half_cycle = self.decide(means)
            self._latest = per_half_cycle[:, -1:]
        statistic = spread(before, per_half_cycle, ends, block.samples)
        return Decision(statistic, statistic > self.threshold)
