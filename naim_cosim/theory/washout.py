"""An island under the swing equation with washout damping, which the OU model leaves out.

The state is the OU model's (δω, δV) and the washout's slow frequency z, with ż = ωD·(δω − z).
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.arrays import Floats
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.power import WindowTest
from naim_cosim.theory.statistic import statistic

_SETTLED_SHARE = 0.9
_EARLIEST_S = 1e-6


def without_washout(droop: Droop) -> Droop:
    """Return the lagged droop that the OU model takes it for."""
    return droop.model_copy(update={"damping_pu": 0.0})


def rise_time_s(droop: Droop) -> float:
    """Return the time in which an island's frequency makes 90 % of its shift after a step in P."""
    from scipy.linalg import expm

    drift = _drift_matrix(droop)[np.ix_([0, 2], [0, 2])]
    return _first_crossing_s(lambda t_s: 1 - expm(drift * t_s)[0].sum() - _SETTLED_SHARE, drift)


def noiseless_delay_s(test: WindowTest, shift_pu: ArrayLike) -> float:
    """Return when the sliding test trips without noise, or infinity if it never does.

    `shift_pu` is the island's final (δω, δV), which a washout does not change.
    """
    from scipy.linalg import expm

    drift, covariance = _drift_matrix(test.droop), test.covariance
    final_pu = np.asarray(shift_pu, float)[[0, 1, 0]]

    def area(t_s: float) -> Floats:
        lacking = np.linalg.solve(drift, (expm(drift * t_s) - np.eye(3)) @ final_pu)
        return np.asarray(t_s * final_pu - lacking, float)[:2]

    def excess(t_s: float) -> float:
        mean_pu = (area(t_s) - area(max(t_s - test.window_s, 0))) / test.window_s
        return float(statistic(mean_pu, covariance, test.window_s)) - test.threshold

    return _first_crossing_s(excess, drift, test.window_s)


def left_out(droop: Droop, subject: str) -> tuple[str, ...]:
    """Say that `subject` leaves this droop's washout out, and what it changes; or nothing."""
    if not droop.damping_pu:
        return ()
    return (
        f"The washout damping of {droop.damping_pu:g} pu at {droop.washout_rad_s:g} rad/s is left "
        f"out of {subject}. With it an island's frequency makes 90 % of its shift in "
        f"{rise_time_s(droop):.2g} s instead of {rise_time_s(without_washout(droop)):.2g} s.",
    )


def _drift_matrix(droop: Droop) -> Floats:
    drift, pull_per_s = np.zeros((3, 3)), droop.omega_f_rad_s * droop.kp_pu * droop.damping_pu
    drift[:2, :2] = ou.drift_matrix(droop)
    drift[0] += [-pull_per_s, 0, pull_per_s]
    drift[2] = [droop.washout_rad_s, 0, -droop.washout_rad_s]
    return drift


def _first_crossing_s(excess: Callable[[float], float], drift: Floats, lag_s: float = 0) -> float:
    """Search until the slowest mode has died, and `lag_s` longer."""
    from scipy.optimize import brentq

    last_s, before_s = lag_s - 30 / np.linalg.eigvals(drift).real.max(), 0.0
    for t_s in np.geomspace(_EARLIEST_S, last_s, 60).tolist():
        if excess(t_s) >= 0:
            return float(brentq(excess, before_s, t_s))
        before_s = t_s
    return math.inf
