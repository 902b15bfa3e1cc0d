"""What keeps the terminal's default output to one screen."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from naim_cosim.report.document import Block, Document, Paragraph, Section, Verdict

NOTE_LINES = 7  # for all the caveats and notes together
_LINE_LETTERS = 76


def one_screen(title: str, subtitle: str, blocks: Sequence[Block]) -> Document:
    """Return a document that spends no line on headings."""
    return Document("", [Section("", blocks)], " · ".join(filter(None, [title, subtitle])))


def within(blocks: Sequence[Block], lines: int, what: str) -> list[Block]:
    """Return the first blocks that fit so many lines, at least one, and count the others."""
    used = 0
    for index, block in enumerate(blocks):
        used += _lines(block)
        is_last = index == len(blocks) - 1
        if index and used > lines + is_last:  # counting the last would take a line too
            more = f"Further {what}: {len(blocks) - index:,}. --verbose and the report have them."
            return [*blocks[:index], Paragraph(more)]
    return list(blocks)


def cautions(caveats: Iterable[Block], notes: Iterable[Block] = ()) -> list[Block]:
    """Return what could change a verdict: the caveats, then the notes without their reasons."""
    return within([*caveats, *headlines(notes)], NOTE_LINES, "caveats and notes")


def headlines(blocks: Iterable[Block]) -> list[Block]:
    """Return the blocks with each verdict cut down to its headline."""
    return [replace(each, reason="") if isinstance(each, Verdict) else each for each in blocks]


def _lines(block: Block) -> int:
    texts = [block.text] if isinstance(block, Paragraph) else []
    texts += [block.headline, block.reason] if isinstance(block, Verdict) else []
    return sum(math.ceil(len(text) / _LINE_LETTERS) for text in texts)
