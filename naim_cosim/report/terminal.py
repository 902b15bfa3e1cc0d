"""A document on the terminal. Figures are left out."""

import codecs
import re
import textwrap
import unicodedata

from rich import box
from rich.console import Console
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
from naim_cosim.resources import version

_STYLES = {Tone.GOOD: "green", Tone.BAD: "bold red", Tone.NEUTRAL: ""}
_TIED_SPACE = re.compile(r"(?<=\d) (?=(%|[sh]|k?Hz|pu|k?V|kW|kvar|kVA|rad/s)(?!\w))| (?=· )")
_SPELLED = {
    **dict.fromkeys("–—−·", "-"),
    **{"✓": "+", "✗": "x", "±": "+/-", "×": "x", "≥": ">=", "≤": "<=", "≈": "~", "→": "->"},
    **{"°": " deg", "µ": "u", "’": "'", "“": '"', "”": '"', "…": "...", "²": "^2"},
    **{"∞": "inf", "√": "sqrt ", "÷": "/", "⁻": "^-", "▼": "v"},
}


def show(document: Document, console: Console | None = None) -> None:
    """Print a document, by default on standard output."""
    printer = _Printer(console or Console())
    printer.line(document.title, "bold")
    printer.line(document.subtitle and f"{document.subtitle} · v{version()}", "dim")
    for section in document.sections:
        for block in [section] if document.title else section.blocks:
            printer.block(block)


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


def _wrapped(text: str, width: int, indent: str) -> list[str]:
    """Break lines at spaces only, and never before a number's unit or a separating dot."""
    tied = _TIED_SPACE.sub("\0", text)  # printable text has no NUL of its own
    lines = textwrap.wrap(tied, max(width - len(indent), 1), break_on_hyphens=False)
    return [indent + line.replace("\0", " ") for line in lines]


class _Printer:
    """Hands rich only Text objects, in which it looks for no markup."""

    def __init__(self, console: Console) -> None:
        self.console = console

    def text(self, words: str, style: str = "") -> Text:
        return Text.assemble((encodable(typeset(words), self.console.encoding), style))

    def line(self, words: str, style: str = "", indent: str = "") -> None:
        for line in _wrapped(self.text(words).plain, self.console.width, indent):
            self.console.print(Text(line, style))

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
                self.line(reason, indent="  ")
            case Code(words):
                for line in words.splitlines():
                    verbatim = encodable(printable(line), self.console.encoding)
                    self.console.print(Text(verbatim), soft_wrap=True)
            case Table():
                self.unpadded(self.table(block))
                self.line(block.caption, "dim")

    def unpadded(self, grid: RichTable) -> None:
        """Rich fills each line with spaces, which a narrowed window would show as empty lines."""
        for segments in self.console.render_lines(grid, pad=False):
            line = Text.assemble(*((each.text, each.style or "") for each in segments))
            line.rstrip()
            self.console.print(line)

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
