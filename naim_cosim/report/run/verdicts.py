"""The tables and sentences that say how a run came out."""

from collections.abc import Sequence

from naim_cosim.detectors.joint import NEEDS_SEVERAL
from naim_cosim.report.document import Block, Cell, Paragraph, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, count_text, interval_text, number_text, share_text
from naim_cosim.report.run.suite import Family
from naim_cosim.studies.rates import Share
from naim_cosim.studies.results import ComparedMetric, DetectorResult, OuComparison, ScenarioResult
from naim_cosim.studies.run.scoring import pooled

_MOST_PLACES_NAMED = 3
# What each field of PlantResult means for whoever reads the verdicts.
_PLANT_NOTES = {
    "lost_synchronism": (
        "lost synchronism",
        "The inverter slipped a pole against the grid, so a trip in those runs may answer the "
        "slip and not the event.",
    ),
    "current_limited": (
        "hit the current limit",
        "The inverter left the linear region: while limited it no longer holds its voltage, and "
        "the droop equations behind the OU model and the NAIM threshold do not apply.",
    ),
    "overloaded": (
        "overloaded",
        "Active power reached its limit, and the overload control moved the frequency further "
        "than droop alone would. Detectors see that shift too.",
    ),
}


def _verdict_cell(row: DetectorResult, detail: str = "") -> Cell:
    word = {True: "met", False: "failed", None: "not run" if row.not_run else MISSING}[row.met]
    return Cell(word, Tone.of(row.met), detail)


def common_expectation(one: ScenarioResult) -> str | None:
    """Return what is expected of every detector, or None if it differs between them."""
    expected = {row.expected for row in one.detectors if not row.not_run}
    return None if len(expected) > 1 else next(iter(expected), "")


def verdict_matrices(results: Sequence[ScenarioResult], names: Sequence[str]) -> list[Block]:
    """Scenarios down, detectors across. The joint detectors have a table of their own."""
    joint = {row.detector: row.needs_communication for one in results for row in one.detectors}
    kinds = ([name for name in joint if joint[name] is kind] for kind in (False, True))
    return [_matrix(results, names, detectors) for detectors in kinds if detectors]


def _matrix(results: Sequence[ScenarioResult], names: Sequence[str], detectors: list[str]) -> Table:
    rows: list[Sequence[str | Cell]] = []
    for name, one in zip(names, results, strict=True):
        cells = {row.detector: _matrix_cell(row) for row in one.detectors}
        about = " · ".join(filter(None, [one.scenario.title, common_expectation(one)]))
        rows.append([Cell(name, detail=about), *(cells.get(d, MISSING) for d in detectors)])
    rows.append(["Scenarios met", *(_tally(results, detector) for detector in detectors)])
    caption = "Under each verdict: the runs that trip after the event, and the 95 % interval."
    return Table(["Scenario", *detectors], rows, caption)


def _matrix_cell(row: DetectorResult) -> Cell:
    # The interval's spaces do not break, so a narrow column wraps after the count.
    interval = interval_text(row.trips).replace(" ", "\u00a0").replace("–", "\u2060–\u2060")
    return _verdict_cell(row, f"{count_text(row.trips)} ({interval})" if row.trips else "")


def _tally(results: Sequence[ScenarioResult], detector: str) -> str:
    """Count each engine apart, unless they all come out the same."""
    tallies = {}
    for engine in dict.fromkeys(one.engine for one in results):
        rows = (row for one in results if one.engine == engine for row in one.detectors)
        met = [row.met for row in rows if row.detector == detector and row.met is not None]
        tallies[engine] = f"{sum(met)}/{len(met)}" if met else MISSING
    if len(distinct := set(tallies.values())) <= 1:
        return next(iter(distinct), MISSING)
    return " and ".join(f"{tally} on {engine}" for engine, tally in tallies.items())


def tally_paragraph(results: Sequence[ScenarioResult]) -> Paragraph:
    detectors = dict.fromkeys(row.detector for one in results for row in one.detectors)
    return Paragraph(f"Scenarios met: {', '.join(f'{d} {_tally(results, d)}' for d in detectors)}.")


def glance_blocks(one: ScenarioResult) -> list[Block]:
    """One scenario in 80 columns."""
    columns = ["Detector", "Trips", "95 % interval", "Delay", "Peak / threshold", "Verdict"]
    blocks: list[Block] = [Paragraph(expectation(one))]
    rows = [row for row in one.detectors if row.not_run != NEEDS_SEVERAL] or one.detectors
    blocks.append(Table(columns, [_glance_row(row) for row in rows]))
    notes = (f"{row.detector}: {note}" for row in rows for note in _row_notes(row))
    return blocks + [Paragraph(note, quiet=True) for note in notes]


def expectation(one: ScenarioResult) -> str:
    groups: dict[str, list[str]] = {}
    for row in one.detectors:
        if row.expected:
            groups.setdefault(row.expected, []).append(row.detector)
    each = "; ".join(f"{expected} ({', '.join(names)})" for expected, names in groups.items())
    return f"Expected: {common_expectation(one) or each or 'nothing stated'}"


def _glance_row(row: DetectorResult) -> list[str | Cell]:
    trips = [count_text(row.trips), interval_text(row.trips)]
    return [row.detector, *trips, number_text(row.delay_s, "s"), _peak(row), _verdict_cell(row)]


def _peak(row: DetectorResult) -> str:
    if row.not_run:
        return MISSING
    return f"{number_text(row.peak_statistic)} / {number_text(row.threshold)}"


def _row_notes(row: DetectorResult) -> list[str]:
    """What the row's own numbers would hide."""
    notes = [f"not run: {row.not_run}"] if row.not_run else []
    if row.alarm_windows and row.alarm_windows.count and "window" in row.expected:
        notes.append(f"alarm in {share_text(row.alarm_windows)} of windows")
    if row.false_trips and row.false_trips.count:
        notes.append(f"tripped before the event in {share_text(row.false_trips)} of runs")
    if row.stray_trips and row.stray_trips.count:
        notes.append(f"tripped an inverter still on the grid in {share_text(row.stray_trips)}")
    return notes


def detector_table(results: Sequence[ScenarioResult]) -> Table:
    """Every figure of one scenario, with a detector's engines on neighbouring rows."""
    order = list(dict.fromkeys(row.detector for one in results for row in one.detectors))
    pairs = [(one.engine if len(results) > 1 else "", r) for one in results for r in one.detectors]
    pairs.sort(key=lambda pair: order.index(pair[1].detector))
    columns = ["Detector", "Verdict", "Trips", "Early trips", "Delay"]
    columns += ["Peak / threshold", "Why"]
    return Table(columns, [_detector_row(engine, row) for engine, row in pairs])


def _detector_row(engine: str, row: DetectorResult) -> list[str | Cell]:
    seen = [f"label: {row.label}"] if row.label else []
    if row.alarm_windows:
        seen.append(f"windows in alarm: {share_text(row.alarm_windows)}")
    joint = "needs communication" * row.needs_communication
    if row.voltage_share is not None:
        seen.append(f"voltage share: {row.voltage_share:.2f}")
    return [
        Cell(row.detector, detail="; ".join(filter(None, [engine, joint]))),
        _verdict_cell(row),
        _value_cell(row.trips),
        _value_cell(row.false_trips),
        number_text(row.delay_s, "s"),
        Cell(_peak(row), detail=row.statistic_label),
        Cell(row.not_run or row.reason, detail="; ".join(seen)),
    ]


def _value_cell(value: float | Share | None, unit: str = "") -> Cell:
    if isinstance(value, Share):
        return Cell(count_text(value), detail=interval_text(value))
    return Cell(number_text(value, "" if unit == "share" else unit))


def claim_verdicts(name: str, one: ScenarioResult) -> list[Verdict]:
    """Whether the preprint's claim holds on the plant, and why."""
    if one.comparison is None or not one.comparison.claim:
        return []
    holds = one.comparison.claim_holds
    word = {True: "holds", False: "fails", None: "was not tested"}[holds]
    reason = next((row.reason for row in one.detectors if row.detector == "naim"), "")
    headline = f"{name}: the claim “{one.comparison.claim.rstrip('.')}” {word}."
    return [Verdict(headline, reason, Tone.of(holds))]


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


def plant_notes(groups: Sequence[Family]) -> list[Verdict]:
    """Say where the plant left its normal range, and what that means, once for each kind."""
    notes = []
    for field, (what, meaning) in _PLANT_NOTES.items():
        shares = {g.name: pooled(getattr(one.plant, field) for one in g.results) for g in groups}
        hit = {name: share for name, share in shares.items() if share and share.count}
        where = ", ".join(f"{name} {share_text(share)}" for name, share in hit.items())
        if len(hit) > _MOST_PLACES_NAMED:
            most = sorted(hit, key=lambda name: -hit[name].value)[:_MOST_PLACES_NAMED]
            where = f"{share_text(pooled(shares.values()))}, most often in {', '.join(most)}"
        if hit:
            notes.append(Verdict(f"Runs that {what}:", f"{where}. {meaning}"))
    return notes
