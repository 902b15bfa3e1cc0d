"""The figures of `naim design`."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, get_args

import numpy as np

from naim_cosim import theory
from naim_cosim.report.document import Figure
from naim_cosim.report.formats import percent_text
from naim_cosim.report.style import (
    ALARM,
    GREY,
    INK,
    SERIES,
    label_axes,
    legend,
    make_logarithmic,
    trace,
)
from naim_cosim.studies.design.results import DesignResult
from naim_cosim.theory.power import Normalisation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZE_IN = (4.0, 2.7)


def design_figures(result: DesignResult) -> list[Figure]:
    panels = (
        ("Non-detection zone", _zone, "The cross is the chosen imbalance."),
        ("Power against imbalance", _power, "At Q = 0. The level line is the wanted power."),
        ("False-alarm share against window", _share, "The level line is α; the dot, this design."),
        ("Power against time", _rise, "For the chosen imbalance, as this window slides."),
    )
    return [Figure(title, partial(draw, result), note, _SIZE_IN) for title, draw, note in panels]


def _zone(result: DesignResult, axes: "Axes") -> None:
    found = result.detection
    names = ("D = threshold", f"{percent_text(found.wanted_power)} power")
    for name, zone, look in zip(names, (result.ndz, result.ndz_at_power), SERIES, strict=False):
        if math.isfinite(zone.q_half_axis_pu):
            p, q = 100 * zone.outline()
        else:  # a strip, without a voltage droop
            height = 100 * max(result.ndz_at_power.p_half_axis_pu, 1.2 * abs(found.imbalance_q_pu))
            p = 100 * zone.p_half_axis_pu * np.array([-1, -1, np.nan, 1, 1])
            q = height * np.array([-1, 1, np.nan, 1, -1])
        trace(axes, p, q, look, name)
        if zone is result.ndz:
            axes.fill(p[np.isfinite(p)], q[np.isfinite(p)], color=look[0], alpha=0.12, linewidth=0)
    axes.plot(100 * found.imbalance_p_pu, 100 * found.imbalance_q_pu, "x", color=ALARM)
    axes.margins(0.08)
    label_axes(axes, "ΔP (% of rating)", "ΔQ (% of rating)")
    legend(axes)


def _power(result: DesignResult, axes: "Axes") -> None:
    test = result.test
    p_pu = np.linspace(0, 1.6 * max(result.ndz_at_power.p_half_axis_pu, result.ndz.p_half_axis_pu))
    shift = theory.imbalance_shift(test.droop, p_pu)
    curves = {
        "settled": theory.settled_power(test, shift),
        "first window": theory.power_with_rise(test, shift),
        "preprint": theory.asymptotic_power(test, shift),
    }
    for (name, power), look in zip(curves.items(), SERIES, strict=False):
        trace(axes, 100 * p_pu, 100 * power, look, name)
    _power_axes(result, axes, "ΔP (% of rating)")
    legend(axes)


def _rise(result: DesignResult, axes: "Axes") -> None:
    test, shift = result.test, result.detection.shift_pu
    times_s = np.linspace(0, 1.2 * test.window_s + result.dynamics.conservative_window_s / 2, 120)
    power = np.array([theory.power_with_rise(test, shift, elapsed_s=time_s) for time_s in times_s])
    trace(axes, times_s, 100 * power)
    _power_axes(result, axes, "time since the island formed (s)")


def _power_axes(result: DesignResult, axes: "Axes", x_label: str) -> None:
    axes.axhline(100 * result.detection.wanted_power, color=GREY, linewidth=0.7)
    axes.set_ylim(-2, 102)
    label_axes(axes, x_label, "windows that fire (%)")


def _share(result: DesignResult, axes: "Axes") -> None:
    test, least_s = result.test, result.dynamics.minimum_window_s
    ends_s = min(least_s / 10, test.window_s / 2), max(30 * least_s, 2 * test.window_s)
    windows_s = np.geomspace(*ends_s, 60)
    for form, look in zip(get_args(Normalisation), SERIES, strict=False):
        tests = [replace(test, window_s=one, normalisation=form) for one in windows_s]
        trace(axes, windows_s, 100 * np.array([*map(theory.false_alarm_share, tests)]), look, form)
    axes.axhline(100 * test.alpha, color=GREY, linewidth=0.7, zorder=1)
    axes.plot(test.window_s, 100 * result.false_alarms.share, "o", color=INK, markersize=4)
    make_logarithmic(axes, "x")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:.3g}")
    label_axes(axes, "window (s)", "windows that fire (%)")
    legend(axes)
