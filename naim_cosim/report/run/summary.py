"""What `naim run` prints. It ends with the whole result, which is what stays on the screen."""

from collections.abc import Sequence

from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table, Tone
from naim_cosim.report.formats import count_text, interval_text, number_text, share_text
from naim_cosim.report.parts import peak_text
from naim_cosim.report.run import overview, suite, variation, verdicts
from naim_cosim.report.run.cases import Case
from naim_cosim.studies.run.results import DetectorResult, ScenarioResult

_IN_THE_REPORT = "The report has each scenario, what was swept or drawn, and runs that missed."
_FIGURES = ("95 % interval", "Delay", "Peak / threshold")


def detail_sections(cases: Sequence[Case], large: bool) -> list[Section]:
    if large:
        groups = suite.families([one for case in cases for one in case.results])
        pointer = Paragraph(_IN_THE_REPORT, quiet=True)
        return [Section(suite.MISSED, [suite.matrix(groups, narrow=True), pointer])]
    key = Section("", [Paragraph(verdicts.MEDIANS, quiet=True)])
    return [*(_scenario_section(case.results) for case in cases), key]


def closing_tables(cases: Sequence[Case], large: bool) -> list[Block]:
    results = [one for case in cases for one in case.results]
    return [suite.totals(suite.families(results))] if large else overview.terminal_matrices(cases)


def _scenario_section(results: Sequence[ScenarioResult]) -> Section:
    first = results[0]
    blocks = [
        *variation.variation_blocks([first]),
        Paragraph(" ".join(verdicts.expectations(results))),
    ]
    if rows := [(engine, row) for engine, row in verdicts.by_detector(results) if not row.not_run]:
        blocks.append(_table(rows))
    for engine, row in rows:
        name = row.detector + f" on {engine}" * bool(engine)
        blocks += [Paragraph(f"{name}: {note}.", quiet=True) for note in _notes(row)]
    blocks += [line for one in results for line in variation.miss_lines(one)]
    return Section(verdicts.heading(first.scenario.name, first), blocks)


def _table(rows: Sequence[tuple[str, DetectorResult]]) -> Table:
    """Where the engine takes the verdict's column, the count carries the verdict's mark."""
    second = "Engine" if rows[0][0] else "Verdict"
    return Table(["Detector", second, "Trips", *_FIGURES], [_cells(*each) for each in rows])


def _cells(engine: str, row: DetectorResult) -> list[str | Cell]:
    return [
        row.detector,
        engine or verdicts.verdict_cell(row),
        Cell(count_text(row.trips), Tone.of(row.met if engine else None)),
        interval_text(row.trips),
        number_text(row.delay_s, "s"),
        peak_text(row.peak_statistic, row.threshold),
    ]


def _notes(row: DetectorResult) -> list[str]:
    """What the row's own numbers would hide."""
    shares = {
        "alarm in {} of windows": row.alarm_windows if "window" in row.expected else None,
        "tripped before the event in {} of runs": row.false_trips,
        "tripped an inverter still on the grid in {} of runs": row.stray_trips,
    }
    notes = [
        text.format(share_text(share)) for text, share in shares.items() if share and share.count
    ]
    return notes or _hidden_cause(row)


def _hidden_cause(row: DetectorResult) -> list[str]:
    """A row can fail with the right number of trips: some came late, or with the wrong label."""
    wanted = row.runs if row.expected.startswith("trip") else 0
    if row.met is False and row.trips and row.trips.count == wanted:
        return [row.reason[0].lower() + row.reason[1:].rstrip(".")]
    return []
