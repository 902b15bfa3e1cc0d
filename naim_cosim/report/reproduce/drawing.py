"""The kinds of figure that S1, S3, S4 and S5 share, and their plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.report.document import Figure
from naim_cosim.report.style import GREY, INK, SERIES, label_axes, legend, make_logarithmic
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate, scaled_windows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Simulated = Sequence[Share] | Sequence[Estimate]
SIZE_IN = (4.0, 2.6)
SCALED_WINDOW = "window βT (–)"


@dataclass(frozen=True)
class Curves:
    """Simulated values with their intervals, over lines from theory."""

    x: ArrayLike
    labels: tuple[str, str]
    simulated: Mapping[str, Simulated]
    theory: Mapping[str, ArrayLike]
    log_axes: str = ""  # "x" or "xy"

    def figure(self, title: str, caption: str = "") -> Figure:
        return Figure(title, self.draw, caption, SIZE_IN)

    def draw(self, axes: "Axes") -> None:
        x = np.asarray(self.x)
        for (name, line), look in zip(
            self.theory.items(), ((INK, "-"), (GREY, "--")), strict=False
        ):
            axes.plot(x, np.broadcast_to(line, x.shape), color=look[0], ls=look[1], label=name)
        for index, (name, points) in enumerate(self.simulated.items()):
            colour, values = SERIES[index][0], [point.value for point in points]
            axes.plot(x, values, "os^"[index], color=colour, ms=3, label=name)
        if self.log_axes:
            _make_logarithmic(axes, self.log_axes)
        axes.margins(x=0.03)
        self._draw_intervals(axes)
        if "y" not in self.log_axes:
            top = axes.get_ylim()[1]
            axes.set_ylim(-0.03 * top, 1.03 * top)
        label_axes(axes, *self.labels)
        legend(axes)

    def _draw_intervals(self, axes: "Axes") -> None:
        if "y" in self.log_axes:
            axes.set_ylim(axes.get_ylim())  # or an interval that reaches zero would set the scale
        for (colour, _), points in zip(SERIES, self.simulated.values(), strict=False):
            lows, highs = np.maximum([point.interval for point in points], 1e-9).T
            axes.vlines(self.x, lows, highs, color=colour, lw=0.8)


def _make_logarithmic(axes: "Axes", which: str) -> None:
    """These spans are short, so a tick at each decade would leave too few."""
    from matplotlib.ticker import LogLocator

    make_logarithmic(axes, which)
    for name in which:
        getattr(axes, f"{name}axis").set_major_locator(LogLocator(subs=(1, 3)))


def distance_figure(
    title: str, windows_s: Sequence[float], distances: Mapping[str, Simulated], constant: Estimate
) -> Figure:
    scaled = scaled_windows(windows_s)
    fit = {f"{constant.value:.2f}/βT": constant.value / scaled}
    return Curves(scaled, (SCALED_WINDOW, "KS distance (–)"), distances, fit, "xy").figure(title)


@dataclass(frozen=True)
class HeatMap:
    """Values on a square grid, by y and then by x."""

    ticks: ArrayLike
    values: ArrayLike
    labels: tuple[str, str]
    scale_label: str

    def figure(self, title: str, caption: str = "") -> Figure:
        return Figure(title, self.draw, caption, (4.0, 3.2), right_margin_in=0.85)

    def draw(self, axes: "Axes") -> None:
        mesh = axes.pcolormesh(self.ticks, self.ticks, np.asarray(self.values), rasterized=True)
        axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=self.scale_label)
        label_axes(axes, *self.labels)


def plain(value: Any) -> Any:
    """Return a result as mappings and lists. A Share stays whole, so that it keeps its interval."""
    if is_dataclass(value) and not isinstance(value, Share):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def window_names(windows_s: Sequence[float]) -> list[str]:
    """Name each window as the preprint does, by its βT to the nearest half."""
    return [f"βT = {round(2 * scaled) / 2:g}" for scaled in scaled_windows(windows_s)]
