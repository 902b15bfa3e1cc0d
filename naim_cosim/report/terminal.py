"""A document on the terminal. Figures are left out."""

import codecs
import unicodedata

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from naim_cosim.report.document import (
    Block,
    Cell,
    Code,
    Document,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
    printable,
    typeset,
)

_STYLES = {Tone.GOOD: "green", Tone.BAD: "bold red", Tone.NEUTRAL: ""}
_SPELLED = {
    **dict.fromkeys("–—−·", "-"),
    **{"✓": "+", "✗": "x", "±": "+/-", "×": "x", "≥": ">=", "≤": "<=", "≈": "~", "→": "->"},
    **{"°": " deg", "µ": "u", "’": "'", "“": '"', "”": '"', "…": "...", "²": "^2"},
}


def show(document: Document, console: Console | None = None) -> None:
    """Print a document, by default on standard output."""
    printer = _Printer(console or Console())
    printer.line(document.title, "bold")
    printer.line(document.subtitle, "dim")
    for section in document.sections:
        printer.block(section)


def encodable(text: str, encoding: str) -> str:
    """Spell out each character that a console in this encoding cannot show."""
    if codecs.lookup(encoding).name.startswith("utf"):
        return text
    return "".join(c if c.encode(encoding, "ignore") else _spelled(c) for c in text)


def _spelled(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda")
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLED.get(character, bare or "?")


class _Printer:
    """Hands rich only Text objects, in which it looks for no markup."""

    def __init__(self, console: Console) -> None:
        self.console = console

    def text(self, words: str, style: str = "") -> Text:
        return Text.assemble((encodable(typeset(words), self.console.encoding), style))

    def line(self, words: str, style: str = "") -> None:
        if words:
            self.console.print(self.text(words, style))

    def block(self, block: Block) -> None:
        match block:
            case Section(title, blocks):
                self.console.print()
                self.line(title, "bold")
                for inner in blocks:
                    self.block(inner)
            case Paragraph(words, quiet):
                self.line(words, "dim" if quiet else "")
            case Verdict(headline, reason, tone):
                self.line(tone.mark + headline, _STYLES[tone] or "bold")
                if reason:
                    self.console.print(Padding.indent(self.text(reason), 2))
            case Code(words):
                for line in words.splitlines():
                    verbatim = encodable(printable(line), self.console.encoding)
                    self.console.print(Text(verbatim), soft_wrap=True)
            case Table():
                self.console.print(self.table(block))
                self.line(block.caption, "dim")

    def table(self, table: Table) -> RichTable:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        if self.console.options.ascii_only:
            grid.box = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
        for name in table.columns:
            grid.add_column(self.text(name), overflow="fold")  # never cut a number short
        for row in table.cells:
            grid.add_row(*map(self.cell, row))
        return grid

    def cell(self, cell: Cell) -> Text:
        text = self.text(cell.tone.mark + cell.text, _STYLES[cell.tone])
        return Text("\n").join([text, *(self.text(line, "dim") for line in cell.detail_lines)])
