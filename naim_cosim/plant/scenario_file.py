"""Find, read, override and write scenario files."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from naim_cosim.detectors.registry import BUILT_IN, resolve, settings_for
from naim_cosim.errors import InputError, suggestion
from naim_cosim.plant.overrides import assign, parse_assignments
from naim_cosim.plant.scenario import FORMAT, Scenario
from naim_cosim.plant.spelling import tidy
from naim_cosim.resources import resource
from naim_cosim.settings import validate
from naim_cosim.text import read_toml

__all__ = [
    "ScenarioSpec",
    "find_files",
    "load_scenarios",
    "override",
    "parse_assignments",
    "suites",
    "to_toml",
]

ScenarioSpec = str | os.PathLike[str] | Scenario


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
    # Unlike Path's methods, os.path answers for any name.
    name = os.path.expanduser(spec)  # noqa: PTH111
    if os.path.isdir(name):  # noqa: PTH112
        if not (files := _files_in(Path(name))):
            raise InputError(f"{spec}: this folder holds no .toml scenario.")
        return files
    if os.path.exists(name) or name.lower().endswith(".toml"):  # noqa: PTH110
        return [Path(name)]
    if os.path.isfile(f"{name}.toml"):  # noqa: PTH113
        return [Path(f"{name}.toml")]
    raise InputError(f"'{name:.200}' is no suite, scenario or file. {suggestion(name, built_in)}")


def load_scenarios(
    specs: Iterable[ScenarioSpec], overrides: Mapping[str, Any] | None = None
) -> list[Scenario]:
    """Return the scenarios that the specs name, once each, with the overrides applied."""
    if isinstance(specs, str | os.PathLike | Scenario):
        specs = [specs]
    found: list[tuple[str, Scenario]] = []
    for spec in specs:
        if isinstance(spec, Scenario):
            found.append((spec.name, spec))
        else:
            found += [(str(path), _read(path)) for path in find_files(spec)]
    return _distinct((origin, override(one, overrides or {})) for origin, one in found)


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
    values = tidy(read_toml(path), Scenario, str(path))
    if not values:
        raise InputError(f"{path}: is empty. `naim new NAME` writes a scenario to start from.")
    if isinstance(version := values.get("format"), int) and FORMAT < version < 1000:
        raise InputError(f"{path}: has format {version}, which needs a newer naim-cosim.")
    return _checked({"name": path.stem.encode(errors="replace").decode(), **values}, str(path))


def _checked(values: Mapping[str, Any], where: str) -> Scenario:
    scenario = validate(Scenario, values, where)
    for name, settings in scenario.detectors.items():
        if name in BUILT_IN:  # only the job knows any other detector
            settings_for(resolve(name), settings, where)
        elif not _can_be_saved(scenario, name):
            raise InputError(
                f"{where}: detectors.{name} may hold only finite numbers, true, false, text and "
                "lists of them."
            )
    return scenario


def _can_be_saved(scenario: Scenario, detector: str) -> bool:
    try:
        json.dumps(scenario.detectors[detector], allow_nan=False, ensure_ascii=False).encode()
        scenario.model_dump(mode="json", include={"detectors": {detector}})
    except (TypeError, ValueError, RecursionError):
        return False
    return True


def override(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """Return the scenario with dotted keys, such as `grid.scr` or `events.0.at_s`, replaced."""
    if not overrides:
        return scenario
    values = _tables(scenario)
    for key, value in overrides.items():
        assign(values, key, value, scenario.name)
    return _checked(tidy(values, Scenario, scenario.name), scenario.name)


def _tables(scenario: Scenario) -> dict[str, Any]:
    values = scenario.model_dump(mode="json", exclude_none=True)
    values["detectors"] = {  # exclude_none does not reach into plain dictionaries
        name: {key: value for key, value in settings.items() if value is not None}
        for name, settings in values["detectors"].items()
    }
    return values


def to_toml(scenario: Scenario) -> str:
    """Return the scenario with every default written out."""
    return tomli_w.dumps(_tables(scenario))
