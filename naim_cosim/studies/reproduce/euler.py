"""The preprint's simulation: Euler–Maruyama paths of the OU model, started at zero."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.studies.rates import Share
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.ou import drift_matrix
from naim_cosim.theory.power import WindowTest
from naim_cosim.theory.statistic import statistic

STEP_S = 0.005
BASELINE = WindowTest(Droop())
NO_SHIFT = (0.0, 0.0)
# The worked scenarios' (δω, δV): normal operation, soft islanding and a voltage fault.
SHIFTS_PU = {"Sc1": (0.002, -0.00067), "Sc2": (0.012, -0.008), "Sc3": (0.002, -0.011)}
EVENTS = ("Sc2", "Sc3")
_DRAWS_PER_BLOCK = 2**15  # stays in the processor's cache


def random_stream(seed: int, name: str) -> np.random.Generator:
    """Return a stream that depends on the seed and the name, and not on what else is run."""
    key = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()),))
    return np.random.Generator(np.random.SFC64(key))


def steps_in(window_s: float) -> int:
    """The preprint's text rounds down, but its tables need the nearest whole number."""
    return round(window_s / STEP_S)


@dataclass(frozen=True, kw_only=True)
class Paths:
    """`runs` paths toward each shift. As a task, it gives D with the shape (window, shift, run).

    Every window opens at the start of the path, so the windows must be in rising order.
    """

    name: str
    seed: int
    runs: int
    windows_s: Sequence[float]
    shifts_pu: Sequence[Sequence[float]] = (NO_SHIFT,)
    test: WindowTest = BASELINE

    @property
    def cost(self) -> float:
        return steps_in(self.windows_s[-1]) * self.runs * len(self.shifts_pu)

    def __call__(self) -> Floats:
        return np.stack(list(self.statistics()))

    def statistics(self) -> Iterator[Floats]:
        states, done = self._states(), 0
        total = np.zeros((2, len(self.shifts_pu) * self.runs))
        for window_s in self.windows_s:
            for state in islice(states, steps_in(window_s) - done):
                total += state
            done = steps_in(window_s)
            yield statistic(total / done, self.test.covariance, window_s).reshape(-1, self.runs)

    def _states(self) -> Iterator[Floats]:
        """Yield ξ ← ξ + A(ξ − shift)Δt + σ√Δt·η, step after step."""
        random, pull = random_stream(self.seed, self.name), drift_matrix(self.test.droop) * STEP_S
        push = np.repeat(-pull @ np.array(self.shifts_pu).T, self.runs, axis=1)
        transition, state = np.eye(2) + pull, np.zeros_like(push)
        while True:
            block = random.standard_normal((max(1, _DRAWS_PER_BLOCK // push.size), *push.shape))
            block *= self.test.sigma_pu * math.sqrt(STEP_S)
            block += push
            for following in block:
                following += transition @ state
                state = following
                yield state


@dataclass(frozen=True)
class Detections:
    """A task that keeps only how many of some paths fire, by window and then by shift."""

    paths: Paths

    @property
    def cost(self) -> float:
        return self.paths.cost

    def __call__(self) -> list[list[Share]]:
        level = self.paths.test.threshold
        return [[above(row, level) for row in rows] for rows in self.paths.statistics()]


def above(statistics: Floats, level: float) -> Share:
    return Share(int(np.count_nonzero(statistics > level)), statistics.size)


def resized(window_s: float, alpha: float = BASELINE.alpha) -> WindowTest:
    """Return the baseline test with another window or α."""
    return replace(BASELINE, window_s=window_s, alpha=alpha)
