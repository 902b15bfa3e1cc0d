"""What counts as a trip."""

import numpy as np

from naim_cosim.arrays import Bools, Floats, Ints
from naim_cosim.detectors.streaming import gaps_within_runs

MERGE_S = 1.0


class TripFinder:
    """Find a flag's rising edges. One less than 1 s after the flag fell is still the same trip."""

    def __init__(self, rate_hz: float) -> None:
        self._merge_samples = MERGE_S * rate_hz * (1 - 1e-12)
        self._seen = 0
        self._up: Bools = np.zeros((0, 1), bool)
        self._last_edge: Floats = np.empty(0)

    def update(self, flag: Bools) -> tuple[Ints, Ints]:
        """Return the run and the sample, counted from the first block, of each new trip."""
        if not self._seen:
            self._up, self._last_edge = np.zeros((len(flag), 1), bool), np.full(len(flag), -np.inf)
        start, self._seen = self._seen, self._seen + flag.shape[1]
        if not flag.size or not (flag.any() or self._up.any()):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        edges = flag != np.hstack([self._up, flag[:, :-1]])
        self._up = flag[:, -1:].copy()
        runs, columns = np.divmod(np.flatnonzero(edges), flag.shape[1])
        samples = start + columns
        gaps = gaps_within_runs(runs, samples.astype(float), self._last_edge)
        trips = flag[runs, columns] & (gaps >= self._merge_samples)
        return runs[trips], samples[trips]
