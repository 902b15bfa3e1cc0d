"""The random islands and grid events around one plant, from which `svm` learns."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from naim_cosim.engines.emt import EmtEngine
from naim_cosim.scenario.overrides import tables_of
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import validate
from naim_cosim.studies.campaign import tuned

EVENT_S, DURATION_S = 1.5, 3.5
NOT_PLANT = {"name", "title", "preprint_claim", "duration_s", "events", "expect", "detectors"}
NOT_PLANT |= {"runs", "island_survives_s", "sweep", "random", "fmu"}
_Table = dict[str, Any]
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


def training_plant(scenario: Scenario, scr: tuple[float, float]) -> Scenario:
    """Return the scenario's plant, with one set of gains for all its grids and for the island."""
    island: _Table = _plant_tables(scenario) | {"name": scenario.name, "duration_s": DURATION_S}
    island["events"] = [{"kind": "breaker", "at_s": EVENT_S}]
    grids = [island["grid"]] if scenario.network else [island["grid"] | {"scr": x} for x in scr]
    ends = [validate(Scenario, island | {"grid": grid}, scenario.name) for grid in grids]
    ends = tuned(ends, [EmtEngine])
    EmtEngine.check(ends)
    return ends[0].model_copy(update={"grid": scenario.grid})


def _plant_tables(scenario: Scenario) -> _Table:
    return {key: value for key, value in tables_of(scenario).items() if key not in NOT_PLANT}


def draw_event(
    plant: Scenario, scr: tuple[float, float], seed: int, index: int, island: bool
) -> Scenario:
    """Return the plant at a random operating point, with an island or a grid event."""
    dice = _Dice(seed, 2 * index + island)
    event = {"kind": "breaker"} if island else _GRID_EVENTS[index % len(_GRID_EVENTS)](dice)
    values = _plant_tables(plant)
    values["name"] = f"{plant.name:.100}, training case {event['kind']}-{index}"
    values["duration_s"] = DURATION_S
    values["events"] = [{**event, "at_s": EVENT_S + dice.between(0, 0.1)}]
    if plant.network is None:
        values["grid"]["scr"] = dice.size(*scr)
        values["inverter"]["p_ref_pu"] = dice.between(0.45, 0.9)
        _draw_imbalance(values, dice)
    else:
        _draw_feeder(values, dice)
    values["ambient"]["model"] = dice.one_of(plant.ambient.model, plant.ambient.model, "noisy")
    return validate(Scenario, values, values["name"])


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
