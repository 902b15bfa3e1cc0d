"""What the design calculator finds. Every number but those of `Washout` is of the OU model."""

from dataclasses import dataclass

from naim_cosim.arrays import Floats
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.result import Result
from naim_cosim.theory.design import Ellipse, Mismatch, Objectives
from naim_cosim.theory.power import WindowTest


@dataclass(frozen=True)
class Dynamics:
    drift_per_s: Floats
    eigenvalues_per_s: tuple[complex, ...]  # the slowest first
    contraction_rate_per_s: float
    synchronising_rate_per_s: float
    gap_per_s: float
    minimum_window_s: float
    conservative_window_s: float


@dataclass(frozen=True)
class Covariances:
    instantaneous_pu2: Floats
    instantaneous_leading_order_pu2: Floats
    long_run_pu2_s: Floats
    long_run_leading_order_pu2_s: Floats
    finite_window_pu2_s: Floats


@dataclass(frozen=True)
class FalseAlarms:
    share: float  # of single windows
    trips_per_hour: float  # of the sliding test
    frequency_band_hz: float  # the steady offset at which D reaches the threshold
    voltage_band_v: float


@dataclass(frozen=True)
class Detection:
    """For one imbalance. A time is infinite where the wanted power is never reached."""

    imbalance_p_pu: float
    imbalance_q_pu: float
    shift_pu: Floats
    steady_statistic: float
    wanted_power: float
    asymptotic_power: float
    power_with_rise: float  # in the window that opens at the event
    settled_power: float  # in any window long after it
    threshold_time_s: float
    asymptotic_delay_s: float
    delay_with_rise_s: float
    sliding_delay_s: float


@dataclass(frozen=True)
class Washout:
    """The same island without noise, under the droop's washout damping and as the OU model has it.

    A rise time is that to 90 % of the frequency's shift. A delay is infinite if it never trips.
    """

    rise_time_s: float
    rise_time_without_s: float
    delay_s: float
    delay_without_s: float


@dataclass(frozen=True)
class Codesign:
    separation: float
    max_squared_ratio: float
    present: Objectives
    optimum: Objectives


@dataclass(frozen=True)
class Observation:
    """A window mean, scored. The p-value, share and label are the chosen test's."""

    omega_pu: float
    voltage_pu: float
    statistic: float
    leading_order_statistic: float
    exact_statistic: float
    p_value: float
    voltage_share: float
    label: str  # no alarm, frequency, voltage or mixed


@dataclass(frozen=True, kw_only=True, repr=False)
class DesignResult(Result):
    """The NAIM test for one inverter, in closed form.

    The table of `to_frame` is "results". It has one row, so that several designs can be joined.
    The figures of `plot` go by their titles in the report, as "Non-detection zone".
    """

    scenario: Scenario
    test: WindowTest
    dynamics: Dynamics
    covariances: Covariances
    false_alarms: FalseAlarms
    detection: Detection
    ndz: Ellipse
    ndz_at_power: Ellipse
    mismatch: Mismatch
    codesign: Codesign
    observations: tuple[Observation, ...]
    washout: Washout | None = None  # None for a droop that has none
