"""A scenario's hosted controller: what it can do, and how a job's options name it."""

import math
import os
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from naim_cosim.engines.hosted.draft import ask_for_mapping, draft
from naim_cosim.engines.hosted.library import Description, describe
from naim_cosim.engines.hosted.mapping import FORMAT, Mapping
from naim_cosim.engines.hosted.wiring import calls_and_periods, wire
from naim_cosim.engines.mappings import MappingSpec, full_path, lacking_inputs, merged, read_mapping
from naim_cosim.errors import InputError
from naim_cosim.export import controller as exported
from naim_cosim.export.toolchain import this_platform
from naim_cosim.plant.network import Sensors, Unit
from naim_cosim.scenario.events import SetPoint
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import validate

# The input that carries each command. A trip needs none: it opens the inverter's breaker.
_CARRIERS = {
    "angle_rad": "angle_offset",
    "voltage_pu": "voltage_reference",
    "p_ref_pu": "p_reference",
    "q_ref_pu": "q_reference",
    "island": "island_mode",
}


@dataclass(frozen=True)
class Controller:
    """A scenario's library and mapping."""

    scenario: Scenario
    library: Description
    mapping: Mapping

    @staticmethod
    def of(scenario: Scenario) -> "Controller":
        """Read the scenario's [controller]. Without a mapping, write a draft and refuse."""
        where, table = f"{scenario.name}: [controller]", scenario.controller
        mapping = validate(Mapping, table, where)
        if mapping.file is None:
            raise InputError(f"{where}: it names no library. Add --controller FILE.")
        library = describe(mapping.file)
        if not mapping.outputs:
            if library.name != exported.NAME:
                raise ask_for_mapping(library)
            mapping = validate(Mapping, merged(_own_mapping(library), table), where)
        return Controller(scenario, library, mapping)

    @property
    def is_exported(self) -> bool:
        """Whether `naim export controller` made it."""
        return self.library.name == exported.NAME

    @property
    def is_built_in(self) -> bool:
        """Whether it is our own with this scenario's gains, whose steady state is then known."""
        scenario = self.scenario
        if not self.is_exported or self.mapping.release_s:
            return False
        if not math.isclose(self.library.step_s, scenario.inverter.period_s):
            return False
        parts = zip(scenario.inverters, scenario.droops, scenario.controls, strict=True)
        for index, (inverter, droop, control) in enumerate(parts):
            values = wire(self.library, self.mapping, scenario, index).parameters
            for name, gain in exported.gains(Unit(inverter, droop, control, 1.0)).items():
                if not math.isclose(float(values.get(name, math.nan)), gain, rel_tol=1e-12):
                    return False
        return True

    @property
    def takes(self) -> frozenset[str]:
        carried = (command for command, name in _CARRIERS.items() if name in self.mapping.inputs)
        apart = ["voltage_pu"] if "voltage_offset" in self.mapping.inputs else []
        return frozenset({"trip", *carried, *apart})

    def check(self) -> None:
        """Refuse a step, a mapping, an event or an ambient that does not fit."""
        scenario, inputs = self.scenario, self.mapping.inputs
        calls_and_periods(self.library, scenario)
        for index in range(len(scenario.inverters)):
            wire(self.library, self.mapping, scenario, index)
        for index, event in enumerate(scenario.events):
            steps = {"p": event.p_pu, "q": event.q_pu} if isinstance(event, SetPoint) else {}
            for name in (f"{power}_reference" for power, step in steps.items() if step):
                if name not in inputs:
                    raise InputError(
                        f"{scenario.name}: the controller cannot receive events.{index} "
                        f"({event.describe()}): the mapping's [inputs] lacks {name}."
                    )
        if scenario.ambient.model == "ou" and not {"frequency_noise", "voltage_noise"} <= {*inputs}:
            raise InputError(
                f"{scenario.name}: the ambient 'ou' acts inside the controller, and the mapping's "
                "[inputs] lacks frequency_noise and voltage_noise. Use --ambient quiet."
            )


@lru_cache(maxsize=16)
def _own_mapping(library: Description) -> dict[str, Any]:
    """Our own library's variables have the quantities' names, so its draft is right.

    But it gets the measurements in the kernel's own form. The sensors' steps would hide a rounding
    error from the control loops, whose integrators then gather it until a sensor's step differs.
    """
    mapping = tomllib.loads(draft(library))
    mapping["parameters"]["per_unit_axes"] = 1
    for name in Sensors._fields:
        mapping["inputs"][name] = {"variable": [f"{name}_a", f"{name}_b"], "unit": "pu"}
        mapping["parameters"][f"{name}_c"] = 0
    for name in ("p_reference", "q_reference"):
        mapping["inputs"][name] = {"variable": name, "unit": "pu"}
    return mapping


def why_not_taken(commands: Iterable[str]) -> str:
    """Name the inputs that these commands need."""
    return lacking_inputs(sorted(_CARRIERS[command] for command in commands))


def attach(
    scenarios: Sequence[Scenario], file: object, mapping: MappingSpec | None
) -> list[Scenario]:
    """Put a job's library and mapping into its scenarios, so that stored ones repeat the job."""
    given, named = _read(mapping), {}
    if file is not None:
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"controller = {file!r:.60}: it must be the path of a library.")
        named = {"file": _library_at(full_path(os.fspath(file), Path()))}
    # A scenario's own keys, which --set has changed by now, come before the mapping's.
    tables = (merged(given, one.controller) | named for one in scenarios)
    return [
        one.model_copy(update={"controller": table})
        for one, table in zip(scenarios, tables, strict=True)
    ]


def _library_at(path: str) -> str:
    """An export's folder stands for its library for this platform."""
    here = this_platform()
    inside = Path(path, here.name, exported.NAME + here.suffix)
    return str(inside) if os.path.isfile(inside) else path  # noqa: PTH113


def _read(mapping: MappingSpec | None) -> dict[str, Any]:
    if mapping is None:
        return {}
    table, where = read_mapping(mapping, Mapping, FORMAT)
    if "inputs" in table and "outputs" not in table:
        raise InputError(f"{where}: [outputs] needs bridge_voltage.")
    return table
