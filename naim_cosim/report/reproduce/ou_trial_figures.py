"""Figures of the OU model beside the switched plant."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.report.document import Figure
from naim_cosim.report.style import GREY, INK, SERIES, label_axes, legend
from naim_cosim.studies.reproduce.ou_trial import ALPHA, OuTrial, TrialCase, model_exceedance
from naim_cosim.theory.statistic import threshold

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_D = 12.0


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
    axes.loglog(result.frequencies_hz, result.model_spectra[channel], color=INK, label="model")
    for case, (colour, dash) in zip(cases, SERIES, strict=False):
        spectrum = case.spectra[channel]
        axes.plot(result.frequencies_hz, spectrum, color=colour, ls=dash, label=_label(case))
    axes.set_xticks([0.25, 1, 5, 20], ["0.25", "1", "5", "20"])
    _finish(axes, "frequency (Hz)", "pu²/Hz", "{x:.0e}")


def _draw_null(cases: list[TrialCase], axes: "Axes") -> None:
    levels = np.linspace(0, _LARGEST_D, 241)
    axes.semilogy(levels, model_exceedance(levels), color=INK, label="model")
    for case, (colour, dash) in zip(cases, SERIES, strict=False):
        above = 1 - np.searchsorted(case.statistics, levels) / len(case.statistics)
        axes.plot(levels, above, color=colour, ls=dash, label=_label(case))
    axes.axvline(threshold(ALPHA), color=GREY, linewidth=0.8)
    axes.set_ylim(1e-3, 1)
    _finish(axes, "D", "share of windows above", "{x:g}")


def _finish(axes: "Axes", x_label: str, y_label: str, y_format: str) -> None:
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(y_format)  # the default for a log axis is TeX
    label_axes(axes, x_label, y_label)
    legend(axes)
