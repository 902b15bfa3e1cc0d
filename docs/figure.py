"""Draw the figure of an island and a ramp into the working folder: cd docs && python figure.py"""

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import naim_cosim
from naim_cosim.report import style
from naim_cosim.studies.run.results import ScenarioResult

TITLES = {"S2.2": "Island, 3 % surplus: must trip", "S2.5": "Grid ramp, −0.5 Hz: must not trip"}
DASHES = {"naim": "--", "naim-sync": "-"}
LOOK = {
    "svg.fonttype": "none",
    "svg.hashsalt": "naim",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def draw(result: ScenarioResult, above: Axes, below: Axes) -> None:
    """Show the first run's frequency, and what each detector makes of it."""
    run, name = result.example, result.scenario.name
    assert run is not None
    t_s = run.signals.t_s - result.scenario.events[0].at_s
    shown = (t_s > -0.5) & (t_s < 2)
    above.set_title(f"{TITLES[name]} ({name})", fontsize=10)
    style.trace(above, t_s[shown], run.signals.require("f_hz")[0, shown], (style.INK, "-"))
    for row in result.detectors:
        ratio = run.decisions[row.detector].statistic[0, shown] / row.threshold
        look = style.detector_colour(row.detector), DASHES[row.detector]
        style.trace(below, t_s[shown], ratio, look, row.detector)
    below.axhline(1, color=style.GREY, linestyle=":", label="threshold")
    below.set(xlabel="time from the event (s)", xlim=(-0.5, 2))


def main() -> None:
    result = naim_cosim.run(list(TITLES), detectors=list(DASHES), runs=1)
    with matplotlib.rc_context(LOOK):
        figure = Figure(figsize=(8, 3.6), layout="constrained")
        axes = figure.subplots(2, 2, sharex=True, sharey="row")
        for scenario, (above, below) in zip(result.scenarios, axes.T, strict=True):
            draw(scenario, above, below)
        axes[0, 0].set_ylabel("frequency (Hz)")
        axes[1, 0].set_ylabel("statistic ÷ threshold")
        axes[1, 1].legend(loc="upper left", frameon=False)
        figure.savefig("island-or-ramp.svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))


if __name__ == "__main__":
    main()
