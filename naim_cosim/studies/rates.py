"""Counts with their confidence intervals, and other summaries of many runs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Bools, Floats

CONFIDENCE = 0.95
TAIL = (1 - CONFIDENCE) / 2  # on each side of an interval


@dataclass(frozen=True)
class Share:
    """`count` out of `total` independent trials."""

    count: int
    total: int

    @property
    def value(self) -> float:
        return self.count / self.total if self.total else 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper–Pearson) two-sided 95 % interval."""
        return binomial_interval(self.count, self.total - self.count)


@dataclass(frozen=True)
class HourlyRate:
    """`count` events in `hours`."""

    count: int
    hours: float

    @property
    def value(self) -> float:
        return self.count / self.hours

    @property
    def interval(self) -> tuple[float, float]:
        """The exact Poisson two-sided 95 % interval, per hour."""
        low, high = poisson_interval(self.count)
        return low / self.hours, high / self.hours


def binomial_interval(hits: float, misses: float) -> tuple[float, float]:
    """Return the exact (Clopper–Pearson) interval of the hits' share. They need not be whole."""
    from scipy.special import betaincinv

    low = float(betaincinv(hits, misses + 1, TAIL)) if hits else 0.0
    high = float(betaincinv(hits + 1, misses, 1 - TAIL)) if misses else 1.0
    return low, high


def poisson_interval(count: float) -> tuple[float, float]:
    """Return the exact interval of the mean of a Poisson count, which need not be whole."""
    from scipy.special import gammaincinv

    low = float(gammaincinv(count, TAIL)) if count else 0.0
    return low, float(gammaincinv(count + 1, 1 - TAIL))


def pooled(shares: Iterable[Share | None]) -> Share | None:
    known = [share for share in shares if share]
    return Share(sum(s.count for s in known), sum(s.total for s in known)) if known else None


def share_of(happened: Bools) -> Share:
    return Share(int(happened.sum()), len(happened))


def median(values: Floats) -> float | None:
    """Return the median of those that are no NaN, or None."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else None


def largest(values: Floats) -> float | None:
    """Return the largest of those that are no NaN, or None."""
    known = values[~np.isnan(values)]
    return float(known.max()) if known.size else None
