"""The report of `naim design`: its verdicts, its tables, its figures and its JSON."""

import math
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from naim_cosim import theory
from naim_cosim.report.brief import one_screen
from naim_cosim.report.controller import left_out_verdicts
from naim_cosim.report.document import Block, Document, Figure, Paragraph, Section, Table, Verdict
from naim_cosim.report.formats import number_text, percent_text
from naim_cosim.report.parts import plant_text, subtitle
from naim_cosim.report.publish import Report, file_header
from naim_cosim.report.style import (
    ALARM,
    GREY,
    INK,
    SERIES,
    label_axes,
    legend,
    make_logarithmic,
    trace,
)
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.studies.design.results import DesignResult
from naim_cosim.theory import Ellipse, washout
from naim_cosim.theory.budget import MERGE_S
from naim_cosim.theory.power import Normalisation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCOPE = (
    "Every number here is of the OU model, which describes an island better than a "
    "grid-connected inverter. Check a design on the switched plant with naim run."
)
_IN_FULL = "These are the OU model's numbers: check them with naim run. --verbose gives them all."
_MAY_BE_ADDED = (
    "Any washout damping that a study derives for this hardware is left out here. If naim run "
    "says that it added some, give naim design the scenario file that it stored."
)
_NOT_HARDWARE = {"rated_kva", "rated_v", "f_nominal_hz", "dc_v", "p_ref_pu", "q_ref_pu"}
_PAIR = ("Quantity", "Value")
_SIZE_IN = (4.0, 2.7)


def design_report(result: DesignResult) -> Report:
    """Return the summary, the page and the files of a result."""
    document = _document(result)  # the terminal leaves its figures out
    rows = [*_inputs_table(result).rows[2:5], *_false_alarms_table(result).rows[:2]]
    screen = [*_findings(result), Table(_PAIR, rows), *left_out_verdicts(_left_out(result))]
    brief = one_screen(document.title, document.subtitle, [*screen, Paragraph(_IN_FULL, True)])
    return Report(summary=document, brief=brief, document=document, data=_json(result))


def _document(result: DesignResult) -> Document:
    figures = _figures(result)
    scored = [Section("Observations", [_observations_table(result)])]
    inputs = Section("Inputs", [replace(_inputs_table(result), tight=True)])
    scope = [*left_out_verdicts(_left_out(result)), Paragraph(_SCOPE, quiet=True)]
    sections = [
        Section("Verdict", [*_findings(result), *scope, *figures, inputs]),
        *_washout_sections(result),
        *(scored if result.observations else []),
        Section("Dynamics", [_dynamics_table(result)], folded=True),
        Section("Covariances", [_covariances_table(result)], folded=True),
        Section("Threshold and false alarms", [_false_alarms_table(result)]),
        Section(f"Detecting {_imbalance_text(result)}", [_detection_table(result)]),
        Section("Non-detection zone", [_ndz_table(result)]),
        Section("Model mismatch", [_mismatch_table(result)], folded=True),
        Section("Bandwidth co-design", [_codesign_table(result)], folded=True),
    ]
    return Document("NAIM detector design", sections, subtitle(plant_text(result.scenario)))


def _findings(result: DesignResult) -> list[Block]:
    alarms, found, zone = result.false_alarms, result.detection, result.ndz
    in_q = f"±{percent_text(zone.q_half_axis_pu)}" if math.isfinite(zone.q_half_axis_pu) else "any"
    return [
        Verdict(
            f"False trips: {_false_trips_text(result)}.",
            f"α is per window: {percent_text(alarms.share)} of {result.test.window_s:.3g} s "
            "windows end in an alarm on noise alone, and the window slides. That noise is the OU "
            f"model's, σ = {result.test.sigma_pu:.4g} pu/√s. naim soak assumes a grid's ambient "
            "in its place, and may count far fewer.",
        ),
        Verdict(
            f"Non-detection zone: ±{percent_text(zone.p_half_axis_pu)} in P, {in_q} in Q.",
            "An island inside it leaves the steady statistic under the threshold.",
        ),
        Verdict(
            f"An island with {_imbalance_text(result)} is flagged in "
            f"{percent_text(found.settled_power)} of windows.",
            f"A power of {percent_text(found.wanted_power)} needs a window of "
            f"{number_text(found.delay_with_rise_s, 's')}."
            if math.isfinite(found.delay_with_rise_s)
            else f"No window gives a power of {percent_text(found.wanted_power)}.",
        ),
    ]


def _false_trips_text(result: DesignResult) -> str:
    """Flags that follow one another count as one trip, so a flag that never rests makes few."""
    alarms, longest_s = result.false_alarms, 10 * (result.test.window_s + MERGE_S)
    if alarms.share > 1e-6 and 3600 * alarms.share > alarms.trips_per_hour * longest_s:
        return "all the time, as the flag hardly rests"
    return _hourly(alarms.trips_per_hour)


def _left_out(result: DesignResult) -> tuple[str, ...]:
    """A design derives no gains, so it cannot know of a washout that a study would add."""
    droop, inverter = result.scenario.droop, result.scenario.inverter
    own, standard = (each.model_dump(exclude=_NOT_HARDWARE) for each in (inverter, Inverter()))
    if own != standard and "damping_pu" not in droop.model_fields_set:
        return (_MAY_BE_ADDED,)
    return washout.left_out(droop, "the OU model's noise, false trips and delays")


def _washout_sections(result: DesignResult) -> list[Section]:
    found = result.washout
    if found is None:
        return []
    times_s = {
        "Frequency at 90 % of its shift": (found.rise_time_s, found.rise_time_without_s),
        "Delay of naim, without noise": (found.delay_s, found.delay_without_s),
    }
    rows = [(name, *map(_seconds, pair)) for name, pair in times_s.items()]
    caption = f"For {_imbalance_text(result)}. A washout does not change where an island settles, "
    caption += "so the steady non-detection zone holds."
    return [Section("The washout", [Table(("Quantity", "With it", "Without it"), rows, caption)])]


def _json(result: DesignResult) -> dict[str, Any]:
    test, inverter = result.test, result.scenario.inverter
    eigenvalues = [{"real": z.real, "imag": z.imag} for z in result.dynamics.eigenvalues_per_s]
    return {
        **file_header(),
        "inverter": inverter.model_dump(include={"rated_kva", "rated_v", "f_nominal_hz"}),
        "droop": test.droop.model_dump(),
        "test": {
            "sigma_pu": test.sigma_pu,
            "alpha": test.alpha,
            "window_s": test.window_s,
            "covariance": test.normalisation,
            "threshold": test.threshold,
        },
        "dynamics": asdict(result.dynamics) | {"eigenvalues_per_s": eigenvalues},
        "covariances": asdict(result.covariances),
        "false_alarms": asdict(result.false_alarms),
        "detection": asdict(result.detection),
        "ndz": _ellipse(result.ndz, inverter.rated_kva),
        "ndz_at_power": _ellipse(result.ndz_at_power, inverter.rated_kva),
        "mismatch": asdict(result.mismatch),
        "codesign": asdict(result.codesign),
        "observations": [asdict(one) for one in result.observations],
        "washout": result.washout and asdict(result.washout),
        "left_out": _left_out(result),
    }


def _ellipse(ellipse: Ellipse, rated_kva: float) -> dict[str, float]:
    return asdict(ellipse) | {
        "area_pu2": ellipse.area_pu2,
        "p_half_axis_kw": ellipse.p_half_axis_pu * rated_kva,
        "q_half_axis_kvar": ellipse.q_half_axis_pu * rated_kva,
    }


def _hourly(trips_per_hour: float) -> str:
    """The rate is good to about 10 %, so two digits are shown."""
    return f"about {float(f'{trips_per_hour:.2g}'):g} an hour"


def _seconds(time_s: float) -> str:
    return number_text(time_s, "s") if math.isfinite(time_s) else "never"


def _power_text(result: DesignResult, value_pu: float, unit: str) -> str:
    if math.isinf(value_pu):
        return "unbounded"
    physical = number_text(value_pu * result.scenario.inverter.rated_kva, unit)
    return f"{percent_text(value_pu)} ({physical})"


def _deviation(result: DesignResult, omega_pu: float, voltage_pu: float) -> str:
    inverter = result.scenario.inverter
    hertz, volts = omega_pu * inverter.f_nominal_hz, voltage_pu * inverter.rated_v
    return f"{number_text(hertz, 'Hz')}, {number_text(volts, 'V')}"


def _imbalance_text(result: DesignResult) -> str:
    p_pu, q_pu = result.detection.imbalance_p_pu, result.detection.imbalance_q_pu
    parts = [f"{_power_text(result, p_pu, 'kW')} in P"] if p_pu else []
    parts += [f"{_power_text(result, q_pu, 'kvar')} in Q"] if q_pu else []
    return f"an imbalance of {' and '.join(parts)}" if parts else "no imbalance"


def _inputs_table(result: DesignResult) -> Table:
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


def _dynamics_table(result: DesignResult) -> Table:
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


def _covariances_table(result: DesignResult) -> Table:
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


def _false_alarms_table(result: DesignResult) -> Table:
    found = result.false_alarms
    hertz, volts = number_text(found.frequency_band_hz), number_text(found.voltage_band_v)
    rows = [
        ("Threshold, −2 ln α", f"{result.test.threshold:.3f}"),
        ("Steady offset that reaches it", f"±{hertz} Hz, or ±{volts} V"),
        ("Windows in alarm, exactly", percent_text(found.share)),
        ("False trips of the sliding test", _false_trips_text(result)),
    ]
    return Table(_PAIR, rows)


def _detection_table(result: DesignResult) -> Table:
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
    caption = "Power is the chance of an alarm in one window. A sliding test has many tries."
    return Table(_PAIR, rows, caption)


def _ndz_table(result: DesignResult) -> Table:
    wanted = f"{percent_text(result.detection.wanted_power)} power, preprint's formula"
    rows = [
        (
            name,
            _power_text(result, one.p_half_axis_pu, "kW"),
            _power_text(result, one.q_half_axis_pu, "kvar"),
        )
        for name, one in (("D equals the threshold", result.ndz), (wanted, result.ndz_at_power))
    ]
    return Table(("Ellipse", "Half-axis in P", "Half-axis in Q"), rows)


def _mismatch_table(result: DesignResult) -> Table:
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


def _codesign_table(result: DesignResult) -> Table:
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


def _observations_table(result: DesignResult) -> Table:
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


def _figures(result: DesignResult) -> list[Figure]:
    panels = (
        ("Non-detection zone", _draw_zone, "The cross is the chosen imbalance."),
        ("Power against imbalance", _draw_power, "At Q = 0. The level line is the wanted power."),
        (
            "False-alarm share against window",
            _draw_share,
            "The level line is α; the dot, this design.",
        ),
        ("Power against time", _draw_rise, "For the chosen imbalance, as this window slides."),
    )
    return [Figure(title, partial(draw, result), note, _SIZE_IN) for title, draw, note in panels]


def _draw_zone(result: DesignResult, axes: "Axes") -> None:
    found = result.detection
    names = ("D = threshold", f"{percent_text(found.wanted_power)} power")
    for name, zone, line in zip(names, (result.ndz, result.ndz_at_power), SERIES, strict=False):
        if math.isfinite(zone.q_half_axis_pu):
            p, q = 100 * zone.outline()
        else:  # a strip, without a voltage droop
            height = 100 * max(result.ndz_at_power.p_half_axis_pu, 1.2 * abs(found.imbalance_q_pu))
            p = 100 * zone.p_half_axis_pu * np.array([-1, -1, np.nan, 1, 1])
            q = height * np.array([-1, 1, np.nan, 1, -1])
        trace(axes, p, q, line, name)
        if zone is result.ndz:
            axes.fill(p[np.isfinite(p)], q[np.isfinite(p)], color=line[0], alpha=0.12, linewidth=0)
    axes.plot(100 * found.imbalance_p_pu, 100 * found.imbalance_q_pu, "x", color=ALARM)
    axes.margins(0.08)
    label_axes(axes, "ΔP (% of rating)", "ΔQ (% of rating)")
    legend(axes)


def _draw_power(result: DesignResult, axes: "Axes") -> None:
    test = result.test
    p_pu = np.linspace(0, 1.6 * max(result.ndz_at_power.p_half_axis_pu, result.ndz.p_half_axis_pu))
    shift = theory.imbalance_shift(test.droop, p_pu)
    curves = {
        "settled": theory.settled_power(test, shift),
        "first window": theory.power_with_rise(test, shift),
        "preprint": theory.asymptotic_power(test, shift),
    }
    for (name, power), line in zip(curves.items(), SERIES, strict=False):
        trace(axes, 100 * p_pu, 100 * power, line, name)
    _power_axes(result, axes, "ΔP (% of rating)")
    legend(axes)


def _draw_rise(result: DesignResult, axes: "Axes") -> None:
    test, shift = result.test, result.detection.shift_pu
    times_s = np.linspace(0, 1.2 * test.window_s + result.dynamics.conservative_window_s / 2, 120)
    power = np.array([theory.power_with_rise(test, shift, elapsed_s=time_s) for time_s in times_s])
    trace(axes, times_s, 100 * power)
    _power_axes(result, axes, "time since the island formed (s)")


def _power_axes(result: DesignResult, axes: "Axes", x_label: str) -> None:
    axes.axhline(100 * result.detection.wanted_power, color=GREY, linewidth=0.7)
    axes.set_ylim(-2, 102)
    label_axes(axes, x_label, "windows in alarm (%)")


def _draw_share(result: DesignResult, axes: "Axes") -> None:
    test, least_s = result.test, result.dynamics.minimum_window_s
    ends_s = min(least_s / 10, test.window_s / 2), max(30 * least_s, 2 * test.window_s)
    windows_s = np.geomspace(*ends_s, 60)
    for form, line in zip(get_args(Normalisation), SERIES, strict=False):
        tests = [replace(test, window_s=one, normalisation=form) for one in windows_s]
        trace(axes, windows_s, 100 * np.array([*map(theory.false_alarm_share, tests)]), line, form)
    axes.axhline(100 * test.alpha, color=GREY, linewidth=0.7, zorder=1)
    axes.plot(test.window_s, 100 * result.false_alarms.share, "o", color=INK, markersize=4)
    make_logarithmic(axes, "x")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:.3g}")
    label_axes(axes, "window (s)", "windows in alarm (%)")
    legend(axes)
