"""S3: the non-detection zone, mapped over the imbalance (P, Q)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.euler import SHIFTS_PU, Detections, Paths, resized
from naim_cosim.theory.ndz import Ellipse, ndz_ellipse
from naim_cosim.theory.power import imbalance_shift, power_with_rise

RUNS = 100
TEST = resized(2.0)
IMBALANCES_PU = tuple(percent / 100 for percent in range(-20, 21))
DETECTED_SHARE = 0.95
_CUT_ALONG = {"Sc1": "P", "Sc2": "P", "Sc3": "Q"}


@dataclass(frozen=True)
class Cut:
    """A worked scenario's point, and the line through it along IMBALANCES_PU."""

    p_pu: float
    q_pu: float
    at_point: Share
    along: str  # "P" or "Q"
    detections: Sequence[Share]
    exact: Sequence[float]


@dataclass(frozen=True, kw_only=True)
class S3Result:
    runs: int
    detections: Sequence[Sequence[Share]]  # by Q, and then by P
    ellipse: Ellipse
    detected_ellipse: Ellipse  # where the asymptotic power is DETECTED_SHARE
    strict_ellipse: Ellipse  # at α = 0.01
    cuts: Mapping[str, Cut]


def s3(seed: int, execution: Execution, runs: int | None = None) -> S3Result:
    runs = runs or RUNS
    lines = {f"Q {q}": _shifts(IMBALANCES_PU, q) for q in IMBALANCES_PU}
    lines |= {name: [*_cut_shifts(name), shift] for name, shift in SHIFTS_PU.items()}
    tasks = [
        Detections(
            Paths(
                name=f"s3 {name}", seed=seed, runs=runs, windows_s=[TEST.window_s], shifts_pu=line
            )
        )
        for name, line in lines.items()
    ]
    done = {name: rows[0] for name, rows in zip(lines, execution.map(tasks, "S3"), strict=True)}
    return S3Result(
        runs=runs,
        detections=[done[f"Q {q}"] for q in IMBALANCES_PU],
        ellipse=ndz_ellipse(TEST),
        detected_ellipse=ndz_ellipse(TEST, power=DETECTED_SHARE),
        strict_ellipse=ndz_ellipse(resized(TEST.window_s, 0.01)),
        cuts={name: _cut(name, done[name]) for name in SHIFTS_PU},
    )


def _shifts(p_pu: ArrayLike, q_pu: ArrayLike) -> list[Sequence[float]]:
    return list(imbalance_shift(TEST.droop, p_pu, q_pu).T.tolist())


def _imbalance_pu(scenario: str) -> tuple[float, float]:
    """Return the (P, Q) that gives a scenario's shift."""
    p, q = np.linalg.solve(imbalance_shift(TEST.droop, (1, 0), (0, 1)), SHIFTS_PU[scenario])
    return float(p), float(q)


def _cut_shifts(scenario: str) -> list[Sequence[float]]:
    p, q = _imbalance_pu(scenario)
    return _shifts(IMBALANCES_PU, q) if _CUT_ALONG[scenario] == "P" else _shifts(p, IMBALANCES_PU)


def _cut(scenario: str, shares: Sequence[Share]) -> Cut:
    exact = power_with_rise(TEST, np.array(_cut_shifts(scenario)).T, from_rest=True)
    *line, at_point = shares
    return Cut(*_imbalance_pu(scenario), at_point, _CUT_ALONG[scenario], line, exact.tolist())
