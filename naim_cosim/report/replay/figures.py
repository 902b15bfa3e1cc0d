"""The signals of one recording, and each detector's statistic."""

from functools import partial
from typing import TYPE_CHECKING

from naim_cosim.report import style
from naim_cosim.report.document import Block, Figure, Paragraph
from naim_cosim.report.statistic import draw_threshold, mark_trips, statistic_axis
from naim_cosim.studies.replay.results import Curve, ReplayedFile, ReplayRow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEY = "Red dashes mark the threshold, and ▼ each trip. A break in a curve is a gap."


def file_figures(file: ReplayedFile) -> list[Block]:
    signals = [
        Figure(title, partial(_draw, file, file.curves[name], y_label, style.INK))
        for name, (title, y_label) in style.SIGNALS.items()
        if name in file.curves
    ]
    statistics = [
        Figure(row.detector, partial(_draw_statistic, file, row, row.curve))
        for row in file.detectors
        if row.curve
    ]
    return [*signals, *statistics, *[Paragraph(_KEY, quiet=True)] * bool(statistics)]


def _draw(file: ReplayedFile, curve: Curve, y_label: str, colour: str, axes: "Axes") -> None:
    axes.plot(*curve, color=colour, linewidth=0.9)
    axes.set_xlim(0, file.duration_s)
    style.widen_if_flat(axes)
    style.label_axes(axes, "time (s)", y_label)


def _draw_statistic(file: ReplayedFile, row: ReplayRow, curve: Curve, axes: "Axes") -> None:
    y_label = statistic_axis(row.detector, row.statistic_label or "")
    _draw(file, curve, y_label, style.detector_colour(row.detector), axes)
    draw_threshold(axes, row.threshold or 0.0)
    mark_trips(axes, row.trip_times_s or ())
