"""A document as one HTML page that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from datetime import date
from importlib import import_module
from itertools import groupby

from naim_cosim.report.document import (
    Block,
    Cell,
    Document,
    Figure,
    Section,
    Stack,
    Table,
    printable,
    typeset,
)
from naim_cosim.report.style import render_svg
from naim_cosim.report.terms import explained
from naim_cosim.resources import version
from naim_cosim.studies.execution.processes import forked_map

_PHONE_COLUMNS, _ROOMY_COLUMNS = 3, 8
_UNBROKEN_LETTERS = 12
_PRINTED_LETTERS = 106  # of a dense table, across an A4 or Letter page


def render_html(document: Document, workers: int | None = 1) -> str:
    """Return the page. `workers` processes draw its figures; None is one per core."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("naim_cosim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: typeset(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    figures = list(_figures(document.sections))
    if figures:
        import_module("matplotlib.figure")  # once, before the workers are forked
    drawn = forked_map(lambda index: _image_uri(figures[index]), len(figures), workers)
    uris = dict(zip(map(id, figures), drawn, strict=True))
    environment.filters.update(printable=printable, link_text=_link_text, table_classes=_classes)
    environment.filters.update(by_kind=_by_kind, image_uri=lambda figure: uris[id(figure)])
    return environment.get_template("page.html").render(
        document=explained(document),
        unbroken=_UNBROKEN_LETTERS,
        date=date.today().isoformat(),
        version=version(),
    )


def _figures(blocks: Sequence[Block]) -> Iterator[Figure | Stack]:
    for block in blocks:
        if isinstance(block, Section):
            yield from _figures(block.blocks)
        elif isinstance(block, Figure | Stack):
            yield block


def _by_kind(blocks: Sequence[Block]) -> list[tuple[str, list[Block]]]:
    """Group neighbours of one kind, so that figures can share a grid."""
    groups = groupby(blocks, lambda block: Figure if isinstance(block, Stack) else type(block))
    return [(kind.__name__, list(group)) for kind, group in groups]


def _link_text(title: str) -> str:
    """Of "S2.4 · Island, 20 % surplus", the name is enough. Of "S1 · …", it is too short."""
    name = title.partition(" · ")[0]
    return name if len(name) > 2 else title


def _classes(table: Table) -> str:
    """Choose how the style sheet makes a table fit a phone and a printed page."""
    columns = zip(map(Cell, table.columns), *table.cells, strict=True)
    letters = sum(max(map(_least_letters, column)) + 1 for column in columns)
    wanted = {
        "cards": len(table.columns) + table.tight > _PHONE_COLUMNS,
        "dense": len(table.columns) > _ROOMY_COLUMNS,
        "tight": table.tight,
        "crowded": letters > _PRINTED_LETTERS,
    }
    return " ".join(["table", *(name for name in wanted if wanted[name])])


def _least_letters(cell: Cell) -> float:
    """Lines break at spaces and hyphens, but a short line of small print stays whole."""
    words = cell.text.replace("-", "- ").split()
    small = (min(len(line), _UNBROKEN_LETTERS) for line in cell.detail_lines)
    return max([*map(len, words), *(0.75 * letters for letters in small)], default=0)


def _image_uri(figure: Figure | Stack) -> str:
    return f"data:image/svg+xml;base64,{b64encode(render_svg(figure)).decode()}"
