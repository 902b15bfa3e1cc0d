"""Cells, sentences and sections that several reports share."""

from collections.abc import Iterable

from naim_cosim.detectors.joint import JOINT
from naim_cosim.report.document import Block, Cell, Code, Paragraph, Section
from naim_cosim.report.formats import count_text, interval_text, number_text
from naim_cosim.studies.rates import Share


def share_cell(share: Share | None) -> Cell:
    """Return the count, over its 95 % interval."""
    return Cell(count_text(share), detail=interval_text(share) if share else "")


def peak_text(peak: float | None, threshold: float | None) -> str:
    return f"{number_text(peak)} / {number_text(threshold)}"


def timing_section(simulated_s: float, elapsed_s: float) -> Section:
    text = f"Simulated {simulated_s:,.0f} s in {number_text(elapsed_s, 's')}."
    return Section("", [Paragraph(text, quiet=True)])


def repeat_section(command: str) -> Section:
    return Section("To repeat", [Paragraph("Run this in the folder of this page:"), Code(command)])


def communication_note(detectors: Iterable[str]) -> list[Block]:
    """Say which of these detectors no inverter could run alone."""
    joint = ", ".join(name for name in dict.fromkeys(detectors) if name in JOINT)
    note = Paragraph(f"Needs communication between the inverters: {joint}.", quiet=True)
    return [note] if joint else []
