"""Record the plant that a model of `svm` was trained on, and say how another differs from it."""

import math
import zlib
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from naim_cosim.detectors.svm_model import SHIPPED, read_model
from naim_cosim.settings import split_names
from naim_cosim.theory.droop import Droop

Keys = Mapping[str, Any]  # values by dotted key
_HARDWARE = (
    *("carrier_hz", "filter_x_pu", "filter_b_pu"),
    *("transformer_x_pu", "transformer_r_pu"),
)
_NETWORK = ("source", "opens", "inverters", "motor_share", "constant_power_share")
_UNUSED = ("droop.inertia_s", "control.design_scr_min", "control.design_scr_max", "control.derived")
# Derived gains follow a job's grids. Only these are slow enough to show in frames of 50 ms.
_SLOW_GAINS = ("inner_loop", "virtual_r_pu", "virtual_x_pu", "damping_pu", "washout_rad_s")
_TOLERANCE = 0.05
_MOST_NAMED, _LONGEST_NAME = 2, 200
_RETRAIN = "Retrain it: give naim train svm this job's stored scenario, or its --plant and --set."
_UNKNOWN = (
    "Its model was trained on a simulated plant, and is untested on signals from elsewhere. "
    "naim train svm trains one for a plant like yours."
)


def plant_record(plant: Keys) -> dict[str, Any]:
    """Return those keys of `Detector.caveats` that shape what `svm` sees, as plain JSON."""
    kept = [key for key in plant if key.startswith(("droop.", "control.")) and key not in _UNUSED]
    kept += [f"inverter.{key}" for key in _HARDWARE] + [f"network.{key}" for key in _NETWORK]
    record = {key: plant[key] for key in kept if key in plant}
    if "network.source" in record:
        record["network.source"] = _network_name(record["network.source"])
        record["network.inverters"] = len(record["network.inverters"])
    return record


def _network_name(source: str) -> str:
    """A file goes by its name, since its folder may move; a network in the scenario by its sum."""
    if source.lstrip().startswith("{"):
        return f"net-{zlib.crc32(source.encode(errors='replace')):08x}"
    return PureWindowsPath(source).name[:_LONGEST_NAME]  # which knows both kinds of slash


def _trained_inverters(recipe: Keys) -> list[Keys]:
    """Return each inverter's `plant_record`, or nothing if the recipe does not tell.

    An older recipe has only its changes to the standard plant, which the shipped one records.
    """
    inverters, changes = recipe.get("inverters"), recipe.get("plant")
    if isinstance(inverters, list):
        return [each for each in inverters if isinstance(each, dict)]
    if not isinstance(changes, dict):
        return []
    tables = {name: table for name, table in changes.items() if isinstance(table, dict)}
    changed = {f"{name}.{key}": x for name, table in tables.items() for key, x in table.items()}
    standard = read_model(SHIPPED).recipe["inverters"][0]
    return [{key: changed.get(key, value) for key, value in standard.items()}]


def plant_caveats(recipe: Keys, plant: Keys, droop: Droop) -> list[str]:
    """Return what sets an inverter apart from the nearest trained one. `plant` may be empty."""
    trained = _trained_inverters(recipe)
    if not trained:
        return [f"Its model does not record the plant that it was trained on. {_RETRAIN}"]
    own = plant_record(plant or {f"droop.{key}": value for key, value in droop})
    derived = set(split_names(plant.get("control.derived", ""))) - set(_SLOW_GAINS)
    own = {key: value for key, value in own.items() if key.partition(".")[2] not in derived}
    differences = min((_differences(each, own, bool(plant)) for each in trained), key=len)
    if differences:
        more = len(differences) - _MOST_NAMED
        named = "; ".join(differences[:_MOST_NAMED]) + (f"; {more} more differ" if more > 0 else "")
        advice = _RETRAIN if plant else "naim train svm trains one for a plant like yours."
        return [f"Its model was trained on another plant ({named}). {advice}"]
    return _grid_caveats(recipe, plant.get("grid.scr")) if plant else [_UNKNOWN]


def _differences(trained: Keys, own: Keys, wiring_known: bool) -> list[str]:
    if wiring_known and ("network.source" in own) != ("network.source" in trained):
        return ["with no [network]" if "network.source" in own else "with a [network]"]
    keys = [key for key in own if key in trained and not _alike(own[key], trained[key])]
    if not own["droop.damping_pu"]:
        keys = [key for key in keys if key != "droop.washout_rad_s"]
    keys.sort(key=lambda key: not key.startswith("network."))
    return [f"{key} was {_text(trained[key])}, and is {_text(own[key])} here" for key in keys]


def _alike(own: object, trained: object) -> bool:
    if isinstance(own, float) and isinstance(trained, float):
        return math.isclose(own, trained, rel_tol=_TOLERANCE)
    return own == trained


def _text(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) and value < 1000 else f"{value!s:.60}"


def _grid_caveats(recipe: Keys, scr: float | None) -> list[str]:
    least, most = recipe.get("least_scr"), recipe.get("field_scr", recipe.get("most_scr"))
    if scr is None or not (isinstance(least, float) and isinstance(most, float)):
        return []
    if least / (1 + _TOLERANCE) <= scr <= most * (1 + _TOLERANCE):
        return []
    side, option = ("weaker", "--least-scr") if scr < least else ("stronger", "--most-scr")
    return [
        f"Its model was trained on grids of SCR {least:g} to {most:g}, and this one is {side}. "
        f"Retrain it with naim train svm {option}."
    ]
