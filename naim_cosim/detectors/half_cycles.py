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

_SLACK = 1e-6  # of a sample, so that rounding cannot postpone a hop that ends on one


class HalfCycleMeans:
    """A hop is half a cycle, or one sample if that is longer. It may end inside a sample."""

    def __init__(self, rate_hz: float, nominal_hz: float) -> None:
        self.hop_samples = max(rate_hz / (2 * nominal_hz), 1.0)
        self.hop_s = self.hop_samples / rate_hz
        self._hops = self._seen = 0
        self._pending: list[Floats] = []

    def update(self, signals: Sequence[Floats]) -> tuple[Floats, Ints]:
        """Return the means, (signals, runs, hops), and the block's sample that completes each."""
        start, self._seen = self._seen, self._seen + signals[0].shape[1]
        first = self._first_sample()
        if self._pending and self._pending[0].size:
            signals = [np.hstack(pair) for pair in zip(self._pending, signals, strict=True)]
        hops = math.floor((self._seen + _SLACK) / self.hop_samples)
        edges = np.arange(self._hops, hops + 1) * self.hop_samples
        self._hops = hops
        self._pending = [values[:, self._first_sample() - first :].copy() for values in signals]
        ends = np.ceil(edges[1:] - _SLACK).astype(np.int64) - 1 - start
        return self._means(signals, edges, first), ends

    def _first_sample(self) -> int:
        return math.floor(self._hops * self.hop_samples + _SLACK)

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
        return means / self.hop_samples


def spread(before: NDArray[Any], per_hop: NDArray[Any], ends: Ints, samples: int) -> NDArray[Any]:
    """Hold each hop's value from the sample that completes it. `before` is (runs, 1)."""
    lengths = np.diff(ends, prepend=0, append=samples)
    return np.repeat(np.hstack([before, per_hop]), lengths, axis=1)


class HoppingDetector(Detector):
    """Hold each hop's statistic until the next. `setup` must create `hops`."""

    min_rate_hz = 100.0
    hops: HalfCycleMeans
    _latest: Floats | None = None

    @abstractmethod
    def columns(self, block: Signals) -> Sequence[Floats]:
        """Return the signals to average."""

    @abstractmethod
    def decide(self, means: Floats) -> Floats:
        """Return the statistic, (runs, hops), from (columns, runs, hops) with at least one hop."""

    def update(self, block: Signals) -> Decision:
        means, ends = self.hops.update(self.columns(block))
        before = np.zeros((block.runs, 1)) if self._latest is None else self._latest
        per_hop = before[:, :0]
        if len(ends):
            per_hop = self.decide(means)
            self._latest = per_hop[:, -1:]
        statistic = spread(before, per_hop, ends, block.samples)
        return Decision(statistic, statistic > self.threshold)
