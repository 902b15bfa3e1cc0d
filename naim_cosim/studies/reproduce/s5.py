"""S5: the test at short windows, from βT = 0.5 to 50."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from naim_cosim.arrays import Floats
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate, fitted_constant, ks_distance
from naim_cosim.studies.reproduce.euler import (
    BASELINE,
    EVENTS,
    NO_SHIFT,
    SHIFTS_PU,
    Paths,
    above,
    random_stream,
    resized,
)
from naim_cosim.theory.power import asymptotic_power

RUNS = 10_000
WINDOWS_S = (0.033, 0.067, 0.133, 0.2, 0.333, 0.467, 0.667, 1.0, 1.333, 2.0, 3.333)
# A distance cannot pass 1, so C/(βT) must fail at the shortest windows. This starts at βT = 3.
_TAIL = WINDOWS_S.index(0.2)


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """One of the two tables, along WINDOWS_S. Each has its own runs without an event."""

    null_distances: Sequence[Estimate]
    event_distances: Sequence[Estimate]
    false_alarms: Sequence[Share]
    detections: Sequence[Share]
    asymptotic_power: Sequence[float]
    constant: Estimate
    tail_constant: Estimate  # fitted from βT = 3 up


@dataclass(frozen=True)
class S5Result:
    runs: int
    tables: Mapping[str, Calibration]


def s5(seed: int, execution: Execution, runs: int | None = None) -> S5Result:
    runs = runs or RUNS
    tasks = [
        Paths(
            name=f"s5 {e} {w}",
            seed=seed,
            runs=runs,
            windows_s=[w],
            shifts_pu=[NO_SHIFT, SHIFTS_PU[e]],
        )
        for e in EVENTS
        for w in WINDOWS_S
    ]
    done = iter(execution.map(tasks, "S5"))
    return S5Result(runs, {e: _table(e, [next(done)[0] for _ in WINDOWS_S], seed) for e in EVENTS})


def _table(event: str, pairs: Sequence[Floats], seed: int) -> Calibration:
    null, shifted = zip(*pairs, strict=True)
    random = random_stream(seed, f"s5 {event} fit")
    return Calibration(
        null_distances=[ks_distance(d) for d in null],
        event_distances=[ks_distance(d) for d in shifted],
        false_alarms=[above(d, BASELINE.threshold) for d in null],
        detections=[above(d, BASELINE.threshold) for d in shifted],
        asymptotic_power=[float(asymptotic_power(resized(w), SHIFTS_PU[event])) for w in WINDOWS_S],
        constant=fitted_constant(WINDOWS_S, null, random),
        tail_constant=fitted_constant(WINDOWS_S[_TAIL:], null[_TAIL:], random),
    )
