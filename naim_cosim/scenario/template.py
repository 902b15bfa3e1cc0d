"""The commented scenario file that `naim new` writes."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from naim_cosim.errors import InputError
from naim_cosim.files import write_new
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.scenario.keys import Key, Table, tables, toml_value
from naim_cosim.scenario.parameters import FORMAT, Inverter
from naim_cosim.scenario.plants import OWN_KEYS, PlantSpec, as_written, load_plant
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import choices_in, types_in, validate
from naim_cosim.theory.droop import Droop

_INTRODUCTION = """\
## A naim-cosim scenario. Run it with `naim run FILE.toml`.
## A line with one # shows a key at its default, or an example. Remove the # to change it.
## Per unit is on the inverter's rating."""
_OWN_EXPECTATION = """\
## A detector's own table replaces all of [expect] for it, and takes the same keys.
# [expect.detectors.ouv-ouf]
# trip = false"""
_VARIATION = """\
## One scenario for each value, or each combination of values.
# [sweep]
# grid.scr = [2.0, 6.0]

## A new value for each run: uniform, log_uniform or choice, with or without a random sign.
# [random]
# load.imbalance_q_pu = { uniform = [0.0, 0.05], sign = "q" }

## For the engine fmu: your own model, and its mapping. See docs/fmu.md.
# [fmu]
# step_s = 0.001

## An IEEE/CIGRE DLL in the place of our controller, and its mapping. See docs/controller.md.
# [controller]

## For an ANDES case, `naim run CASE.xlsx` drafts a scenario with the table [case]."""


def _in_si_units(inverter: Inverter) -> dict[str, float]:
    return {
        key: float(f"{inverter.form_value(key, getattr(inverter, main)):.4g}")
        for key, main in Inverter.FORMS.items()
    }


# The working scenario, by table and kind of event.
_ISLAND: dict[tuple[str, str | None], dict[str, Any]] = {
    ("", None): {"format": FORMAT, "title": "Island, 20 % surplus", "duration_s": 8.0},
    ("load", None): {"imbalance_p_pu": 0.2},
    ("events", "breaker"): {"at_s": 5.0},
    ("expect", None): {"trip": True, "within_s": 2.0},
}
# Values to show where the default is no use. A key that is not here gets one from its range.
_EXAMPLES: dict[str, Any] = {
    **{"load_recording": "", "load_channel": "P", "load_from_s": 0.0, "load_to_s": 600.0},
    "at_s": 3.0,
    "every_s": 1.0,
    "duration_s": 0.2,
    "p_pu": 0.05,
    "factor": 2.0,
    "depth_pu": 0.1,
    "rate_hz_s": -0.5,
    "amplitude_hz": 0.05,
    "oscillation.frequency_hz": 0.5,
    "reclose.at_s": 7.5,
    "cleared_within_s": 2.0,
    "angle_deg": 10.0,
    "reference_hz": 50.0,
    "runs": 200,
    "island_survives_s": 2.0,
    "dc_v": 750.0,
    "plant_name": "my-inverter",
    "inertia_s": 1.0,
    **_in_si_units(Inverter()),
    "design_scr_min": 1.25,
    "design_scr_max": 50.0,
    "frequency_hz": 0.02,
    "voltage_pu": 0.001,
    "load_pu": 0.002,
    "alarm_share_below": 0.05,
}
_NETWORK_EXAMPLES: dict[str, dict[str, Any]] = {
    "network": {
        "source": "cigre-lv",
        "opens": "Trafo R0-R1",
        "size_loads": True,
        "load_bus": "Bus R1",
    },
    "network.inverters": {
        **Inverter().model_dump(exclude_none=True),
        **Droop().model_dump(exclude_none=True),
        **_in_si_units(Inverter(rated_kva=450.0)),
        "plant": "bess-2500",
        "plant_name": "bess-2500",
        "bus": "Bus R1",
        "name": "battery",
        "rated_kva": 450.0,
    },
    "network.sources": {"bus": "Bus R16", "p_kw": 40.0},
    "events": {"bus": "Bus R0"},
}
_COMMENT_COLUMN = 30


@with_shared_parameters
def new(name: str | os.PathLike[str], *, plant: PlantSpec | None = None) -> Path:
    """Write NAME.toml, a commented islanding scenario. It never overwrites.

    Parameters
    ----------
    name : str or path
        The scenario's name, which is also its file's.

    Returns
    -------
    pathlib.Path
        The new file.
    """
    path = Path(name)
    if not path.name.strip(". "):
        raise InputError(f"'{name}' is no name for a scenario. Try: naim new my-site")
    if path.suffix.lower() != ".toml":
        path = path.with_name(f"{path.name}.toml")
    write_new(path, scenario_template(path.stem, plant))
    return path


def scenario_template(name: str, plant: PlantSpec | None = None) -> str:
    """Return a working islanding scenario, followed by every other key as a comment."""
    validate(Scenario, {"name": name}, "the new scenario")
    island = {**_ISLAND, ("", None): {"name": name, **_ISLAND["", None]}}
    if plant is not None:
        for path, given in load_plant(plant):
            keys = given.model_fields_set & set(OWN_KEYS.get(path, given.model_fields_set))
            island[path, None] = {k: v for k, v in as_written(given, path).items() if k in keys}
    sections = [_INTRODUCTION]
    listed = [table for table in tables() if table.path.partition(".")[0] != "case"]
    for table in sorted(listed, key=_place):
        sections.append("\n".join(_section(table, island.get((table.path, table.kind), {}))))
    return "\n\n".join([*sections, _OWN_EXPECTATION, _VARIATION]) + "\n"


def _place(table: Table) -> int:
    if (table.path, table.kind) in _ISLAND:
        return list(_ISLAND).index((table.path, table.kind))
    return len(_ISLAND) + _is_optional(table)


def _is_optional(table: Table) -> bool:
    """Other tables keep a live header, so that uncommenting one key is enough."""
    return table.kind is not None or "." in table.path or table.path in _NETWORK_EXAMPLES


def _section(table: Table, live: Mapping[str, Any]) -> Iterator[str]:
    mark = "# " if _is_optional(table) and not live else ""
    if table.path:
        yield f"## {table.about}"
        yield f"{mark}[[{table.path}]]" if table.repeats else f"{mark}[{table.path}]"
    if table.kind:
        yield f"{mark}kind = {toml_value(table.kind)}"
    for key in sorted(table.keys, key=lambda key: (key.name not in live, not key.required)):
        if key.name in live:
            yield _line(f"{key.name} = {toml_value(live[key.name])}", key, live[key.name])
        else:
            value = _shown(key, table)
            yield _line(f"# {key.name} = {toml_value(value)}", key, value)


def _line(assignment: str, key: Key, value: Any) -> str:
    facts = [f"{key.allowed} {key.unit}".strip()]
    if key.required:
        facts.append("required")
    elif key.default is None:
        facts.append("unset by default")
    elif value != key.default and not isinstance(value, str):
        facts.append(f"default {toml_value(key.default)}")
    note = "; ".join(filter(None, facts))
    return f"{assignment:<{_COMMENT_COLUMN}}  # {key.meaning}" + (f" ({note})" if note else "")


def _shown(key: Key, table: Table) -> Any:
    if key.name in _NETWORK_EXAMPLES.get(table.path, {}):
        return _NETWORK_EXAMPLES[table.path][key.name]
    if key.default is not None and not (table.kind and key.name in _EXAMPLES):
        return key.default
    example = _EXAMPLES.get(f"{table.kind}.{key.name}", _EXAMPLES.get(key.name, 1.0))
    return _nearest_allowed(key, example)


def _nearest_allowed(key: Key, number: float) -> Any:
    if choices := choices_in(key.annotation):
        return choices[0]
    low = -math.inf if key.low is None else key.low
    high = math.inf if key.high is None else key.high
    kind = types_in(key.annotation)[0]
    return kind(min(max(number, low), high)) if kind in (bool, int, float) else kind()
