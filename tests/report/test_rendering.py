import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from rich.console import Console

from naim_cosim.report import style
from naim_cosim.report.document import (
    Cell,
    Code,
    Document,
    Figure,
    Paragraph,
    Section,
    Table,
    Tone,
    Verdict,
)
from naim_cosim.report.html import render_html
from naim_cosim.report.terminal import show

ODD = '"><script>[/red]:smile:$\\x{$\x1b[2J島'


def draw(axes):
    style.trace(axes, np.arange(3.0), np.arange(3.0), label=ODD)
    style.label_axes(axes, ODD, ODD)
    style.legend(axes)


def odd_document():
    table = Table([ODD], [[Cell(ODD, Tone.BAD, ODD)]], ODD)
    blocks = [Paragraph(ODD), Verdict(ODD, ODD), Code(ODD), table, Figure(ODD, draw, ODD)]
    return Document(ODD, [Section(ODD, [Section(ODD, blocks)])] * 3, ODD)


def printed(document, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    show(document, Console(file=stream, width=80, force_terminal=False))
    stream.seek(0)
    return stream.read()


def test_html_keeps_text_as_text_and_needs_nothing_else():
    page = render_html(odd_document())
    assert "<script" not in page and "\x1b" not in page
    assert "✗ &#34;&gt;&lt;script&gt;" in page
    targets = re.findall(r'(?:src|href)="(#|data:|[^"]*)', page)
    assert set(targets) == {"#", "data:"}


def test_a_figure_keeps_text_as_text():
    svg = ElementTree.fromstring(style.render_svg(Figure("", draw)))
    assert list(svg.itertext()).count(ODD.replace("\x1b", " ")) == 3


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
def test_the_terminal_reads_no_markup(encoding):
    text = printed(odd_document(), encoding)
    assert text.count("[/red]:smile:") == 2 + 3 * 10
    assert "\x1b" not in text


def test_an_ascii_console_gets_symbols_spelled_out():
    assert printed(Document("σ ±10 % ✓ 1–2 é", []), "ascii") == "sigma +/-10 % + 1-2 e\n"


def test_decimation_keeps_spikes_beside_gaps():
    y = np.zeros(100_003)
    y[[500, 501, 77_777]] = np.nan, 9, -4
    x, kept = style.decimate(np.arange(len(y), dtype=float), y)
    assert len(x) <= 802 and (x[0], x[-1]) == (0, 100_002)
    assert (x[kept.argmax()], x[kept.argmin()]) == (501, 77_777)


def test_each_detector_has_its_own_colour():
    assert len(set(map(style.detector_colour, style.DETECTOR_COLOURS))) == len(
        style.DETECTOR_COLOURS
    )
    assert style.detector_colour("mine") not in style.DETECTOR_COLOURS.values()
    assert not {colour for colour, _ in style.SERIES} & set(style.DETECTOR_COLOURS.values())


def test_a_line_never_breaks_between_a_number_and_its_unit():
    document = Document("x" * 75 + " 7.89 % of it", [])
    assert printed(document, "utf-8") == "x" * 75 + "\n7.89 % of it\n"
