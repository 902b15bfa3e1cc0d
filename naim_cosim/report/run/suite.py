"""Many scenarios at a glance: pooled rows, and totals per detector."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from naim_cosim.report.document import Cell, Table, Tone
from naim_cosim.report.formats import MISSING, count_text, interval_text
from naim_cosim.scenario.sampling import family_name, swept_values
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import keys_of, overlap
from naim_cosim.studies.rates import Share
from naim_cosim.studies.run.results import DetectorResult, ScenarioResult
from naim_cosim.studies.run.scoring import pooled

MISSED = "Runs missed in each scenario"
_MOST_FULL_HEADINGS = 5


@dataclass(frozen=True)
class Family:
    """The points of one sweep on one engine, or a scenario on its own."""

    name: str
    results: Sequence[ScenarioResult]

    @property
    def runs(self) -> int:
        return sum(one.runs for one in self.results)

    def rows(self, detector: str) -> list[DetectorResult]:
        return [row for one in self.results for row in one.detectors if row.detector == detector]


def families(results: Sequence[ScenarioResult]) -> list[Family]:
    """A sweep's balanced islands get a row of their own, so that pooling cannot hide them."""
    several = len({one.engine for one in results}) > 1
    groups: dict[str, list[ScenarioResult]] = defaultdict(list)
    for one in results:
        name = family_name(one.scenario) + " balanced" * _is_balanced_point(one.scenario)
        groups[name + f" ({one.engine})" * several].append(one)
    return [Family(name, group) for name, group in groups.items()]


def _is_balanced_point(scenario: Scenario) -> bool:
    flows = ("load.imbalance_p_pu", "load.imbalance_q_pu")
    drawn = [key for entry in scenario.random for key in keys_of(entry)]
    if scenario.opening_s is None or any(overlap(key, flow) for key in drawn for flow in flows):
        return False
    swept = any(flow in swept_values(scenario) for flow in flows)
    return swept and scenario.load.imbalance_p_pu == scenario.load.imbalance_q_pu == 0


def _detectors(groups: Sequence[Family]) -> list[str]:
    return [row.detector for row in groups[0].results[0].detectors]


def _missed(rows: Iterable[DetectorResult]) -> Share | None:
    good = pooled(row.as_expected for row in rows)
    return Share(good.total - good.count, good.total) if good else None


def _tone(rows: Sequence[DetectorResult]) -> Tone:
    met = [row.met for row in rows if row.met is not None]
    return Tone.of(all(met) if met else None)


def matrix(groups: Sequence[Family], narrow: bool, titles: bool = True) -> Table:
    """Families down, detectors across. A narrow one fits nine detectors into 80 columns."""
    detectors = _detectors(groups)
    headings = _short(detectors) if narrow else detectors
    rows: list[Sequence[str | Cell]] = []
    for group in groups:
        title = group.results[0].scenario.title if titles and not narrow else ""
        cells = [_cell(group.rows(detector), narrow) for detector in detectors]
        rows.append([Cell(group.name, detail=title), str(group.runs), *cells])
    caption = "Runs that missed what is expected: a trip where none is wanted, or none in time."
    if short := [f"{h} is {d}" for h, d in zip(headings, detectors, strict=True) if h != d]:
        caption += f" Columns: {', '.join(short)}."
    return Table(["Scenario", "Runs", *headings], rows, caption)


def _short(detectors: list[str]) -> list[str]:
    ends = [name.rpartition("-")[2] for name in detectors]
    short = [end if len(end) <= 5 else end[:3] for end in ends]
    usable = len(detectors) > _MOST_FULL_HEADINGS and len(set(short)) == len(short)
    return short if usable else detectors


def _cell(rows: Sequence[DetectorResult], narrow: bool) -> Cell:
    if (missed := _missed(rows)) is None:
        return Cell(MISSING, _tone(rows))
    if narrow:  # a tone's mark would double the width
        return Cell(str(missed.count))
    return Cell(str(missed.count), _tone(rows), interval_text(missed))


def totals(groups: Sequence[Family]) -> Table:
    """Each detector over the whole job, or over each engine's part of it."""
    results = [one for group in groups for one in group.results]
    engines = list(dict.fromkeys(one.engine for one in results))
    rows: list[Sequence[str | Cell]] = []
    for detector in _detectors(groups):
        for engine in engines:
            own = Family(engine, [one for one in results if one.engine == engine]).rows(detector)
            rows.append([detector + f" ({engine})" * (len(engines) > 1), *_total_cells(own)])
    columns = ["Detector", "Runs missed", "95 % interval", "Early trips", "Scenarios met"]
    return Table(columns, rows, "A trip before the event is an early trip, and spoils its run.")


def _total_cells(rows: Sequence[DetectorResult]) -> list[str | Cell]:
    missed, met = _missed(rows), [row.met for row in rows if row.met is not None]
    unjudged = "not run" if all(row.not_run for row in rows) else MISSING
    verdict = Cell(f"{sum(met)}/{len(met)}" if met else unjudged, _tone(rows))
    early = pooled(row.false_trips for row in rows)
    return [count_text(missed), interval_text(missed), count_text(early), verdict]
