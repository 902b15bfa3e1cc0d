"""A base for detectors that decide once a hop, from the means of their signals over it."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.detectors.half_cycles import HalfCycleMeans, spread
from naim_cosim.signals import Signals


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
