"""What a report shows: its terminal text and its figures."""

import io

from matplotlib.figure import Figure as Sheet
from rich.console import Console

from naim_cosim.report.document import Figure, Section, Stack
from naim_cosim.report.terminal import show


def printed(document):
    console = Console(file=io.StringIO(), width=80, force_terminal=False)
    show(document, console)
    return console.file.getvalue()


def unwrapped(text):
    return " ".join(text.split())


def figures(blocks):
    """Every panel that has scales, in the order of the page."""
    found = []
    for block in blocks:
        if isinstance(block, Section | Stack):
            found += figures(block.blocks if isinstance(block, Section) else block.panels)
        elif isinstance(block, Figure) and not block.bare:
            found.append(block)
    return found


def drawn(figure):
    axes = Sheet().add_subplot()
    figure.draw(axes)
    return axes
