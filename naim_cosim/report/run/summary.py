"""What `naim run` prints. It ends with the whole result, which is what stays on the screen."""

from collections.abc import Sequence

from naim_cosim.detectors.joint import NEEDS_SEVERAL
from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table, Tone
from naim_cosim.report.formats import MISSING, count_text, interval_text, number_text, share_text
from naim_cosim.report.parts import peak_text
from naim_cosim.report.run import overview, suite, verdicts
from naim_cosim.report.run.data import Case
from naim_cosim.studies.run.results import DetectorResult, ScenarioResult

_IN_THE_REPORT = "The report has each scenario, what was swept or drawn, and runs that missed."


def detail_sections(cases: Sequence[Case], large: bool) -> list[Section]:
    if large:
        groups = suite.families([one for case in cases for one in case.results])
        pointer = Paragraph(_IN_THE_REPORT, quiet=True)
        return [Section("Runs missed", [suite.matrix(groups, narrow=True), pointer])]
    key = Section("", [Paragraph(verdicts.MEDIANS, quiet=True)])
    return [*(_scenario_section(case.results) for case in cases), key]


def verdict_blocks(cases: Sequence[Case], large: bool) -> list[Block]:
    results = [one for case in cases for one in case.results]
    tables = [suite.totals(suite.families(results))] if large else overview.terminal_matrices(cases)
    return [*overview.headlines(results), *tables]


def _scenario_section(results: Sequence[ScenarioResult]) -> Section:
    first = results[0]
    blocks = [*suite.variation_blocks([first]), Paragraph(verdicts.expectation(results))]
    blocks.append(_side_by_side(results) if len(results) > 1 else _table(first))
    for one in results:
        engine = f" on {one.engine}" * (len(results) > 1)
        notes = (f"{row.detector}{engine}: {note}" for row in _shown(one) for note in _notes(row))
        blocks += [Paragraph(note, quiet=True) for note in notes] + suite.miss_lines(one, most=1)
    return Section(verdicts.heading(first.scenario.name, first), blocks)


def _shown(one: ScenarioResult) -> Sequence[DetectorResult]:
    return [row for row in one.detectors if row.not_run != NEEDS_SEVERAL] or one.detectors


def _table(one: ScenarioResult) -> Table:
    columns = ["Detector", "Verdict", "Trips", "95 % interval", "Delay", "Peak / threshold"]
    return Table(columns, [_cells(row) for row in _shown(one)])


def _cells(row: DetectorResult) -> list[str | Cell]:
    peak = MISSING if row.not_run else peak_text(row.peak_statistic, row.threshold)
    trips = [count_text(row.trips), interval_text(row.trips)]
    return [row.detector, verdicts.verdict_cell(row), *trips, number_text(row.delay_s, "s"), peak]


def _side_by_side(results: Sequence[ScenarioResult]) -> Table:
    each = [{row.detector: _engine_cell(row) for row in _shown(one)} for one in results]
    names = dict.fromkeys(name for cells in each for name in cells)
    rows = [[Cell(name), *(cells.get(name, Cell(MISSING)) for cells in each)] for name in names]
    return Table(["Detector", *(f"{one.engine}: trips, delay" for one in results)], rows)


def _engine_cell(row: DetectorResult) -> Cell:
    delay = f", {number_text(row.delay_s, 's')}" * (row.delay_s is not None)
    return Cell("not run" if row.not_run else share_text(row.trips) + delay, Tone.of(row.met))


def _notes(row: DetectorResult) -> list[str]:
    """What the row's own numbers would hide."""
    notes = [f"not run: {row.not_run}"] if row.not_run else []
    if row.alarm_windows and row.alarm_windows.count and "window" in row.expected:
        notes.append(f"alarm in {share_text(row.alarm_windows)} of windows")
    if row.false_trips and row.false_trips.count:
        notes.append(f"tripped before the event in {share_text(row.false_trips)} of runs")
    if row.stray_trips and row.stray_trips.count:
        notes.append(f"tripped an inverter still on the grid in {share_text(row.stray_trips)}")
    return notes
