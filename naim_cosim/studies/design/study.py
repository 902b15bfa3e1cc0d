"""The design calculator: what the OU model says of one inverter's NAIM test."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from naim_cosim import theory
from naim_cosim.detectors.naim import Naim
from naim_cosim.detectors.registry import settings_for
from naim_cosim.errors import InputError
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.scenario.files import ScenarioSpec, as_overrides
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.design import inputs, results
from naim_cosim.studies.design.inputs import FRACTION, RATE, Amount, bounded
from naim_cosim.studies.result import shown_if_verbose
from naim_cosim.theory import WindowTest, washout
from naim_cosim.theory.statistic import dominance


@with_shared_parameters
@shown_if_verbose
def design(
    scenario: ScenarioSpec | None = None,
    *,
    kp: Amount | None = None,
    kq: Amount | None = None,
    omega_f: Amount | None = None,
    omega_v: Amount | None = None,
    sigma: Amount | None = None,
    alpha: Amount | None = None,
    false_trips_per_hour: Amount | None = None,
    window: Amount | None = None,
    covariance: str | None = None,
    rated_kva: Amount | None = None,
    rated_v: Amount | None = None,
    f_nominal_hz: Amount | None = None,
    imbalance_p: Amount | None = None,
    imbalance_q: Amount | None = None,
    power: Amount = 0.9,
    observe: Iterable[str | Sequence[Amount]] = (),
    mismatch: Amount = 0.1,
    sync_rate: Amount = 1.0,
    separation: Amount = 5.0,
    max_squared_ratio: Amount | None = None,
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    verbose: bool = False,
) -> results.DesignResult:
    """Work out the NAIM test for a scenario's inverter, or for the default one.

    An amount is a plain number in the unit that is named below, or text with a unit of its own,
    such as "5%", "0.075Hz" or "3kW". What is not given comes from the scenario.

    Parameters
    ----------
    kp, kq : float or str, optional
        The frequency droop and the voltage droop, in per unit.
    omega_f, omega_v : float or str, optional
        The bandwidths of those two droops, in rad/s.
    sigma : float or str, optional
        The intensity σ of the OU model's noise, in pu/√s.
    alpha : float or str, optional
        The chance of a false alarm in one window, which sets the threshold.
    false_trips_per_hour : float or str, optional
        A budget of false trips per hour, which sets the threshold in place of `alpha`.
    window : float or str, optional
        The averaging window, in seconds.
    covariance : {"leading-order", "exact", "finite-window"}, optional
        The covariance by which the statistic is normalised.
    rated_kva, rated_v, f_nominal_hz : float or str, optional
        The inverter's rating in kVA, its line voltage in V, and its nominal frequency in Hz.
    imbalance_p, imbalance_q : float or str, optional
        The island's surplus of P and Q, in per unit. If the scenario has none, it is 0.05 in P.
    power : float or str
        The wanted chance of detection, from 0.01 to just below 1.
    observe : sequence of pairs or of str
        Window means (δω, δV) to score, in per unit or as "0.1Hz,-4.4V".
    mismatch : float or str
        The size ε of an error in the model's drift matrix, as a share of the slower bandwidth.
    sync_rate : float or str
        The slow rate ρ of synchronisation with the grid, in 1/s.
    separation : float or str
        The factor γ by which the bandwidths must stay below the power filter's.
    max_squared_ratio : float or str, optional
        The largest ωf²/ωv² that the co-design may choose; by default any.

    Returns
    -------
    DesignResult
        The threshold, false alarms, delays, non-detection zone and best bandwidths, in closed form.
    """
    named = {
        "droop.kp_pu": kp,
        "droop.kq_pu": kq,
        "droop.omega_f_rad_s": omega_f,
        "droop.omega_v_rad_s": omega_v,
        "detectors.naim.sigma_pu": sigma,
        "detectors.naim.alpha": alpha,
        "detectors.naim.false_trips_per_hour": false_trips_per_hour,
        "detectors.naim.window_s": window,
        "detectors.naim.covariance": covariance,
        "inverter.rated_kva": rated_kva,
        "inverter.rated_v": rated_v,
        "inverter.f_nominal_hz": f_nominal_hz,
    }
    case = inputs.prepare(scenario, named, as_overrides(overrides), plant)
    test, imbalance = _test_of(case), inputs.imbalance_pu(case, imbalance_p, imbalance_q)
    wanted = bounded("power", power, FRACTION, 0.01, 0.999999)
    rho = bounded("sync_rate", sync_rate, RATE, 0, 1000)
    listed = [observe] if isinstance(observe, str) else observe
    means = [inputs.observation_pu(case.inverter, one) for one in listed]
    gamma, ratio = bounded("separation", separation, {}, 1, 1000), _ratio(max_squared_ratio)
    best = theory.with_bandwidths(
        test, *theory.optimal_bandwidths(case.droop, separation=gamma, max_squared_ratio=ratio)
    )
    present, optimum = (
        theory.objectives(one, imbalance_pu=imbalance, power=wanted, synchronising_rate_per_s=rho)
        for one in (test, best)
    )
    return results.DesignResult(
        scenario=case,
        test=test,
        dynamics=_dynamics(case.droop, rho),
        covariances=_covariances(test),
        false_alarms=_false_alarms(test, case),
        detection=_detection(test, imbalance, wanted),
        ndz=theory.ndz_ellipse(test),
        ndz_at_power=theory.ndz_ellipse(test, power=wanted),
        mismatch=theory.model_mismatch(
            test, epsilon=bounded("mismatch", mismatch, FRACTION, 0, 0.99)
        ),
        codesign=results.Codesign(gamma, ratio, present, optimum),
        observations=tuple(_score(test, mean) for mean in means),
        washout=_washout(test, imbalance),
    )


def _test_of(scenario: Scenario) -> WindowTest:
    """Take the test from the detector itself, so that it is the one that a run would use."""
    values = scenario.detectors.get(Naim.name, {})
    detector = Naim(scenario.site, settings_for(Naim, values, scenario.name))
    settings = detector.settings
    if settings.spectrum or settings.covariance_pu2_s:
        key = "spectrum" if settings.spectrum else "covariance_pu2_s"
        raise InputError(
            f"{scenario.name}: a design needs white noise of intensity sigma_pu, but "
            f"detectors.naim.{key} is set. Remove it, or study this detector by simulation."
        )
    budgeted = settings.false_trips_per_hour is not None
    alpha = float(theory.p_value(detector.threshold)) if budgeted else settings.alpha
    return WindowTest(
        scenario.droop,
        sigma_pu=settings.sigma_pu,
        window_s=detector.window_s,
        alpha=alpha,
        normalisation=settings.covariance,
    )


def _ratio(limit: Amount | None) -> float:
    return math.inf if limit is None else bounded("max_squared_ratio", limit, {}, 1e-4, 1e8)


def _dynamics(droop: theory.Droop, synchronising_rate_per_s: float) -> results.Dynamics:
    return results.Dynamics(
        theory.drift_matrix(droop),
        theory.eigenvalues_per_s(droop),
        theory.contraction_rate_per_s(droop),
        synchronising_rate_per_s,
        theory.spectral_gap_per_s(droop, synchronising_rate_per_s),
        theory.minimum_window_s(droop),
        theory.conservative_window_s(droop),
    )


def _covariances(test: WindowTest) -> results.Covariances:
    droop, sigma_pu = test.droop, test.sigma_pu
    return results.Covariances(
        theory.instantaneous_covariance(droop, sigma_pu),
        theory.leading_order_instantaneous_covariance(droop, sigma_pu),
        theory.long_run_covariance(droop, sigma_pu),
        theory.leading_order_covariance(droop, sigma_pu),
        theory.window_covariance(droop, sigma_pu, test.window_s),
    )


def _false_alarms(test: WindowTest, scenario: Scenario) -> results.FalseAlarms:
    per_pu = theory.detection_statistic(np.eye(2), test.covariance, test.window_s)
    omega_pu, voltage_pu = np.sqrt(test.threshold / per_pu).tolist()
    noise = theory.ou_noise(test.droop, test.sigma_pu, test.window_s, rate_hz=scenario.rate_hz)
    return results.FalseAlarms(
        theory.false_alarm_share(test),
        theory.false_trips_per_hour(test.threshold, noise, covariance=test.covariance),
        omega_pu * scenario.inverter.f_nominal_hz,
        voltage_pu * scenario.inverter.rated_v,
    )


def _detection(
    test: WindowTest, imbalance: tuple[float, float], wanted: float
) -> results.Detection:
    shift = theory.imbalance_shift(test.droop, *imbalance)
    return results.Detection(
        *imbalance,
        shift_pu=shift,
        steady_statistic=float(theory.detection_statistic(shift, test.covariance, test.window_s)),
        wanted_power=wanted,
        asymptotic_power=float(theory.asymptotic_power(test, shift)),
        power_with_rise=float(theory.power_with_rise(test, shift)),
        settled_power=float(theory.settled_power(test, shift)),
        threshold_time_s=theory.threshold_time_s(test, shift),
        asymptotic_delay_s=theory.asymptotic_delay_s(test, shift, power=wanted),
        delay_with_rise_s=theory.delay_with_rise_s(test, shift, power=wanted),
        sliding_delay_s=theory.sliding_delay_s(test, shift, power=wanted),
    )


def _washout(test: WindowTest, imbalance: tuple[float, float]) -> results.Washout | None:
    if not test.droop.damping_pu:
        return None
    shift = theory.imbalance_shift(test.droop, *imbalance)
    lagged = replace(test, droop=washout.without_washout(test.droop))
    return results.Washout(
        rise_time_s=washout.rise_time_s(test.droop),
        rise_time_without_s=washout.rise_time_s(lagged.droop),
        delay_s=washout.noiseless_delay_s(test, shift),
        delay_without_s=washout.noiseless_delay_s(lagged, shift),
    )


def _score(test: WindowTest, mean_pu: tuple[float, float]) -> results.Observation:
    forms = test, replace(test, normalisation="leading-order"), replace(test, normalisation="exact")
    own, leading, exact = (
        float(theory.detection_statistic(mean_pu, form.covariance, test.window_s)) for form in forms
    )
    share = float(theory.voltage_share(mean_pu, test.covariance))
    label = _label(share) if own > test.threshold else "no alarm"
    return results.Observation(
        *mean_pu, own, leading, exact, float(theory.p_value(own)), share, label
    )


def _label(voltage_share: float) -> str:
    frequency, voltage = dominance(voltage_share)
    return "frequency" if frequency else "voltage" if voltage else "mixed"
