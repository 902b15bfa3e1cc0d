"""The inverter that the detectors take a recording to come from, and its controller's V*."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.calibration import Calibration
from naim_cosim.detectors.registry import settings_for
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.plant.feeder.checks import refuse_network
from naim_cosim.recordings.choices import Choices
from naim_cosim.scenario.files import ScenarioSpec, as_overrides, override
from naim_cosim.scenario.overrides import declared_key
from naim_cosim.scenario.plants import PlantSpec, as_written
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.studies.calibrate.apply import calibrated_overrides
from naim_cosim.studies.detector_set import DetectorSet
from naim_cosim.studies.options import one_scenario

_TABLES = ("detectors", "droop", "inverter")
_RATINGS = {"f_nominal_hz": "f_nominal_hz", "rated_v": "v_nominal", "rated_kva": "s_base_kva"}
_OF_THE_REFERENCE = ("p_ref_pu", "q_ref_pu", "transformer_")
_START_S, _MEAN_S = 5.0, 0.05
_AGREES_PU = 4e-4
_LEAST_RATE_HZ = 100.0


def plant_settings(
    scenario: ScenarioSpec | None,
    overrides: Mapping[str, Any] | None,
    fitted: Calibration | None,
    plant: PlantSpec | None = None,
) -> dict[str, Any]:
    """Return dotted keys: the scenario's, under the calibration's, under the overrides."""
    given = {declared_key(key): value for key, value in as_overrides(overrides).items()}
    own = _keys_of(one_scenario(scenario, plant=plant))
    merged = own | (calibrated_overrides(fitted, given) if fitted else given)
    return {key: value for key, value in merged.items() if value is not None or key in given}


def _keys_of(scenario: Scenario) -> dict[str, Any]:
    """Return those that differ from the default."""
    refuse_network(scenario, "replay")
    tables = scenario.model_dump(mode="json", include={"droop", "inverter"}, exclude_defaults=True)
    for name, changed in tables.items():
        written = as_written(getattr(scenario, name), name)
        tables[name] = {key: value for key, value in changed.items() if key in written}
    tables |= {f"detectors.{name}": table for name, table in scenario.detectors.items()}
    return {f"{name}.{key}": x for name, table in tables.items() for key, x in table.items()}


def plant_of(settings: Mapping[str, Any], detector_set: DetectorSet) -> Scenario:
    """Return the default plant under the user's settings, for the detectors to assume."""
    plant = override(Scenario(name="replay"), settings)
    if unused := [key for key in settings if key.split(".")[0] not in _TABLES]:
        raise InputError(
            f"'{unused[0]}' has no effect on a recording. Set keys under {', '.join(_TABLES)}."
        )
    detector_set.check(plant)
    for cls in detector_set.types:
        settings_for(cls, plant.detectors.get(cls.name, {}), plant.name)
    return plant


def warn_of_idle_settings(
    overrides: Mapping[str, Any] | None, calibrated: bool, detector_set: DetectorSet
) -> None:
    """A scenario may hold more than a recording needs, but what is set apart is meant to count."""
    read = [f"detectors.{name}." for name in detector_set.names]
    read += ["droop.", *(f"inverter.{key}" for key in (*_RATINGS, *_OF_THE_REFERENCE))]
    keys = map(declared_key, as_overrides(overrides))
    idle = [f"--set {key}" for key in keys if not f"{key}.".startswith(tuple(read))]
    if calibrated and "naim" not in detector_set.names:
        idle.append("--calibration")
    if idle:
        text = f"{', '.join(idle)}: no effect on these detectors on a recording."
        warnings.warn(text, NaimWarning, stacklevel=3)


def with_ratings(choices: Choices, plant: Scenario, settings: Mapping[str, Any]) -> Choices:
    """A rating that was set is the recording's base too, unless that is given apart."""
    bases = {
        choice: getattr(choices, choice) or getattr(plant.inverter, key)
        for key, choice in _RATINGS.items()
        if settings.get(f"inverter.{key}") is not None
    }
    return replace(choices, **bases, implied=frozenset(bases.keys() - choices.given.keys()))


def voltage_reference(first: Signals, plant: Scenario, nominal_hz: float) -> tuple[float, str]:
    """Return V* and a note. The droop law gives V* = V + V̇/ωv + kQ·(Q − Q*)."""
    start = first.cut(0, round(_START_S * first.rate_hz))
    droop, inverter = plant.droop, plant.inverter
    width = round(_MEAN_S * start.rate_hz)
    if start.rate_hz >= _LEAST_RATE_HZ and start.samples > 2 * width:
        v_pu, q_pu = start.v_pu[0], start.require("q_pu")[0]
        implied = _input_of(v_pu, droop.omega_v_rad_s / start.rate_hz)
        implied = _means(implied + droop.kq_pu * (q_pu - inverter.q_ref_pu), width)
        speed = _input_of(start.f_hz[0] / nominal_hz - 1, droop.omega_f_rad_s / start.rate_hz)
        p_ref_pu = float(np.median(_means(start.require("p_pu")[0] + speed / droop.kp_pu, width)))
        v_ref_pu = float(np.median(implied))
        for p_pu in (inverter.p_ref_pu, round(p_ref_pu, 2)):
            built_in = abs(1 + inverter.transformer_pu * complex(p_pu, -inverter.q_ref_pu))
            if abs(v_ref_pu - built_in) < _AGREES_PU:
                return built_in, _note(built_in, f"that of the built-in plant at P* = {p_pu:g} pu")
        if np.std(implied) < 0.2 * np.std(_means(v_pu, width)) > 1e-9:
            return v_ref_pu, _note(v_ref_pu, "as the droop law gives it from V and Q")
    return 1.0, _note(1.0, "as V and Q do not tell it through the droop law")


def _input_of(lagged: Floats, bandwidth_per_sample: float) -> Floats:
    return np.asarray(lagged + np.gradient(lagged) / bandwidth_per_sample)


def _means(values: Floats, width: int) -> Floats:
    return np.asarray(values[: len(values) // width * width].reshape(-1, width).mean(axis=1))


def _note(v_ref_pu: float, source: str) -> str:
    return f"It has no references. ω* is taken as nominal, and V* as {v_ref_pu:.5f} pu, {source}."
