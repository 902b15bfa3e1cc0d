"""The random islands and grid events around one plant, from which `svm` learns."""

import math
import warnings
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import NaimError, NaimWarning
from naim_cosim.scenario.overrides import tables_of
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import validate
from naim_cosim.studies.campaign import tuned

EVENT_S, DURATION_S = 1.5, 3.5
NOT_PLANT = {"name", "title", "preprint_claim", "duration_s", "events", "expect", "detectors"}
NOT_PLANT |= {"runs", "island_survives_s", "sweep", "random", "fmu"}
_Table = dict[str, Any]
_FIELD_SCR, _FIELD_X_OVER_R = 20.0, (2.0, 10.0)
_FIELD_STREAM = 2**64  # beyond every seed, so that the two kinds of case draw apart
_FEEDER_SET_POINTS = 6  # each costs a power flow


class _Dice:
    def __init__(self, seed: int, index: int) -> None:
        self._rng = np.random.default_rng([seed, index])

    def between(self, low: float, high: float) -> float:
        return float(self._rng.uniform(low, high))

    def size(self, low: float, high: float) -> float:
        """Draw evenly on a logarithmic scale."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def signed(self, low: float, high: float) -> float:
        return self.size(low, high) * (1 if self._rng.random() < 0.5 else -1)

    def one_of(self, *choices: Any) -> Any:
        return choices[self._rng.integers(len(choices))]


def _ramp(dice: _Dice) -> _Table:
    rate_hz_s = dice.signed(0.1, 3)
    lasts_s = dice.between(0.1, 1) / abs(rate_hz_s)
    return {"kind": "frequency-ramp", "rate_hz_s": rate_hz_s, "duration_s": lasts_s}


def _load_step(dice: _Dice) -> _Table:
    step = {"p_pu": dice.signed(0.01, 0.2), "q_pu": dice.one_of(0.0, 0.0, dice.signed(0.01, 0.2))}
    return {"kind": "load", "duration_s": dice.between(0.3, 3), **step}


def _sag(dice: _Dice) -> _Table:
    size = {"depth_pu": dice.size(0.01, 0.5), "duration_s": dice.size(0.05, 2)}
    return {"kind": "sag", "phases": dice.one_of("abc", "abc", "a", "bc"), **size}


def _oscillation(dice: _Dice) -> _Table:
    swing = {"amplitude_hz": dice.signed(0.01, 0.2), "frequency_hz": dice.size(0.2, 2)}
    return {"kind": "oscillation", **swing}


_GRID_EVENTS: tuple[Callable[[_Dice], _Table], ...] = (
    _ramp,
    _load_step,
    _sag,
    _oscillation,
    lambda dice: {"kind": "phase-jump", "angle_deg": dice.signed(0.5, 20)},
    lambda dice: {"kind": "grid-impedance", "factor": dice.size(0.6, 1.5)},
    lambda dice: {"kind": "set-point", dice.one_of("p_pu", "q_pu"): dice.signed(0.01, 0.2)},
)


def _fault(dice: _Dice, at_s: float, lasts_s: float) -> _Table:
    """A short circuit of any depth, or the sag that one to earth makes."""
    times = {"at_s": at_s, "duration_s": lasts_s}
    if dice.between(0, 1) < 0.25:
        return {
            "kind": "sag",
            "phases": dice.one_of("a", "b", "bc"),
            "depth_pu": dice.between(0.1, 1),
            **times,
        }
    place = {
        "phases": dice.one_of("abc", "abc", "ab", "bc", "ca"),
        "distance": dice.between(0, 0.8),
    }
    return {"kind": "fault", "r_pu": dice.size(0.005, 1), **place, **times}


def _faults(dice: _Dice, at_s: float, island: bool) -> list[_Table]:
    lasts_s = dice.between(0.05, 0.3)
    if island:  # the opening clears it
        return [_fault(dice, at_s - lasts_s, 0.5)]
    line_lost = {"kind": "grid-impedance", "at_s": at_s + lasts_s, "factor": dice.between(1, 1.3)}
    return [_fault(dice, at_s, lasts_s), line_lost]


def _frequency_event(dice: _Dice, at_s: float, island: bool) -> list[_Table]:
    at_s -= dice.between(0.1, 1.2) if island else 0
    sign, decay_s = dice.one_of(1, -1), dice.between(0.3, 0.8)
    jump = {"kind": "phase-jump", "at_s": at_s, "angle_deg": sign * dice.size(0.5, 10)}
    ramp = {"kind": "frequency-ramp", "at_s": at_s, "rate_hz_s": sign * dice.size(0.1, 1)}
    return [jump, ramp | {"decay_s": decay_s}]


def _motor_start(dice: _Dice, at_s: float, island: bool) -> list[_Table]:
    load = {"kind": "load", "at_s": at_s + (dice.between(-1, 0.5) if island else 0)}
    size_pu = dice.between(0.02, 0.12)
    start = {"p_pu": size_pu, "q_pu": 5.5 * size_pu, "duration_s": dice.between(0.3, 1.5)}
    return [load | start, load | {"p_pu": 0.9 * size_pu, "q_pu": 0.5 * size_pu}]


def _switching_load(dice: _Dice, at_s: float, island: bool) -> list[_Table]:
    at_s -= dice.between(0.5, 1.2) if island else 0
    every_s, size_pu = dice.size(0.13, 0.9), dice.size(0.01, 0.1)
    rhythm = {"every_s": every_s, "duration_s": 0.45 * every_s}
    rhythm["repeat"] = int((DURATION_S - 0.01 - at_s) / every_s) + 1
    return [{"kind": "load", "at_s": at_s, "p_pu": size_pu, "q_pu": 0.3 * size_pu, **rhythm}]


# Each returns what happens on the grid from `at_s`, or around an opening at that time.
_FIELD_EVENTS: tuple[Callable[[_Dice, float, bool], list[_Table]], ...] = (
    _faults,
    _frequency_event,
    _motor_start,
    _faults,
    _switching_load,
    lambda dice, at_s, island: [],
)


def training_plant(
    scenario: Scenario, scr: tuple[float, float], x_over_r: Sequence[float] = ()
) -> Scenario:
    """Return the scenario's plant, with one set of gains for all its grids and for the island."""
    island: _Table = _plant_tables(scenario) | {"name": scenario.name, "duration_s": DURATION_S}
    island["events"] = [{"kind": "breaker", "at_s": EVENT_S}]
    corners = product(scr, x_over_r or [scenario.grid.x_over_r])
    grids = (
        [island["grid"]] if scenario.network else [{"scr": s, "x_over_r": x} for s, x in corners]
    )
    ends = [validate(Scenario, island | {"grid": grid}, scenario.name) for grid in grids]
    ends = tuned(ends, [EmtEngine])
    EmtEngine.check(ends)
    return ends[0].model_copy(update={"grid": scenario.grid})


def field_plant(
    scenario: Scenario, scr: tuple[float, float]
) -> tuple[Scenario, tuple[float, float]] | None:
    """Return the plant with gains for the field's stiffer grids too, and their range of SCR.

    Return None for a network, which has its own grid, and for gains that fail on those grids.
    """
    if scenario.network is not None:
        return None
    wider = scr[0], max(scr[1], _FIELD_SCR)
    try:
        with warnings.catch_warnings(action="ignore", category=NaimWarning):
            return training_plant(scenario, wider, _FIELD_X_OVER_R), wider
    except NaimError:
        return None


def _plant_tables(scenario: Scenario) -> _Table:
    return {key: value for key, value in tables_of(scenario).items() if key not in NOT_PLANT}


def draw_event(
    plant: Scenario, scr: tuple[float, float], seed: int, index: int, island: bool
) -> Scenario:
    """Return the plant at a random operating point, with an island or a grid event."""
    dice = _Dice(seed, 2 * index + island)
    event = {"kind": "breaker"} if island else _GRID_EVENTS[index % len(_GRID_EVENTS)](dice)
    events = [{**event, "at_s": EVENT_S + dice.between(0, 0.1)}]
    values = _operating_point(plant, scr, dice)
    values["ambient"]["model"] = dice.one_of(plant.ambient.model, plant.ambient.model, "noisy")
    return _case(values, f"{plant.name:.100}, training case {event['kind']}-{index}", events)


def draw_field_event(
    plant: Scenario, scr: tuple[float, float], seed: int, index: int, island: bool
) -> Scenario:
    """Do as `draw_event` does, under a busy load and with the kinds of event in the suite field."""
    dice = _Dice(seed + _FIELD_STREAM, 2 * index + island)
    at_s = EVENT_S + dice.between(0, 0.1)
    events = _FIELD_EVENTS[index % len(_FIELD_EVENTS)](dice, at_s, island)
    values = _operating_point(plant, scr, dice)
    values["ambient"]["model"] = "busy"
    if plant.network is None:
        x_over_r = dice.size(*_FIELD_X_OVER_R)
        if scr[1] >= _FIELD_SCR:  # or its gains are known to suit only its own X/R
            values["grid"]["x_over_r"] = x_over_r
        values["load"]["quality_factor"] = dice.between(0.5, 2.5)
        values["load"]["pv_pu"] = dice.one_of(0.0, 0.0, 0.0, dice.between(0.2, 1))
    else:  # a network has no distance into its grid
        events = [{key: x for key, x in event.items() if key != "distance"} for event in events]
    events += [{"kind": "breaker", "at_s": at_s}] if island else []
    return _case(values, f"{plant.name:.100}, training case field-{2 * index + island}", events)


def _case(values: _Table, name: str, events: list[_Table]) -> Scenario:
    case = {"name": name, "duration_s": DURATION_S, "events": events}
    return validate(Scenario, values | case, name)


def _operating_point(plant: Scenario, scr: tuple[float, float], dice: _Dice) -> _Table:
    values = _plant_tables(plant)
    if plant.network is None:
        values["grid"]["scr"] = dice.size(*scr)
        values["inverter"]["p_ref_pu"] = dice.between(0.45, 0.9)
        _draw_imbalance(values, dice)
    else:
        _draw_feeder(values, dice)
    return values


def _draw_imbalance(values: _Table, dice: _Dice) -> None:
    values["load"]["imbalance_p_pu"] = dice.signed(0.01, 0.2)
    values["load"]["imbalance_q_pu"] = dice.one_of(0.0, dice.between(-0.05, 0.05))


def _draw_feeder(values: _Table, dice: _Dice) -> None:
    """The network keeps its grid. If it has its own loads, so do a quarter of the cases."""
    network = values["network"]
    if network["size_loads"] or dice.between(0, 1) > 0.25:
        network["size_loads"] = True
        set_points_pu = np.linspace(0.45, 0.9, _FEEDER_SET_POINTS).tolist()
        values["inverter"]["p_ref_pu"] = dice.one_of(*set_points_pu)
        _draw_imbalance(values, dice)
