"""The table and the failures that `naim run` prints by default, on one screen."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from naim_cosim.report.brief import within
from naim_cosim.report.document import Block, Cell, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, count_text, interval_text, listed
from naim_cosim.report.parts import peak_text
from naim_cosim.report.run import actions, overview
from naim_cosim.report.run.data import Case
from naim_cosim.report.run.verdicts import engines_of, expectations, verdict_cell, with_engine
from naim_cosim.scenario.sampling import family_name
from naim_cosim.studies.run.results import DetectorResult, RunResult, ScenarioResult
from naim_cosim.studies.run.scoring import expected_of

_FAILURE_LINES, _MOST_NAMED, _MOST_TOTALS = 6, 3, 16


def table(result: RunResult, cases: Sequence[Case], large: bool) -> tuple[list[Block], bool]:
    """Return one table, and whether it gives each island's times.

    It is that of the one scenario, of a few side by side, or of the totals.
    """
    if len(result.scenarios) == 1:
        return _scenario_table(result.scenarios[0]), True
    for timed in () if large else (len(engines_of(result.scenarios)) == 1, False):
        matrices = overview.terminal_matrices(cases, timed=timed)
        if len(matrices) == 1:
            return matrices, timed
    totals = replace(overview.totals(result), caption="")
    if len(totals.rows) > _MOST_TOTALS:  # on several engines
        return overview.terminal_matrices(cases, met_only=True), False
    return [totals, *actions.clearing_verdicts(result.scenarios)], False


def _scenario_table(one: ScenarioResult) -> list[Block]:
    rows: list[Sequence[str | Cell]] = [
        [
            row.detector,
            verdict_cell(row),
            count_text(row.trips),
            interval_text(row.trips),
            overview.times_text(one, row) or MISSING,
            peak_text(row.peak_statistic, row.threshold),
        ]
        for row in one.detectors
        if not row.not_run
    ]
    time = "Clearing" if one.scenario.trips_island else "Delay"
    columns = ["Detector", "Verdict", "Trips", "95 %", time, "Peak/threshold"]
    expected = " ".join(expectations([one]))
    key = f"{expected} {time} is the median/slowest." if one.runs > 1 else expected
    return [Table(columns, rows, key)] if rows else []


def failures(result: RunResult, large: bool) -> list[Block]:
    """Say who failed where. The fewer the scenarios, the more it says of each failure."""
    engines = engines_of(result.scenarios)
    groups: dict[str, dict[str, None]] = defaultdict(dict)
    failed = [(one, row) for one in result.scenarios for row in one.detectors if row.met is False]
    for one, row in failed:
        if large:
            name = with_engine(row.detector, one.engine, engines)
            groups[f"{name} fails in"][family_name(one.scenario)] = None
        elif len(failed) == 1 and len(result.scenarios) == 1:
            groups[f"{row.detector}:"][row.reason[:1].lower() + row.reason[1:].rstrip(".")] = None
        else:
            name = with_engine(one.scenario.name, one.engine, engines)
            groups[f"{name}, {_kind(one, row)}:"][row.detector] = None
    leads = sorted(groups, key=lambda lead: len(groups[lead])) if large else groups
    most = _MOST_NAMED if large else len(result.scenarios[0].detectors)
    lines = [Verdict(f"{x} {listed(list(groups[x]), most)}.", tone=Tone.BAD) for x in leads]
    return within(lines, _FAILURE_LINES, "failures")


def _kind(one: ScenarioResult, row: DetectorResult) -> str:
    expect = expected_of(one.scenario, row.detector)
    if row.trips is None or not expect.trip:
        tripped = any(share and share.count for share in (row.nuisance_trips, row.trips))
        return "false trip" if tripped or not expect.label else "wrong label"
    if row.trips.count < row.runs:
        return "missed" if not row.trips.count else "missed in some runs"
    if any(share and share.count for share in (row.false_trips, row.stray_trips)):
        return "false trip"
    if row.cleared and row.cleared.count < row.runs:
        return "not cleared"
    times = (row.delay_max_s, expect.within_s), (row.clearing_max_s, expect.cleared_within_s)
    late = any(slowest_s and limit_s and slowest_s > limit_s for slowest_s, limit_s in times)
    return "too slow" if late else "wrong label" if expect.label else "too many alarms"
