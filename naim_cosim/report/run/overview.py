"""The whole result of a run at a glance: one verdict, and scenarios against detectors."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from naim_cosim.detectors.joint import NEEDS_SEVERAL
from naim_cosim.report.document import Block, Cell, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, count_text, counted, interval_text, listed
from naim_cosim.report.parts import detector_notes
from naim_cosim.report.run.cases import Case
from naim_cosim.report.run.verdicts import expectations, verdict_cell
from naim_cosim.studies.rates import Share
from naim_cosim.studies.run.results import DetectorResult, ScenarioResult

_LINE_LETTERS, _GAP_LETTERS = 80, 2


def engines_of(results: Sequence[ScenarioResult]) -> list[str]:
    return list(dict.fromkeys(one.engine for one in results))


def _detectors(results: Sequence[ScenarioResult]) -> list[str]:
    """Leave out the joint detectors where no scenario has several inverters."""
    rows = [row for one in results for row in one.detectors]
    able = [row for row in rows if row.not_run != NEEDS_SEVERAL] or rows
    return list(dict.fromkeys(row.detector for row in able))


def _rows(
    results: Sequence[ScenarioResult], engine: str, detector: str
) -> Iterator[DetectorResult]:
    rows = (row for one in results if one.engine == engine for row in one.detectors)
    return (row for row in rows if row.detector == detector)


def _tally(results: Sequence[ScenarioResult], engine: str, detector: str) -> Share | None:
    """Count the scenarios that a detector met, of those in which it was judged."""
    met = [row.met for row in _rows(results, engine, detector) if row.met is not None]
    return Share(sum(met), len(met)) if met else None


def headlines(results: Sequence[ScenarioResult]) -> list[Block]:
    """Name the detectors that did best, on each engine."""
    engines = engines_of(results)
    return [_headline(results, e, f" on {e}" * (len(engines) > 1)) for e in engines]


def _headline(results: Sequence[ScenarioResult], engine: str, where: str) -> Verdict:
    own = [one for one in results if one.engine == engine]
    total = sum(any(row.met is not None for row in one.detectors) for one in own)
    if all(row.not_run for one in own for row in one.detectors):
        return Verdict(f"No detector could be run{where}.")
    if not total:
        return Verdict(f"No verdict{where}.", "Nothing is expected of the detectors that ran.")
    met = {d: tally.count for d in _detectors(own) if (tally := _tally(own, engine, d))}
    most = max(met.values())
    best = [name for name in met if met[name] == most]
    scope = {1: "the scenario", 2: "both scenarios"}.get(total, f"all {total:,} scenarios")
    if most == total:
        verb = "meets" if len(best) == 1 else "meet"
        return Verdict(f"{listed(best)} {verb} {scope}{where}.", tone=Tone.GOOD)
    reason = f"Best: {listed(best)}, with {most:,} of {counted(total, 'scenario')}." * bool(most)
    return Verdict(f"No detector meets {scope}{where}.", reason, Tone.BAD)


def not_run_notes(results: Sequence[ScenarioResult]) -> list[Block]:
    """Give each reason once, however many scenarios it holds for."""
    engines, notes = engines_of(results), []
    for one in results:
        shown = _detectors([one])
        reasons = {row.detector: row.not_run for row in one.detectors if row.detector in shown}
        notes += detector_notes(reasons, "not run" + f" on {one.engine}" * (len(engines) > 1))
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
            name = one.scenario.name + f" ({one.engine})" * (len(engines) > 1)
            cells = {row.detector: _page_cell(row) for row in one.detectors}
            first = Cell(name, detail=about * (one is case.results[0]))
            rows.append([first, *(cells.get(detector, MISSING) for detector in detectors)])
    for engine in engines:
        name = f"Met on {engine}" if len(engines) > 1 else "Scenarios met"
        rows.append([name, *(count_text(_tally(results, engine, d)) for d in detectors)])
    caption = "Under each verdict: the runs that trip after the event, and the 95 % interval."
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
    tallies = (" ".join(count_text(_tally(results, e, d)) for e in engines) for d in detectors)
    columns.append([Cell("Met"), *map(Cell, tallies)])
    key = f"✓ met, ✗ failed, {MISSING} not run or not judged."
    key += f" Side by side: {', '.join(engines)}." * (len(engines) > 1)
    key += f" Scenario names start with “{stem}”." * bool(stem)
    groups = _fitted([Cell("Detector"), *map(Cell, detectors)], columns)
    return [_from_columns(group, key * (group is groups[-1])) for group in groups]


def _shared_stem(names: Sequence[str]) -> str:
    """Return the words that every name starts with, each with its hyphen."""
    places = zip(*(name.split("-")[:-1] for name in names), strict=False)
    return "".join(f"{words[0]}-" for words in takewhile(lambda w: len(set(w)) == 1, places))


def _marks(case: Case, engines: Sequence[str], detector: str) -> Cell:
    rows = (next(_rows(case.results, engine, detector), None) for engine in engines)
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
