"""Ways to show a protocol's tables, as declarations: a grid, curves and a heat map.

Every title and label is a template, which is filled from a row: "{event} at α = {alpha}". Rows that
fill it alike belong together, so one declaration gives a figure for each title, a curve for each
label, and a grid's column for each heading.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.report.document import Block, Cell, Figure, Section, Table, Tone
from naim_cosim.report.formats import number_text
from naim_cosim.report.parts import share_cell
from naim_cosim.report.style import (
    ALARM,
    GREY,
    INK,
    PALE,
    SERIES,
    label_axes,
    legend,
    make_logarithmic,
)
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate, Row, Tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def grouped(rows: Iterable[Row], template: str) -> dict[str, list[Row]]:
    """Return the rows under each text that they make of the template, in their first order."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(template.format(**row), []).append(row)
    return groups


def matching(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[column] == value for column, value in wanted.items())]


def _series(
    rows: Sequence[Row], columns: Mapping[str, str]
) -> Iterator[tuple[str, str, list[Row]]]:
    """Yield the label, column and rows of each series that `columns` has by label template."""
    for template, column in columns.items():
        for label, group in grouped((row for row in rows if column in row), template).items():
            yield label, column, group


def span_text(estimate: Estimate) -> str:
    return f"{number_text(estimate.low)} to {number_text(estimate.high)}"


def _cell(value: Any, mark: bool | None) -> Cell:
    match value:
        case Share():
            counted = share_cell(value)
            return Cell(counted.text, Tone.of(mark), counted.detail)
        case Estimate():
            return Cell(number_text(value.value), Tone.of(mark), span_text(value))
        case bool():
            return Cell("yes" if value else "no", Tone.of(value))
    return Cell(value if isinstance(value, str) else number_text(value))


@dataclass(frozen=True)
class View:
    """The rows of one table that match `where`, shown once for each title."""

    table: str
    title: str
    _: KW_ONLY
    where: Mapping[str, Any] = field(default_factory=dict)
    caption: str = ""  # filled from the summary

    def blocks(self, tables: Tables) -> list[Block]:
        caption = self.caption.format(**tables["summary"][0])
        groups = grouped(matching(tables[self.table], **self.where), self.title)
        return [self.block(title, caption, rows, tables) for title, rows in groups.items()]

    def block(self, title: str, caption: str, rows: list[Row], tables: Tables) -> Block:
        raise NotImplementedError


@dataclass(frozen=True)
class Grid(View):
    """A table of text. With a title, it is a section of its own."""

    lines: tuple[str, str]  # the first column's heading, and the template that names a line
    columns: Mapping[str, str]  # by heading
    marks: str = ""  # the column that marks a share or an estimate as right or wrong

    def block(self, title: str, caption: str, rows: list[Row], tables: Tables) -> Block:
        heading, template = self.lines
        columns = {
            label: {template.format(**r): _cell(r[column], r.get(self.marks)) for r in group}
            for label, column, group in _series(rows, self.columns)
        }
        lines: list[list[str | Cell]] = [
            [name, *(cells.get(name, "") for cells in columns.values())]
            for name in grouped(rows, template)
        ]
        table = Table([heading, *columns], lines, caption)
        return Section(title, [table]) if title else table


@dataclass(frozen=True)
class Curves(View):
    """Measured values, with their intervals if they have any, over lines from theory."""

    x: tuple[str, str]  # the axis's label, and its column
    y_label: str
    measured: Mapping[str, str]  # columns, by label
    theory: Mapping[str, str | float] = field(default_factory=dict)  # columns or fixed levels
    markers: bool = True
    joined: bool = False
    log: str = ""  # the logarithmic axes: "x", "y" or "xy"
    frame: Mapping[str, Any] = field(default_factory=dict)  # limits and ticks, for `Axes.set`

    def block(self, title: str, caption: str, rows: list[Row], tables: Tables) -> Block:
        return Figure(title, partial(self._draw, rows), caption, (4.0, 2.6))

    def _draw(self, rows: list[Row], axes: "Axes") -> None:
        x_label, x = self.x
        # A broad, pale line shows from under measured lines that follow it.
        looks = [(PALE, "-", 3.5) if self.joined else (INK, "-", 1.1), (GREY, "--", 1.1)]
        for (label, y), (colour, dash, width) in zip(self.theory.items(), looks, strict=False):
            line = {row[x]: row[y] if isinstance(y, str) else y for row in rows}
            axes.plot(list(line), list(line.values()), color=colour, ls=dash, lw=width, label=label)
        bars = []
        series = zip(_series(rows, self.measured), cycle(SERIES), cycle("os^D"))
        for (label, y, group), (colour, dash), marker in series:
            places, values = [row[x] for row in group], [row[y] for row in group]
            if isinstance(values[0], Share | Estimate):
                bars.append((places, [value.interval for value in values], colour))
                values = [value.value for value in values]
            look: Any = {
                "ls": dash if self.joined else "",
                "marker": marker if self.markers else "",
            }
            axes.plot(places, values, color=colour, ms=3, label=label, **look)
        self._scale(axes)
        for places, intervals, colour in bars:
            axes.vlines(places, *np.maximum(intervals, 1e-9).T, color=colour, lw=0.8)
        if "y" not in self.log:
            axes.update_datalim([(rows[0][x], 0.0)])
            axes.autoscale_view()
        axes.set(**self.frame)
        label_axes(axes, x_label, self.y_label)
        legend(axes)

    def _scale(self, axes: "Axes") -> None:
        from matplotlib.ticker import LogLocator

        make_logarithmic(axes, self.log)
        axes.margins(x=0.03)
        for name in self.log:
            low, high = getattr(axes, f"get_{name}lim")()
            if high < 1000 * low:  # a tick at each decade would leave too few
                getattr(axes, f"{name}axis").set_major_locator(LogLocator(subs=(1, 3)))
        if "y" in self.log:
            axes.set_ylim(axes.get_ylim())  # or an interval that reaches zero would set the scale


@dataclass(frozen=True)
class HeatMap(View):
    """One column over a full grid of two others. Each is given as its label and its name."""

    x: tuple[str, str]
    y: tuple[str, str]
    colour: tuple[str, str]
    outlines: Sequence[str] = ()  # up to two further tables: a solid and a dashed line
    points: tuple[str, str] | None = None  # a further table, and the column that names its points
    size_in: tuple[float, float] = (4.0, 3.2)

    def block(self, title: str, caption: str, rows: list[Row], tables: Tables) -> Block:
        return Figure(title, partial(self._draw, rows, tables), caption, self.size_in, 0.85)

    def _draw(self, rows: list[Row], tables: Tables, axes: "Axes") -> None:
        (x_label, x), (y_label, y), (scale_label, z) = self.x, self.y, self.colour
        values = {(r[x], r[y]): r[z].value if isinstance(r[z], Share) else r[z] for r in rows}
        across, up = (sorted({row[column] for row in rows}) for column in (x, y))
        heights = [[values[i, j] for i in across] for j in up]
        mesh = axes.pcolormesh(across, up, heights, rasterized=True)
        axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=scale_label)
        for name, look in zip(self.outlines, [("white", "-"), (ALARM, "--")], strict=False):
            line = np.array([(row[x], row[y]) for row in tables[name]]).T
            axes.plot(*line, color=look[0], ls=look[1])
        if self.points:
            table, name = self.points
            box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1}
            for row in tables[table]:
                at = (row[x], row[y])
                axes.plot(*at, "o", color="white", mec="black", ms=4)
                axes.annotate(
                    row[name], at, (0, 7), textcoords="offset points", bbox=box, ha="center"
                )
            axes.margins(0.05)
        label_axes(axes, x_label, y_label)
