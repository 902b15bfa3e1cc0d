"""The README, CONTRIBUTING.md and the pages under docs/, parsed as Markdown."""

import re
import shlex
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Page:
    path: Path

    def __str__(self):
        return self.path.name

    @property
    def text(self):
        return self.path.read_text(encoding="utf-8")

    @property
    def blocks(self):
        """Return (language, code) for each block of code, in order."""
        fenced = (t for t in _tokens(self.text) if t.type in ("fence", "code_block"))
        return [(t.info, t.content) for t in fenced if t.info != "math"]

    @property
    def spans(self):
        """Return the pieces of code that stand inside sentences and tables."""
        return [token.content for token in self._inline if token.type == "code_inline"]

    @property
    def links(self):
        return [link for t in self._inline if (link := t.attrGet("href") or t.attrGet("src"))]

    @property
    def anchors(self):
        """Return the names that GitHub gives the headings."""
        tokens = _tokens(self.text)
        titles = [tokens[i + 1].content for i, t in enumerate(tokens) if t.type == "heading_open"]
        return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}

    @property
    def _inline(self):
        return [child for token in _tokens(self.text) for child in token.children or []]


@cache
def _tokens(text):
    return MarkdownIt().enable("table").parse(text)


def commands(script):
    """Return the words of each command of a shell block."""
    parts = re.split(r"\n|&&", script.replace("\\\n", ""))
    return [words for part in parts if (words := shlex.split(part, comments=True))]


README = Page(ROOT / "README.md")
INDEX = Page(ROOT / "docs" / "index.md")
PAGES = [README, Page(ROOT / "CONTRIBUTING.md"), *map(Page, sorted((ROOT / "docs").glob("*.md")))]
