"""Monte Carlo estimates other than shares, each with its 95 % interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from naim_cosim.arrays import Floats
from naim_cosim.studies.rates import CONFIDENCE, Share
from naim_cosim.studies.reproduce.euler import BASELINE
from naim_cosim.theory.ou import contraction_rate_per_s
from naim_cosim.theory.statistic import p_value

_RESAMPLES = 100


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: tuple[float, float]
    total: int  # the runs behind it

    @property
    def low(self) -> float:
        return self.interval[0]

    @property
    def high(self) -> float:
        return self.interval[1]

    @staticmethod
    def of_mean(per_run: Floats) -> "Estimate":
        """Return Student's interval. Samples within a run are correlated, but runs are not."""
        mean, runs, half = float(per_run.mean()), len(per_run), math.inf
        if runs > 1:
            half = float(stdtrit(runs - 1, (1 + CONFIDENCE) / 2) * per_run.std(ddof=1) / runs**0.5)
        return Estimate(mean, (mean - half, mean + half), runs)

    @staticmethod
    def of_size(per_run: Floats) -> "Estimate":
        """Return the mean of something that cannot be negative."""
        mean = Estimate.of_mean(per_run)
        return Estimate(mean.value, (max(mean.low, 0.0), mean.high), mean.total)

    @staticmethod
    def of_root(squares_per_run: Floats) -> "Estimate":
        """Return the root of a mean square."""
        square = Estimate.of_size(squares_per_run)
        return Estimate(square.value**0.5, (square.low**0.5, square.high**0.5), square.total)


def scaled_windows(windows_s: Sequence[float]) -> Floats:
    """Return βT."""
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
    scaled = scaled_windows(windows_s)

    def log_constant(drawn: Sequence[Floats]) -> float:
        return float(np.mean(np.log(scaled * [_distance(sample) for sample in drawn])))

    again = [log_constant([random.choice(s, s.size) for s in samples]) for _ in range(_RESAMPLES)]
    value = math.exp(log_constant(samples))
    factor = math.exp(ndtri((1 + CONFIDENCE) / 2) * np.std(again, ddof=1))
    return Estimate(value, (value / factor, value * factor), samples[0].size)


def crossing(places: Sequence[float], shares: Sequence[Share], level: float) -> Estimate:
    """Return where a rising share reaches `level`. The interval is where its limits do."""
    lows, highs = zip(*(share.interval for share in shares), strict=True)
    value, first, last = (
        _first_reach(places, curve, level) for curve in ([s.value for s in shares], highs, lows)
    )
    return Estimate(value, (first, last), shares[0].total)


def _first_reach(places: Sequence[float], curve: Sequence[float], level: float) -> float:
    index = next((index for index, height in enumerate(curve) if height >= level), None)
    if index is None:
        return math.inf
    around = slice(max(index - 1, 0), index + 1)
    return float(np.interp(level, curve[around], places[around]))


def _distance(statistics: Floats) -> float:
    expected = 1 - p_value(np.sort(statistics))
    lead = expected - np.arange(statistics.size) / statistics.size
    return float(max(lead.max(), 1 / statistics.size - lead.min()))
