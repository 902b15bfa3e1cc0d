"""What a protocol returns: plain tables of numbers, shares and estimates with 95 % intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from naim_cosim.arrays import Floats
from naim_cosim.studies.rates import CONFIDENCE, Share

Row = dict[str, Any]  # by column; a row leaves out the columns that do not apply to it
Tables = dict[str, list[Row]]  # by name; "summary" has one row, of the sizes and single values


def rows_of(**columns: Any) -> list[Row]:
    """Return the rows of equally long columns. A single value is repeated in every row."""
    arrays = np.broadcast_arrays(*(np.asarray(column) for column in columns.values()))
    cells = zip(*(array.tolist() for array in arrays), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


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

    def times(self, factor: float) -> "Estimate":
        low, high = sorted(factor * end for end in self.interval)
        return Estimate(factor * self.value, (low, high), self.total)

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
