"""Maps of the (ΔP, ΔQ) plane. Lightness alone carries each scale."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.report.document import Figure
from naim_cosim.report.style import ALARM, GREY, label_axes
from naim_cosim.studies.ndz.zone import Zone

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE_IN, _BAR_IN = (4.0, 3.1), 0.85


def zone_figures(zone: Zone, limit_s: float) -> list[Figure]:
    """Return the map of the share found and, if any island is, that of the delay."""
    maps = {f"Found within {limit_s:g} s": partial(_draw_share, zone)}
    if zone.found.any():
        maps["Delay"] = partial(_draw_delay, zone, limit_s)
    return [Figure(title, draw, "", _SIZE_IN, _BAR_IN) for title, draw in maps.items()]


def _draw_share(zone: Zone, axes: "Axes") -> None:
    image = _draw_map(axes, zone, 100 * zone.found_share, _shades("gray", 0.3, 0.96))
    image.set_clim(0, 100)
    _colour_bar(axes, image, "islands found (%)")


def _draw_delay(zone: Zone, limit_s: float, axes: "Axes") -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle

    hatched: Any = {"hatch": "////", "facecolor": "white", "edgecolor": GREY, "linewidth": 0}
    axes.add_patch(Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=-1, **hatched))
    image = _draw_map(axes, zone, zone.delay_s, _shades("viridis_r", 0, 1))
    image.set_norm(LogNorm(limit_s / 100, limit_s))
    bar = _colour_bar(axes, image, "delay (s)")
    ticks_s = limit_s * np.array([0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1])
    bar.set_ticks(ticks_s, labels=[f"{'' if k else '≤'}{t:.3g}" for k, t in enumerate(ticks_s)])
    bar.minorticks_off()


def _shades(name: str, low: float, high: float) -> Any:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    return ListedColormap(colormaps[name](np.linspace(low, high, 128)))


def _draw_map(axes: "Axes", zone: Zone, values: Floats, shades: Any) -> Any:
    p_edge, q_edge = (100 * (x[-1] + (x[1] - x[0]) / 2) for x in (zone.p_pu, zone.q_pu))
    extent = (-p_edge, p_edge, -q_edge, q_edge)
    image = axes.imshow(
        values, shades, origin="lower", extent=extent, aspect="auto", interpolation="none"
    )
    rows, columns = np.nonzero(np.isnan(zone.found_share))
    size = min(130 / len(zone.p_pu), 6)
    axes.plot(100 * zone.p_pu[columns], 100 * zone.q_pu[rows], "x", color=ALARM, ms=size, mew=0.7)
    _draw_ellipse(axes, zone)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    axes.set_xticks(100 * zone.p_pu[-1] * np.linspace(-1, 1, 5))
    axes.set_yticks(100 * zone.q_pu[-1] * np.linspace(-1, 1, 5))
    axes.grid(False)
    axes.spines[:].set_visible(True)
    axes.tick_params(bottom=True, left=True, length=2, pad=1)
    label_axes(axes, "ΔP (% of rating)", "ΔQ (% of rating)")
    return image


def _draw_ellipse(axes: "Axes", zone: Zone) -> None:
    """Draw black dashes on white, which show on any shade."""
    if (ellipse := zone.ellipse) is None:
        return
    if np.isfinite(ellipse.q_half_axis_pu):
        outline = ellipse.outline()
    else:  # a strip, closed beyond the map
        corners = np.array([[-1, -1, 1, 1, -1], [-1, 1, 1, -1, -1]])
        outline = corners * [[ellipse.p_half_axis_pu], [3 * zone.q_pu[-1]]]
    axes.plot(*100 * outline, color="white", linewidth=2.4)
    axes.plot(*100 * outline, color="black", linewidth=1.1, linestyle="--")


def _colour_bar(axes: "Axes", image: Any, label: str) -> Any:
    place = axes.inset_axes((1.04, 0, 0.05, 1))
    place.grid(False)
    return axes.figure.colorbar(image, cax=place, label=label)
