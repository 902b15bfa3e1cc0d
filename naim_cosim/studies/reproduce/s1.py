"""S1: false alarms, the distance from χ²(2), and power, at nine windows and three α."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from naim_cosim.arrays import Floats
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate, crossing, fitted_constant, ks_distance
from naim_cosim.studies.reproduce.euler import (
    BASELINE,
    EVENTS,
    SHIFTS_PU,
    Paths,
    above,
    random_stream,
    resized,
)
from naim_cosim.theory.power import asymptotic_power, false_alarm_share, threshold_time_s
from naim_cosim.theory.statistic import threshold

RUNS = 8000
WINDOWS_S = (0.4, 0.67, 1.0, 2.0, 5.0, 8.0, 10.0, 15.0, 20.0)
ALPHAS = (0.01, 0.05, 0.10)
# Power is all but 1 at each of the nine windows, so shorter ones are added to show it rise.
POWER_WINDOWS_S = (*(hundredths / 100 for hundredths in range(2, 40)), *WINDOWS_S)


@dataclass(frozen=True)
class Power:
    """One event at one α, along POWER_WINDOWS_S."""

    detections: Sequence[Share]
    asymptotic: Sequence[float]
    half_time_s: Estimate
    threshold_time_s: float


@dataclass(frozen=True, kw_only=True)
class S1Result:
    """Sequences run along WINDOWS_S. Keys are α, or the event's name."""

    runs: int
    false_alarms: Mapping[float, Sequence[Share]]
    exact_false_alarms: Mapping[float, Sequence[float]]
    halved_false_alarms: Sequence[Share]  # at α = 0.05, with Σ_long too small by a factor of two
    null_distances: Sequence[Estimate]
    constant: Estimate
    event_distances: Mapping[str, Sequence[Estimate]]
    power: Mapping[str, Mapping[float, Power]]


def s1(seed: int, execution: Execution, runs: int | None = None) -> S1Result:
    runs = runs or RUNS
    tasks = [Paths(name=f"s1 {w}", seed=seed, runs=runs, windows_s=[w]) for w in WINDOWS_S]
    tasks += [_event_paths(event, seed, runs) for event in EVENTS]
    done = [statistics[:, 0] for statistics in execution.map(tasks, "S1")]
    null = [statistics[0] for statistics in done[: len(WINDOWS_S)]]
    events = dict(zip(EVENTS, done[len(WINDOWS_S) :], strict=True))
    return S1Result(
        runs=runs,
        false_alarms={alpha: [above(d, threshold(alpha)) for d in null] for alpha in ALPHAS},
        exact_false_alarms={alpha: _exact_false_alarms(alpha) for alpha in ALPHAS},
        halved_false_alarms=[above(2 * d, BASELINE.threshold) for d in null],
        null_distances=[ks_distance(d) for d in null],
        constant=fitted_constant(WINDOWS_S, null, random_stream(seed, "s1 fit")),
        event_distances={
            event: [ks_distance(d) for d in events[event][-len(WINDOWS_S) :]] for event in EVENTS
        },
        power={e: {alpha: _power(e, events[e], alpha) for alpha in ALPHAS} for e in EVENTS},
    )


def _event_paths(event: str, seed: int, runs: int) -> Paths:
    shifts = [SHIFTS_PU[event]]
    return Paths(
        name=f"s1 {event}", seed=seed, runs=runs, windows_s=POWER_WINDOWS_S, shifts_pu=shifts
    )


def _exact_false_alarms(alpha: float) -> list[float]:
    return [false_alarm_share(resized(window_s, alpha), from_rest=True) for window_s in WINDOWS_S]


def _power(event: str, statistics: Floats, alpha: float) -> Power:
    detections, shift = [above(d, threshold(alpha)) for d in statistics], SHIFTS_PU[event]
    return Power(
        detections,
        [float(asymptotic_power(resized(w, alpha), shift)) for w in POWER_WINDOWS_S],
        crossing(POWER_WINDOWS_S, detections, 0.5),
        threshold_time_s(resized(1.0, alpha), shift),
    )
