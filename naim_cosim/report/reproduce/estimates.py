"""A mean over runs and its interval, as text and as data."""

from typing import Any

from naim_cosim.report.document import Cell, Tone
from naim_cosim.report.formats import number_text
from naim_cosim.studies.reproduce.estimates import Estimate


def span_text(estimate: Estimate, scale: float = 1.0) -> str:
    return f"{number_text(scale * estimate.low)} to {number_text(scale * estimate.high)}"


def estimate_text(estimate: Estimate, scale: float = 1.0, unit: str = "") -> str:
    return f"{number_text(scale * estimate.value, unit)} ({span_text(estimate, scale)})"


def estimate_cell(estimate: Estimate, scale: float = 1.0, tone: Tone = Tone.NEUTRAL) -> Cell:
    return Cell(number_text(scale * estimate.value), tone, span_text(estimate, scale))


def estimate_data(estimate: Estimate) -> dict[str, Any]:
    return {"value": estimate.value, "interval": (estimate.low, estimate.high)}
