"""The options that the studies share, and the scenarios and engines that they make."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.engines.base import Engine
from naim_cosim.engines.mappings import MappingSpec
from naim_cosim.engines.registry import engine_type
from naim_cosim.errors import InputError, suggestion, whole_number
from naim_cosim.scenario.files import ScenarioSpec, as_overrides
from naim_cosim.scenario.parameters import Protection
from naim_cosim.scenario.plants import Plant, PlantSpec, load_plant
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import choices_in, split_names
from naim_cosim.studies.calibrate.apply import load_calibrated
from naim_cosim.studies.campaign import MAX_SEED
from naim_cosim.studies.detector_set import DetectorSet
from naim_cosim.studies.execution.parallel import Execution


def prepare_scenarios(
    specs: ScenarioSpec | Iterable[ScenarioSpec],
    ambient: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any] | None,
    calibration: CalibrationSpec | None = None,
    plant: PlantSpec | None = None,
) -> list[Scenario]:
    """Load one spec or several, with a job's plant, ambient, overrides and calibration applied."""
    changes = {} if ambient is None else {"ambient.model": _text(ambient)}
    scenarios = load_calibrated(specs, changes | as_overrides(overrides), calibration, plant)
    if not scenarios:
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
    plant: PlantSpec | None = None,
) -> Scenario:
    """Load the plant of a study that takes neither a suite nor a sweep; by default the standard."""
    spec = Scenario(name=default_name) if spec is None else spec
    first, *others = prepare_scenarios(spec, ambient, overrides, calibration, plant)
    if others:
        raise InputError(
            f"this job takes one scenario, and {first.name} is the first of {len(others) + 1} "
            "scenarios. Name one of them, and fix any key that it sweeps with --set."
        )
    return first


@dataclass(frozen=True)
class StudyOptions:
    """The keywords that `run`, `ndz`, `roc` and `soak` share, checked and made ready."""

    engines: tuple[str, ...]
    detectors: DetectorSet
    seed: int
    plant: Plant | None
    overrides: Mapping[str, Any]  # with the ambient and the action, over which they win
    calibration: CalibrationSpec | None
    fmu: object  # a path, or a model loaded in PyFMI
    controller: str | os.PathLike[str] | None
    mapping: MappingSpec | None
    execution: Execution
    started: float = field(default_factory=time.perf_counter)

    @staticmethod
    def among(given: Mapping[str, Any]) -> "StudyOptions":
        """Take them from a study's `locals()`."""
        engines = tuple(dict.fromkeys(split_names(given["engine"]))) or ("",)
        for name in engines:
            engine_type(name)
        fmu, mapping, controller = given["fmu"], given["mapping"], given["controller"]
        if fmu is not None and "fmu" not in engines:
            raise InputError("an FMU and its mapping are for the engine fmu. Add --engine fmu.")
        execution = Execution(*(given[each.name] for each in fields(Execution)))
        if not isinstance(fmu, str | os.PathLike | None):  # a loaded model cannot be sent anywhere
            execution = replace(execution, workers=1, scheduler=None, checkpoints=None)
        implied = {"ambient.model": _text(given["ambient"]), "protection.action": _action(given)}
        implied = {key: value for key, value in implied.items() if value is not None}
        return StudyOptions(
            engines=engines,
            detectors=DetectorSet.of(given["detectors"]).with_active(engines),
            seed=whole_number("seed", given["seed"], 0, MAX_SEED),
            plant=None if given["plant"] is None else load_plant(given["plant"]),
            overrides=implied | as_overrides(given["overrides"]),
            calibration=given["calibration"],
            fmu=fmu,
            controller=controller,
            mapping=mapping,
            execution=execution,
        )

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self.started

    def scenarios(self, specs: ScenarioSpec | Iterable[ScenarioSpec]) -> list[Scenario]:
        """Load one spec or several under these options."""
        return prepare_scenarios(specs, None, self.overrides, self.calibration, self.plant)

    def scenario(self, spec: ScenarioSpec | None, default_name: str, **pinned: Any) -> Scenario:
        """Load a study's one scenario, by default the standard plant. `pinned` keys come last."""
        return one_scenario(
            spec, None, {**self.overrides, **pinned}, self.calibration, default_name, self.plant
        )

    def fit(self, scenarios: Sequence[Scenario]) -> tuple[list[Scenario], dict[str, type[Engine]]]:
        """Return the scenarios with the FMU or the controller in them, and the engines by name."""
        engines = {name: engine_type(name) for name in self.engines}
        if self.controller is not None or any(scenario.controller for scenario in scenarios):
            return self._with_controller(scenarios), engines
        if self.mapping is not None and "fmu" not in engines:
            raise InputError(
                "a mapping is for an FMU or a controller. Add --engine fmu, or --controller FILE."
            )
        if self.fmu is not None or self.mapping is not None:
            from naim_cosim.engines.fmu.attach import attach

            scenarios, engines["fmu"] = attach(scenarios, self.fmu, self.mapping)
        return list(scenarios), engines

    def _with_controller(self, scenarios: Sequence[Scenario]) -> list[Scenario]:
        from naim_cosim.engines.hosted.controller import attach

        for name in (name for name in self.engines if name not in ("emt", "averaged")):
            raise InputError(
                f"the engine {name} cannot take a controller. Use --engine emt or averaged."
            )
        return attach(scenarios, self.controller, self.mapping)

    def fit_one(self, scenario: Scenario) -> tuple[Scenario, type[Engine]]:
        """Do as `fit` does, for a study of one plant on one engine."""
        if len(self.engines) > 1:
            raise InputError(f"this job takes one engine, not {' and '.join(self.engines)}.")
        (fitted,), engines = self.fit([scenario])
        return fitted, engines[self.engines[0]]


def _action(given: Mapping[str, Any]) -> str | None:
    action, known = given["action"], choices_in(Protection.model_fields["action"].annotation)
    if action is not None and action not in known:
        raise InputError(f"unknown action {action!r:.60}. {suggestion(str(action), known)}")
    return None if action is None else str(action)
