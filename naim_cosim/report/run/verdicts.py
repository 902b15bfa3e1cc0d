"""The tables and sentences on one scenario: what it drew, and how it came out."""

from collections.abc import Sequence, Sized

from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table, Tone, Verdict
from naim_cosim.report.formats import MISSING, listed, number_text, share_text
from naim_cosim.report.parts import peak_text, share_cell
from naim_cosim.scenario.sampling import swept_values
from naim_cosim.scenario.variation import Draw, keys_of, spread, value_text, values_text
from naim_cosim.studies.run.reasons import runs_text
from naim_cosim.studies.run.results import (
    DetectorResult,
    Miss,
    ScenarioResult,
)
from naim_cosim.theory.droop import Droop

_MEDIANS = "Delay counts from the event's start. Delay and peak are medians over the runs."
_COUNTS = "Counts are of runs, with 95 % intervals. Early trips precede the event."


def medians_text(results: Sequence[ScenarioResult]) -> str:
    """Say what delay and peak are, and what ends the time in which trips and peaks count."""
    ends = {
        "the inverter acts": any(one.scenario.protection.action != "none" for one in results),
        "the breaker recloses": any(one.scenario.reclose_s is not None for one in results),
    }
    until = " or ".join(end for end, happens in ends.items() if happens)
    return f"{_MEDIANS} Trips and peak count until {until}." if until else _MEDIANS


def heading(name: str, one: ScenarioResult) -> str:
    """Return `name`, and the scenario's title if it has one."""
    return f"{name} · {one.scenario.title}" if one.scenario.title else name


def engines_of(results: Sequence[ScenarioResult]) -> list[str]:
    """Return each engine once, in the order of the results."""
    return list(dict.fromkeys(one.engine for one in results))


def with_engine(name: str, engine: str, engines: Sized) -> str:
    """Return "NAME (ENGINE)", or the name alone if `engines` holds no other."""
    return f"{name} ({engine})" if len(engines) > 1 else name


def verdict_cell(row: DetectorResult, detail: str = "") -> Cell:
    """Return met, failed or not run, in its tone."""
    word = {True: "met", False: "failed", None: "not run" if row.not_run else MISSING}[row.met]
    return Cell(word, Tone.of(row.met), detail)


def expectations(results: Sequence[ScenarioResult]) -> list[str]:
    """State what is expected of most detectors, and then the exceptions."""
    asked = {r.detector: r.expected for one in results for r in one.detectors if not r.not_run}
    texts = [text or "nothing stated" for text in asked.values()]
    if not texts:
        return []
    usual = max(texts, key=texts.count)
    others = (f"Of {d}: {text}." for d, text in zip(asked, texts, strict=True) if text != usual)
    return [f"Expected: {usual}.", *others]


def by_detector(results: Sequence[ScenarioResult]) -> list[tuple[str, DetectorResult]]:
    """Return the rows that ran, each with its engine unless there is only one, by detector."""
    order = list(dict.fromkeys(row.detector for one in results for row in one.detectors))
    pairs = [(one.engine if len(results) > 1 else "", r) for one in results for r in one.detectors]
    ran = [(engine, row) for engine, row in pairs if not row.not_run]
    return sorted(ran, key=lambda pair: order.index(pair[1].detector))


def detector_tables(results: Sequence[ScenarioResult]) -> list[Table]:
    """Every figure of one scenario. The verdict says which detectors were not run, and why."""
    rows = [_detector_row(engine, row) for engine, row in by_detector(results)]
    columns = ["Detector", "Verdict", "Trips", "Early trips", "Delay", "Peak / threshold", "Notes"]
    caption = f"{_COUNTS} {medians_text(results)}"
    return [Table(columns, rows, caption, tight=True)] if rows else []


def _detector_row(engine: str, row: DetectorResult) -> list[str | Cell]:
    joint = "needs communication" if row.needs_communication else ""
    return [
        Cell(row.detector, detail=f"{engine}\n{joint}"),
        verdict_cell(row),
        share_cell(row.trips),
        share_cell(row.false_trips),
        number_text(row.delay_s, "s"),
        peak_text(row.peak_statistic, row.threshold),
        Cell(row.reason if row.met is False else "", detail="; ".join(_also_seen(row))),
    ]


def _also_seen(row: DetectorResult) -> list[str]:
    seen = [f"label: {row.label}"] if row.label else []
    windows = row.alarm_windows
    if windows and (windows.count or "window" in row.expected):
        seen.append(f"windows in alarm: {share_text(windows)}")
    if row.nuisance_trips and row.nuisance_trips.count:
        seen.append(f"nuisance trips: {share_text(row.nuisance_trips)}")
    if row.voltage_share is not None:
        seen.append(f"voltage share: {row.voltage_share:.2f}")
    return seen


def claim_verdicts(name: str, one: ScenarioResult) -> list[Verdict]:
    """Whether the preprint's claim holds on the plant, and why."""
    if one.comparison is None or not one.comparison.claim:
        return []
    holds = one.comparison.claim_holds
    word = {True: "holds", False: "fails", None: "was not tested"}[holds]
    reason = next((_evidence(row) for row in one.detectors if row.detector == "naim"), "")
    headline = f"{name}: the claim “{one.comparison.claim.rstrip('.')}” {word}."
    return [Verdict(headline, reason, Tone.of(holds))]


def _evidence(row: DetectorResult) -> str:
    if row.trips is None:
        return ""
    trips = f"naim tripped in {runs_text(row.trips.count, row.runs)}"
    delay = "" if row.delay_s is None else f", after {number_text(row.delay_s, 's')}"
    return f"{trips + delay if row.trips.count else 'naim did not trip'}. {row.reason}"


def claim_scope(results: Sequence[ScenarioResult]) -> list[Block]:
    """A claim that fails under another droop says nothing against the preprint."""
    if all(one.scenario.droop == Droop() for one in results if one.comparison):
        return []
    return [Paragraph("The preprint makes these claims for its own droop, which is not this one.")]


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
        words = [key, f"one of {listed(values)}" if draw.choice else " to ".join(values)]
        if draw.log_uniform:
            words.append("(log)")
        if sign:
            words.append(f"with the random sign “{sign}”")
        parts.append(" ".join(filter(None, words)))
    return ", together with ".join(parts)


def _by_run(one: ScenarioResult, most: int | None) -> list[tuple[Miss, list[str]]]:
    """Take so many of each detector's misses, and name the detectors that share each."""
    runs: dict[int, tuple[Miss, list[str]]] = {}
    for detector, misses in one.misses.items():
        for miss in misses[:most]:
            runs.setdefault(miss.run, (miss, []))[1].append(detector)
    return [runs[run] for run in sorted(runs)]


def miss_lines(one: ScenarioResult) -> list[Block]:
    """Give the first run in which each detector failed."""
    return [
        Paragraph(f"{listed(names)} failed in run {miss.run}: {values_text(miss.drawn, 3)}", True)
        for miss, names in _by_run(one, most=1)
    ]


def miss_sections(one: ScenarioResult) -> list[Section]:
    """List the first few runs in which each detector failed, with what those runs drew."""
    runs = _by_run(one, most=None)
    if not runs:
        return []
    headings = [key.replace(".", " ") for key in runs[0][0].drawn]  # a place to break the line
    rows = [
        [f"{miss.run}: {listed(names)}", *(value_text(x, 3) for x in miss.drawn.values())]
        for miss, names in runs
    ]
    caption = "Runs count from 0. Only the first few failures of each detector are named."
    table = Table(["Run: failed by", *headings], rows, caption)
    return [Section("Some runs that failed, and what they drew", [table], folded=True)]
