"""The tables of `naim design`."""

import math

from naim_cosim.report.document import Table
from naim_cosim.report.formats import number_text, percent_text
from naim_cosim.studies.design.results import DesignResult

_PAIR = ("Quantity", "Value")


def hourly(trips_per_hour: float) -> str:
    """The rate is good to about 10 %, so two digits are shown."""
    return f"about {float(f'{trips_per_hour:.2g}'):g} an hour"


def _seconds(time_s: float) -> str:
    return number_text(time_s, "s") if math.isfinite(time_s) else "never"


def _power(result: DesignResult, value_pu: float, unit: str) -> str:
    if math.isinf(value_pu):
        return "unbounded"
    physical = number_text(value_pu * result.scenario.inverter.rated_kva, unit)
    return f"{percent_text(value_pu)} ({physical})"


def _deviation(result: DesignResult, omega_pu: float, voltage_pu: float) -> str:
    inverter = result.scenario.inverter
    hertz, volts = omega_pu * inverter.f_nominal_hz, voltage_pu * inverter.rated_v
    return f"{number_text(hertz, 'Hz')}, {number_text(volts, 'V')}"


def imbalance_text(result: DesignResult) -> str:
    p_pu, q_pu = result.detection.imbalance_p_pu, result.detection.imbalance_q_pu
    parts = [f"{_power(result, p_pu, 'kW')} in P"] if p_pu else []
    parts += [f"{_power(result, q_pu, 'kvar')} in Q"] if q_pu else []
    return f"an imbalance of {' and '.join(parts)}" if parts else "no imbalance"


def inputs(result: DesignResult) -> Table:
    test, droop = result.test, result.test.droop
    at_rating = _deviation(result, droop.kp_pu, droop.kq_pu)
    rows = [
        (
            "Droop kP, kQ",
            f"{percent_text(droop.kp_pu)}, {percent_text(droop.kq_pu)} ({at_rating} at rating)",
        ),
        ("Bandwidths ωf, ωv", f"{droop.omega_f_rad_s:.4g}, {droop.omega_v_rad_s:.4g} rad/s"),
        ("Noise σ", f"{test.sigma_pu:.4g} pu/√s"),
        ("α", f"{test.alpha:.4g}"),
        ("Window T", f"{test.window_s:.4g} s"),
        ("Covariance in the test", test.normalisation),
    ]
    return Table(_PAIR, rows)


def dynamics(result: DesignResult) -> Table:
    found = result.dynamics
    drift = ", ".join(f"[{left + 0:.4g}, {right:.4g}]" for left, right in found.drift_per_s)
    roots = (f"{z:.5g}" if z.imag else f"{z.real:.5g}" for z in found.eigenvalues_per_s)
    rows = [
        ("A", f"[{drift}] 1/s"),
        ("Eigenvalues", f"{', '.join(roots)} 1/s"),
        ("Mean rate β", f"{found.contraction_rate_per_s:.4g} 1/s"),
        (f"Fenichel gap β − ρ, at ρ = {found.synchronising_rate_per_s:g}", _gap(found.gap_per_s)),
        ("Minimum window, 10/β", _seconds(found.minimum_window_s)),
        ("Conservative window, 10/min(ωf, ωv)", _seconds(found.conservative_window_s)),
    ]
    return Table(_PAIR, rows)


def _gap(gap_per_s: float) -> str:
    return f"{gap_per_s:.4g} 1/s{'' if gap_per_s > 0 else ' (not normally hyperbolic)'}"


def covariances(result: DesignResult) -> Table:
    found = result.covariances
    matrices = {
        "Σ, exact": found.instantaneous_pu2,
        "Σ, leading order": found.instantaneous_leading_order_pu2,
        "Σ_long, exact": found.long_run_pu2_s,
        "Σ_long, leading order": found.long_run_leading_order_pu2_s,
        "T·Cov(mean) at this window": found.finite_window_pu2_s,
    }
    rows = [
        (name, *(f"{entry:.4e}" if entry else "0" for entry in (c[0, 0], c[1, 1], c[0, 1])))
        for name, c in matrices.items()
    ]
    return Table(("Matrix", "11 (ω)", "22 (V)", "12"), rows, "Σ is in pu², the others in pu²·s.")


def false_alarms(result: DesignResult) -> Table:
    found = result.false_alarms
    hertz, volts = number_text(found.frequency_band_hz), number_text(found.voltage_band_v)
    rows = [
        ("Threshold, −2 ln α", f"{result.test.threshold:.3f}"),
        ("Steady offset that reaches it", f"±{hertz} Hz, or ±{volts} V"),
        ("Windows that fire, exactly", percent_text(found.share)),
        ("False trips of the sliding test", hourly(found.trips_per_hour)),
    ]
    return Table(_PAIR, rows)


def detection(result: DesignResult) -> Table:
    found = result.detection
    wanted = f"{percent_text(found.wanted_power)} power"
    rows = [
        ("Steady shift", _deviation(result, *found.shift_pu)),
        ("Its statistic D", number_text(found.steady_statistic, digits=4)),
        ("Power, preprint's formula", percent_text(found.asymptotic_power)),
        ("Power in the first window, with the rise", percent_text(found.power_with_rise)),
        ("Power once settled", percent_text(found.settled_power)),
        ("Window at which D equals the threshold", _seconds(found.threshold_time_s)),
        (f"Window for {wanted}, preprint's formula", _seconds(found.asymptotic_delay_s)),
        (f"Window for {wanted}, with the rise", _seconds(found.delay_with_rise_s)),
        (f"Delay to {wanted} at this window", _seconds(found.sliding_delay_s)),
    ]
    caption = "Power is the chance that one window fires. A sliding test has many tries."
    return Table(_PAIR, rows, caption)


def ndz(result: DesignResult) -> Table:
    wanted = f"{percent_text(result.detection.wanted_power)} power, preprint's formula"
    rows = [
        (name, _power(result, one.p_half_axis_pu, "kW"), _power(result, one.q_half_axis_pu, "kvar"))
        for name, one in (("D equals the threshold", result.ndz), (wanted, result.ndz_at_power))
    ]
    return Table(("Ellipse", "Half-axis in P", "Half-axis in Q"), rows)


def mismatch(result: DesignResult) -> Table:
    found = result.mismatch
    share_bound = percent_text(found.share_bound) if found.share_bound < 1 else "none below 100 %"
    rows = [
        (
            "Change of Σ_long",
            percent_text(found.covariance_bound),
            percent_text(found.covariance_change),
        ),
        ("False-alarm share", share_bound, percent_text(found.worst_share)),
    ]
    caption = (
        f"For an error in A of {percent_text(found.epsilon)} of min(ωf, ωv), over long windows. "
        f"Without it the share is {percent_text(found.nominal_share)}."
    )
    return Table(("Effect", "Preprint's bound", "True, worst found"), rows, caption)


def codesign(result: DesignResult) -> Table:
    found, wanted = result.codesign, percent_text(result.detection.wanted_power)
    both = (found.present, found.optimum)
    rows = [
        ("ωf, ωv", *(f"{o.omega_f_rad_s:.4g}, {o.omega_v_rad_s:.4g} rad/s" for o in both)),
        ("Fenichel gap", *(_gap(o.gap_per_s) for o in both)),
        ("tr Σ_long⁻¹", *(f"{o.sensitivity:.4g}" for o in both)),
        (f"Window for {wanted} power", *(_seconds(o.delay_s) for o in both)),
    ]
    ratio = found.max_squared_ratio
    caption = (
        f"Each bandwidth is at most 1/{found.separation:g} of the power filter's "
        f"{result.test.droop.power_filter_rad_s:g} rad/s"
        f"{f', and ωf²/ωv² at most {ratio:g}' if math.isfinite(ratio) else ''}. The optimum "
        "assumes that σ does not grow with bandwidth, and ignores damping on the grid."
    )
    return Table(("Quantity", "Present", "Optimum"), rows, caption)


def observations(result: DesignResult) -> Table:
    rows = [
        (
            _deviation(result, one.omega_pu, one.voltage_pu),
            number_text(one.leading_order_statistic, digits=5),
            number_text(one.exact_statistic, digits=5),
            number_text(one.p_value),
            percent_text(one.voltage_share),
            one.label,
        )
        for one in result.observations
    ]
    test = result.test
    caption = (
        f"At T = {test.window_s:.4g} s and a threshold of {test.threshold:.3f}. "
        f"The last three columns are of the {test.normalisation} test."
    )
    return Table(("Window mean", "D, leading", "D, exact", "p", "V share", "Label"), rows, caption)
