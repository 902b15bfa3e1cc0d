"""The report of `naim calibrate`."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from naim_cosim.detectors.calibration import FILE_NAME
from naim_cosim.report.calibrate import figures
from naim_cosim.report.calibrate.data import calibrate_json, calibration_toml
from naim_cosim.report.calibrate.verdicts import model_verdict, reach_verdict, share_verdict
from naim_cosim.report.document import (
    Block,
    Code,
    Document,
    Paragraph,
    Section,
    Table,
    Verdict,
)
from naim_cosim.report.formats import MISSING, counted, duration_text, number_text
from naim_cosim.report.parts import subtitle
from naim_cosim.report.publish import Report
from naim_cosim.studies.calibrate.score import BATCHES, Score
from naim_cosim.studies.calibrate.study import CalibrateResult

_TITLE = "Calibration of naim"
_SCALED = "The model has each channel's implied σ, so it meets the data at the fitted window."
_DATA_KEY = "Window means. Dashes mark the calibrated band. The held-out part follows the dots."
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
    verdict, text = model_verdict(result), calibration_toml(result)
    fit: list[Block] = [Paragraph(line) for line in (_data_text(result), _window_text(result))]
    scored: list[Block] = [_score_table(result), _key(result)]
    model: list[Block] = [_model_table(result)]
    opening = Section("Verdict", [share_verdict(result), reach_verdict(result), verdict])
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


def _ranged(value: float, interval: tuple[float, float], scale: float) -> str:
    low, high = (number_text(scale * end) for end in interval)
    return f"{number_text(scale * value)} ({low}–{high})"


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
    if len(listed := result.survey.first_disturbances) > 1:
        doubts.append(Paragraph(f"The first: {'; '.join(map(str, listed))}.", quiet=True))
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
    return Table(("", *figures.CHANNELS), rows)


def _extent(values: list[float]) -> str:
    return f"{number_text(min(values))} to {number_text(max(values))}" if values else MISSING
