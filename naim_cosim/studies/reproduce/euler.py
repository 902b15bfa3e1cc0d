"""The preprint's simulation: Euler–Maruyama paths of the OU model, and measures of their D."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.special import ndtri

from naim_cosim.arrays import Floats
from naim_cosim.studies.rates import CONFIDENCE, Share
from naim_cosim.studies.reproduce.estimates import Estimate
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.ou import contraction_rate_per_s, drift_matrix
from naim_cosim.theory.power import WindowTest
from naim_cosim.theory.statistic import p_value, statistic

STEP_S = 0.005
BASELINE = WindowTest(Droop())
NO_SHIFT = (0.0, 0.0)
_RESAMPLES = 100
_DRAWS_PER_BLOCK = 2**15  # stays in the processor's cache


def random_stream(seed: int, name: str) -> np.random.Generator:
    """Return a stream that depends on the seed and the name, and not on what else is run."""
    key = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()),))
    return np.random.Generator(np.random.SFC64(key))


def steps_in(window_s: float) -> int:
    """The preprint's text rounds down, but its tables need the nearest whole number."""
    return round(window_s / STEP_S)


@dataclass(frozen=True)
class _Simulation:
    """`runs` paths from zero toward each shift, on the random stream of this name.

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


class Paths(_Simulation):
    """A task that gives D, with the shape (window, shift, run)."""

    def __call__(self) -> Floats:
        return np.stack(list(self.statistics()))


class Detections(_Simulation):
    """A task that keeps only how many paths alarm, by window and then by shift."""

    def __call__(self) -> list[list[Share]]:
        return [[above(row, self.test.threshold) for row in rows] for rows in self.statistics()]


def above(statistics: Floats, level: float) -> Share:
    return Share(int(np.count_nonzero(statistics > level)), statistics.size)


def resized(window_s: float, alpha: float = BASELINE.alpha) -> WindowTest:
    """Return the baseline test with another window or α."""
    return replace(BASELINE, window_s=window_s, alpha=alpha)


def beta_t(windows_s: Sequence[float]) -> Floats:
    """Return each window in units of the model's contraction time, 1/β."""
    return np.asarray(contraction_rate_per_s(BASELINE.droop) * np.array(windows_s), float)


def ks_distance(statistics: Floats) -> Estimate:
    """Return the distance from χ²(2), with the Dvoretzky–Kiefer–Wolfowitz interval."""
    value, runs = _distance(statistics), statistics.size
    reach = math.sqrt(math.log(2 / (1 - CONFIDENCE)) / (2 * runs))
    return Estimate(value, (max(value - reach, 0.0), min(value + reach, 1.0)), runs)


def fitted_constant(
    windows_s: Sequence[float], samples: Sequence[Floats], random: np.random.Generator
) -> Estimate:
    """Fit distance = C/(βT) by least squares on log–log axes, with a bootstrap interval."""
    scaled = beta_t(windows_s)

    def log_constant(drawn: Sequence[Floats]) -> float:
        return float(np.mean(np.log(scaled * [_distance(sample) for sample in drawn])))

    again = [log_constant([random.choice(s, s.size) for s in samples]) for _ in range(_RESAMPLES)]
    value = math.exp(log_constant(samples))
    factor = math.exp(ndtri((1 + CONFIDENCE) / 2) * np.std(again, ddof=1))
    return Estimate(value, (value / factor, value * factor), samples[0].size)


def _distance(statistics: Floats) -> float:
    expected = 1 - p_value(np.sort(statistics))
    lead = expected - np.arange(statistics.size) / statistics.size
    return float(max(lead.max(), 1 / statistics.size - lead.min()))
