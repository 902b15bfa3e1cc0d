"""The whole result of a run at a glance: a verdict, scenarios against detectors, and totals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from naim_cosim.detectors.joint import NEEDS_SEVERAL
from naim_cosim.report.document import Block, Cell, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, count_text, counted, interval_text, listed
from naim_cosim.report.parts import detector_notes
from naim_cosim.report.run.data import Case
from naim_cosim.report.run.delays import island_times, island_times_text, limits_text
from naim_cosim.report.run.verdicts import engines_of, expectations, verdict_cell, with_engine
from naim_cosim.scenario.sampling import family_name, swept_values
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import keys_of, overlap
from naim_cosim.studies.rates import Share, pooled
from naim_cosim.studies.run.results import DetectorResult, RunResult, ScenarioResult

_LINE_LETTERS, _GAP_LETTERS = 80, 2
FAILED = "Runs failed in each scenario"
_MOST_FULL_HEADINGS = _MOST_PAGE_COLUMNS = 5


def _detectors(results: Sequence[ScenarioResult]) -> list[str]:
    """Leave out the joint detectors where no scenario has several inverters."""
    rows = [row for one in results for row in one.detectors]
    able = [row for row in rows if row.not_run != NEEDS_SEVERAL] or rows
    return list(dict.fromkeys(row.detector for row in able))


def _rows(
    results: Sequence[ScenarioResult], detector: str, engine: str = ""
) -> list[DetectorResult]:
    """Return a detector's rows on one engine, or on all."""
    rows = (row for one in results if engine in ("", one.engine) for row in one.detectors)
    return [row for row in rows if row.detector == detector]


def _met(rows: Iterable[DetectorResult]) -> Share | None:
    """Count the scenarios that were met, of those that were judged."""
    met = [row.met for row in rows if row.met is not None]
    return Share(sum(met), len(met)) if met else None


def headlines(result: RunResult) -> list[Verdict]:
    """Name the detectors that did best on each engine, and say how soon they found the islands."""
    engines = engines_of(result.scenarios)
    return [_headline(result, e, f" on {e}" if len(engines) > 1 else "") for e in engines]


def _headline(result: RunResult, engine: str, where: str) -> Verdict:
    own = [one for one in result.scenarios if one.engine == engine]
    total = sum(any(row.met is not None for row in one.detectors) for one in own)
    if all(row.not_run for one in own for row in one.detectors):
        return Verdict(f"No detector could be run{where}.")
    if not total and any(
        row.expected for one in own for row in one.detectors if _untimed(one, row)
    ):
        return Verdict(f"No verdict{where}.", "The engine cannot tell the clearing time.")
    if not total:
        return Verdict(f"No verdict{where}.", "Nothing is expected of the detectors that ran.")
    shares = {name: _met(_rows(own, name)) for name in _detectors(own)}
    met = {name: share.count for name, share in shares.items() if share}
    most = max(met.values())
    best = [name for name in met if met[name] == most]
    scope = {1: "the scenario", 2: "both scenarios"}.get(total, f"all {total:,} scenarios")
    times = island_times_text(result, own, best)
    if most == total:
        verb = "meets" if len(best) == 1 else "meet"
        return Verdict(f"{listed(best)} {verb} {scope}{where}.", times, Tone.GOOD)
    reason = f"Best: {listed(best)}, with {most:,} of {counted(total, 'scenario')}. {times}".strip()
    return Verdict(f"No detector meets {scope}{where}.", reason if most else "", Tone.BAD)


def _untimed(one: ScenarioResult, row: DetectorResult) -> bool:
    return one.scenario.trips_island and not row.not_run and row.cleared is None


def not_run_notes(results: Sequence[ScenarioResult]) -> list[Block]:
    """Give each reason once, however many scenarios it holds for."""
    engines, notes = engines_of(results), []
    for one in results:
        shown = _detectors([one])
        reasons = {row.detector: row.not_run for row in one.detectors if row.detector in shown}
        what = f"not run on {one.engine}" if len(engines) > 1 else "not run"
        notes += detector_notes(reasons, what)
    return list(dict.fromkeys(notes))


def page_matrices(cases: Sequence[Case]) -> list[Block]:
    """Detectors down and scenarios across, in as many tables as a page's width needs."""
    results = [one for case in cases for one in case.results]
    engines, tables = engines_of(results), []
    for engine in engines:
        own = [one for one in results if one.engine == engine]
        width = math.ceil(len(own) / math.ceil(len(own) / _MOST_PAGE_COLUMNS))
        for first in range(0, len(own), width):
            shown = own[first : first + width]
            columns = [[Cell("Detector"), Cell("Event"), Cell("Expected")]]
            columns[0] += map(Cell, _detectors(own))
            columns += [_page_column(one, _detectors(own), engines) for one in shown]
            if len(own) > 1 and shown[-1] is own[-1]:
                met = (count_text(_met(_rows(own, name))) for name in _detectors(own))
                columns.append(list(map(Cell, ["Met", "", "", *met])))
            tables.append(replace(_from_columns(columns, ""), tight=True))
    return [*tables[:-1], replace(tables[-1], caption=_page_key(results))]


def _page_column(one: ScenarioResult, detectors: list[str], engines: list[str]) -> list[Cell]:
    usual, *others = expectations([one]) or [""]
    cells = {row.detector: _page_cell(one, row) for row in one.detectors}
    return [
        Cell(with_engine(one.scenario.name, one.engine, engines)),
        Cell("", detail=one.scenario.title),
        Cell("", detail=" ".join([usual.removeprefix("Expected: "), *others]).rstrip(".")),
        *(cells.get(detector, Cell(MISSING)) for detector in detectors),
    ]


def _page_cell(one: ScenarioResult, row: DetectorResult) -> Cell:
    if row.trips is None:
        return verdict_cell(row)
    early = row.false_trips and row.false_trips.count
    counts = count_text(row.trips) + (f", {early} early" if early else "")
    return Cell(times_text(one, row) or "no trip", Tone.of(row.met), counts)


def times_text(one: ScenarioResult, row: DetectorResult, style: str = ".3f") -> str:
    """Return the median and the slowest delay, or clearing time; nothing without a trip."""
    times_s = row.delay_s, row.delay_max_s
    if row.delay_s is None:
        return ""
    if one.scenario.trips_island:
        if row.cleared is None:
            return "unknown"
        times_s = row.clearing_s, row.clearing_max_s
    if None in times_s:
        return "not cleared"
    return "/".join(f"{time_s:{style}}" for time_s in times_s[: min(row.runs, 2)]) + " s"


def times_key(results: Sequence[ScenarioResult]) -> str:
    """Say what `times_text` gives for these results."""
    what = "delay"
    tripped = [one.scenario.trips_island for one in results]
    if any(tripped):
        what = "clearing time" if all(tripped) else f"{what}, or clearing time"
    return f"median/slowest {what}" if any(one.runs > 1 for one in results) else what


def _page_key(results: Sequence[ScenarioResult]) -> str:
    key = f"✓ met, ✗ failed. Each cell has the {times_key(results)}, and the runs that trip."
    runs = min(one.runs for one in results)
    none, every = Share(0, runs), Share(runs, runs)
    key += f" At 95 % confidence, {count_text(none)} means {interval_text(none)} and"
    key += f" {count_text(every)} means {interval_text(every)}."
    if any(one.scenario.reclose_s is not None for one in results):
        key += " A trip after a reclose does not count."
    return key


def terminal_matrices(
    cases: Sequence[Case], timed: bool = False, met_only: bool = False
) -> list[Block]:
    """Detectors down, scenarios across, and in each cell the engines side by side.

    On one engine, `timed` adds the times of each island. `met_only` leaves out the scenarios.
    """
    results = [one for case in cases for one in case.results]
    engines, detectors = engines_of(results), _detectors(results)
    names = [case.results[0].scenario.name for case in cases]
    stem = _shared_stem(names) if len(names) > 1 else ""
    columns = [
        [Cell(name.removeprefix(stem)), *(_marks(case, engines, d, timed) for d in detectors)]
        for name, case in zip(names, cases, strict=True)
        if not met_only
    ]
    met = (" ".join(count_text(_met(_rows(results, d, e))) for e in engines) for d in detectors)
    columns.append([Cell("Met"), *map(Cell, met)])
    key = f"✓ met, ✗ failed, {MISSING} not run or not judged."
    islands = [one for one in results if one.scenario.opening_s is not None]
    if timed and islands and len(engines) == 1:
        key = f"✓ met, ✗ failed. Islands: {times_key(islands)}{limits_text(islands, detectors)}."
    if met_only:
        key, stem = "Scenarios met.", ""
    if len(engines) > 1:
        key += f" Side by side: {', '.join(engines)}."
    if stem:
        key += f" Scenario names start with “{stem}”."
    return within_line(_from_columns([[Cell("Detector"), *map(Cell, detectors)], *columns], key))


def _shared_stem(names: Sequence[str]) -> str:
    """Return the words that every name starts with, each with its hyphen."""
    places = zip(*(name.split("-")[:-1] for name in names), strict=False)
    return "".join(f"{words[0]}-" for words in takewhile(lambda w: len(set(w)) == 1, places))


def _marks(case: Case, engines: Sequence[str], detector: str, timed: bool) -> Cell:
    rows = (next(iter(_rows(case.results, detector, engine)), None) for engine in engines)
    tones = [Tone.of(row.met if row else None) for row in rows]
    if len(tones) == 1 and tones[0].mark:
        one = case.results[0]
        island = timed and one.scenario.opening_s is not None
        return Cell(times_text(one, one[detector], ".2f") if island else "", tones[0])
    return Cell(" ".join(tone.mark.strip() or MISSING for tone in tones))


def within_line(table: Table) -> list[Block]:
    """Share a table's columns out among tables that each fit a line and start with its first."""
    first, *columns = zip(map(Cell, table.columns), *table.cells, strict=True)
    groups = [[first]]
    for column in columns:
        if len(groups[-1]) > 1 and sum(map(_letters, [*groups[-1], column])) > _LINE_LETTERS:
            groups.append([first])
        groups[-1].append(column)
    return [_from_columns(each, table.caption if each is groups[-1] else "") for each in groups]


def _letters(column: Sequence[Cell]) -> int:
    return _GAP_LETTERS + max(len(cell.tone.mark + cell.text) for cell in column)


def _from_columns(columns: Sequence[Sequence[Cell]], caption: str) -> Table:
    headings, *rows = zip(*columns, strict=True)
    return Table([cell.text for cell in headings], rows, caption)


@dataclass(frozen=True)
class Family:
    """The points of one sweep on one engine, or a scenario on its own."""

    name: str
    results: Sequence[ScenarioResult]

    @property
    def runs(self) -> int:
        return sum(one.runs for one in self.results)


def families(results: Sequence[ScenarioResult]) -> list[Family]:
    """A sweep's balanced islands get a row of their own, so that pooling cannot hide them."""
    engines = engines_of(results)
    groups: dict[str, list[ScenarioResult]] = defaultdict(list)
    for one in results:
        name = family_name(one.scenario)
        if _is_balanced_point(one.scenario):
            name += " balanced"
        groups[with_engine(name, one.engine, engines)].append(one)
    return [Family(name, group) for name, group in groups.items()]


def _is_balanced_point(scenario: Scenario) -> bool:
    flows = ("load.imbalance_p_pu", "load.imbalance_q_pu")
    drawn = [key for entry in scenario.random for key in keys_of(entry)]
    if scenario.opening_s is None or any(overlap(key, flow) for key in drawn for flow in flows):
        return False
    swept = any(flow in swept_values(scenario) for flow in flows)
    return swept and scenario.load.imbalance_p_pu == scenario.load.imbalance_q_pu == 0


def _failed(rows: Iterable[DetectorResult]) -> Share | None:
    good = pooled(row.as_expected for row in rows)
    return Share(good.total - good.count, good.total) if good else None


def _tone(rows: Sequence[DetectorResult]) -> Tone:
    met = _met(rows)
    return Tone.of(met.count == met.total if met else None)


def failed_matrix(groups: Sequence[Family], narrow: bool, titles: bool = True) -> Table:
    """Families down, detectors across. A narrow one is for the terminal."""
    detectors = [row.detector for row in groups[0].results[0].detectors]
    headings = detector_headings(detectors) if narrow else detectors
    rows: list[Sequence[str | Cell]] = []
    for group in groups:
        title = group.results[0].scenario.title if titles and not narrow else ""
        cells = [_failed_cell(_rows(group.results, detector), narrow) for detector in detectors]
        rows.append([Cell(group.name, detail=title), str(group.runs), *cells])
    caption = "Runs that failed what is expected: a trip where none is wanted, or none in time."
    short = [f"{h} is {d}" for h, d in zip(headings, detectors, strict=True) if h != d]
    if short:
        caption += f" Columns: {', '.join(short)}."
    return Table(["Scenario", "Runs", *headings], rows, caption)


def detector_headings(detectors: list[str]) -> list[str]:
    """Return short names, if there are many detectors and the short ones differ."""
    ends = [name.rpartition("-")[2] for name in detectors]
    short = [end if len(end) <= 5 else end[:3] for end in ends]
    usable = len(detectors) > _MOST_FULL_HEADINGS and len(set(short)) == len(short)
    return short if usable else detectors


def _failed_cell(rows: Sequence[DetectorResult], narrow: bool) -> Cell:
    failed = _failed(rows)
    if failed is None:
        return Cell(MISSING, _tone(rows))
    if narrow:  # a tone's mark would double the width
        return Cell(str(failed.count))
    return Cell(str(failed.count), _tone(rows), interval_text(failed))


def totals(result: RunResult) -> Table:
    """Each detector over the whole job, or over each engine's part of it."""
    engines, rows = engines_of(result.scenarios), []
    timed = any(one.scenario.opening_s is not None for one in result.scenarios)
    # Clearing times have a table of their own.
    timed &= not any(one.scenario.trips_island for one in result.scenarios)
    for detector in _detectors(result.scenarios):
        for engine in engines:
            own = [one for one in result.scenarios if one.engine == engine]
            cells = [with_engine(detector, engine, engines), *_total_cells(_rows(own, detector))]
            rows.append([*cells, island_times(result, own, detector).text] if timed else cells)
    columns = ["Detector", "Runs failed", "95 %", "Early", "Met"]
    key = "Early runs tripped before the event, which spoils them. Met counts scenarios."
    if timed:
        columns.append("Median/slowest")
        key += " The times are the delays of the islands that were found."
    return Table(columns, rows, key, tight=True)


def _total_cells(rows: Sequence[DetectorResult]) -> list[str | Cell]:
    failed, met = _failed(rows), _met(rows)
    unjudged = "not run" if all(row.not_run for row in rows) else MISSING
    verdict = Cell(count_text(met) if met else unjudged, _tone(rows))
    early = pooled(row.false_trips for row in rows)
    return [count_text(failed), interval_text(failed), count_text(early), verdict]
