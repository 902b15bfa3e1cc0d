"""The one-line diagram of a study's plant."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.report.document import printable
from naim_cosim.report.style import ALARM, GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE_IN = (7.2, 1.0)
_Path = list[tuple[float, float]]  # in inches, from the left end of the main wire
_BUS, _BREAKER, _GRID = 3.7, 4.7, 6.6


@dataclass(frozen=True)
class OneLine:
    """The words at each part. On a `feeder`, a box stands for its lines and loads."""

    inverter: str
    load: str
    grid: str
    breaker: str
    feeder: bool = False


def draw_one_line(parts: OneLine, axes: "Axes") -> None:
    """Draw the inverter, its filter and transformer, the load, the breaker and the grid."""
    paths = [*_inverter(), *(_feeder() if parts.feeder else _bus_and_load()), *_grid()]
    points = [point for path in paths for point in (*path, (np.nan, np.nan))]
    axes.plot(*np.transpose(points), color=INK, linewidth=1.0, solid_capstyle="butt")
    axes.plot(*np.transpose(_box(_BREAKER, 0.08, 0.08)), color=ALARM, linewidth=1.6)
    above = {
        0.6: "Inverter",
        1.5: "Filter",
        2.55: "Transformer",
        _BREAKER: "Breaker",
        _GRID: "Grid",
    }
    above[_BUS] = "Feeder" if parts.feeder else "Load bus"
    for x, name in above.items():
        axes.text(x, 0.25, name, ha="center", va="bottom", color=INK)
    load = (_BUS, -0.25) if parts.feeder else (_BUS, -0.42)
    below = {(0.6, -0.25): parts.inverter, load: parts.load, (_GRID - 0.15, -0.25): parts.grid}
    for (x, y), words in (below | {(_BREAKER, -0.14): parts.breaker}).items():
        lines = "\n".join(map(printable, words.splitlines()))
        axes.text(x, y, lines, ha="center", va="top", color=GREY, fontsize=8)
    axes.set(xlim=(0, SIZE_IN[0]), ylim=(0.43 - SIZE_IN[1], 0.43))
    axes.set_axis_off()


def _inverter() -> list[_Path]:
    bridge = [_box(0.6, 0.2, 0.2), [(0.4, -0.2), (0.8, 0.2)], _wave(0.69, -0.1, 0.07)]
    bridge += [[(0.45, y), (0.57, y)] for y in (0.08, 0.12)]
    inductor = [(0.8, 0.0), *_coil(1.15), (2.34, 0.0)]
    capacitor = [[(1.85, 0.0), (1.85, -0.18)], [(1.85, -0.24), (1.85, -0.36)]]
    capacitor += [[(1.85 - w, y), (1.85 + w, y)] for y, w in ((-0.18, 0.1), (-0.24, 0.1))]
    earth = [[(1.85 - w, y), (1.85 + w, y)] for y, w in ((-0.36, 0.07), (-0.4, 0.03))]
    return [*bridge, inductor, *capacitor, *earth, _circle(2.47, 0.13), _circle(2.63, 0.13)]


def _bus_and_load() -> list[_Path]:
    arrow = [(_BUS - 0.06, -0.28), (_BUS, -0.39), (_BUS + 0.06, -0.28)]
    bars = [[(_BUS + dx, -0.16), (_BUS + dx, 0.2)] for dx in (-0.012, 0.012)]
    return [[(2.76, 0.0), (_BREAKER - 0.08, 0.0)], [(_BUS, 0.2), (_BUS, -0.39)], *bars, arrow]


def _feeder() -> list[_Path]:
    taps = [[(x, 0.1), (x, -0.1)] for x in (_BUS - 0.2, _BUS, _BUS + 0.2)]
    return [[(2.76, 0.0), (_BREAKER - 0.08, 0.0)], _box(_BUS, 0.38, 0.19), *taps]


def _grid() -> list[_Path]:
    wire = [(_BREAKER + 0.08, 0.0), *_coil(5.4), (_GRID - 0.19, 0.0)]
    return [wire, _circle(_GRID, 0.19), _wave(_GRID, 0.0, 0.11)]


def _box(x: float, half_width: float, half_height: float) -> _Path:
    corners = ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), (1, -1))
    return [(x + across * half_width, up * half_height) for across, up in corners]


def _circle(x: float, radius: float) -> _Path:
    return [(x + radius * np.cos(a), radius * np.sin(a)) for a in np.linspace(0, 2 * np.pi, 49)]


def _coil(x: float) -> _Path:
    angles = np.linspace(0, np.pi, 11)
    return [
        (x + 0.06 * (2 * k + 1 - np.cos(a)), 0.07 * np.sin(a)) for k in range(4) for a in angles
    ]


def _wave(x: float, y: float, half_width: float) -> _Path:
    steps = np.linspace(-1, 1, 21)
    return [(x + half_width * s, y - 0.45 * half_width * np.sin(np.pi * s)) for s in steps]
