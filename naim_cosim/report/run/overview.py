"""The whole result of a run at a glance: a verdict, scenarios against detectors, and totals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile

from naim_cosim.detectors.joint import NEEDS_SEVERAL
from naim_cosim.report.document import Block, Cell, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, count_text, counted, interval_text, listed
from naim_cosim.report.parts import detector_notes
from naim_cosim.report.run.data import Case
from naim_cosim.report.run.verdicts import (
    engines_of,
    expectations,
    trips_island,
    verdict_cell,
    with_engine,
)
from naim_cosim.scenario.sampling import family_name, swept_values
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import keys_of, overlap
from naim_cosim.studies.rates import Share
from naim_cosim.studies.run.results import DetectorResult, ScenarioResult
from naim_cosim.studies.run.scoring import pooled

_LINE_LETTERS, _GAP_LETTERS = 80, 2
MISSED = "Runs missed in each scenario"
_MOST_FULL_HEADINGS = 5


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


def headlines(results: Sequence[ScenarioResult]) -> list[Block]:
    """Name the detectors that did best, on each engine."""
    engines = engines_of(results)
    return [_headline(results, e, f" on {e}" if len(engines) > 1 else "") for e in engines]


def _headline(results: Sequence[ScenarioResult], engine: str, where: str) -> Verdict:
    own = [one for one in results if one.engine == engine]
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
    if most == total:
        verb = "meets" if len(best) == 1 else "meet"
        return Verdict(f"{listed(best)} {verb} {scope}{where}.", tone=Tone.GOOD)
    reason = f"Best: {listed(best)}, with {most:,} of {counted(total, 'scenario')}."
    return Verdict(f"No detector meets {scope}{where}.", reason if most else "", Tone.BAD)


def _untimed(one: ScenarioResult, row: DetectorResult) -> bool:
    return trips_island(one) and not row.not_run and row.cleared is None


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
    """Scenarios down, detectors across. The joint detectors have a table of their own."""
    rows = [row for case in cases for one in case.results for row in one.detectors]
    joint = {row.detector: row.needs_communication for row in rows}
    shown = _detectors([one for case in cases for one in case.results])
    kinds = ([name for name in shown if joint[name] is kind] for kind in (False, True))
    return [_page_matrix(cases, detectors) for detectors in kinds if detectors]


def _page_matrix(cases: Sequence[Case], detectors: list[str]) -> Table:
    results = [one for case in cases for one in case.results]
    engines = engines_of(results)
    rows: list[Sequence[str | Cell]] = []
    for case in cases:
        about = "\n".join([case.results[0].scenario.title, *expectations(case.results)])
        for one in (one for one in case.results if set(detectors) & set(_detectors([one]))):
            name = with_engine(one.scenario.name, one.engine, engines)
            cells = {row.detector: _page_cell(row) for row in one.detectors}
            first = Cell(name, detail=about if one is case.results[0] else "")
            rows.append([first, *(cells.get(detector, MISSING) for detector in detectors)])
    for engine in engines:
        name = f"Met on {engine}" if len(engines) > 1 else "Scenarios met"
        rows.append([name, *(count_text(_met(_rows(results, d, engine))) for d in detectors)])
    caption = "Under each verdict: the runs that trip after the event, and the 95 % interval."
    if any(one.scenario.reclose_s is not None for one in results):
        caption += " A trip after a reclose does not count."
    return Table(["Scenario", *detectors], rows, caption)


def _page_cell(row: DetectorResult) -> Cell:
    detail = f"{count_text(row.trips)} trip\n{interval_text(row.trips)}" if row.trips else ""
    return verdict_cell(row, detail)


def terminal_matrices(cases: Sequence[Case]) -> list[Block]:
    """Detectors down, scenarios across, and in each cell the engines side by side."""
    results = [one for case in cases for one in case.results]
    engines, detectors = engines_of(results), _detectors(results)
    names = [case.results[0].scenario.name for case in cases]
    stem = _shared_stem(names) if len(names) > 1 else ""
    columns = [
        [Cell(name.removeprefix(stem)), *(_marks(case, engines, d) for d in detectors)]
        for name, case in zip(names, cases, strict=True)
    ]
    met = (" ".join(count_text(_met(_rows(results, d, e))) for e in engines) for d in detectors)
    columns.append([Cell("Met"), *map(Cell, met)])
    key = f"✓ met, ✗ failed, {MISSING} not run or not judged."
    if len(engines) > 1:
        key += f" Side by side: {', '.join(engines)}."
    if stem:
        key += f" Scenario names start with “{stem}”."
    groups = _fitted([Cell("Detector"), *map(Cell, detectors)], columns)
    return [_from_columns(group, key if group is groups[-1] else "") for group in groups]


def _shared_stem(names: Sequence[str]) -> str:
    """Return the words that every name starts with, each with its hyphen."""
    places = zip(*(name.split("-")[:-1] for name in names), strict=False)
    return "".join(f"{words[0]}-" for words in takewhile(lambda w: len(set(w)) == 1, places))


def _marks(case: Case, engines: Sequence[str], detector: str) -> Cell:
    rows = (next(iter(_rows(case.results, detector, engine)), None) for engine in engines)
    tones = [Tone.of(row.met if row else None) for row in rows]
    if len(tones) == 1 and tones[0].mark:
        return Cell("", tones[0])
    return Cell(" ".join(tone.mark.strip() or MISSING for tone in tones))


def _fitted(first: list[Cell], columns: Sequence[list[Cell]]) -> list[list[list[Cell]]]:
    """Share the columns out among tables that each fit a line, and each start with `first`."""
    groups = [[first]]
    for column in columns:
        if len(groups[-1]) > 1 and sum(map(_letters, [*groups[-1], column])) > _LINE_LETTERS:
            groups.append([first])
        groups[-1].append(column)
    return groups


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


def _missed(rows: Iterable[DetectorResult]) -> Share | None:
    good = pooled(row.as_expected for row in rows)
    return Share(good.total - good.count, good.total) if good else None


def _tone(rows: Sequence[DetectorResult]) -> Tone:
    met = _met(rows)
    return Tone.of(met.count == met.total if met else None)


def missed_matrix(groups: Sequence[Family], narrow: bool, titles: bool = True) -> Table:
    """Families down, detectors across. A narrow one fits nine detectors into 80 columns."""
    detectors = [row.detector for row in groups[0].results[0].detectors]
    headings = detector_headings(detectors) if narrow else detectors
    rows: list[Sequence[str | Cell]] = []
    for group in groups:
        title = group.results[0].scenario.title if titles and not narrow else ""
        cells = [_missed_cell(_rows(group.results, detector), narrow) for detector in detectors]
        rows.append([Cell(group.name, detail=title), str(group.runs), *cells])
    caption = "Runs that missed what is expected: a trip where none is wanted, or none in time."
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


def _missed_cell(rows: Sequence[DetectorResult], narrow: bool) -> Cell:
    missed = _missed(rows)
    if missed is None:
        return Cell(MISSING, _tone(rows))
    if narrow:  # a tone's mark would double the width
        return Cell(str(missed.count))
    return Cell(str(missed.count), _tone(rows), interval_text(missed))


def totals(results: Sequence[ScenarioResult]) -> Table:
    """Each detector over the whole job, or over each engine's part of it."""
    engines = engines_of(results)
    rows = [
        [with_engine(detector, engine, engines), *_total_cells(_rows(results, detector, engine))]
        for detector in (row.detector for row in results[0].detectors)
        for engine in engines
    ]
    columns = ["Detector", "Runs missed", "95 % interval", "Early trips", "Scenarios met"]
    return Table(columns, rows, "A trip before the event is an early trip, and spoils its run.")


def _total_cells(rows: Sequence[DetectorResult]) -> list[str | Cell]:
    missed, met = _missed(rows), _met(rows)
    unjudged = "not run" if all(row.not_run for row in rows) else MISSING
    verdict = Cell(count_text(met) if met else unjudged, _tone(rows))
    early = pooled(row.false_trips for row in rows)
    return [count_text(missed), interval_text(missed), count_text(early), verdict]
