"""The preprint's worked values, which need no simulation."""

from collections.abc import Mapping
from dataclasses import dataclass

from naim_cosim.arrays import Floats
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.reproduce.euler import BASELINE, SHIFTS_PU
from naim_cosim.theory import ou
from naim_cosim.theory.power import imbalance_shift
from naim_cosim.theory.statistic import statistic

_SOFT_ISLAND_P_PU = 0.03


@dataclass(frozen=True, kw_only=True)
class WorkedResult:
    covariance_pu2: Floats
    long_run_covariance_pu2_s: Floats
    leading_order_weights: tuple[float, float]  # what multiplies δω² and δV² in D
    leading_order_statistics: Mapping[str, float]
    exact_statistics: Mapping[str, float]
    soft_island_shift_pu: float  # δω at a surplus of 3 %


def worked(seed: int, execution: Execution, runs: int | None = None) -> WorkedResult:
    """Takes what every protocol takes, and uses none of it."""
    exact = ou.long_run_covariance(BASELINE.droop, BASELINE.sigma_pu)
    omega, voltage = BASELINE.window_s / BASELINE.covariance.diagonal()
    return WorkedResult(
        covariance_pu2=ou.instantaneous_covariance(BASELINE.droop, BASELINE.sigma_pu),
        long_run_covariance_pu2_s=exact,
        leading_order_weights=(float(omega), float(voltage)),
        leading_order_statistics=_statistics(BASELINE.covariance),
        exact_statistics=_statistics(exact),
        soft_island_shift_pu=float(imbalance_shift(BASELINE.droop, _SOFT_ISLAND_P_PU)[0]),
    )


def _statistics(covariance: Floats) -> dict[str, float]:
    return {
        name: float(statistic(m, covariance, BASELINE.window_s)) for name, m in SHIFTS_PU.items()
    }
