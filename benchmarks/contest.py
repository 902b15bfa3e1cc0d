"""Every built-in detector on every suite, and against load noise: the figures of docs/contest.md.

    python benchmarks/contest.py suites [NAME ...]   # prints the tables
    python benchmarks/contest.py idle                # false trips near zero output
    python benchmarks/contest.py noise               # writes load-noise.svg into the working folder

`--runs` replaces the number of runs of each scenario, or of each point of the figure.
"""

import argparse
from collections.abc import Iterable, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

import naim_cosim
from naim_cosim.detectors.registry import BUILT_IN
from naim_cosim.report.formats import share_text
from naim_cosim.report.style import GREY, detector_colour
from naim_cosim.studies.rates import Share, pooled
from naim_cosim.studies.run.results import DetectorResult

SUITES = ("s2", "ride-through", "iec62116", "ieee1547", "field", "feeder")
NOISE_PU = (0.002, 0.005, 0.01, 0.015, 0.03, 0.06)
BUSY_PU = 0.015  # what `busy` gives on the standard plant
ISLANDS = {"Island with a 3 % surplus": 0.03, "Balanced island": 0.0}
ISLAND = {"expect.within_s": 2.0, "duration_s": 7.0}
IDLE = {
    "random.inverter.p_ref_pu": {"uniform": [0.0, 0.08]},
    "random.load.imbalance_p_pu": {"uniform": [-0.6, -0.4]},
}


def failures(rows: Iterable[DetectorResult]) -> Share:
    """Return the runs that did not do what their scenario expects."""
    good = pooled(row.as_expected for row in rows) or Share(0, 0)
    return Share(good.total - good.count, good.total)


def score_suite(suite: str, runs: int | None, workers: int | None) -> None:
    """Print each detector's failures on the suite's islands and on its grid events."""
    result = naim_cosim.run(suite, detectors=list(BUILT_IN), runs=runs, workers=workers)
    islands = [one for one in result.scenarios if one.scenario.expect.trip]
    events = [one for one in result.scenarios if not one.scenario.expect.trip]
    print(f"\n{suite}\n\n| Detector | Islands missed | Median delay | Grid events failed | Met |")
    print("|---|---|---|---|---|")
    for name in BUILT_IN:
        missed, false = (failures(one[name] for one in kind) for kind in (islands, events))
        delays_s = [one[name].delay_s for one in islands if one[name].delay_s is not None]
        met = sum(bool(one[name].met) for one in result.scenarios)
        cells = [
            share_text(missed) if missed.total else "",
            f"{np.median(delays_s):.2f} s" if delays_s else "",
            share_text(false) if false.total else "",
            f"{met}/{len(result.scenarios)}",
        ]
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
    if len(result.scenarios) < 10:
        for one in result.scenarios:
            for row in one.detectors:
                delay = f"{row.delay_s:.2f} s" if row.delay_s is not None else ""
                print(one.scenario.name, row.detector, share_text(row.as_expected), delay)


def score_idle(runs: int, workers: int | None) -> None:
    """Print the false trips of the detectors that read small responses, near zero output."""
    names = ["naim-probe", "naim-sync", "negative-sequence"]
    result = naim_cosim.run(
        "ride-through", detectors=names, runs=runs, seed=4, workers=workers, overrides=IDLE
    )
    for name in names:
        false = failures(one[name] for one in result.scenarios)
        events = ", ".join(one.scenario.name for one in result.scenarios if not one[name].met)
        print(f"| `{name}` | {share_text(false)} | {events} |")


def found_by_noise(surplus_pu: float, runs: int, workers: int | None) -> dict[str, list[Share]]:
    """Return each detector's islands found within 2 s, and not before, at each level of noise."""
    found: dict[str, list[Share]] = {name: [] for name in BUILT_IN}
    for noise_pu in NOISE_PU:
        changes = {**ISLAND, "load.imbalance_p_pu": surplus_pu, "ambient.load_pu": noise_pu}
        (result,) = naim_cosim.run(
            "S2.2",
            detectors=list(BUILT_IN),
            ambient="busy",
            runs=runs,
            workers=workers,
            overrides=changes,
        ).scenarios
        for name, shares in found.items():
            shares.append(result[name].as_expected)
    return found


def draw(axes: Axes, found: dict[str, Sequence[Share]]) -> None:
    """Draw each detector that finds a tenth of the islands at some level, with its interval."""
    noise = 100 * np.array(NOISE_PU)
    for (name, shares), marker in zip(found.items(), "osv^<>DPX*+", strict=True):
        print(name, *(f"{share.count}/{share.total}" for share in shares))
        if max(share.value for share in shares) >= 0.1:
            colour = detector_colour(name)
            low, high = 100 * np.array([share.interval for share in shares]).T
            axes.fill_between(noise, low, high, color=colour, alpha=0.1, linewidth=0)
            values = [100 * share.value for share in shares]
            axes.plot(noise, values, color=colour, marker=marker, fillstyle="none", label=name)
    axes.axvline(100 * BUSY_PU, color=GREY, linestyle=":", label="a real feeder")
    axes.set(xscale="log", xticks=noise, xlabel="load noise (% of rating, rms)")
    axes.minorticks_off()
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.spines[["top", "right"]].set_visible(False)


def draw_noise(runs: int, workers: int | None) -> None:
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "naim", "font.size": 9}):
        figure = Figure(figsize=(8, 3), layout="constrained")
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (title, surplus_pu) in zip(panels, ISLANDS.items(), strict=True):
            print(f"\n{title}, at", *NOISE_PU)
            draw(axes, found_by_noise(surplus_pu, runs, workers))
            axes.set_title(title, fontsize=10)
        panels[0].set_ylabel("found within 2 s (%)")
        lines = {line.get_label(): line for axes in panels for line in axes.lines}
        figure.legend(lines.values(), lines, loc="outside right center", frameon=False)
        figure.savefig("load-noise.svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["suites", "idle", "noise"])
    parser.add_argument("suites", nargs="*", default=SUITES)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if options.part == "noise":
        draw_noise(options.runs or 48, options.workers)
    elif options.part == "idle":
        score_idle(options.runs or 24, options.workers)
    else:
        for each in options.suites:
            score_suite(each, options.runs, options.workers)
