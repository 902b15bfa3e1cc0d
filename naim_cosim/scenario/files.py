"""Find, read, override and write scenario files."""

import json
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic_core import to_jsonable_python

from naim_cosim.detectors.registry import BUILT_IN, resolve, settings_for
from naim_cosim.errors import InputError, NaimNote, refuse_newer, suggestion
from naim_cosim.files import locate_file
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.resources import resource
from naim_cosim.scenario.case import locate_case
from naim_cosim.scenario.network_source import locate_source
from naim_cosim.scenario.overrides import apply_override, tables_of, tidy_scenario
from naim_cosim.scenario.parameters import FORMAT, locate_ambient
from naim_cosim.scenario.plants import (
    SET_POINTS,
    Plant,
    PlantSpec,
    load_plant,
    locate_plant,
    put_plant,
)
from naim_cosim.scenario.sampling import check_keys, extremes, sweep_points
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import validate
from naim_cosim.text import read_toml

_FILE_KEYS = {
    **dict.fromkeys(("ambient.model", "ambient.load_recording"), locate_ambient),
    **dict.fromkeys(("detectors.svm.model", "fmu.file", "controller.file"), locate_file),
    "network.source": locate_source,
    **dict.fromkeys(("case.file", "case.dyr"), locate_case),
}
_OTHER_FILES = {
    **dict.fromkeys((".csv", ".cfg", ".cff", ".mat", ".xlsx"), "`naim replay` takes recordings."),
    ".dyr": "It goes with its case: naim run CASE.raw CASE.dyr.",
    **dict.fromkeys((".json", ".raw"), "Name it in one, as case.file or network.source."),
    ".fmu": "Give it as --engine fmu --fmu FILE.",
    **dict.fromkeys((".dll", ".so", ".dylib"), "Give it as --controller FILE."),
    ".py": "Give a detector as --detectors FILE.py.",
}
ScenarioSpec = str | os.PathLike[str] | Scenario
MAX_SCENARIOS = 10_000


def suites() -> dict[str, list[Path]]:
    """Return the built-in suites and their files."""
    folders = sorted(path for path in resource("scenarios").iterdir() if path.is_dir())
    return {folder.name: _files_in(folder) for folder in folders}


def _files_in(folder: Path) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
    # Editors and macOS leave hidden companions, such as ._case.toml.
    return [path for path in paths if path.suffix.lower() == ".toml" and path.name[0] != "."]


def find_files(spec: str | os.PathLike[str]) -> list[Path]:
    """Return the files of a suite, of a built-in scenario, of a folder, or the file itself."""
    built_in = suites()
    built_in |= {path.stem: [path] for paths in built_in.values() for path in paths}
    by_lower_case = {name.lower(): paths for name, paths in built_in.items()}
    if isinstance(spec, str) and spec.lower() in by_lower_case:
        return by_lower_case[spec.lower()]
    # Unlike Path's methods, os.path takes any name.
    name = os.path.expanduser(spec)  # noqa: PTH111
    if os.path.isdir(name):  # noqa: PTH112
        if not (files := _files_in(Path(name))):
            raise InputError(f"{spec}: this folder holds no .toml scenario.")
        return files
    if os.path.exists(name) or name.lower().endswith(".toml"):  # noqa: PTH110
        return [Path(name)]
    if os.path.isfile(f"{name}.toml"):  # noqa: PTH113
        return [Path(f"{name}.toml")]
    raise InputError(f"'{name:.200}' is no suite, scenario or file. {_hint(name, built_in)}")


def _hint(name: str, built_in: Iterable[str]) -> str:
    if name.strip(",") in BUILT_IN or name.endswith(".py"):
        return "Give detectors as --detectors A,B, with no space after the comma."
    if "," in name:
        return "Put spaces between scenarios, not commas."
    return suggestion(name, built_in)


@with_shared_parameters
def load_scenarios(
    scenarios: ScenarioSpec | Iterable[ScenarioSpec],
    *,
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[Scenario]:
    """Read suites, scenarios, files or folders: once each, overridden, with sweeps expanded.

    Parameters
    ----------
    scenarios : str, path, Scenario or a list of them
        Names of suites or scenarios, scenario files, or folders of them.

    Returns
    -------
    list of Scenario
        In the order given, with one for each point of a sweep.
    """
    found: list[tuple[str, Scenario]] = []
    for spec in listed_specs(scenarios):
        if isinstance(spec, Scenario):
            found.append((spec.name, spec))
        else:
            found += [(str(path), _read(path)) for path in find_files(spec)]
    if plant is not None:
        loaded = load_plant(plant)
        found = [(origin, _with_plant(one, loaded)) for origin, one in found]
    found = [(origin, override(one, as_overrides(overrides))) for origin, one in found]
    count = sum(math.prod(map(len, one.sweep.values())) for _, one in found)
    if count > MAX_SCENARIOS:
        raise InputError(f"the job has {count:,} scenarios; the limit is {MAX_SCENARIOS:,}.")
    points = _distinct((origin, point) for origin, one in found for point in _points(one))
    for scenario in points:
        extremes(scenario, len(points))
        for note in [*scenario.feeder_notes(), *_inertia_notes(scenario)]:
            warnings.warn(note, NaimNote, stacklevel=2)
    return points


def _inertia_notes(scenario: Scenario) -> list[str]:
    return [
        f"With inertia_s = {droop.inertia_s:g} the power filter is the droop's main lag, but naim "
        "takes its window and threshold from ωf, and may trip on noise. The same law with the lags "
        f"exchanged is omega_f_rad_s = {droop.power_filter_rad_s:g} and power_filter_rad_s = "
        f"{droop.omega_f_rad_s:g}."
        for droop in ((scenario.droop,) if scenario.case else scenario.droops)
        if droop.inertia_s is not None
        and droop.omega_f_rad_s > droop.power_filter_rad_s
        and not droop.damping_pu
    ]


def _with_plant(scenario: Scenario, plant: Plant) -> Scenario:
    values = tables_of(scenario)
    kept = scenario.inverter.model_dump(include=set(SET_POINTS), exclude_unset=True)
    put_plant(values, plant, kept)
    return _checked(values, f"{scenario.name} with {plant.inverter.plant_name}")


def listed_specs(given: ScenarioSpec | Iterable[ScenarioSpec]) -> list[ScenarioSpec]:
    """Take one scenario or several."""
    single = isinstance(given, str | Scenario | Mapping) or not isinstance(given, Iterable)
    specs: list[Any] = [given] if single else list(given)  # type: ignore[arg-type]
    for spec in specs:
        if not isinstance(spec, str | os.PathLike | Scenario):
            raise InputError(f"{spec!r:.60} is no scenario. Give a name, a path or a Scenario.")
    return specs


def as_overrides(overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    if overrides is None:
        return {}
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise InputError(f'overrides = {overrides!r:.60}: write it as {{"grid.scr": 6}}.')
    return dict(overrides)


def _points(scenario: Scenario) -> list[Scenario]:
    check_keys(scenario, scenario.name)
    if not scenario.sweep:
        return [scenario]
    return [_checked(tidy_scenario(p, p["name"]), p["name"]) for p in sweep_points(scenario)]


def _distinct(found: Iterable[tuple[str, Scenario]]) -> list[Scenario]:
    """A name keys a scenario's results and files, and some file systems ignore letter case."""
    by_name: dict[str, tuple[str, Scenario]] = {}
    for origin, scenario in found:
        first_origin, first = by_name.setdefault(scenario.name.casefold(), (origin, scenario))
        if first != scenario:
            raise InputError(
                f"{first_origin} and {origin} differ, but both have the name '{scenario.name}'. "
                "Give each its own name."
            )
    return [scenario for _, scenario in by_name.values()]


def _read(path: Path) -> Scenario:
    if (suffix := path.suffix.lower()) in _OTHER_FILES:
        raise InputError(f"{path}: is no scenario file. {_OTHER_FILES[suffix]}")
    refuse_newer(tables := read_toml(path), FORMAT, path)
    if not (values := tidy_scenario(tables, str(path))):
        raise InputError(f"{path}: is empty. `naim new NAME` writes a scenario to start from.")
    named = {"name": path.stem.encode(errors="replace").decode(), **values}
    return _checked(named, str(path), path.parent)


def _locate_files(values: Mapping[str, Any], folder: Path) -> None:
    """Give each named file its full path, so that the stored scenario runs from anywhere."""
    for key, locate in _FILE_KEYS.items():
        *tables, name = key.split(".")
        table: Any = values
        for part in tables:
            table = table.get(part) if isinstance(table, Mapping) else None
        if isinstance(table, dict) and isinstance(table.get(name), str):
            table[name] = locate(table[name], folder)
    network = values.get("network")
    inverters = network.get("inverters") if isinstance(network, Mapping) else None
    for each in inverters if isinstance(inverters, list) else ():
        if isinstance(each, dict) and isinstance(each.get("plant"), str):
            each["plant"] = locate_plant(each["plant"], folder)
    sweep = values.get("sweep")
    for key in ("network.source", "case.file", "case.dyr") if isinstance(sweep, dict) else ():
        if isinstance(rows := values["sweep"].get(key), list):
            rows[:] = [
                _FILE_KEYS[key](row, folder) if isinstance(row, str) else row for row in rows
            ]


def _checked(values: Mapping[str, Any], where: str, folder: Path = Path()) -> Scenario:
    _locate_files(values, folder)
    scenario = validate(Scenario, values, where)
    if not _is_plain_data(scenario.sweep):
        raise InputError(f"{where}: [sweep] may hold only finite numbers, true, false and text.")
    for name, settings in scenario.detectors.items():
        if name in BUILT_IN:  # only the job knows any other detector
            settings_for(resolve(name), settings, where)
        elif not _is_plain_data(settings):
            raise InputError(
                f"{where}: detectors.{name} may hold only finite numbers, true, false, text and "
                "lists of them."
            )
    return scenario


def _is_plain_data(value: Any) -> bool:
    try:
        json.dumps(value, allow_nan=False, ensure_ascii=False).encode()
        to_jsonable_python(value)
    except (TypeError, ValueError, RecursionError):
        return False
    return True


def override(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """Return the scenario with dotted keys, such as `grid.scr` or `events.0.at_s`, replaced."""
    if not overrides:
        return scenario
    values = tables_of(scenario)
    for key, value in overrides.items():
        apply_override(values, key, value, scenario.name)
    return _checked(tidy_scenario(values, scenario.name), scenario.name)


def to_toml(scenario: Scenario) -> str:
    """Return the scenario with every default written out."""
    return tomli_w.dumps(tables_of(scenario))
