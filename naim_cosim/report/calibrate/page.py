"""The report of `naim calibrate`."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from naim_cosim.detectors.calibration import FILE_NAME
from naim_cosim.report.calibrate import figures
from naim_cosim.report.calibrate.data import calibrate_json, calibration_toml
from naim_cosim.report.document import (
    Block,
    Code,
    Document,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
)
from naim_cosim.report.formats import MISSING, counted, number_text
from naim_cosim.report.parts import subtitle
from naim_cosim.report.publish import Report
from naim_cosim.studies.calibrate.model import TOLERANCE, ModelFit
from naim_cosim.studies.calibrate.score import BATCHES, Score
from naim_cosim.studies.calibrate.study import CalibrateResult

_TITLE = "Calibration of naim"
_SCALED = "The model has each channel's implied σ, so it meets the data at the fitted window."
_DATA_KEY = "Window means. Dashes mark the calibrated band. The held-out part follows the dots."
_MOST_KS = 0.1
_ROWS: dict[str, Callable[[Score], str]] = {
    "Windows in alarm": lambda s: f"{s.alarms:,}/{s.windows:,}",
    "False-alarm share (%)": lambda s: _ranged(s.alarm_share, s.alarm_interval, 100),
    "Independent windows": lambda s: f"{s.independent_windows:,.0f}",
    "Trips of the sliding test": lambda s: f"{s.trips:,} in {number_text(s.hours, 'h')}",
    "Trips per hour": lambda s: _ranged(s.trips_per_hour, s.trips_interval, 1),
    "Mean D (χ² has 2)": lambda s: number_text(s.mean_statistic),
    "KS distance from χ²": lambda s: f"{s.ks_distance:.3f}",
    "Frequency band": lambda s: f"±{number_text(s.reach.frequency_hz, 'Hz')}",
    "Voltage band": lambda s: f"±{number_text(100 * s.reach.voltage_pu, '%')}",
}


def calibrate_report(result: CalibrateResult) -> Report:
    verdict, text = _model_verdict(result), calibration_toml(result)
    fit: list[Block] = [Paragraph(line) for line in (_data_text(result), _window_text(result))]
    scored: list[Block] = [_score_table(result), _key(result)]
    model: list[Block] = [_model_table(result)]
    reach = Verdict("What it can still see.", _reach_text(result))
    opening = Section("Verdict", [_share_verdict(result), reach, verdict])
    notes = [Paragraph(note, quiet=True) for note in result.notes]
    use = Paragraph(f"Use it with --calibration and the file {FILE_NAME}, beside the report.")
    summary = [
        opening,
        Section("On the held-out data", scored),
        Section("The OU model", model),
        Section("The data", [*fit, *notes[:8], use]),
    ]
    band = Paragraph(_DATA_KEY, quiet=True)
    charts = figures.model_figures(result.model)
    page = [
        opening,
        Section("The data", [*fit, *_doubts(result), *figures.data_figures(result), band]),
        Section("On the held-out data", [*scored, figures.null_figure(result)]),
        Section("The OU model", [*model, *charts[:2], Paragraph(_SCALED, quiet=True), *charts[2:]]),
        Section("The calibration file", [use, Code(text), *notes]),
    ]
    return Report(
        summary=Document(_TITLE, summary, _subtitle(result)),
        document=Document(_TITLE, page, _subtitle(result)),
        data=calibrate_json(result, f"{verdict.headline} {verdict.reason}"),
        files={FILE_NAME: text},
    )


def _subtitle(result: CalibrateResult) -> str:
    first, *others = result.files
    names = Path(first).name + (f" and {len(others)} more" if others else "")
    return subtitle(names, f"{result.site.f_nominal_hz:g} Hz")


def _span_text(seconds: float) -> str:
    return number_text(seconds, "s") if seconds < 1000 else number_text(seconds / 3600, "h")


def _ranged(value: float, interval: tuple[float, float], scale: float) -> str:
    low, high = (number_text(scale * end) for end in interval)
    return f"{number_text(scale * value)} ({low}–{high})"


def _data_text(result: CalibrateResult) -> str:
    return (
        f"Fitted to the first {_span_text(result.fitted_s)} and scored on the last "
        f"{_span_text(result.held_out_s)}. Unbroken stretches: {result.stretches}."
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
    if len(listed := result.survey.first_disturbances) > 1:
        doubts.append(Paragraph(f"The first: {'; '.join(map(str, listed))}.", quiet=True))
    return doubts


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


def _score_table(result: CalibrateResult) -> Table:
    rows = [[name, cell(result.before), cell(result.after)] for name, cell in _ROWS.items()]
    return Table(("", "Before", "After"), rows)


def _key(result: CalibrateResult) -> Paragraph:
    return Paragraph(
        f"95 % intervals, from the scatter of {BATCHES} batches. They allow for correlation "
        f"within about {_span_text(result.held_out_s / BATCHES)}, and not for slower change.",
        quiet=True,
    )


def _reach_text(result: CalibrateResult) -> str:
    settings, droop = result.calibration.settings, result.site.droop
    after, before = result.after.reach, result.before.reach
    p, q, p_before = (
        number_text(100 * each, "%")
        for each in (after.imbalance_p_pu, after.imbalance_q_pu, before.imbalance_p_pu)
    )
    in_q = f", or {q} in Q" if droop.kq_pu else ""
    return (
        f"It flags a steady shift beyond {settings['reference_hz']:.4f} ± "
        f"{number_text(after.frequency_hz, 'Hz')}, or {settings['reference_v_pu']:.4f} ± "
        f"{number_text(after.voltage_pu, 'pu')}. Under {100 * droop.kp_pu:g} % droop that takes an "
        f"island with an imbalance of over {p} of rating in P (before: {p_before}){in_q}. "
        "A grid event of that size trips it too."
    )


def _model_verdict(result: CalibrateResult) -> Verdict:
    model, distance = result.model, result.after.ks_distance
    if len(model.windows_s) < 3:
        return Verdict("The OU model cannot be judged.", "The unbroken stretches are too short.")
    if misses := [_miss(model, k) for k, good in enumerate(model.follows_model) if not good]:
        return Verdict("The OU model does not fit.", f"Means of {', and those of '.join(misses)}.")
    if distance > max(_MOST_KS, 2 / np.sqrt(result.after.windows)):
        reason = f"The held-out statistic is {distance:.2f} from χ², by the KS distance."
        return Verdict("The OU model fits the variances, but not the distribution.", reason)
    if (ratio := model.sigma_pu.max() / model.sigma_pu.min()) ** 2 > TOLERANCE:
        reason = f"The two differ by a factor of {number_text(ratio)}, where the model has one σ."
        return Verdict("The OU model fits, with a σ for each channel.", reason)
    reason = f"Window means vary as it says up to {_span_text(model.windows_s[-1])}."
    return Verdict("The OU model fits.", reason, Tone.GOOD)


def _miss(model: ModelFit, channel: int) -> str:
    ratios = np.maximum(model.variance_pu2_s / model.model_variance_pu2_s, 1e-300)[channel]
    worst = int(np.abs(np.log(ratios)).argmax())
    return (
        f"the {figures.CHANNELS[channel].lower()} over {_span_text(model.windows_s[worst])} have "
        f"{number_text(ratios[worst])} times the model's variance"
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
        [f"Variance ÷ model at {_span_text(model.windows_s[-1])}", *map(number_text, model.growth)],
        ["Spectrum ÷ model, over its bands", *map(_extent, spectrum.tolist())],
    ]
    return Table(("", *figures.CHANNELS), rows)


def _extent(values: list[float]) -> str:
    return f"{number_text(min(values))} to {number_text(max(values))}" if values else MISSING
