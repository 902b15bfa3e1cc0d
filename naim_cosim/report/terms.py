"""Explain each term that an engineer may not know, where a page first uses it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from naim_cosim.report.document import (
    Block,
    Document,
    Figure,
    Paragraph,
    Section,
    Stack,
    Table,
    Verdict,
)

_MEANINGS = {  # by the pattern that finds the term
    r"\bemt\b": "The engine emt simulates electromagnetic transients, down to each PWM edge.",
    r"\bengine (\w+, )*averaged\b": (
        "The engine averaged simulates the circuit with the bridge's mean voltage in place of PWM."
    ),
    r"\bOU\b|\b(engine|ambient) (\w+, )*ou\b": (
        "OU is the Ornstein–Uhlenbeck model of the NAIM preprint: frequency and voltage follow "
        "the droop with a first-order lag, under white noise of intensity σ. It has no circuit."
    ),
    r"(?<![\w-])D(?![\w-])": (
        "D is the statistic of naim: the mean deviations of frequency and voltage over a window, "
        "squared and scaled by what noise alone would give."
    ),
}


def explained(document: Document) -> Document:
    """Return the document with a note after the first mention of each term."""
    unexplained = dict(_MEANINGS)
    notes = _notes(f"{document.title} {document.subtitle}", unexplained)
    sections = [_section(section, unexplained) for section in document.sections]
    return replace(document, notes=[*document.notes, *notes], sections=sections)


def _section(section: Section, unexplained: dict[str, str]) -> Section:
    blocks = list[Block](_notes(section.title, unexplained))
    for _, alike in groupby(section.blocks, type):  # neighbouring figures must stay together
        group = [_section(b, unexplained) if isinstance(b, Section) else b for b in alike]
        blocks += group
        blocks += _notes(" ".join(_texts(group)), unexplained) if unexplained else []
    return replace(section, blocks=blocks)


def _notes(text: str, unexplained: dict[str, str]) -> list[Paragraph]:
    used = [pattern for pattern in unexplained if re.search(pattern, text)]
    return [Paragraph(" ".join(map(unexplained.pop, used)), quiet=True)] if used else []


def _texts(blocks: Sequence[Block]) -> Iterator[str]:
    for block in blocks:
        match block:
            case Paragraph():
                yield block.text
            case Verdict():
                yield from (block.headline, block.reason)
            case Figure() | Stack():
                yield from (block.title, block.caption)
            case Table():
                yield from (*block.columns, block.caption)
                yield from (f"{cell.text} {cell.detail}" for row in block.cells for cell in row)
