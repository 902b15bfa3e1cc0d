"""The report of `naim calibrate`: its verdicts, its tables, its figures and its files."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.calibration import FILE_NAME
from naim_cosim.report import brief, style
from naim_cosim.report.controller import left_out_verdicts
from naim_cosim.report.document import (
    Block,
    Code,
    Figure,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
    printable,
)
from naim_cosim.report.formats import MISSING, counted, duration_text, number_text, ranged_text
from naim_cosim.report.parts import subtitle
from naim_cosim.report.publish import Report, file_header
from naim_cosim.resources import version
from naim_cosim.studies.calibrate.model import TOLERANCE, ModelFit
from naim_cosim.studies.calibrate.score import BATCHES, LEVELS, Score
from naim_cosim.studies.calibrate.study import CalibrateResult
from naim_cosim.studies.rates import CONFIDENCE
from naim_cosim.theory import washout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Calibration of naim"
_SCALED = "The model has each channel's implied σ, so it meets the data at the fitted window."
_DATA_KEY = "Window means. Dashes mark the calibrated band. The held-out part follows the dots."
_ROWS: dict[str, Callable[[Score], str]] = {
    "Windows in alarm": lambda s: f"{s.alarms:,}/{s.windows:,}",
    "False-alarm share (%)": lambda s: ranged_text(s.alarm_share, s.alarm_interval, 100),
    "Independent windows": lambda s: f"{s.independent_windows:,.0f}",
    "Trips of the sliding test": lambda s: f"{s.trips:,} in {number_text(s.hours, 'h')}",
    "Trips per hour": lambda s: ranged_text(s.trips_per_hour, s.trips_interval),
    "Mean D (χ² has 2)": lambda s: number_text(s.mean_statistic),
    "KS distance from χ²": lambda s: f"{s.ks_distance:.3f}",
    "Frequency band": lambda s: f"±{number_text(s.reach.frequency_hz, 'Hz')}",
    "Voltage band": lambda s: f"±{number_text(100 * s.reach.voltage_pu, '%')}",
}
_MOST_KS = 0.1
_CHANNELS = ("Frequency", "Voltage")


def calibrate_report(result: CalibrateResult) -> Report:
    """Return the summary, the page and the files of a result."""
    verdict, text = _model_verdict(result), _calibration_toml(result)
    fit: list[Block] = [Paragraph(line) for line in (_data_text(result), _window_text(result))]
    scored: list[Block] = [_score_table(result), _key(result)]
    model: list[Block] = [_model_table(result)]
    findings = [_share_verdict(result), _band_verdict(result), verdict]
    opening = Section("Verdict", [*findings, *left_out_verdicts(_left_out(result))])
    notes = [Paragraph(note, quiet=True) for note in result.notes]
    use = Paragraph(f"Use it with --calibration and the file {FILE_NAME}, beside the report.")
    summary = [
        opening,
        Section("On the held-out data", scored),
        Section("The OU model", model),
        Section("The data", [*fit, *notes[:8], use]),
    ]
    band = Paragraph(_DATA_KEY, quiet=True)
    charts = _model_figures(result.model)
    page = [
        opening,
        Section("The data", [*fit, *_doubts(result), *_data_figures(result), band]),
        Section("On the held-out data", [*scored, _null_figure(result)]),
        Section("The OU model", [*model, *charts[:2], Paragraph(_SCALED, quiet=True), *charts[2:]]),
        Section(
            "The calibration file", [use, *notes, Section(FILE_NAME, [Code(text)], folded=True)]
        ),
    ]
    return Report.titled(
        _TITLE,
        _subtitle(result),
        brief=[*findings, *brief.cautions([], left_out_verdicts(_left_out(result))), use],
        summary=summary,
        page=page,
        data=_json(result, f"{verdict.headline} {verdict.reason}"),
        files={FILE_NAME: text},
    )


def _left_out(result: CalibrateResult) -> tuple[str, ...]:
    subject = 'the OU model, the default window and the score "before", though not of the data'
    return washout.left_out(result.site.droop, subject)


def _subtitle(result: CalibrateResult) -> str:
    first, *others = result.files
    names = Path(first).name + (f" and {len(others)} more" if others else "")
    return subtitle(names, f"{result.site.f_nominal_hz:g} Hz")


def _data_text(result: CalibrateResult) -> str:
    return (
        f"Fitted to the first {duration_text(result.fitted_s)} and scored on the last "
        f"{duration_text(result.held_out_s)}. Unbroken stretches: {result.stretches}."
    )


def _window_text(result: CalibrateResult) -> str:
    rate_hz, samples = result.site.rate_hz, result.window_samples
    text = (
        f"The window is {number_text(samples / rate_hz, 's')}: "
        f"{counted(samples, 'sample')} at {number_text(rate_hz, digits=4)} a second."
    )
    droop = result.site.droop
    if np.pi * rate_hz < max(droop.omega_f_rad_s, droop.omega_v_rad_s):
        text += " That is slower than the droop: a faster detector may see other noise and trips."
    return text


def _doubts(result: CalibrateResult) -> list[Block]:
    doubts: list[Block] = [Verdict("Check the data.", text) for text in result.warnings]
    first = result.survey.first_disturbances
    if len(first) > 1:
        doubts.append(Paragraph(f"The first: {'; '.join(map(str, first))}.", quiet=True))
    return doubts


def _score_table(result: CalibrateResult) -> Table:
    rows = [[name, cell(result.before), cell(result.after)] for name, cell in _ROWS.items()]
    return Table(("", "Before", "After"), rows)


def _key(result: CalibrateResult) -> Paragraph:
    return Paragraph(
        f"95 % intervals, from the scatter of {BATCHES} batches. They allow for correlation "
        f"within about {duration_text(result.held_out_s / BATCHES)}, and not for slower change.",
        quiet=True,
    )


def _model_table(result: CalibrateResult) -> Table:
    model = result.model
    spread = np.sqrt(model.variance_pu2_s[:, 0] / model.windows_s[0])
    spectrum = model.density_pu2_s / model.model_density_pu2_s
    rows = [
        ["Implied σ (pu/√s)", *map(number_text, model.sigma_pu)],
        [
            "Standard deviation of a window mean",
            number_text(spread[0] * result.site.f_nominal_hz, "Hz"),
            number_text(spread[1], "pu"),
        ],
        [
            f"Variance ÷ model at {duration_text(model.windows_s[-1])}",
            *map(number_text, model.growth),
        ],
        ["Spectrum ÷ model, over its bands", *map(_extent, spectrum.tolist())],
    ]
    return Table(("", *_CHANNELS), rows)


def _extent(values: list[float]) -> str:
    return f"{number_text(min(values))} to {number_text(max(values))}" if values else MISSING


def _share_verdict(result: CalibrateResult) -> Verdict:
    after, alpha = result.after, result.alpha
    if alpha is None:
        name, (low, high) = "the budget", after.trips_interval
        aim = result.calibration.settings["false_trips_per_hour"]
        headline = (
            f"On held-out data, naim trips {number_text(after.trips_per_hour)} times an hour."
        )
    else:
        name, (low, high), aim = f"α = {100 * alpha:g} %", after.alarm_interval, alpha
        headline = (
            f"On held-out data, naim alarms in {number_text(100 * after.alarm_share, '%')} "
            "of windows "
            f"and trips {number_text(after.trips_per_hour)} times an hour."
        )
    if low > aim:
        return Verdict(headline, f"That is more than {name} allows.", Tone.BAD)
    if high < aim:
        return Verdict(headline, f"That is less than {name} allows.")
    return Verdict(headline, f"Within its interval, that could still be {name}.")


def _band_verdict(result: CalibrateResult) -> Verdict:
    settings, droop = result.calibration.settings, result.site.droop
    after, before = result.after.reach, result.before.reach
    p, q, p_before = (
        number_text(100 * each, "%")
        for each in (after.imbalance_p_pu, after.imbalance_q_pu, before.imbalance_p_pu)
    )
    in_q = f", or {q} in Q" if droop.kq_pu else ""
    return Verdict(
        "What it can still see.",
        f"It flags a steady shift beyond {settings['reference_hz']:.4f} ± "
        f"{number_text(after.frequency_hz, 'Hz')}, or {settings['reference_v_pu']:.4f} ± "
        f"{number_text(after.voltage_pu, 'pu')}. Under {100 * droop.kp_pu:g} % droop that takes an "
        f"island with an imbalance of over {p} of rating in P (before: {p_before}){in_q}. "
        "A grid event of that size trips it too.",
    )


def _model_verdict(result: CalibrateResult) -> Verdict:
    model, distance = result.model, result.after.ks_distance
    if len(model.windows_s) < 3:
        return Verdict("The OU model cannot be judged.", "The unbroken stretches are too short.")
    misses = [_miss(model, k) for k, good in enumerate(model.follows_model) if not good]
    if misses:
        return Verdict("The OU model does not fit.", f"Means of {', and those of '.join(misses)}.")
    if distance > max(_MOST_KS, 2 / np.sqrt(result.after.windows)):
        reason = f"The held-out statistic is {distance:.2f} from χ², by the KS distance."
        return Verdict("The OU model fits the variances, but not the distribution.", reason)
    ratio = model.sigma_pu.max() / model.sigma_pu.min()
    if ratio**2 > TOLERANCE:
        reason = f"The two differ by a factor of {number_text(ratio)}, where the model has one σ."
        return Verdict("The OU model fits, with a σ for each channel.", reason)
    reason = f"Window means vary as it says up to {duration_text(model.windows_s[-1])}."
    return Verdict("The OU model fits.", reason, Tone.GOOD)


def _miss(model: ModelFit, channel: int) -> str:
    ratios = np.maximum(model.variance_pu2_s / model.model_variance_pu2_s, 1e-300)[channel]
    worst = int(np.abs(np.log(ratios)).argmax())
    return (
        f"the {_CHANNELS[channel].lower()} over {duration_text(model.windows_s[worst])} "
        f"have {number_text(ratios[worst])} times the model's variance"
    )


def _data_figures(result: CalibrateResult) -> list[Figure]:
    return [Figure(name, partial(_draw_data, result, k)) for k, name in enumerate(_CHANNELS)]


def _model_figures(model: ModelFit) -> list[Figure]:
    kinds = {"variance of window means": _draw_variance, "spectrum": _draw_spectrum}
    return [
        Figure(f"{name}: {kind}", partial(draw, model, k))
        for kind, draw in kinds.items()
        for k, name in enumerate(_CHANNELS)
    ]


def _null_figure(result: CalibrateResult) -> Figure:
    caption = "Held-out windows. The upright line is the threshold after calibration."
    return Figure("The statistic against χ²(2)", partial(_draw_null, result), caption)


def _draw_data(result: CalibrateResult, channel: int, axes: "Axes") -> None:
    means, band = result.survey.means[channel], result.after.reach
    hours = np.linspace(0, (result.fitted_s + result.held_out_s) / 3600, len(means))
    border = round(result.fitted_share * len(means))
    style.trace(axes, hours[:border], means[:border], style.SERIES[0], "fitted")
    style.trace(axes, hours[border:], means[border:], (style.SERIES[1][0], "-"), "held out")
    axes.axvline(result.fitted_share * hours[-1], color=style.INK, linestyle=":")
    centre = result.calibration.settings[("reference_hz", "reference_v_pu")[channel]]
    width = (band.frequency_hz, band.voltage_pu)[channel]
    axes.hlines([centre - width, centre + width], 0, hours[-1], style.ALARM, "--", linewidth=0.9)
    style.label_axes(axes, "time without the gaps (h)", style.SIGNALS[("f_hz", "v_pu")[channel]][1])
    style.legend(axes)


def _draw_variance(model: ModelFit, channel: int, axes: "Axes") -> None:
    measured, colour = model.variance_pu2_s[channel], style.SERIES[0][0]
    axes.plot(model.windows_s, measured, "o-", color=colour, markersize=3, label="measured")
    _add_model(axes, model.windows_s, model.model_variance_pu2_s[channel])
    style.label_axes(axes, "window T (s)", "T·variance (pu²·s)")


def _draw_spectrum(model: ModelFit, channel: int, axes: "Axes") -> None:
    style.trace(axes, model.spectrum_hz, model.density_pu2_s[channel], label="measured")
    _add_model(axes, model.spectrum_hz, model.model_density_pu2_s[channel])
    style.label_axes(axes, "frequency (Hz)", "density (pu²/Hz)")


def _add_model(axes: "Axes", x: Floats, y: Floats) -> None:
    style.trace(axes, x, y, (style.INK, "--"), "OU model")
    if len(x):
        style.make_logarithmic(axes, "xy")
        axes.margins(x=0.03)
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, y.min() / 4), max(high, y.max() * 4))
    style.legend(axes)


def _draw_null(result: CalibrateResult, axes: "Axes") -> None:
    for name, one, series in (("after", result.after, 0), ("before", result.before, 1)):
        style.trace(axes, LEVELS, np.maximum(one.exceedance, 1e-12), style.SERIES[series], name)
    style.trace(axes, LEVELS, np.exp(-LEVELS / 2), (style.INK, ":"), "χ²(2)")
    axes.axvline(result.after.threshold, color=style.ALARM, linewidth=0.9)
    style.make_logarithmic(axes, "y")
    axes.set_ylim(0.5 / result.after.windows, 1.5)
    style.label_axes(axes, "D (–)", "share of windows above (–)")
    style.legend(axes)


def _calibration_toml(result: CalibrateResult) -> str:
    source = _source(result) | {"files": [printable(name) for name in result.files[:100]]}
    return result.calibration.to_toml(source | {"warnings": list(map(printable, result.warnings))})


def _json(result: CalibrateResult, verdict: str) -> dict[str, Any]:
    return {
        **file_header(),
        **_source(result),
        "f_nominal_hz": result.calibration.f_nominal_hz,
        "settings": result.calibration.settings,
        "confidence": CONFIDENCE,
        "before": _score(result.before),
        "after": _score(result.after),
        "model": {"verdict": verdict, **_model(result.model)},
        "disturbances": result.survey.disturbances,
        "first_disturbances": [asdict(each) for each in result.survey.first_disturbances],
        "notes": result.notes,
        "warnings": result.warnings,
        "left_out": _left_out(result),
    }


def _source(result: CalibrateResult) -> dict[str, Any]:
    return {
        "version": version(),
        "files": result.files,
        "rate_hz": result.site.rate_hz,
        "stretches": result.stretches,
        "fitted_s": round(result.fitted_s, 3),
        "held_out_s": round(result.held_out_s, 3),
    }


def _score(score: Score) -> dict[str, Any]:
    return {
        "threshold": score.threshold,
        "alarms": score.alarms,
        "windows": score.windows,
        "independent_windows": score.independent_windows,
        "alarm_share": score.alarm_share,
        "alarm_share_interval": score.alarm_interval,
        "false_trips": score.trips,
        "hours": score.hours,
        "trips_per_hour": score.trips_per_hour,
        "trips_per_hour_interval": score.trips_interval,
        "mean_statistic": score.mean_statistic,
        "ks_distance": score.ks_distance,
        "band": asdict(score.reach),
    }


def _model(model: ModelFit) -> dict[str, Any]:
    channels = {
        name: {
            "sigma_pu": model.sigma_pu[k],
            "follows_model": model.follows_model[k],
            "variance_pu2_s": model.variance_pu2_s[k],
            "model_variance_pu2_s": model.model_variance_pu2_s[k],
            "density_pu2_s": model.density_pu2_s[k],
            "model_density_pu2_s": model.model_density_pu2_s[k],
        }
        for k, name in enumerate(("frequency", "voltage"))
    }
    axes = {"windows_s": model.windows_s, "counts": model.counts, "spectrum_hz": model.spectrum_hz}
    return {"independent_windows": model.independent_windows, **axes, **channels}
