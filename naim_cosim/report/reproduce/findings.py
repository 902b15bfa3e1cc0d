"""What the tables say beyond the published values: the verdicts that take some reasoning."""

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations

from naim_cosim.report.document import Tone, Verdict
from naim_cosim.report.formats import interval_text, number_text, share_text
from naim_cosim.report.reproduce.comparison import compare, value_text
from naim_cosim.report.reproduce.views import grouped, matching, span_text
from naim_cosim.studies.rates import CONFIDENCE, Share
from naim_cosim.studies.reproduce import label_trial, ou_trial, plant_sweep, preprint
from naim_cosim.studies.reproduce.estimates import Estimate, Row, Tables
from naim_cosim.studies.run.comparison import TOLERANCE

_S5_TOLERANCE = 0.02


def _text(estimate: Estimate, unit: str = "") -> str:
    return f"{number_text(estimate.value, unit)} ({span_text(estimate)})"


def _s3(tables: Tables) -> Iterator[Verdict]:
    p, q = tables["edges"]
    yield Verdict(
        f"The ellipse reaches {p['half_axis_percent']:.1f} % in P and "
        f"{q['half_axis_percent']:.1f} % in Q.",
        f"Detection in 95 % of runs needs {value_text(p['detected_percent'])} % in P, or "
        f"{value_text(q['detected_percent'])} % in Q.",
    )


def _s4(tables: Tables) -> Iterator[Verdict]:
    exact = [row["exact_power"] for row in tables["designs"]]
    intervals = [row["power"].interval for row in tables["designs"]]
    inside = sum(low <= power <= high for power, (low, high) in zip(exact, intervals, strict=True))
    covered = Share(inside, len(exact))
    confirmed = covered.interval[1] >= CONFIDENCE
    yield Verdict(
        f"Simulation {'confirms' if confirmed else 'does not confirm'} our analytic delays.",
        f"With the mean's rise, their exact power is {min(exact):.2f} to {max(exact):.2f}. It "
        f"lies in the simulated 95 % interval at {share_text(covered)} of the designs.",
        Tone.of(confirmed),
    )


def _s5(tables: Tables) -> Iterator[Verdict]:
    rates = [c for t in compare("s5", tables) if t.key.endswith("_detections") for c in t.checks]
    largest = max(abs(check.value - check.published_value) for check in rates)
    close = largest <= _S5_TOLERANCE
    reason, tone = f"The largest of the {len(rates)} differences is {largest:.4f}.", Tone.of(close)
    if tables["summary"][0]["runs"] < preprint.S5_RUNS:
        reason += (
            f" That tolerance and the constants need {preprint.S5_RUNS:,} runs; fewer inflate C."
        )
        tone = Tone.of(close or None)
    within = f"{'all' if close else 'not all'} within {_S5_TOLERANCE}"
    yield Verdict(f"The tables' detection rates are {within}.", reason, tone)


def _plant_sweep(tables: Tables) -> Iterator[Verdict]:
    yield _damping(tables["designs"])
    designs, ambients = (
        grouped(tables["designs"], "{design}"),
        grouped(tables["responses"], "{ambient}"),
    )
    if len(ambients.get("quiet", [])) > 1:
        yield _noise(ambients["quiet"], ambients["ou"])
        for ambient, rows in ambients.items():
            yield _detection(ambient, [designs[row["design"]][0] | row for row in rows])


def _raised(rows: Sequence[Row]) -> Iterator[tuple[Row, Row]]:
    """Yield each pair of designs of which the second is at least as fast in both bandwidths."""
    for slow, fast in permutations(rows, 2):
        if all(slow[key] <= fast[key] for key in ("omega_f_rad_s", "omega_v_rad_s")):
            yield slow, fast


def _damping(designs: Sequence[Row]) -> Verdict:
    unstable = [row["design"] for row in matching(designs, stable=False)]
    if unstable:
        headline = f"{len(unstable)} of {len(designs)} designs are unstable on the switched plant."
        return Verdict(headline, f"P does not ring down at {', '.join(unstable)}.", Tone.BAD)
    least, most = (pick(designs, key=lambda row: row["damping"]) for pick in (min, max))
    loss = max([0, *(1 - fast["damping"] / slow["damping"] for slow, fast in _raised(designs))])
    reason = (
        f"All {len(designs)} designs are stable. The swing mode's damping ratio runs from "
        f"{least['damping']:.2f} at {least['design']} to {most['damping']:.2f} at "
        f"{most['design']}. Raising a bandwidth costs at most {100 * loss:.0f} % of it."
    )
    if loss > TOLERANCE:
        return Verdict("More bandwidth can cost damping.", reason, Tone.BAD)
    return Verdict("More bandwidth costs little or no damping.", reason, Tone.GOOD)


def _noise(quiet: Sequence[Row], ou: Sequence[Row]) -> Verdict:
    slow, fast = quiet[0], quiet[-1]
    omega, voltage = (fast[k].value / slow[k].value for k in ("sigma_omega_pu", "sigma_voltage_pu"))
    omega_f, omega_v = (fast[k] / slow[k] for k in ("omega_f_rad_s", "omega_v_rad_s"))
    grows = max(omega, voltage) > 1 + TOLERANCE
    return Verdict(
        "The noise grows with bandwidth, though the co-design theorem holds σ fixed."
        if grows
        else "The noise does not grow with bandwidth, as the co-design theorem assumes.",
        f"From {slow['design']} to {fast['design']} under quiet, the effective σ changes by a "
        f"factor of {omega:.2g} for ω and {voltage:.2g} for V, while the bandwidths change by "
        f"{omega_f:.2g} and {omega_v:.2g}. Under ou, P shakes by "
        f"{_text(ou[0]['p_rms_percent'], '%')} of rating at the first and "
        f"{_text(ou[-1]['p_rms_percent'], '%')} at the second.",
        Tone.of(not grows),
    )


def _detection(ambient: str, rows: Sequence[Row]) -> Verdict:
    slow, fast = rows[0], rows[-1]
    reason = (
        f"naim finds {share_text(slow['detected'])} of {100 * plant_sweep.IMBALANCE_PU:g} % "
        f"islands within {plant_sweep.DEADLINE_S:g} s at {slow['design']} and "
        f"{share_text(fast['detected'])} at {fast['design']}; the band of grid frequency that it "
        f"tolerates goes from ±{slow['frequency_band_hz']:.2f} to "
        f"±{fast['frequency_band_hz']:.2f} Hz."
    )
    costs = _worst_change(rows, "detected", "detections fall", rising=False)
    costs += _worst_change(rows, "false_alarms", "false alarms rise", rising=True)
    if costs:
        headline = f"Under {ambient}, more bandwidth does not always make a better detector."
        return Verdict(headline, reason + costs, Tone.BAD)
    headline = f"Under {ambient}, these runs show no loss of detection with more bandwidth."
    return Verdict(headline, reason)


def _worst_change(rows: Sequence[Row], column: str, what: str, rising: bool) -> str:
    """Describe the worst change among those whose intervals do not overlap, if there is one."""

    def gap(pair: tuple[Row, Row]) -> float:
        lower, higher = pair if rising else pair[::-1]
        return float(higher[column].interval[0] - lower[column].interval[1])

    pair = max(_raised(rows), key=gap, default=None)
    if pair is None or gap(pair) <= 0:
        return ""
    before, after = (share_text(row[column]) for row in pair)
    return f" From {pair[0]['design']} to {pair[1]['design']}, {what} from {before} to {after}."


def _ou_trial(tables: Tables) -> Iterator[Verdict]:
    plants = {row["setting"]: row for row in tables["plant"]}
    quantities = {
        setting: {row["quantity"]: row for row in rows}
        for setting, rows in grouped(tables["quantities"], "{setting}").items()
    }
    held, free = "Grid, ou", "Grid, ou, no limits"
    yield from (_fit(plants[name], quantities[name]) for name in plants if name != free)
    yield _limits(plants[held], plants[free], quantities[free])


def _variances(quantities: dict[str, Row]) -> list[Row]:
    kinds = (ou_trial.INSTANT, ou_trial.WINDOW_MEANS)
    return [quantities[kind.format(signal)] for kind in kinds for signal in ou_trial.SIGNALS]


def _ratio_texts(quantities: dict[str, Row]) -> tuple[str, str]:
    """Return plant over model for the instantaneous variances, and for those of window means."""
    ratios = [_text(row["ratio"]) for row in _variances(quantities)]
    return f"{ratios[0]} for ω and {ratios[1]} for V", f"{ratios[2]} for ω and {ratios[3]} for V"


def _fit(plant: Row, quantities: dict[str, Row]) -> Verdict:
    marks = {row["agrees"] for row in _variances(quantities)}
    fits = False if False in marks else None if None in marks else True
    finding = {
        True: f"the OU model's variances hold within ±{100 * TOLERANCE:g} %",
        False: "the OU model does not describe the plant",
        None: "these runs are too few to judge the OU model",
    }[fits]
    instant, means = _ratio_texts(quantities)
    reason = (
        f"Plant over model, the variance of {ou_trial.WINDOW_S:g} s means is {means}, and the "
        f"instantaneous one {instant}. {plant['alarms']}/{plant['windows']} windows alarm: "
        f"{_text(plant['alarm_percent'], '%')}, against the model's "
        f"{100 * quantities[ou_trial.ALARMS]['model']:.2f} %."
    )
    ratios = [row["ratio"] for row in _variances(quantities)]
    if max(r.low for r in ratios) / (1 + TOLERANCE) > min(r.high for r in ratios) / (1 - TOLERANCE):
        reason += " No other σ would fit all four."
    if quantities[ou_trial.INSTANT.format(ou_trial.CROSS)]["ratio"].high < 0:
        reason += " The covariance of ω with V has the opposite sign to the model's."
    place = "Islanded" if plant["case"] == "island" else "On the grid"
    return Verdict(f"{place} under {plant['ambient']}, {finding}.", reason, Tone.of(fits))


def _limits(held: Row, free: Row, free_quantities: dict[str, Row]) -> Verdict:
    overload, current_limit = (
        f"{_text(held[f'{limit}_time_percent'], '%')} of the time, in "
        f"{share_text(held[f'{limit}_runs'])} runs"
        for limit in ("overload", "current_limit")
    )
    if not held["overload_runs"].count + held["current_limit_runs"].count:
        effect = "no limit acts"
    elif matching(_variances(free_quantities), agrees=False):
        effect = "the plant's limits act, but the model misses without them too"
    else:
        effect = "the plant's limits act, and without them no variance clearly misses"
    instant, means = _ratio_texts(free_quantities)
    return Verdict(
        f"On the grid, σ = {ou_trial.SIGMA_PU:g} shakes P by {held['p_rms_percent'].value:.0f} % "
        f"of rating: {effect}.",
        f"The overload control acts {overload}; the current limit {current_limit}. With both "
        f"lifted, on the same noise, P shakes by {_text(free['p_rms_percent'], '%')}, and the "
        f"variance ratios are {means} in window means, and {instant} instantaneously.",
    )


def _label_trial(tables: Tables) -> Iterator[Verdict]:
    """Tell how each rule names islands and sags, and what else it takes for an island."""
    cases = [("island", "island"), ("sag", "voltage"), ("sag", "island"), ("frequency", "island")]
    for kind, label in cases:
        event, right, _ = label_trial.EVENTS[kind]
        rule, bayes = (r["runs"] for r in matching(tables["confusion"], event=event, label=label))
        if label == right:
            apart = bayes.interval[0] > rule.interval[1] or bayes.interval[1] < rule.interval[0]
            good = bayes.count > rule.count if apart else None
        else:
            good = not bayes.count
        yield Verdict(
            f"{event} {'rightly' if label == right else 'wrongly'} labelled {label}: "
            f"{bayes.count} of {bayes.total} ({interval_text(bayes)}) by the Bayesian label, "
            f"{rule.count} ({interval_text(rule)}) by the 70 % rule.",
            tone=Tone.of(good),
        )


FINDINGS: dict[str, Callable[[Tables], Iterator[Verdict]]] = {
    "s3": _s3,
    "s4": _s4,
    "s5": _s5,
    "plant_sweep": _plant_sweep,
    "ou_trial": _ou_trial,
    "label_trial": _label_trial,
}
