"""The mathematics of the OU model: pure functions, no I/O.

The public part is `__all__`, and that of `spectrum` for coloured noise.
"""

from naim_cosim.theory import spectrum as spectrum
from naim_cosim.theory.budget import (
    WindowNoise,
    false_trips_per_hour,
    ou_noise,
    threshold_for_budget,
)
from naim_cosim.theory.design import (
    Ellipse,
    Mismatch,
    Objectives,
    mismatched_share,
    model_mismatch,
    ndz_ellipse,
    objectives,
    optimal_bandwidths,
    with_bandwidths,
)
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.ou import (
    conservative_window_s,
    contraction_rate_per_s,
    drift_matrix,
    eigenvalues_per_s,
    instantaneous_covariance,
    leading_order_covariance,
    leading_order_instantaneous_covariance,
    long_run_covariance,
    minimum_window_s,
    spectral_gap_per_s,
    window_covariance,
)
from naim_cosim.theory.power import (
    WindowTest,
    asymptotic_delay_s,
    asymptotic_power,
    delay_with_rise_s,
    false_alarm_share,
    imbalance_shift,
    power_with_rise,
    settled_power,
    sliding_delay_s,
    threshold_time_s,
)
from naim_cosim.theory.statistic import modal_contributions, p_value, threshold, voltage_share
from naim_cosim.theory.statistic import statistic as detection_statistic

__all__ = [
    "Droop",
    "Ellipse",
    "Mismatch",
    "Objectives",
    "WindowNoise",
    "WindowTest",
    "asymptotic_delay_s",
    "asymptotic_power",
    "conservative_window_s",
    "contraction_rate_per_s",
    "delay_with_rise_s",
    "detection_statistic",
    "drift_matrix",
    "eigenvalues_per_s",
    "false_alarm_share",
    "false_trips_per_hour",
    "imbalance_shift",
    "instantaneous_covariance",
    "leading_order_covariance",
    "leading_order_instantaneous_covariance",
    "long_run_covariance",
    "minimum_window_s",
    "mismatched_share",
    "modal_contributions",
    "model_mismatch",
    "ndz_ellipse",
    "objectives",
    "optimal_bandwidths",
    "ou_noise",
    "p_value",
    "power_with_rise",
    "settled_power",
    "sliding_delay_s",
    "spectral_gap_per_s",
    "threshold",
    "threshold_for_budget",
    "threshold_time_s",
    "voltage_share",
    "window_covariance",
    "with_bandwidths",
]
