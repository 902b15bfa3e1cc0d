"""The mapping: which of an FMU's variables stands for what, and what it cannot pass on.

A scenario holds it as [fmu].
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from naim_cosim.engines.fmu.quantities import (
    BREAKER_CURRENTS,
    CURRENTS,
    GRID_VOLTAGES,
    INPUTS,
    OUTPUTS,
    VOLTAGES,
)
from naim_cosim.engines.mappings import (
    Parameters,
    Scaled,
    check_quantity,
    lacking_inputs,
    scenario_values,
    short_for,
)
from naim_cosim.errors import InputError
from naim_cosim.plant.ambient import levels_of
from naim_cosim.plant.faults import refuse_faults
from naim_cosim.plant.recorded_ambient import grid_recording
from naim_cosim.plant.recorded_load import load_path
from naim_cosim.scenario.events import BaseEvent, Drive, Switching
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import Settings, parameter, validate

FORMAT = 1
SEED = "seed"
_PHASE_GROUPS = (VOLTAGES, CURRENTS, GRID_VOLTAGES, BREAKER_CURRENTS)
_TOGETHER = (*_PHASE_GROUPS, ("terminal_frequency", "terminal_voltage"))


class Link(Scaled):
    """One variable. It holds `scale` times the quantity, in `unit`."""

    variable: str
    unit: str | None = parameter(None, "", "the unit that the FMU declares if unset")
    deviation: bool = parameter(False, "", "whether it counts from the nominal value")
    scale: float = parameter(1.0, "", "-1 for the opposite sign convention", -1e12, 1e12)


_Links = dict[str, Annotated[Link, short_for("variable")]]


class Mapping(Settings):
    """How to load an FMU, step it, and understand its variables."""

    format: Literal[1] = parameter(FORMAT, "", "version of the file format")
    file: str | None = parameter(None, "", "the FMU")
    loader: Literal["fmpy", "pyfmi"] = parameter("fmpy", "", "the library that runs it")
    interface: Literal["co-simulation", "model-exchange"] | None = parameter(
        None, "", "co-simulation if unset and the FMU has it"
    )
    step_s: float | None = parameter(None, "s", "communication step; a sample if unset", 1e-7, 1)
    settle_s: float = parameter(1.0, "s", "unrecorded time before the scenario starts", 0.05, 1e4)
    tolerance: float = parameter(1e-6, "", "of the solver for Model Exchange", 1e-12, 1e-2)
    outputs: _Links = Field(default_factory=dict)
    inputs: _Links = Field(default_factory=dict)
    parameters: Parameters = Field(default_factory=dict)

    @field_validator("outputs", "inputs")
    @classmethod
    def _known_quantities(cls, links: dict[str, Link], info: Any) -> dict[str, Link]:
        known = OUTPUTS if info.field_name == "outputs" else INPUTS
        for name in links:
            check_quantity(name, known)
        return links

    @model_validator(mode="after")
    def _outputs_suffice(self) -> Self:
        for group in _TOGETHER:
            if 0 < len(missing := [n for n in group if n not in self.outputs]) < len(group):
                raise ValueError(f"[outputs] lacks {missing[0]}: {', '.join(group)} go together.")
        if self.names_variables and not (
            self.gives(*VOLTAGES) or self.gives("frequency", "voltage")
        ):
            raise ValueError(f"[outputs] needs frequency and voltage, or {', '.join(VOLTAGES)}.")
        for group in _PHASE_GROUPS:
            if self.gives(*group) and not self.gives(*VOLTAGES):
                raise ValueError(
                    f"[outputs] has {group[0]}, which needs {', '.join(VOLTAGES)} too."
                )
        return self

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        written = [link.variable for link in self.inputs.values()] + list(self.parameters)
        for name in (link.variable for link in self.inputs.values()):
            if written.count(name) > 1:
                raise ValueError(f"{name!r:.100} is set twice, under [inputs] or [parameters].")
        return self

    @property
    def names_variables(self) -> bool:
        return bool(self.outputs or self.inputs or self.parameters)

    @property
    def scenario_keys(self) -> set[str]:
        return {one.key for one in self.parameters.values() if one.key}

    @property
    def why_no_clearing_time(self) -> str | None:
        """None if the outputs tell when the terminal is dead."""
        lacks = "the mapping's [outputs] lacks"
        if not (self.gives(*VOLTAGES) or self.gives("terminal_voltage")):
            return f"{lacks} the terminal's voltage (voltage_a, _b and _c, or terminal_voltage)"
        if not (self.gives(*CURRENTS) or self.gives("p", "q")):
            return f"{lacks} the current (current_a, _b and _c, or p and q)"
        return None

    def gives(self, *quantities: str) -> bool:
        return all(name in self.outputs for name in quantities)


def mapping_of(scenario: Scenario) -> Mapping:
    return validate(Mapping, scenario.fmu, f"{scenario.name}: [fmu]")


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
    *(
        "droop.",
        "ambient.",
        "expect.",
        "nonideal.enabled",
        "protection.action",
        "protection.delay_s",
    ),
    *("inverter.rated_", "inverter.f_nominal_hz", "inverter.carrier_hz"),
)


def check_received(scenario: Scenario, mapping: Mapping) -> None:
    """Refuse an event, an imbalance or an ambient that the mapping cannot pass to the FMU."""
    refuse_faults(scenario, "the engine fmu")
    for index, event in enumerate(scenario.events):
        needed = [name for field in _changed_by(event) for name in _CARRIERS.get(field, (field,))]
        missing = _missing(needed, mapping)
        if missing:
            raise InputError(
                f"{scenario.name}: the FMU cannot receive events.{index} ({event.describe()}): "
                f"{lacking_inputs(missing)}."
            )
    values = scenario_values(scenario)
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
        missing = _missing(ambient_inputs(scenario), mapping)
        if not missing:
            return
        cause = lacking_inputs(missing)
    raise InputError(
        f"{scenario.name}: the FMU cannot receive the ambient '{ambient.model}': {cause}. "
        "Use --ambient none to run without it."
    )


def ambient_inputs(scenario: Scenario) -> list[str]:
    levels, recorded = levels_of(scenario.ambient), grid_recording(scenario.ambient)
    load_moves = levels.load_pu or load_path(scenario.ambient)
    moving = (levels.frequency_hz or recorded, levels.voltage_pu or recorded, load_moves)
    names = ("grid_frequency", "grid_voltage", "load_p")
    return [name for name, moves in zip(names, moving, strict=True) if moves]


def _missing(needed: list[str], mapping: Mapping) -> list[str]:
    mapped = {"breaker_closed" if name == "breaker_open" else name for name in mapping.inputs}
    return [name for name in needed if name not in mapped]


def _changed_by(event: BaseEvent) -> Iterator[str]:
    """Try the event on surroundings at rest, so that no kind of event can be overlooked."""
    since_s = np.geomspace(1e-4, 10, 16)
    rest = {name: np.zeros(len(since_s)) for name in Drive.__annotations__}
    rest |= {"voltage": np.ones(len(since_s)), "negative_sequence": np.zeros(len(since_s), complex)}
    tried: dict[str, Any] = {name: values.copy() for name, values in rest.items()}
    event.act(drive := Drive(**tried), since_s)
    before = rest | vars(Switching())
    after = vars(drive) | vars(event.switching() or Switching())
    del after["fault"]  # no input carries one
    return (name for name in after if not np.allclose(after[name], before[name], 0, 1e-12))


def keys_without_effect(scenario: Scenario, mapping: Mapping) -> list[str]:
    """Return the plant's keys that the scenario has changed and the FMU never hears of."""
    defaults, passed = scenario_values(Scenario()), set(mapping.scenario_keys)
    passed |= {f"inverter.{p}_ref_pu" for p in "pq" if f"{p}_reference" in mapping.inputs}
    return [
        key
        for key, value in scenario_values(scenario).items()
        if value != defaults.get(key) and key not in passed and not key.startswith(_NOT_FOR_THE_FMU)
    ]
