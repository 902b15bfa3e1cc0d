"""Put a calibration into scenarios: above their own settings, and below explicit overrides."""

from collections.abc import Iterable, Mapping
from typing import Any

from naim_cosim.detectors.calibration import Calibration, CalibrationSpec, load_calibration
from naim_cosim.scenario.files import ScenarioSpec, listed_specs, load_scenarios
from naim_cosim.scenario.overrides import declared_key
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import keys_of
from naim_cosim.theory.ou import minimum_window_s

_PREFIX = "detectors.naim."


def load_calibrated(
    specs: ScenarioSpec | Iterable[ScenarioSpec],
    overrides: Mapping[str, Any] | None,
    calibration: CalibrationSpec | None,
    plant: PlantSpec | None = None,
) -> list[Scenario]:
    """Do as `load_scenarios` does. The scenarios hold the settings, and need the file no more."""
    if calibration is None:
        return load_scenarios(specs, plant=plant, overrides=overrides)
    fitted = load_calibration(calibration)
    specs = listed_specs(specs)
    asked_s = {_window_s(one) for one in load_scenarios(specs, plant=plant, overrides=overrides)}
    scenarios = load_scenarios(
        specs, plant=plant, overrides=calibrated_overrides(fitted, overrides)
    )
    remedy = f"Add --set inverter.f_nominal_hz={fitted.f_nominal_hz:g}."
    for one in scenarios:
        fitted.check_nominal(one.inverter.f_nominal_hz, one.name, remedy)
    for used_s in {_window_s(one) or minimum_window_s(one.droop) for one in scenarios}:
        for own_s in asked_s:
            fitted.check_window(own_s, used_s)
    return scenarios


def calibrated_overrides(
    calibration: Calibration, overrides: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Return the calibration as dotted keys, followed by the overrides."""
    keys = [key for entry in overrides or {} for key in keys_of(_target(entry))]
    explicit = [key.removeprefix(_PREFIX).partition(".")[0] for key in keys if _PREFIX in key]
    changes = {_PREFIX + key: value for key, value in calibration.changes(explicit).items()}
    return changes | dict(overrides or {})


def _target(entry: str) -> str:
    return declared_key(entry.removeprefix("sweep.").removeprefix("random."))


def _window_s(scenario: Scenario) -> float | None:
    window_s: float | None = scenario.detectors.get("naim", {}).get("window_s")
    return window_s
