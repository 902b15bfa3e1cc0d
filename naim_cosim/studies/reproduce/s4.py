"""S4: the gap, the sensitivity and the delay over the bandwidths, under the OU model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate, crossing
from naim_cosim.studies.reproduce.euler import BASELINE, STEP_S, Detections, Paths, steps_in
from naim_cosim.theory.codesign import Objectives, objectives, with_bandwidths
from naim_cosim.theory.power import imbalance_shift, power_with_rise

RUNS = 500
BANDWIDTHS_RAD_S = tuple(range(5, 31))
IMBALANCE_PU = (0.05, 0.0)
POWER = 0.9
NOMINAL, FASTEST = (10, 20), (30, 30)
_CURVE_FRACTIONS = np.linspace(0.02, 2, 100)  # of the analytic delay

Bandwidths = tuple[int, int]  # ωf and ωv


@dataclass(frozen=True)
class Design:
    """The analytic values at one pair of bandwidths, and the simulation of that delay."""

    objectives: Objectives
    detections: Share  # in a window as long as the analytic delay
    exact_power: float  # in that window; below POWER, because the mean must first rise


@dataclass(frozen=True)
class PowerCurve:
    windows_s: Sequence[float]
    detections: Sequence[Share]
    delay_s: Estimate


@dataclass(frozen=True, kw_only=True)
class S4Result:
    runs: int
    designs: Mapping[Bandwidths, Design]
    curves: Mapping[Bandwidths, PowerCurve]
    r_squared: float  # of 1/delay against the gap


def s4(seed: int, execution: Execution, runs: int | None = None) -> S4Result:
    runs = runs or RUNS
    analytic = {
        pair: objectives(with_bandwidths(BASELINE, *pair), imbalance_pu=IMBALANCE_PU, power=POWER)
        for pair in product(BANDWIDTHS_RAD_S, BANDWIDTHS_RAD_S)
    }
    points = {pair: _paths(analytic[pair], [1.0], seed, runs) for pair in analytic}
    curves = {
        p: _paths(analytic[p], _CURVE_FRACTIONS.tolist(), seed, runs) for p in (NOMINAL, FASTEST)
    }
    tasks = [Detections(paths) for paths in (*points.values(), *curves.values())]
    done = iter([row[0] for row in rows] for rows in execution.map(tasks, "S4"))
    gaps, speeds = zip(
        *((one.gap_per_s, 1 / one.delay_s) for one in analytic.values()), strict=True
    )
    return S4Result(
        runs=runs,
        designs={p: Design(analytic[p], next(done)[0], _exact_power(points[p])) for p in points},
        curves={pair: _curve(paths.windows_s, next(done)) for pair, paths in curves.items()},
        r_squared=float(np.corrcoef(gaps, speeds)[0, 1] ** 2),
    )


def _paths(design: Objectives, fractions: Sequence[float], seed: int, runs: int) -> Paths:
    """Return paths whose windows are these fractions of the analytic delay."""
    test = with_bandwidths(BASELINE, design.omega_f_rad_s, design.omega_v_rad_s)
    return Paths(
        name=f"s4 {design.omega_f_rad_s} {design.omega_v_rad_s} {len(fractions)}",
        seed=seed,
        runs=runs,
        windows_s=[STEP_S * steps_in(fraction * design.delay_s) for fraction in fractions],
        shifts_pu=[imbalance_shift(test.droop, *IMBALANCE_PU).tolist()],
        test=test,
    )


def _exact_power(paths: Paths) -> float:
    test = replace(paths.test, window_s=paths.windows_s[0])
    return float(power_with_rise(test, paths.shifts_pu[0], from_rest=True))


def _curve(windows_s: Sequence[float], detections: Sequence[Share]) -> PowerCurve:
    return PowerCurve(windows_s, detections, crossing(windows_s, detections, POWER))
