"""The few lines of HTML that a notebook shows of a result: its verdict and its main table."""

from collections.abc import Iterator, Sequence
from html import escape

from naim_cosim.report.document import (
    Block,
    Cell,
    Document,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
    typeset,
)
from naim_cosim.report.formats import counted, listed, number_text
from naim_cosim.report.output import report_of
from naim_cosim.report.parts import (
    caveat_notes,
    plant_subtitle,
    share_cell,
)
from naim_cosim.studies.reproduce.study import ReproduceResult
from naim_cosim.studies.result import Result
from naim_cosim.studies.run.results import RunResult, ScenarioResult

_MOST_SENTENCES, _MOST_ROWS = 6, 15
_MAIN_SECTION = "At a glance"
# Jupyter would otherwise typeset what lies between two dollar signs of a user's text.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'
_QUIET = 'style="opacity:0.7"'  # no colours, which would suit one theme only


def html_of(result: Result) -> str:
    """Return a fragment that needs no script and no style sheet."""
    document = _summary(result)
    lead = [b for b in _blocks(document.sections[:1]) if isinstance(b, Verdict | Paragraph)]
    main = [section for section in document.sections if section.title == _MAIN_SECTION]
    tables = [block for block in _blocks(main or document.sections) if isinstance(block, Table)]
    if isinstance(result, RunResult) and len(result.scenarios) == 1:  # there is room for its times
        tables = [_scenario_table(result.scenarios[0])]
    if isinstance(result, ReproduceResult):  # no one of its many tables stands for it
        tables = []
    heading = f"<strong>{_text(document.title)}</strong> {_small(document.subtitle)}"
    parts = [f"<p>{heading}</p>", *map(_sentence, lead[:_MOST_SENTENCES])]
    if len(lead) > _MOST_SENTENCES:
        more = f"Further findings and caveats: {len(lead) - _MOST_SENTENCES}. See show(result)."
        parts.append(f"<p>{_small(more)}</p>")
    return "\n".join([_OPENING, *parts, *map(_table, tables[:1]), "</div>"])


def _summary(result: Result) -> Document:
    if isinstance(result, ScenarioResult):
        return _scenario_summary(result)
    return report_of(result).summary


def _blocks(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from _blocks(block.blocks) if isinstance(block, Section) else [block]


def _text(text: str) -> str:
    return escape(typeset(text))


def _small(text: str) -> str:
    return f"<small {_QUIET}>{_text(text)}</small>"


def _sentence(block: Verdict | Paragraph) -> str:
    if isinstance(block, Verdict):
        headline = _text(block.tone.mark + block.headline)
        return f"<p><strong>{headline}</strong> {_text(block.reason)}</p>"
    return f"<p>{_small(block.text) if block.quiet else _text(block.text)}</p>"


def _table(table: Table) -> str:
    head = "".join(f'<th style="text-align:left">{_text(name)}</th>' for name in table.columns)
    rows = [f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.cells[:_MOST_ROWS]]
    left_out = len(table.rows) - len(rows)
    notes = [f"{counted(left_out, 'more row')}: see to_frame()."] if left_out else []
    note = " ".join([*notes, table.caption]).strip()
    markup = f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
    return f"{markup}<p>{_small(note)}</p>" if note else markup


def _cell(cell: Cell) -> str:
    lines = [_text(cell.tone.mark + cell.text), *map(_small, cell.detail_lines)]
    return f'<td style="text-align:left">{"<br>".join(lines)}</td>'


def _scenario_summary(result: ScenarioResult) -> Document:
    notes = caveat_notes(result)
    subtitle = plant_subtitle(result.scenario, result.engine, counted(result.runs, "run"))
    return Document("One scenario", [Section("", [*notes, _scenario_table(result)])], subtitle)


def _scenario_table(result: ScenarioResult) -> Table:
    rows = [
        [
            Cell(row.detector, Tone.of(row.met), row.expected),
            share_cell(row.trips),
            share_cell(row.nuisance_trips),
            _median_and_slowest(row.delay_s, row.delay_max_s),
            _median_and_slowest(row.clearing_s, row.clearing_max_s),
        ]
        for row in result
        if not row.not_run
    ]
    columns = "Detector", "Trips", "Nuisance trips", "Median delay", "Median clearing time"
    absent = [row.detector for row in result if row.not_run]
    key = "Each count of runs stands over its 95 % interval."
    return Table(columns, rows, f"{key} Not run: {listed(absent)}." if absent else key)


def _median_and_slowest(median_s: float | None, slowest_s: float | None) -> Cell:
    slowest = "" if slowest_s is None else f"slowest {number_text(slowest_s, 's')}"
    return Cell(number_text(median_s, "s"), detail=slowest)
