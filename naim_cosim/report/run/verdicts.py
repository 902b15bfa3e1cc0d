"""The tables and sentences that say how one scenario came out."""

from collections.abc import Sequence

from naim_cosim.report.document import Block, Cell, Paragraph, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, number_text, share_text
from naim_cosim.report.parts import peak_text, share_cell
from naim_cosim.studies.rates import Share
from naim_cosim.studies.run.reasons import runs_text
from naim_cosim.studies.run.results import (
    ComparedMetric,
    DetectorResult,
    OuComparison,
    ScenarioResult,
)
from naim_cosim.theory.droop import Droop

MEDIANS = "Delay counts from the event's start. Delay and peak are medians over the runs."
_TABLE_KEY = f"Counts are of runs, with 95 % intervals. Early trips precede the event. {MEDIANS}"


def heading(name: str, one: ScenarioResult) -> str:
    return f"{name} · {one.scenario.title}" if one.scenario.title else name


def verdict_cell(row: DetectorResult, detail: str = "") -> Cell:
    word = {True: "met", False: "failed", None: "not run" if row.not_run else MISSING}[row.met]
    return Cell(word, Tone.of(row.met), detail)


def expectations(results: Sequence[ScenarioResult]) -> list[str]:
    """State what is expected of most detectors, and then the exceptions."""
    asked = {r.detector: r.expected for one in results for r in one.detectors if not r.not_run}
    texts = [text or "nothing stated" for text in asked.values()]
    if not texts:
        return []
    usual = max(texts, key=texts.count)
    others = (f"Of {d}: {text}." for d, text in zip(asked, texts, strict=True) if text != usual)
    return [f"Expected: {usual}.", *others]


def by_detector(results: Sequence[ScenarioResult]) -> list[tuple[str, DetectorResult]]:
    """Put a detector's engines on neighbouring rows. A lone engine gets no name."""
    order = list(dict.fromkeys(row.detector for one in results for row in one.detectors))
    pairs = [(one.engine if len(results) > 1 else "", r) for one in results for r in one.detectors]
    return sorted(pairs, key=lambda pair: order.index(pair[1].detector))


def detector_tables(results: Sequence[ScenarioResult]) -> list[Table]:
    """Every figure of one scenario. The verdict says which detectors were not run, and why."""
    rows = [_detector_row(engine, row) for engine, row in by_detector(results) if not row.not_run]
    columns = ["Detector", "Verdict", "Trips", "Early trips", "Delay", "Peak / threshold", "Notes"]
    return [Table(columns, rows, _TABLE_KEY)] if rows else []


def _detector_row(engine: str, row: DetectorResult) -> list[str | Cell]:
    return [
        Cell(row.detector, detail=f"{engine}\n{'needs communication' * row.needs_communication}"),
        verdict_cell(row),
        share_cell(row.trips),
        share_cell(row.false_trips),
        number_text(row.delay_s, "s"),
        Cell(peak_text(row.peak_statistic, row.threshold), detail=row.statistic_label),
        Cell(row.reason * (row.met is False), detail="; ".join(_also_seen(row))),
    ]


def _also_seen(row: DetectorResult) -> list[str]:
    seen = [f"label: {row.label}"] if row.label else []
    if (windows := row.alarm_windows) and (windows.count or "window" in row.expected):
        seen.append(f"windows in alarm: {share_text(windows)}")
    if row.voltage_share is not None:
        seen.append(f"voltage share: {row.voltage_share:.2f}")
    return seen


def claim_verdicts(name: str, one: ScenarioResult) -> list[Verdict]:
    """Whether the preprint's claim holds on the plant, and why."""
    if one.comparison is None or not one.comparison.claim:
        return []
    holds = one.comparison.claim_holds
    word = {True: "holds", False: "fails", None: "was not tested"}[holds]
    reason = next((_evidence(row) for row in one.detectors if row.detector == "naim"), "")
    headline = f"{name}: the claim “{one.comparison.claim.rstrip('.')}” {word}."
    return [Verdict(headline, reason, Tone.of(holds))]


def _evidence(row: DetectorResult) -> str:
    if row.trips is None:
        return ""
    trips = f"naim tripped in {runs_text(row.trips.count, row.runs)}"
    delay = f", after {number_text(row.delay_s, 's')}" * (row.delay_s is not None)
    return f"{trips + delay if row.trips.count else 'naim did not trip'}. {row.reason}"


def claim_scope(results: Sequence[ScenarioResult]) -> list[Block]:
    """A claim that fails under another droop says nothing against the preprint."""
    if all(one.scenario.droop == Droop() for one in results if one.comparison):
        return []
    return [Paragraph("The preprint makes these claims for its own droop, which is not this one.")]


def comparison_table(comparison: OuComparison, engine: str) -> Table:
    columns = ["Figure", "OU model", f"Plant ({engine})", "Within ±10 %"]
    caption = "With noise: the model with its σ, against the plant under ambient ou. "
    caption += "Detection is a trip after the event, by the scenario's deadline if it has one."
    return Table(columns, [_metric_row(metric) for metric in comparison.metrics], caption)


def _metric_row(metric: ComparedMetric) -> list[str | Cell]:
    return [
        Cell(metric.name, detail="with noise" if metric.noisy else "without noise"),
        _value_cell(metric.model, metric.unit),
        _value_cell(metric.plant, metric.unit),
        Cell("agree" if metric.agrees else "differ", Tone.of(metric.agrees)),
    ]


def _value_cell(value: float | Share | None, unit: str) -> Cell:
    if isinstance(value, Share):
        return share_cell(value)
    return Cell(number_text(value, "" if unit == "share" else unit))
