"""The inverter that the detectors take a recording to come from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from naim_cosim.detectors.calibration import Calibration
from naim_cosim.detectors.registry import settings_for
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.checks import refuse_network
from naim_cosim.recordings.choices import Choices
from naim_cosim.scenario.files import ScenarioSpec, as_overrides, override
from naim_cosim.scenario.overrides import declared_key
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.calibrate.apply import calibrated_overrides
from naim_cosim.studies.detector_set import DetectorSet
from naim_cosim.studies.options import one_scenario

_TABLES = ("detectors", "droop", "inverter")
_RATINGS = {"f_nominal_hz": "f_nominal_hz", "rated_v": "v_nominal", "rated_kva": "s_base_kva"}


def plant_settings(
    scenario: ScenarioSpec | None, overrides: Mapping[str, Any] | None, fitted: Calibration | None
) -> dict[str, Any]:
    """Return dotted keys: the scenario's, under the calibration's, under the overrides."""
    given = {declared_key(key): value for key, value in as_overrides(overrides).items()}
    own = {} if scenario is None else _keys_of(one_scenario(scenario))
    merged = own | (calibrated_overrides(fitted, given) if fitted else given)
    return {key: value for key, value in merged.items() if value is not None or key in given}


def _keys_of(scenario: Scenario) -> dict[str, Any]:
    """Return those that differ from the default."""
    refuse_network(scenario, "replay")
    tables = scenario.model_dump(mode="json", include={"droop", "inverter"}, exclude_defaults=True)
    tables |= {f"detectors.{name}": table for name, table in scenario.detectors.items()}
    return {f"{name}.{key}": x for name, table in tables.items() for key, x in table.items()}


def plant_of(settings: Mapping[str, Any], detector_set: DetectorSet) -> Scenario:
    plant = override(Scenario(name="replay"), settings)
    if unused := [key for key in settings if key.split(".")[0] not in _TABLES]:
        raise InputError(
            f"'{unused[0]}' has no effect on a recording. Set keys under {', '.join(_TABLES)}."
        )
    detector_set.check(plant)
    for cls in detector_set.types:
        settings_for(cls, plant.detectors.get(cls.name, {}), plant.name)
    return plant


def with_ratings(choices: Choices, plant: Scenario, settings: Mapping[str, Any]) -> Choices:
    """A rating that was set is the recording's base too, unless that is given apart."""
    bases = {
        choice: getattr(choices, choice) or getattr(plant.inverter, key)
        for key, choice in _RATINGS.items()
        if settings.get(f"inverter.{key}") is not None
    }
    return replace(choices, **bases)
