"""What the detectors' actions did to the island, and what a reclose closed on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, count_text, interval_text, listed, number_text
from naim_cosim.report.parts import detector_notes, filled_sections, share_cell
from naim_cosim.report.run.overview import Family, detector_headings, within_line
from naim_cosim.report.run.verdicts import by_detector, engines_of, with_engine
from naim_cosim.scenario.sampling import family_name
from naim_cosim.studies.rates import Share, median, pooled
from naim_cosim.studies.run.results import DetectorResult, RecloseResult, RunResult, ScenarioResult
from naim_cosim.studies.run.scoring import expected_of

_MOST_POINTS = 5
_CLEARING_COLUMNS = ("Islands cleared", "95 % interval", "Median clearing", "Slowest")
_CLEARING_KEY = (
    "The clearing time runs from the opening until the island is dead. The median is of the "
    "islands that cleared. “Not cleared”: some island stayed live, or its inverter tripped early."
)
_FINAL_KEY = "Medians over the last 0.1 s of the runs in which the inverter changed to island mode."
_SIZES_KEY = (
    "The median, and below it the largest. Angle, slip and voltage are across the breaker, over "
    "the live islands. Peaks are in the 0.2 s after closing, in per unit of the rated peak current."
)


@dataclass(frozen=True)
class _Clearing:
    """One detector's islands under the action `trip`, over one scenario or many."""

    cleared: Share | None  # None if it was not run, or the engine cannot tell
    slowest_s: float | None
    in_time: bool | None  # None where no limit is set
    absent: str  # what to say where `cleared` is None
    worst_points: str  # of one sweep: those with a live island, or else the slowest

    @staticmethod
    def of(results: Sequence[ScenarioResult], detector: str) -> "_Clearing":
        rows = [(one, one[detector]) for one in results if one.scenario.trips_island]
        times = [
            (row.clearing_max_s, expected_of(one.scenario, detector).cleared_within_s)
            for one, row in rows
            if row.clearing_max_s is not None
        ]
        in_time = [time_s <= limit_s + 1e-9 for time_s, limit_s in times if limit_s]
        return _Clearing(
            cleared=pooled(row.cleared for _, row in rows),
            slowest_s=max((time_s for time_s, _ in times), default=None),
            in_time=all(in_time) if in_time else None,
            absent="not run" if all(row.not_run for _, row in rows) else "unknown",
            worst_points=_worst_points(rows),
        )

    @property
    def all_cleared(self) -> bool:
        return self.cleared is not None and self.cleared.count == self.cleared.total

    def slowest_cell(self) -> Cell:
        """The slowest of those that cleared would flatter a detector that left one live."""
        if self.cleared is None:
            return Cell(self.absent)
        if not self.all_cleared:
            return Cell("not cleared", Tone.BAD)
        return Cell(number_text(self.slowest_s, "s"), Tone.of(self.in_time))

    def narrow_cell(self) -> Cell:
        if self.cleared is None:
            return Cell(MISSING)
        if not self.all_cleared:
            return Cell("✗")
        return Cell(f"✗{self.slowest_s:.1f}" if self.in_time is False else f"{self.slowest_s:.2f}")

    def cells(self, median_s: float | None) -> list[str | Cell]:
        counts = count_text(self.cleared), interval_text(self.cleared)
        return [*counts, number_text(median_s, "s"), self.slowest_cell()]


def _worst_points(rows: Sequence[tuple[ScenarioResult, DetectorResult]]) -> str:
    """Return such as "load_scale=0.9", or nothing unless the rows are the points of one sweep."""
    families = {family_name(one.scenario) for one, _ in rows}
    if len(families) != 1 or len(rows) < 2:
        return ""
    live = [one for one, row in rows if row.cleared and row.cleared.count < row.cleared.total]
    if len(live) == len(rows):
        return "every point"
    worst = live or [max(rows, key=lambda each: each[1].clearing_max_s or 0.0)[0]]
    (family,) = families
    points = [one.scenario.name.removeprefix(family).strip("[]") for one in worst]
    return listed(points, _MOST_POINTS)


def _points_text(timed: dict[str, _Clearing], names: Sequence[str]) -> str:
    places = [f"{n} at {timed[n].worst_points}" for n in names if timed[n].worst_points]
    return f"Where: {'; '.join(places)}." if places else ""


def _limit_text(results: Sequence[ScenarioResult]) -> str:
    """Return such as "the 2 s limit", or nothing if none is set."""
    each = (expected_of(one.scenario, row.detector) for one in results for row in one.detectors)
    limits_s = sorted({expect.cleared_within_s for expect in each if expect.cleared_within_s})
    if len(limits_s) > 1:
        return "each scenario's limit"
    return f"the {limits_s[0]:g} s limit" if limits_s else ""


def clearing_verdicts(results: Sequence[ScenarioResult]) -> list[Block]:
    """Give each detector's slowest clearing time over a job's islands, on each engine."""
    engines, verdicts = engines_of(results), list[Block]()
    for engine in engines:
        own = [one for one in results if one.engine == engine and one.scenario.trips_island]
        each = {r.detector: _Clearing.of(own, r.detector) for o in own[:1] for r in o.detectors}
        timed = {name: clearing for name, clearing in each.items() if clearing.cleared}
        if timed:
            where = f" on {engine}" if len(engines) > 1 else ""
            verdicts += _clearing_verdicts(timed, _limit_text(own), where)
    return verdicts


def _clearing_verdicts(timed: dict[str, _Clearing], limit: str, where: str) -> list[Block]:
    """Each outcome has a verdict of its own, so that no failure stands in a pass's colour."""
    live = [name for name in timed if not timed[name].all_cleared]
    done = sorted((n for n in timed if n not in live), key=lambda n: timed[n].slowest_s or 0.0)
    if not done:
        headline = f"No detector clears every island{where}."
        return [Verdict(headline, _points_text(timed, live), Tone.BAD)]
    verdicts: list[Block] = []
    for in_time, words in {True: f", within {limit}", False: f", past {limit}", None: ""}.items():
        names = [name for name in done if timed[name].in_time is in_time]
        times = [f"{name} {number_text(timed[name].slowest_s, 's')}" for name in names]
        if times:
            headline = f"Slowest clearing time{where}{words}: {listed(times)}."
            verdicts.append(Verdict(headline, _points_text(timed, names), Tone.of(in_time)))
    if live:
        headline = f"{listed(live)} did not clear every island{where}."
        verdicts.append(Verdict(headline, _points_text(timed, live), Tone.BAD))
    return verdicts


def reclose_notes(results: Sequence[ScenarioResult]) -> list[Block]:
    """Name the detectors under which a breaker reclosed beyond the synchronising limits."""
    cases = [("nothing acting", one.plant.reclose) for one in results]
    cases += [(row.detector, row.reclose) for one in results for row in one.detectors]
    beyond = [name for name, reclose in cases if reclose and reclose.beyond_limits.count]
    if not beyond:
        return []
    names = listed(list(dict.fromkeys(beyond)))
    return [Verdict(f"A reclose was beyond the synchronising limits with {names}.", tone=Tone.BAD)]


def clearing_totals(result: RunResult) -> list[Block]:
    """Each detector over all the islands of a job that trips them."""
    islands = [one for one in result.scenarios if one.scenario.trips_island]
    engines, rows = engines_of(result.scenarios), []
    for detector in (row.detector for one in islands[:1] for row in one.detectors):
        for engine in engines:
            clearing = _Clearing.of([one for one in islands if one.engine == engine], detector)
            parts = (p.outcomes.detectors for p in result.records.parts if p.engine == engine)
            times_s = [part[detector]["clearing_s"] for part in parts if detector in part]
            cells = clearing.cells(median(np.concatenate([[], *times_s])))
            rows.append([with_engine(detector, engine, engines), *cells])
    return (
        [Table(["Detector", *_CLEARING_COLUMNS], rows, _clearing_key(islands), tight=True)]
        if rows
        else []
    )


def _clearing_key(results: Sequence[ScenarioResult]) -> str:
    limit = _limit_text(results)
    return f"{_CLEARING_KEY} The slowest is held to {limit}." if limit else _CLEARING_KEY


def matrices(groups: Sequence[Family], narrow: bool) -> list[Section]:
    """Families down, detectors across: one table for the clearing times, and one for recloses."""
    tables = {
        "Slowest clearing time in each scenario": _clearing_matrix(groups, narrow),
        "Recloses beyond the synchronising limits": _reclose_matrix(groups, narrow),
    }
    return filled_sections(tables)


def _reclose_matrix(groups: Sequence[Family], narrow: bool) -> list[Block]:
    closing = [g for g in groups if any(one.scenario.reclose_s is not None for one in g.results)]
    if not closing:
        return []
    each = (row for group in closing for one in group.results for row in one.detectors)
    detectors = list(dict.fromkeys(row.detector for row in each if row.reclose))
    rows: list[Sequence[str | Cell]] = []
    for group in closing:
        columns = [[one.plant.reclose for one in group.results]]
        columns += [[one[name].reclose for one in group.results] for name in detectors]
        beyond = [pooled(one.beyond_limits for one in column if one) for column in columns]
        rows.append([group.name, *(count_text(s) if narrow else share_cell(s) for s in beyond)])
    headings = detector_headings(detectors) if narrow else detectors
    key = f"Counts of runs. {MISSING} not run, or the engine cannot tell."
    table = Table(["Scenario", "Nothing acts", *headings], rows, key)
    return within_line(table) if narrow else [table]


def _clearing_matrix(groups: Sequence[Family], narrow: bool) -> list[Block]:
    islands = [group for group in groups if any(one.scenario.trips_island for one in group.results)]
    if not islands:
        return []
    detectors = [row.detector for row in islands[0].results[0].detectors]
    rows: list[Sequence[str | Cell]] = []
    for group in islands:
        each = [_Clearing.of(group.results, detector) for detector in detectors]
        rows.append([group.name, *(c.narrow_cell() if narrow else c.slowest_cell() for c in each)])
    key = f"In s. ✗ alone: not cleared; with a time: too slow. {MISSING} not run, or unknown."
    headings = detector_headings(detectors) if narrow else detectors
    table = Table(["Scenario", *headings], rows, key if narrow else "")
    return within_line(table) if narrow else [table]


def scenario_blocks(results: Sequence[ScenarioResult]) -> list[Block]:
    """Return what the action and the reclose did in one scenario, on each engine."""
    first, blocks = results[0], list[Block]()
    ran = [one for one in results if by_detector([one])]
    for one in ran:
        if one.scenario.trips_island:
            title = with_engine("Clearing the island", one.engine, results)
            blocks.append(Section(title, _clearing_blocks(one, keyed=one is ran[-1])))
        if one.scenario.protection.action == "island":
            title = with_engine("In island mode", one.engine, results)
            blocks.append(Section(title, [_final_table(one)]))
    if first.scenario.reclose_s is not None:
        for one in results:
            title = with_engine("The reclose", one.engine, results)
            blocks.append(Section(title, _reclose_blocks(one)))
    return blocks


def _clearing_blocks(one: ScenarioResult, keyed: bool) -> list[Block]:
    rows: list[Sequence[str | Cell]] = []
    unknown = {}
    for _, row in by_detector([one]):
        cells = _Clearing.of([one], row.detector).cells(row.clearing_s)
        rows.append([row.detector, number_text(row.delay_s, "s"), *cells])
        if row.cleared is None:  # its reason then starts with why
            why = row.reason.partition(". ")[0]
            unknown[row.detector] = why[:1].lower() + why[1:]
    columns = ["Detector", "Delay", "Cleared", "95 % interval", "Median", "Slowest"]
    table = Table(columns, rows, _clearing_key([one]) if keyed else "", tight=True)
    return [table, *detector_notes(unknown)]


def _final_table(one: ScenarioResult) -> Table:
    rows = [
        [row.detector, number_text(row.delay_s, "s"), *_final_cells(row)]
        for _, row in by_detector([one])
    ]
    reclosed = "" if one.scenario.reclose_s is None else " By then the grid is back."
    columns = ["Detector", "Delay", "Final frequency", "Final voltage"]
    return Table(columns, rows, _FINAL_KEY + reclosed)


def _final_cells(row: DetectorResult) -> list[str]:
    if row.final_f_hz is None or row.final_v_pu is None:
        return [MISSING, MISSING]
    return [f"{row.final_f_hz:.3f} Hz", f"{row.final_v_pu:.3f} pu"]


def _reclose_blocks(one: ScenarioResult) -> list[Block]:
    if one.plant.reclose is None:
        return [Paragraph(f"The engine {one.engine} cannot tell what the reclose closed on.")]
    each = {"nothing acts": one.plant.reclose}
    each |= {row.detector: row.reclose for row in one.detectors if row.reclose}
    kinds = [[name, *_kind_cells(reclose)] for name, reclose in each.items()]
    limits = one.plant.reclose.limits
    allowed = f"{limits.angle_deg:g}°", f"{limits.slip_hz:g} Hz", f"{limits.voltage_pu:g} pu"
    sizes: list[Sequence[str | Cell]] = [["Limit", *allowed, MISSING, MISSING]]
    sizes += [[name, *_size_cells(reclose)] for name, reclose in each.items()]
    columns = ["It closed on", "Angle", "Slip", "Voltage", "Breaker peak", "Inverter peak"]
    return [
        Table(
            ["The island was", "Dead", "Within the limits", "Beyond them"],
            kinds,
            "Runs, with 95 % intervals. The synchronising limits are after IEEE 1547-2018, 4.10.4.",
        ),
        Table(columns, sizes, _SIZES_KEY),
    ]


def _kind_cells(reclose: RecloseResult) -> list[str | Cell]:
    beyond = reclose.beyond_limits
    tone = Tone.BAD if beyond.count else Tone.NEUTRAL
    last = Cell(count_text(beyond), tone, interval_text(beyond))
    return [share_cell(reclose.dead), share_cell(reclose.within_limits), last]


def _size_cells(reclose: RecloseResult) -> list[Cell]:
    limits = reclose.limits
    across = [
        _size_cell(reclose.angle_deg, "°", limits.angle_deg),
        _size_cell(reclose.slip_hz, " Hz", limits.slip_hz),
        _size_cell(reclose.voltage_pu, " pu", limits.voltage_pu),
    ]
    if reclose.dead.count == reclose.dead.total:
        across[0] = Cell("already dead")
    peaks = reclose.breaker_peak_pu, reclose.inverter_peak_pu
    return [*across, *(_size_cell(peak, " pu") for peak in peaks)]


def _size_cell(sizes: tuple[float, float] | None, unit: str, limit: float = np.inf) -> Cell:
    if sizes is None:
        return Cell(MISSING)
    usual, most = (number_text(round(size, 3)) + unit for size in sizes)
    if sizes[0] > limit:
        return Cell(usual, Tone.BAD, most)
    return Cell(usual, detail=Tone.BAD.mark + most if sizes[1] > limit else most)
