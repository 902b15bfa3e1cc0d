"""The mapping: which of an FMU's variables stands for what. A scenario holds it as [fmu]."""

import math
import os
from collections.abc import Mapping as AnyMapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from naim_cosim.engines.fmu.quantities import CURRENTS, INPUTS, OUTPUTS, VOLTAGES
from naim_cosim.errors import suggestion
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import Settings, parameter, validate

FORMAT = 1
MappingSpec = str | os.PathLike[str] | AnyMapping[str, Any]
SEED = "seed"
_TOGETHER = (VOLTAGES, CURRENTS, ("terminal_frequency", "terminal_voltage"))


class Link(Settings):
    """One variable. It holds `scale` times the quantity, in `unit`."""

    variable: str
    unit: str | None = parameter(None, "", "the unit that the FMU declares if unset")
    deviation: bool = parameter(False, "", "whether it counts from the nominal value")
    scale: float = parameter(1.0, "", "-1 for the opposite sign convention", -1e12, 1e12)

    @field_validator("scale")
    @classmethod
    def _can_be_undone(cls, scale: float) -> float:
        if not scale:
            raise ValueError("it cannot be zero.")
        return scale


class Parameter(Settings):
    """A constant, or `offset + scale ×` a key of the scenario."""

    value: Any = None
    key: str | None = parameter(None, "", "such as load.imbalance_p_pu; or seed")
    scale: float = parameter(1.0, "", "factor on the key's value", -1e18, 1e18)
    offset: float = parameter(0.0, "", "added after that", -1e18, 1e18)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.value is None) == (self.key is None):
            raise ValueError(
                'write a constant, or { key = "load.imbalance_p_pu" }. Quote a name with dots.'
            )
        if self.key is None and (self.scale, self.offset) != (1, 0):
            raise ValueError("scale and offset go with a key, not with a constant.")
        finite = isinstance(self.value, float) and math.isfinite(self.value)
        if not (finite or isinstance(self.value, int | str | None)):
            raise ValueError("a constant is a finite number, true, false or text.")
        return self


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda given: given if isinstance(given, dict) else {key: given})


_Links = dict[str, Annotated[Link, _short_for("variable")]]
_Parameters = dict[str, Annotated[Parameter, _short_for("value")]]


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
    parameters: _Parameters = Field(default_factory=dict)

    @field_validator("outputs", "inputs")
    @classmethod
    def _known_quantities(cls, links: dict[str, Link], info: Any) -> dict[str, Link]:
        known = OUTPUTS if info.field_name == "outputs" else INPUTS
        for name in links.keys() - known.keys():
            raise ValueError(f"unknown quantity '{name:.100}'. {suggestion(name[:100], known)}")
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
        if self.gives(*CURRENTS) and not self.gives(*VOLTAGES):
            raise ValueError(f"[outputs] has currents, which need {', '.join(VOLTAGES)} too.")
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

    def gives(self, *quantities: str) -> bool:
        return all(name in self.outputs for name in quantities)


def mapping_of(scenario: Scenario) -> Mapping:
    return validate(Mapping, scenario.fmu, f"{scenario.name}: [fmu]")
