"""Many scenarios at a glance: pooled rows, totals per detector, and what was swept or drawn."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from naim_cosim.plant.sampling import family_name, swept_values
from naim_cosim.plant.scenario import Scenario
from naim_cosim.plant.variation import Draw, keys_of, overlap, spread, value_text, values_text
from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, count_text, interval_text, listed, share_text
from naim_cosim.studies.rates import Share
from naim_cosim.studies.run.results import DetectorResult, ScenarioResult
from naim_cosim.studies.run.scoring import pooled
from naim_cosim.studies.run.survival import FREQUENCY_BAND_PU, VOLTAGE_BAND_PU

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


def survival_verdicts(results: Sequence[ScenarioResult]) -> list[Verdict]:
    """Say how many islands lived on with detection off, and name those that did not."""
    verdicts = []
    asked = [one for one in results if one.scenario.island_survives_s]
    for lasting_s in dict.fromkeys(one.scenario.island_survives_s for one in asked):
        own = [one for one in asked if one.scenario.island_survives_s == lasting_s]
        if (share := pooled(one.survived for one in own)) is None:
            verdicts.append(
                Verdict("Island survival was not measured.", "It needs terminal signals.")
            )
            continue
        died = [o.scenario.name for o in own if o.survived and o.survived.count < o.runs]
        low, high = VOLTAGE_BAND_PU
        reason = f"The terminal had to stay within {low:g} to {high:g} pu and "
        reason += f"±{100 * FREQUENCY_BAND_PU:g} % of nominal frequency."
        headline = f"With detection off, {share_text(share)} islands survived {lasting_s:g} s."
        reason += f" It left that band in {listed(died, 6)}." if died else ""
        verdicts.append(Verdict(headline, reason, Tone.of(not died)))
    return verdicts


def variation_blocks(results: Sequence[ScenarioResult]) -> list[Block]:
    """Say what was swept over these points, and what each run drew."""
    points = [swept_values(one.scenario) for one in results]
    swept = {k: list(dict.fromkeys(value_text(p[k]) for p in points if k in p)) for k in points[0]}
    lines = {
        "Swept": [f"{key} = {listed(values)}" for key, values in swept.items()],
        "Drawn for each run": [_draw_text(*each) for each in results[0].scenario.random.items()],
    }
    return [Paragraph(f"{what}: {'; '.join(parts)}.") for what, parts in lines.items() if parts]


def _draw_text(entry: str, draw: Draw) -> str:
    keys, parts = keys_of(entry), []
    for index, (key, sign) in enumerate(zip(keys, draw.signs(len(keys)), strict=True)):
        values = [value_text(spread(row, len(keys))[index]) for row in draw.rows]
        text = f"one of {listed(values)}" if draw.choice else " to ".join(values)
        notes = [text, "(log)" * bool(draw.log_uniform), f"with the sign “{sign}”" * bool(sign)]
        parts.append(" ".join(filter(None, [key, *notes])))
    return ", together with ".join(parts)


def miss_lines(one: ScenarioResult, most: int) -> list[Block]:
    return [
        Paragraph(f"{detector} missed run {miss.run}: {values_text(miss.drawn, 3)}", quiet=True)
        for detector, misses in one.misses.items()
        for miss in misses[:most]
    ]


def miss_sections(one: ScenarioResult) -> list[Section]:
    """List the first few runs in which each detector missed, with what those runs drew."""
    misses = [(name, miss) for name, own in one.misses.items() for miss in own]
    if not misses:
        return []
    headings = list(misses[0][1].drawn)
    rows = [
        [name, str(miss.run), *(value_text(value, 3) for value in miss.drawn.values())]
        for name, miss in misses
    ]
    table = Table(["Detector", "Run", *headings], rows, "Runs count from 0.")
    return [Section("Some runs that missed, and what they drew", [table])]
