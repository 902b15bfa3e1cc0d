"""How soon the detectors trip, run by run: the verdict's times, and a figure of their spread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.report import style
from naim_cosim.report.document import Block, Figure, Stack
from naim_cosim.report.formats import MISSING, listed, number_text
from naim_cosim.report.run.verdicts import with_engine
from naim_cosim.studies.records import Outcomes
from naim_cosim.studies.run.results import RunResult, ScenarioResult
from naim_cosim.studies.run.scoring import expected_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_DOTS = 6, 200
_ROW_IN = 0.15


def outcomes_of(result: RunResult, results: Sequence[ScenarioResult]) -> list[Outcomes]:
    """Return the records of some of a result's scenarios, which has a part for each in turn."""
    wanted = set(map(id, results))
    pairs = zip(result.scenarios, result.records.parts, strict=False)
    return [part.outcomes for one, part in pairs if id(one) in wanted]


def run_times_s(
    result: RunResult, results: Sequence[ScenarioResult], detector: str, field: str = "delay_s"
) -> Floats:
    """Return each run's `delay_s` or `clearing_s`, which is NaN if it has none."""
    tables = (outcomes.detectors for outcomes in outcomes_of(result, results))
    return np.concatenate([[], *(table[detector][field] for table in tables if detector in table)])


def limit_s(one: ScenarioResult, detector: str, field: str = "delay_s") -> float | None:
    """Return the limit on `delay_s` or `clearing_s`, if the scenario sets one."""
    expect = expected_of(one.scenario, detector)
    return expect.within_s if field == "delay_s" else expect.cleared_within_s


@dataclass(frozen=True)
class IslandTimes:
    """One detector's delays or clearing times, over the islands of some scenarios."""

    times_s: Floats  # of those that it found, or cleared
    islands: int

    @property
    def text(self) -> str:
        """Such as "0.505/0.521 s": the median, and the slowest."""
        if not self.times_s.size:
            return MISSING
        slowest = f"{self.times_s.max():.3f} s"
        return f"{np.median(self.times_s):.3f}/{slowest}" if self.islands > 1 else slowest


def island_times(
    result: RunResult, results: Sequence[ScenarioResult], detector: str, field: str = "delay_s"
) -> IslandTimes:
    """Return the times of the scenarios that have an island."""
    islands = [one for one in results if one.scenario.opening_s is not None]
    times_s = run_times_s(result, islands, detector, field)
    return IslandTimes(times_s[~np.isnan(times_s)], len(times_s))


def island_times_text(
    result: RunResult, results: Sequence[ScenarioResult], detectors: Sequence[str]
) -> str:
    """Give each detector's median and slowest time, against the limit; nothing without islands."""
    islands = [one for one in results if one.scenario.opening_s is not None]
    rows = (row for one in islands if one.scenario.trips_island for row in one.detectors)
    field = "clearing_s" if any(row.cleared for row in rows) else "delay_s"
    timed = {name: island_times(result, islands, name, field) for name in detectors}
    timed = {name: times for name, times in timed.items() if times.times_s.size}
    if not timed:
        return ""
    order = sorted(timed, key=lambda name: (-timed[name].times_s.size, timed[name].times_s.max()))
    parts = []
    for name in order[:_MOST_NAMED]:
        never = timed[name].islands - timed[name].times_s.size
        missing = f" (none in {never:,} of {timed[name].islands:,} runs)" if never else ""
        parts.append(f"{name} {timed[name].text}{missing}")
    what = "Time to clear an island" if field == "clearing_s" else "Time to detect an island"
    if any(times.islands > 1 for times in timed.values()):
        what += ", median/slowest"
    if order[_MOST_NAMED:]:
        slowest = number_text(max(timed[name].times_s.max() for name in order[_MOST_NAMED:]), "s")
        parts.append(f"{listed(order[_MOST_NAMED:])} up to {slowest}")
    return f"{what}{limits_text(islands, list(timed))}: {', '.join(parts)}."


def limits_text(islands: Sequence[ScenarioResult], detectors: Sequence[str]) -> str:
    """Return such as ", against a limit of 2 s", or nothing if none is set."""
    cleared = any(one.scenario.trips_island for one in islands)
    for field in ("clearing_s", "delay_s") if cleared else ("delay_s",):
        limits_s = sorted(filter(None, (limit_s(o, d, field) for o in islands for d in detectors)))
        if limits_s:
            ends = " to ".join(f"{end:g}" for end in dict.fromkeys((limits_s[0], limits_s[-1])))
            on = " on the flag" if cleared and field == "delay_s" else ""
            return f", against a limit of {ends} s{on}"
    return ""


def spread_figures(result: RunResult, results: Sequence[ScenarioResult]) -> list[Block]:
    """Return the spread of one scenario's delays or clearing times, if several runs have one."""
    first = results[0]
    cleared = any(row.clearing_s is not None for one in results for row in one.detectors)
    field = "clearing_s" if cleared else "delay_s"
    times_s, limits_s = {}, set()
    for one in results:
        for row in one.detectors:
            own_s = run_times_s(result, [one], row.detector, field)
            if len(own_s) > 1 and not np.isnan(own_s).all():
                times_s[with_engine(row.detector, one.engine, results)] = own_s
                limits_s.add(limit_s(one, row.detector, field))
    if not times_s:
        return []
    what = "clearing time" if cleared else "delay"
    draw = partial(draw_spread, times_s, sorted(filter(None, limits_s)), f"{what} (s)")
    panel = Figure(what, draw, size_in=(style.WIDE_IN, _ROW_IN * (len(times_s) + 0.4)))
    key = "Each dot is a run, and the bar is the median."
    if first.runs > _MOST_DOTS:
        key = f"The dots are {_MOST_DOTS} runs, from fastest to slowest. The bar is the median."
    key += " Red dashes mark the limit." if any(limits_s) else ""
    return [Stack(f"The spread of the {what}s", [panel], key, style.NAMES_IN)]


def draw_spread(
    times_s: Mapping[str, Floats], limits_s: Sequence[float], label: str, axes: "Axes"
) -> None:
    """Draw a row of dots for each name, with one for each run. NaN is a run without a time."""
    medians_s, names = [], []
    for row, (name, every_s) in enumerate(times_s.items()):
        known_s = np.sort(every_s[~np.isnan(every_s)])
        dots = min(len(known_s), _MOST_DOTS)
        shown_s = known_s[np.linspace(0, len(known_s) - 1, dots, dtype=int)]
        scatter = 0.6 * (np.arange(dots) * 0.618 % 1 - 0.5)  # even, and the same each time
        axes.plot(shown_s, row + scatter, "o", ms=2.8, mew=0, color=style.SERIES[3][0])
        medians_s.append(np.median(known_s) if dots else np.nan)
        names.append(f"{name:.23}")
        if len(known_s) < len(every_s):
            count = f"  {len(known_s):,} of {len(every_s):,} runs"
            axes.text(0, row, count, va="center", fontsize=7.5, color=style.GREY)
    axes.plot(medians_s, range(len(names)), "|", color=style.INK, ms=9, mew=0.9)
    for at_s in limits_s:
        axes.axvline(at_s, color=style.ALARM, linestyle="--", linewidth=0.9)
    end_s = 1.05 * np.nanmax(np.concatenate([[0], limits_s, *times_s.values()])) or 1.0
    axes.set(xlim=(0, end_s), ylim=(len(names) - 0.3, -0.7))
    style.name_rows(axes, names, range(len(names)))
    style.label_axes(axes, label, "")
