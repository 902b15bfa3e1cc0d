"""The one thing that each command builds, and how it reaches the disk."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from naim_cosim.files import OutputFolder
from naim_cosim.report.document import Document
from naim_cosim.report.formats import json_text
from naim_cosim.report.html import render_html

# A callable gives a large file piece by piece, and costs nothing until it is saved.
Content = str | bytes | Callable[[], Iterable[str]]


@dataclass(frozen=True, kw_only=True)
class Report:
    summary: Document  # for the terminal
    document: Document  # for report.html
    data: Mapping[str, Any]  # for results.json and --json, through `formats.json_text`
    files: Mapping[str, Content] = field(default_factory=dict)  # further files, by name


def save(report: Report, folder: OutputFolder, workers: int | None = 1) -> Path:
    """Write every file of a report, and return the path of its page."""
    folder.write("results.json", json_text(report.data))  # the numbers first: they cost the most
    for name, content in report.files.items():
        pieces = content() if callable(content) else [content]
        with folder.open(name) as file:
            file.writelines(p.encode(errors="replace") if isinstance(p, str) else p for p in pieces)
    page = folder.write("report.html", render_html(report.document, workers))
    folder.finish()
    return page
