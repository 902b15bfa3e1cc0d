"""Curves of islands found against false trips: one pair of panels for each detector."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from naim_cosim.report.document import Figure
from naim_cosim.report.style import INK, PALE, detector_colour, label_axes, legend
from naim_cosim.studies.rates import HourlyRate, Share
from naim_cosim.studies.roc.curves import OperatingPoint
from naim_cosim.studies.roc.results import RocDetector

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class _FalseTrips:
    """An axis that is linear up to `least`, so that it has a place for zero."""

    label: str
    of: Callable[[OperatingPoint], HourlyRate | Share]
    factor: float
    least: float
    ticks: tuple[float, ...]


_AXES = {
    "Against ambient trips": _FalseTrips(
        "false trips (1/h)", lambda point: point.ambient_trips, 1, 1, (0, 1, 10, 100, 1000)
    ),
    "Against trips in grid events": _FalseTrips(
        "events that trip it (%)", lambda point: point.events_tripped, 100, 1, (0, 1, 10, 100)
    ),
}


def curve_figures(own: RocDetector, everyone: Sequence[RocDetector]) -> list[Figure]:
    return [Figure(title, partial(_draw, own, everyone, axis)) for title, axis in _AXES.items()]


def _draw(
    own: RocDetector, everyone: Sequence[RocDetector], axis: _FalseTrips, axes: "Axes"
) -> None:
    for other in everyone:
        axes.plot(*_line(_rising_part(other), axis), color=PALE, linewidth=0.8)
    colour, points = detector_colour(own.detector), _rising_part(own)
    axes.plot(*_line(points, axis), color=colour, linewidth=2, label="as the threshold varies")
    (x,), (y,) = _line([own.shipped], axis)
    low, high = axis.of(own.shipped).interval
    axes.hlines(y, axis.factor * low, axis.factor * high, INK, linewidth=0.8, zorder=3)
    low, high = own.shipped.islands_found.interval
    axes.vlines(x, 100 * low, 100 * high, INK, linewidth=0.8, zorder=3)
    axes.plot(x, y, "o", color=INK, markerfacecolor="white", label="shipped", zorder=4)
    axes.set_xscale("symlog", linthresh=axis.least, linscale=0.6)
    axes.set_xticks(axis.ticks, [f"{tick:g}" for tick in axis.ticks])
    axes.set(xlim=(-0.15 * axis.least, 1.3 * max(axis.ticks[-1], x)), ylim=(-5, 105))
    axes.minorticks_off()
    axes.set_yticks([0, 25, 50, 75, 100])
    label_axes(axes, axis.label, "islands found (%)")
    legend(axes)


def _rising_part(one: RocDetector) -> list[OperatingPoint]:
    """Leave out the low thresholds at which trips before the opening only spoil more islands."""
    points = one.curve.points()
    best = max(points, key=lambda point: point.islands_found.count)
    return [p for p in points if p.threshold >= min(best.threshold, one.shipped.threshold)]


def _line(points: Sequence[OperatingPoint], axis: _FalseTrips) -> tuple[list[float], list[float]]:
    false_trips = [axis.factor * axis.of(point).value for point in points]
    return false_trips, [100 * point.islands_found.value for point in points]
