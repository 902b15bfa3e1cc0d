"""What a report says, apart from how it is shown. Every string is plain text, never markup."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Control codes, direction overrides and what is no character at all.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_HYPHEN_FOR_MINUS = re.compile(r"(?<![^\s(\[–])-(?=\d)")


def printable(text: str) -> str:
    """Return `text` on one line, without anything that could steer a terminal or break XML."""
    return _UNPRINTABLE.sub(" ", text)


def typeset(text: str) -> str:
    """Return printable prose in which each negative number has a true minus sign."""
    return _HYPHEN_FOR_MINUS.sub("−", printable(text))


class Tone(StrEnum):
    GOOD = "good"
    BAD = "bad"
    NEUTRAL = "neutral"

    @staticmethod
    def of(met: bool | None) -> "Tone":
        return Tone.NEUTRAL if met is None else Tone.GOOD if met else Tone.BAD

    @property
    def mark(self) -> str:
        """A sign that carries the tone where there is no colour."""
        return {Tone.GOOD: "✓ ", Tone.BAD: "✗ ", Tone.NEUTRAL: ""}[self]


@dataclass(frozen=True)
class Paragraph:
    text: str
    quiet: bool = False  # small print


@dataclass(frozen=True)
class Verdict:
    """A finding, and the reason for it."""

    headline: str
    reason: str = ""
    tone: Tone = Tone.NEUTRAL


@dataclass(frozen=True)
class Code:
    """Text to copy, such as a command. A terminal gets it without added line breaks."""

    text: str


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone = Tone.NEUTRAL
    detail: str = ""  # further, smaller lines

    @property
    def detail_lines(self) -> list[str]:
        return [line for line in self.detail.split("\n") if line]


@dataclass(frozen=True)
class Table:
    """The first column names the row."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""
    tight: bool = False  # on paper, a cell's further lines follow on its first

    @property
    def cells(self) -> list[list[Cell]]:
        return [[Cell(c) if isinstance(c, str) else c for c in row] for row in self.rows]


@dataclass(frozen=True)
class Figure:
    """One panel, drawn only when a page is made. Neighbouring figures share a row if they fit."""

    title: str
    draw: Callable[["Axes"], None]
    caption: str = ""
    size_in: tuple[float, float] = (4.0, 2.2)
    right_margin_in: float = 0.15  # widen it for a colour bar
    bare: bool = False  # a drawing, with no scales and no margins


@dataclass(frozen=True)
class Stack:
    """Panels above each other, on one x axis. Each one's size is without its margins."""

    title: str
    panels: Sequence[Figure]
    caption: str = ""
    names_in: float = 0.0  # more margin on the left, for the names of a panel's rows

    @property
    def size_in(self) -> tuple[float, float]:
        return self.panels[0].size_in[0], sum(panel.size_in[1] for panel in self.panels)


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, which may be further sections."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False  # on a screen, until it is opened
    on_paper: bool = True


Block = Paragraph | Verdict | Code | Table | Figure | Stack | Section


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    notes: Sequence[Paragraph] = ()  # under the subtitle
