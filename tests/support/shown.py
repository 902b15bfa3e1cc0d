"""What a report shows: its terminal text and its figures."""

import io

from matplotlib.figure import Figure as Sheet
from rich.console import Console

from naim_cosim.report.document import Figure, Section
from naim_cosim.report.terminal import show


def printed(document):
    console = Console(file=io.StringIO(), width=80, force_terminal=False)
    show(document, console)
    return console.file.getvalue()


def unwrapped(text):
    return " ".join(text.split())


def figures(blocks):
    inner = [figures(b.blocks) for b in blocks if isinstance(b, Section)]
    return [b for b in blocks if isinstance(b, Figure)] + [f for found in inner for f in found]


def drawn(figure):
    axes = Sheet().add_subplot()
    figure.draw(axes)
    return axes
