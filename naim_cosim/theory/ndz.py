"""The non-detection zone: the imbalances (P, Q) whose steady shift stays under the threshold."""

import math
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.theory.power import WindowTest, imbalance_shift, noncentrality_for_power


@dataclass(frozen=True)
class Ellipse:
    """(P/a)² + 2·skew·(P/a)(Q/b) + (Q/b)² ≤ 1, in per unit of the rating.

    The half-axes a and b are measured along P and Q. The skew is zero under the exact Σ_long and
    of the order of the droop gains otherwise. With no voltage droop, b is infinite.
    """

    p_half_axis_pu: float
    q_half_axis_pu: float
    skew: float

    @property
    def area_pu2(self) -> float:
        return math.pi * self.p_half_axis_pu * self.q_half_axis_pu / math.sqrt(1 - self.skew**2)

    def outline(self, points: int = 361) -> Floats:
        """Return the closed boundary, as (P, Q) with the shape (2, points)."""
        angle = np.linspace(0, 2 * np.pi, points)
        radius = 1 / np.sqrt(1 + self.skew * np.sin(2 * angle))
        p, q = radius * np.cos(angle), radius * np.sin(angle)
        return np.stack([self.p_half_axis_pu * p, self.q_half_axis_pu * q])


def ndz_ellipse(test: WindowTest, *, power: float | None = None) -> Ellipse:
    """Return the preprint's ellipse, on which the steady shift's D equals the threshold.

    Noise makes the test fire in about 58 % of windows on that line at α = 0.05. With `power`,
    return the line on which the asymptotic power has that value instead.
    """
    level = test.threshold if power is None else noncentrality_for_power(test.alpha, power)
    per_unit_imbalance = imbalance_shift(test.droop, (1, 0), (0, 1))
    form = per_unit_imbalance.T @ np.linalg.solve(test.covariance, per_unit_imbalance)
    (pp, pq), (_, qq) = (test.window_s * form).tolist()
    if not qq:
        return Ellipse(math.sqrt(level / pp), math.inf, 0.0)
    return Ellipse(math.sqrt(level / pp), math.sqrt(level / qq), pq / math.sqrt(pp * qq))
