"""The figures of `naim calibrate`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.report import style
from naim_cosim.report.document import Figure
from naim_cosim.studies.calibrate.model import ModelFit
from naim_cosim.studies.calibrate.score import LEVELS
from naim_cosim.studies.calibrate.study import CalibrateResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHANNELS = ("Frequency", "Voltage")


def data_figures(result: CalibrateResult) -> list[Figure]:
    return [Figure(name, partial(_draw_data, result, k)) for k, name in enumerate(CHANNELS)]


def model_figures(model: ModelFit) -> list[Figure]:
    kinds = {"variance of window means": _draw_variance, "spectrum": _draw_spectrum}
    return [
        Figure(f"{name}: {kind}", partial(draw, model, k))
        for kind, draw in kinds.items()
        for k, name in enumerate(CHANNELS)
    ]


def null_figure(result: CalibrateResult) -> Figure:
    caption = "Held-out windows. The upright line is the threshold after calibration."
    return Figure("The statistic against χ²(2)", partial(_draw_null, result), caption)


def _draw_data(result: CalibrateResult, channel: int, axes: "Axes") -> None:
    means, reach = result.survey.means[channel], result.after.reach
    hours = np.linspace(0, (result.fitted_s + result.held_out_s) / 3600, len(means))
    border = round(result.fitted_share * len(means))
    style.trace(axes, hours[:border], means[:border], style.SERIES[0], "fitted")
    style.trace(axes, hours[border:], means[border:], (style.SERIES[1][0], "-"), "held out")
    axes.axvline(result.fitted_share * hours[-1], color=style.INK, linestyle=":")
    centre = result.calibration.settings[("reference_hz", "reference_v_pu")[channel]]
    band = (reach.frequency_hz, reach.voltage_pu)[channel]
    axes.hlines([centre - band, centre + band], 0, hours[-1], style.ALARM, "--", linewidth=0.9)
    style.label_axes(axes, "time without the gaps (h)", style.SIGNALS[("f_hz", "v_pu")[channel]][1])
    style.legend(axes)


def _draw_variance(model: ModelFit, channel: int, axes: "Axes") -> None:
    measured, colour = model.variance_pu2_s[channel], style.SERIES[0][0]
    axes.plot(model.windows_s, measured, "o-", color=colour, markersize=3, label="measured")
    _add_model(axes, model.windows_s, model.model_variance_pu2_s[channel])
    style.label_axes(axes, "window T (s)", "T·variance (pu²·s)")


def _draw_spectrum(model: ModelFit, channel: int, axes: "Axes") -> None:
    style.trace(axes, model.spectrum_hz, model.density_pu2_s[channel], label="measured")
    _add_model(axes, model.spectrum_hz, model.model_density_pu2_s[channel])
    style.label_axes(axes, "frequency (Hz)", "density (pu²/Hz)")


def _add_model(axes: "Axes", x: Floats, y: Floats) -> None:
    style.trace(axes, x, y, (style.INK, "--"), "OU model")
    if len(x):
        style.make_logarithmic(axes, "xy")
        axes.margins(x=0.03)
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, y.min() / 4), max(high, y.max() * 4))
    style.legend(axes)


def _draw_null(result: CalibrateResult, axes: "Axes") -> None:
    for name, one, look in (("after", result.after, 0), ("before", result.before, 1)):
        style.trace(axes, LEVELS, np.maximum(one.exceedance, 1e-12), style.SERIES[look], name)
    style.trace(axes, LEVELS, np.exp(-LEVELS / 2), (style.INK, ":"), "χ²(2)")
    axes.axvline(result.after.threshold, color=style.ALARM, linewidth=0.9)
    style.make_logarithmic(axes, "y")
    axes.set_ylim(0.5 / result.after.windows, 1.5)
    style.label_axes(axes, "D (–)", "share of windows above (–)")
    style.legend(axes)
