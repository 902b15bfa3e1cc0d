"""Counts with their confidence intervals."""

from dataclasses import dataclass

CONFIDENCE = 0.95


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
        from scipy.special import betaincinv

        tail, hits, misses = (1 - CONFIDENCE) / 2, self.count, self.total - self.count
        low = float(betaincinv(hits, misses + 1, tail)) if hits else 0.0
        high = float(betaincinv(hits + 1, misses, 1 - tail)) if misses else 1.0
        return low, high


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
        from scipy.special import gammaincinv

        tail = (1 - CONFIDENCE) / 2
        low = float(gammaincinv(self.count, tail)) if self.count else 0.0
        return low / self.hours, float(gammaincinv(self.count + 1, 1 - tail)) / self.hours
