"""A plant: one inverter's own tables, from a preset or a file, and how they enter a scenario."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from naim_cosim.errors import InputError, NaimNote, refuse_newer, suggestion
from naim_cosim.resources import resource
from naim_cosim.scenario.parameters import (
    DERIVED_KEYS,
    FORMAT,
    Control,
    Inverter,
    Nonideal,
    Protection,
)
from naim_cosim.scenario.spelling import spelt, tidy
from naim_cosim.settings import Settings, validate
from naim_cosim.text import read_toml
from naim_cosim.theory.droop import Droop

SET_POINTS = ("p_ref_pu", "q_ref_pu")
SITE_KEYS = ("rated_kva", "f_nominal_hz", *SET_POINTS)  # of [inverter], on a feeder
# What an inverter on a feeder keeps when it becomes another kind.
PLACEMENT = ("bus", "name", "rated_kva", *SET_POINTS, "reactor_r_pu", "reactor_x_pu")
# The inverter's own keys, in the tables that it shares with the grid and the study.
OWN_KEYS = {
    "nonideal": ("dead_time_s", "sensor_noise_pu", "sensor_bits"),
    "protection": ("delay_s", "restore_s"),
}
_HEADINGS = ("format", "name", "title")


class Plant(Settings):
    """The tables of a scenario that describe the inverter."""

    inverter: Inverter = Field(default_factory=Inverter)
    droop: Droop = Field(default_factory=Droop)
    control: Control = Field(default_factory=Control)
    nonideal: Nonideal = Field(default_factory=Nonideal)
    protection: Protection = Field(default_factory=Protection)

    def own_keys(self, table: str) -> dict[str, Any]:
        return {key: getattr(getattr(self, table), key) for key in OWN_KEYS[table]}


PlantSpec = str | os.PathLike[str] | Settings  # a preset, a file, a Scenario or a Plant


def presets() -> dict[str, Path]:
    """Return the built-in plants' files by name."""
    return {path.stem: path for path in sorted(resource("plants").glob("*.toml"))}


def load_plant(spec: PlantSpec) -> Plant:
    """Read a preset or a file. Of a whole scenario, take the inverter and say so."""
    from naim_cosim.scenario.schema import Scenario  # whose feeder inverters may name a plant

    if isinstance(spec, Plant):
        return spec
    if isinstance(spec, Scenario):
        return _named(Plant(**{key: getattr(spec, key) for key in Plant.model_fields}), spec.name)
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"{spec!r:.60} is no plant. Give a preset's name, a path or a Scenario.")
    path = _find(spec)
    refuse_newer(tables := read_toml(path), FORMAT, path)
    values = tidy(tables, Scenario, str(path))
    others = [key for key in values if key in Scenario.model_fields.keys() - Plant.model_fields]
    own = {key: value for key, value in values.items() if key not in others}
    plant = validate(Plant, own, str(path))
    if not own:
        raise InputError(f"{path}: holds no plant. Give it [inverter], [droop] or [control].")
    left_out = [key for key in others if key not in _HEADINGS]
    left_out += [
        f"{t}.{k}" for t, keys in OWN_KEYS.items() for k in own.get(t, ()) if k not in keys
    ]
    if left_out:
        text = f"{path}: as a plant it gives only the inverter, and not {', '.join(left_out)}."
        warnings.warn(text, NaimNote, stacklevel=2)
    name = values.get("name")
    return _named(plant, name if isinstance(name, str) else path.stem)


def _find(spec: str | os.PathLike[str]) -> Path:
    built_in = presets()
    if isinstance(spec, str) and spelt(spec, built_in) in built_in:
        return built_in[spelt(spec, built_in)]
    # Unlike Path's methods, os.path takes any name.
    name = os.path.expanduser(spec)  # noqa: PTH111
    if os.path.isfile(f"{name}.toml") and not os.path.isfile(name):  # noqa: PTH113
        return Path(f"{name}.toml")
    if os.path.exists(name) or name.lower().endswith(".toml"):  # noqa: PTH110
        return Path(name)
    raise InputError(f"the plant '{name:.200}' is no preset or file. {suggestion(name, built_in)}")


def locate_plant(spec: str, folder: Path) -> str:
    """Return a file's path, taken from `folder`. A preset's name, even misspelt, stays."""
    path = str(folder / os.path.expanduser(spec))  # noqa: PTH111
    is_file = any(map(os.path.isfile, (path, f"{path}.toml"))) or spec.lower().endswith(".toml")
    return path if is_file and spelt(spec, presets()) not in presets() else spec


def _named(plant: Plant, name: str) -> Plant:
    name = plant.inverter.plant_name or name.encode(errors="replace").decode()
    return plant.model_copy(
        update={"inverter": plant.inverter.model_copy(update={"plant_name": name})}
    )


def as_written(table: BaseModel, name: str) -> dict[str, Any]:
    """Return the table `name` as a file holds it: without converted values and unset gains."""
    left_out = set(DERIVED_KEYS.get(name, ())) - table.model_fields_set
    if isinstance(table, Inverter | Droop):
        left_out |= {table.FORMS[key] for key in table.given_forms()}
    return table.model_dump(mode="json", exclude=left_out, exclude_none=True)


def put_plant(values: dict[str, Any], plant: Plant, kept: Mapping[str, float]) -> None:
    """Replace the inverter in a scenario's tables, but for the set-points in `kept`.

    On a feeder every inverter becomes a copy of it in per unit, with the rating that it had.
    """
    inverter = plant.inverter
    if "network" in values:
        inverter = inverter.in_main_forms()
        site = {key: values["inverter"][key] for key in SITE_KEYS}
        if inverter.f_nominal_hz != site["f_nominal_hz"]:
            text = frequency_note(inverter.plant_name, inverter.f_nominal_hz, site["f_nominal_hz"])
            warnings.warn(text, NaimNote, stacklevel=2)
        inverter = inverter.model_copy(update=site)
        values["network"]["inverters"] = [
            {key: value for key, value in each.items() if key in PLACEMENT}
            for each in values["network"]["inverters"]
        ]
    values["inverter"] = as_written(inverter, "inverter") | dict(kept)
    values["droop"] = as_written(plant.droop, "droop")
    values["control"] = as_written(plant.control, "control")
    for table in OWN_KEYS:
        values[table] |= plant.own_keys(table)


def frequency_note(name: str | None, rated_hz: float, network_hz: float) -> str:
    return (
        f"{name} is rated for {rated_hz:g} Hz, and keeps its per-unit values at {network_hz:g} Hz."
    )


def feeder_keys(plant: Plant) -> dict[str, Any]:
    """Return the plant as an entry of [[network.inverters]], in per unit to fit any rating."""
    shared = [
        f"{table}.{key}"
        for table, keys in OWN_KEYS.items()
        for key in keys
        if key in getattr(plant, table).model_fields_set
    ]
    if shared:
        text = (
            f"{plant.inverter.plant_name}: a feeder's inverters share {', '.join(shared)}, so the "
            "scenario's values count and not the plant's."
        )
        warnings.warn(text, NaimNote, stacklevel=2)
    keys = as_written(plant.inverter.in_main_forms(), "inverter") | as_written(plant.droop, "droop")
    for key in set(SET_POINTS) - plant.inverter.model_fields_set:
        del keys[key]
    return keys | {"control": as_written(plant.control, "control")}
