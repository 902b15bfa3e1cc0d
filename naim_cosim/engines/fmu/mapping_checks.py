"""Refuse a scenario that asks for something which the mapping cannot pass on to the FMU."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from naim_cosim.engines.fmu.mapping import SEED, Mapping
from naim_cosim.errors import InputError, suggestion
from naim_cosim.plant.ambient import levels_of
from naim_cosim.scenario.events import BaseEvent, Drive, Switching
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import Settings

# The inputs that carry each field of Drive and Switching.
_CARRIERS = {
    "frequency_hz": ("grid_frequency",),
    "phase_rad": ("grid_phase",),
    "voltage": ("grid_voltage",),
    "negative_sequence": ("grid_negative_re", "grid_negative_im"),
    "p_step_pu": ("p_reference",),
    "q_step_pu": ("q_reference",),
    "breaker_closed": ("breaker_closed",),
    "load_p_pu": ("load_p",),
    "load_q_pu": ("load_q",),
    "impedance_factor": ("grid_impedance",),
}
_IMBALANCE = ("load.imbalance_p_pu", "load.imbalance_q_pu")
# These tell the detectors and the units about the FMU, or reach it by other ways.
_NOT_FOR_THE_FMU = (
    *("droop.", "ambient.", "expect.", "nonideal.enabled"),
    *("inverter.rated_", "inverter.f_nominal_hz", "inverter.carrier_hz"),
)


def check_reach(scenario: Scenario, mapping: Mapping) -> None:
    for index, event in enumerate(scenario.events):
        needed = [name for field in _changed_by(event) for name in _CARRIERS.get(field, (field,))]
        if missing := _missing(needed, mapping):
            raise InputError(
                f"{scenario.name}: the FMU cannot receive events.{index} ({event.describe()}): "
                f"the mapping's [inputs] lacks {missing}."
            )
    values = plant_keys(scenario)
    for key in _IMBALANCE:
        if values[key] and key not in mapping.scenario_keys:
            raise InputError(
                f"{scenario.name}: the FMU cannot receive {key} = {values[key]:g}. Under the "
                f'mapping\'s [parameters], write "ITS NAME" = {{ key = "{key}" }}.'
            )
    _check_ambient(scenario, mapping)


def _check_ambient(scenario: Scenario, mapping: Mapping) -> None:
    ambient, cause = scenario.ambient, "it acts inside the controller"
    if ambient.model != "ou":
        if not (missing := _missing(ambient_inputs(scenario), mapping)):
            return
        cause = f"the mapping's [inputs] lacks {missing}"
    raise InputError(
        f"{scenario.name}: the FMU cannot receive the ambient '{ambient.model}': {cause}. "
        "Use --ambient none to run without it."
    )


def ambient_inputs(scenario: Scenario) -> list[str]:
    levels, recorded = levels_of(scenario.ambient), scenario.ambient.recorded
    moving = (levels.frequency_hz or recorded, levels.voltage_pu or recorded, levels.load_pu)
    names = ("grid_frequency", "grid_voltage", "load_p")
    return [name for name, moves in zip(names, moving, strict=True) if moves]


def _missing(needed: list[str], mapping: Mapping) -> str:
    mapped = {"breaker_closed" if name == "breaker_open" else name for name in mapping.inputs}
    return " and ".join(name for name in needed if name not in mapped)


def _changed_by(event: BaseEvent) -> Iterator[str]:
    """Try the event on surroundings at rest, so that no kind of event can be overlooked."""
    since_s = np.geomspace(1e-4, 10, 16)
    rest = {name: np.zeros(len(since_s)) for name in Drive.__annotations__}
    rest |= {"voltage": np.ones(len(since_s)), "negative_sequence": np.zeros(len(since_s), complex)}
    tried: dict[str, Any] = {name: values.copy() for name, values in rest.items()}
    event.act(drive := Drive(**tried), since_s)
    before = rest | vars(Switching())
    after = vars(drive) | vars(event.switching() or Switching())
    return (name for name in after if not np.allclose(after[name], before[name], 0, 1e-12))


def plant_keys(scenario: Scenario) -> dict[str, Any]:
    """Return the values in the scenario's tables, by dotted key."""
    tables = ((name, table) for name, table in scenario if isinstance(table, Settings))
    return {f"{name}.{key}": value for name, table in tables for key, value in table}


def key_value(scenario: Scenario, key: str, where: str) -> float:
    values = plant_keys(scenario)
    if key not in values:
        raise InputError(f"{where}: unknown key '{key:.100}'. {suggestion(key, [*values, SEED])}")
    if not isinstance(values[key], int | float):
        raise InputError(f"{where}: {key} is no number in the scenario {scenario.name}.")
    return float(values[key])


def keys_without_effect(scenario: Scenario, mapping: Mapping) -> list[str]:
    """Return the plant's keys that the scenario has changed and the FMU never hears of."""
    defaults, passed = plant_keys(Scenario()), set(mapping.scenario_keys)
    passed |= {f"inverter.{p}_ref_pu" for p in "pq" if f"{p}_reference" in mapping.inputs}
    return [
        key
        for key, value in plant_keys(scenario).items()
        if value != defaults.get(key) and key not in passed and not key.startswith(_NOT_FOR_THE_FMU)
    ]
