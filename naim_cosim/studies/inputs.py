"""Turn the options that the studies share into scenarios and engines."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.engines.base import Engine
from naim_cosim.engines.fmu.mapping import MappingSpec
from naim_cosim.engines.registry import engine_type
from naim_cosim.errors import InputError
from naim_cosim.scenario.files import ScenarioSpec, as_overrides
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import split_names
from naim_cosim.studies.calibrate.apply import load_calibrated
from naim_cosim.studies.execution.parallel import Execution


def prepare_scenarios(
    specs: ScenarioSpec | Iterable[ScenarioSpec],
    ambient: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any] | None,
    calibration: CalibrationSpec | None = None,
) -> list[Scenario]:
    """Load one spec or several, with a job's ambient, overrides and calibration applied."""
    changes = {} if ambient is None else {"ambient.model": _text(ambient)}
    if not (scenarios := load_calibrated(specs, changes | as_overrides(overrides), calibration)):
        raise InputError("no scenario was given.")
    return scenarios


def _text(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def one_scenario(
    spec: ScenarioSpec | None,
    ambient: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    calibration: CalibrationSpec | None = None,
    default_name: str = "scenario",
) -> Scenario:
    """Load the plant of a study that takes neither a suite nor a sweep; by default the standard."""
    spec = Scenario(name=default_name) if spec is None else spec
    first, *others = prepare_scenarios(spec, ambient, overrides, calibration)
    if others:
        raise InputError(
            f"this job takes one scenario, and {first.name} is the first of {len(others) + 1} "
            "scenarios. Name one of them, and fix any key that it sweeps with --set."
        )
    return first


@dataclass(frozen=True)
class EngineChoice:
    """The engines that were asked for, and what the engine `fmu` is to run."""

    names: Sequence[str]
    fmu: object = None  # a path, or a model loaded in PyFMI
    mapping: MappingSpec | None = None

    @staticmethod
    def of(engine: str | Iterable[str], fmu: object, mapping: MappingSpec | None) -> "EngineChoice":
        names = list(dict.fromkeys(split_names(engine))) or [""]
        for name in names:
            engine_type(name)
        if (fmu is not None or mapping is not None) and "fmu" not in names:
            raise InputError("an FMU and its mapping are for the engine fmu. Add --engine fmu.")
        return EngineChoice(names, fmu, mapping)

    def fit(self, scenarios: Sequence[Scenario]) -> tuple[list[Scenario], dict[str, type[Engine]]]:
        """Return the scenarios with the FMU and its mapping in them, and the engines by name."""
        engines = {name: engine_type(name) for name in self.names}
        if self.fmu is not None or self.mapping is not None:
            from naim_cosim.engines.fmu.attach import attach

            scenarios, engines["fmu"] = attach(scenarios, self.fmu, self.mapping)
        return list(scenarios), engines

    def fit_one(self, scenario: Scenario) -> tuple[Scenario, type[Engine]]:
        """Do as `fit` does, for a study of one plant on one engine."""
        if len(self.names) > 1:
            raise InputError(f"this job takes one engine, not {' and '.join(self.names)}.")
        (fitted,), engines = self.fit([scenario])
        return fitted, engines[self.names[0]]

    def place(self, execution: Execution) -> Execution:
        """A model that is already loaded cannot be sent anywhere, so its work stays here."""
        if isinstance(self.fmu, str | os.PathLike | None):
            return execution
        return replace(execution, workers=1, scheduler=None, checkpoints=None)
