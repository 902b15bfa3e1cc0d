"""Figures of the OU model beside the switched plant."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from naim_cosim.report.document import Figure
from naim_cosim.report.style import GREY, PALE, SERIES, label_axes, legend, make_logarithmic
from naim_cosim.studies.reproduce.ou_trial import ALPHA, OuTrial, TrialCase, model_exceedance
from naim_cosim.theory.statistic import threshold

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_D = 12.0
_MODEL: dict[str, Any] = {"color": PALE, "linewidth": 3.5, "label": "model"}


def trial_figures(result: OuTrial, ambient: str) -> list[Figure]:
    cases = [case for case in result.cases if case.setting.ambient == ambient]
    spectra = [
        Figure(f"Spectrum of {name}", partial(_draw_spectra, result, cases, channel))
        for channel, name in enumerate(("δω", "δV"))
    ]
    caption = f"The upright line is the threshold at α = {ALPHA:g}."
    return [*spectra, Figure("Null distribution of D", partial(_draw_null, cases), caption)]


def _label(case: TrialCase) -> str:
    setting = case.setting
    return "island" if setting.islanded else "grid" if setting.limits else "no limits"


def _draw_spectra(result: OuTrial, cases: list[TrialCase], channel: int, axes: "Axes") -> None:
    axes.plot(result.frequencies_hz, result.model_spectra[channel], **_MODEL)
    for case, (colour, dash) in zip(cases, SERIES, strict=False):
        spectrum = case.spectra[channel]
        axes.plot(result.frequencies_hz, spectrum, color=colour, ls=dash, label=_label(case))
    make_logarithmic(axes, "xy")
    axes.set_xticks([0.25, 1, 5, 20], ["0.25", "1", "5", "20"])
    label_axes(axes, "frequency (Hz)", "density (pu²/Hz)")
    legend(axes)


def _draw_null(cases: list[TrialCase], axes: "Axes") -> None:
    levels = np.linspace(0, _LARGEST_D, 241)
    axes.plot(levels, model_exceedance(levels), **_MODEL)
    for case, (colour, dash) in zip(cases, SERIES, strict=False):
        above = 1 - np.searchsorted(case.statistics, levels) / len(case.statistics)
        axes.plot(levels, above, color=colour, ls=dash, label=_label(case))
    axes.axvline(threshold(ALPHA), color=GREY, linewidth=0.8)
    make_logarithmic(axes, "y")
    axes.set_ylim(1e-3, 1)
    label_axes(axes, "D (–)", "share of windows above (–)")
    legend(axes)
