"""What a scenario swept or drew, and what the runs that missed had drawn."""

from collections.abc import Sequence

from naim_cosim.report.document import Block, Paragraph, Section, Table
from naim_cosim.report.formats import listed
from naim_cosim.scenario.sampling import swept_values
from naim_cosim.scenario.variation import Draw, keys_of, spread, value_text, values_text
from naim_cosim.studies.run.results import Miss, ScenarioResult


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
        notes = [
            text,
            "(log)" * bool(draw.log_uniform),
            f"with the random sign “{sign}”" * bool(sign),
        ]
        parts.append(" ".join(filter(None, [key, *notes])))
    return ", together with ".join(parts)


def _by_run(one: ScenarioResult, most: int | None) -> list[tuple[Miss, list[str]]]:
    """Take so many of each detector's misses, and name the detectors that share each."""
    runs: dict[int, tuple[Miss, list[str]]] = {}
    for detector, misses in one.misses.items():
        for miss in misses[:most]:
            runs.setdefault(miss.run, (miss, []))[1].append(detector)
    return [runs[run] for run in sorted(runs)]


def miss_lines(one: ScenarioResult) -> list[Block]:
    """Give the first run that each detector missed."""
    return [
        Paragraph(f"{listed(names)} missed run {miss.run}: {values_text(miss.drawn, 3)}", True)
        for miss, names in _by_run(one, most=1)
    ]


def miss_sections(one: ScenarioResult) -> list[Section]:
    """List the first few runs in which each detector missed, with what those runs drew."""
    if not (runs := _by_run(one, most=None)):
        return []
    headings = [key.replace(".", " ") for key in runs[0][0].drawn]  # a place to break the line
    rows = [
        [f"{miss.run}: {listed(names)}", *(value_text(x, 3) for x in miss.drawn.values())]
        for miss, names in runs
    ]
    caption = "Runs count from 0. Only the first few misses of each detector are named."
    table = Table(["Run: missed by", *headings], rows, caption)
    return [Section("Some runs that missed, and what they drew", [table])]
