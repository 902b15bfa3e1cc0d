"""Figures of the bandwidth sweep on the switched plant."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.report.document import Figure
from naim_cosim.report.style import ALARM, SERIES, label_axes, legend, trace
from naim_cosim.studies.reproduce.plant_sweep import PlantSweep, Response, SweepPoint
from naim_cosim.studies.reproduce.swing import TAP

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RUNS = "runs (%)"
_Value = Callable[[SweepPoint], float | None]
_BANDWIDTHS: dict[str, Callable[[SweepPoint], float]] = {
    "ωf": lambda point: point.omega_f_rad_s,
    "ωv": lambda point: point.omega_v_rad_s,
}


def swing_figures(result: PlantSweep) -> list[Figure]:
    damping = partial(_draw, result.points, "ωf", lambda p: p.swing.damping, "damping (–)")
    rings = partial(_draw_rings, result.points)
    return [
        Figure("Damping of the swing mode", damping),
        Figure(f"Ring-down after a {TAP.angle_deg:g}° phase jump", rings, "With ωv = ωf."),
    ]


def response_figures(result: PlantSweep, ambient: str) -> list[Figure]:
    panels: list[tuple[str, str, str, Callable[[Response], float]]] = [
        ("Effective σ of ω", "ωf", "σ (pu/√s)", lambda r: r.sigma_omega_pu.value),
        ("Effective σ of V", "ωv", "σ (pu/√s)", lambda r: r.sigma_voltage_pu.value),
        ("Shaking of P", "ωf", "P, rms (% of rating)", lambda r: 100 * r.power_rms_pu.value),
        ("Islands detected", "ωf", _RUNS, lambda r: 100 * r.detected.value),
        ("False alarms", "ωv", _RUNS, lambda r: 100 * r.false_alarms.value),
    ]
    return [
        Figure(title, partial(_draw, result.points, along, partial(_under, ambient, value), label))
        for title, along, label, value in panels
    ]


def _under(ambient: str, value: Callable[[Response], float], point: SweepPoint) -> float | None:
    return value(point.responses[ambient]) if point.responses else None


def _draw(
    points: Sequence[SweepPoint], along: str, value: _Value, y_label: str, axes: "Axes"
) -> None:
    (across,) = _BANDWIDTHS.keys() - {along}
    x_of, line_of = _BANDWIDTHS[along], _BANDWIDTHS[across]
    for level, (colour, dash) in zip(sorted(set(map(line_of, points))), cycle(SERIES)):
        line = [point for point in points if line_of(point) == level]
        x, y = list(map(x_of, line)), np.array(list(map(value, line)), float)
        look = {"color": colour, "linestyle": dash, "label": f"{across} {level:g}"}
        axes.plot(x, y, marker="o", markersize=3, clip_on=False)[0].update(look)
    for point in points:
        if not point.swing.stable:
            axes.plot(x_of(point), value(point) or 0.0, "x", color=ALARM, clip_on=False)
    axes.set_xticks(sorted(set(map(x_of, points))))
    lowest = min(0.0, *(value(point) or 0.0 for point in points))
    axes.set_ylim(lowest, 108 if y_label == _RUNS else 1.1 * max(axes.get_ylim()[1], 0.0))
    label_axes(axes, f"{along} (rad/s)", y_label)
    legend(axes)


def _draw_rings(points: Sequence[SweepPoint], axes: "Axes") -> None:
    diagonal = [point for point in points if point.omega_f_rad_s == point.omega_v_rad_s]
    for point, look in zip(diagonal, cycle(SERIES)):
        power = 100 * point.swing.power_pu
        t_s = (np.arange(len(power)) + 0.5) * point.swing.step_s
        trace(axes, t_s, power, look, f"ωf {point.omega_f_rad_s:g}")
    axes.set_xlim(0, 1.5)
    label_axes(axes, "time (s)", "ΔP (% of rating)")
    legend(axes)
