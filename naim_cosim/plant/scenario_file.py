"""Find, read, override and write scenario files."""

import copy
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from naim_cosim.errors import InputError, suggestion
from naim_cosim.plant.scenario import FORMAT, Scenario
from naim_cosim.resources import resource
from naim_cosim.settings import validate
from naim_cosim.text import read_toml

ScenarioSpec = str | os.PathLike[str] | Scenario
_NAMED_TABLES = ("detectors", "sweep", "random")  # their keys are the user's own words


def suites() -> dict[str, list[Path]]:
    """Return the built-in suites and their files."""
    folders = sorted(path for path in resource("scenarios").iterdir() if path.is_dir())
    return {folder.name: sorted(folder.glob("*.toml")) for folder in folders}


def find_files(spec: str | os.PathLike[str]) -> list[Path]:
    """Return the files of a suite, of a built-in scenario, of a folder, or the file itself."""
    built_in = suites()
    built_in |= {path.stem: [path] for paths in built_in.values() for path in paths}
    by_lower_case = {name.lower(): paths for name, paths in built_in.items()}
    if isinstance(spec, str) and spec.lower() in by_lower_case:
        return by_lower_case[spec.lower()]
    path = Path(spec)
    if os.path.isdir(path):  # noqa: PTH112 - unlike Path's, it answers for any name
        if not (files := sorted(path.glob("*.toml"))):
            raise InputError(f"{spec}: this folder holds no .toml scenario.")
        return files
    if os.path.exists(path) or path.suffix.lower() == ".toml":  # noqa: PTH110
        return [path]
    raise InputError(f"'{spec}' is no suite, scenario or file. {suggestion(str(spec), built_in)}")


def load_scenarios(
    specs: Iterable[ScenarioSpec], overrides: Mapping[str, Any] | None = None
) -> list[Scenario]:
    """Return the scenarios that the specs name, each with the overrides applied."""
    scenarios = []
    for spec in specs:
        if isinstance(spec, Scenario):
            scenarios.append(override(spec, overrides or {}))
        else:
            scenarios += [override(_read(path), overrides or {}) for path in find_files(spec)]
    return scenarios


def _read(path: Path) -> Scenario:
    values = _tidy_keys(read_toml(path))
    if not values:
        raise InputError(f"{path}: is empty. `naim new NAME` writes a scenario to start from.")
    if isinstance(version := values.get("format"), int) and version > FORMAT:
        raise InputError(f"{path}: has format {version}, which needs a newer naim-cosim.")
    return validate(Scenario, {"name": path.stem, **values}, str(path))


def _tidy_keys(value: Any, named: bool = False) -> Any:
    """Forgive capitals and stray blanks in keys."""
    if isinstance(value, list):
        return [_tidy_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    keys = [key if named else key.strip().lower().replace(" ", "_") for key in value]
    if len(set(keys)) < len(keys):
        keys = list(value)  # two spellings of one key: validation names the odd one
    return {k: _tidy_keys(v, k in _NAMED_TABLES) for k, v in zip(keys, value.values(), strict=True)}


def override(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """Return the scenario with dotted keys, such as `grid.scr` or `events.0.at_s`, replaced."""
    if not overrides:
        return scenario
    values = scenario.model_dump(mode="json", exclude_none=True)
    for key, value in overrides.items():
        _assign(values, key, copy.deepcopy(value), scenario.name)
    return validate(Scenario, values, scenario.name)


def _assign(node: Any, key: str, value: Any, where: str) -> None:
    parts = key.split(".")
    for depth, part in enumerate(parts):
        above, last = ".".join(parts[:depth]), depth == len(parts) - 1
        if isinstance(node, list):
            if not part.isdecimal() or int(part) >= len(node):
                raise InputError(
                    f"{where}: cannot set '{key}': {above} has {len(node)} entries, counted from 0."
                )
            slot: int | str = int(part)
        elif isinstance(node, dict):
            slot = part
            node.setdefault(part, {})
        else:
            raise InputError(f"{where}: cannot set '{key}': {above} is a value, not a table.")
        if last:
            node[slot] = value  # type: ignore[index]
        node = node[slot]  # type: ignore[index]


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value is TOML, or else plain text."""
    parsed = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as grid.scr=6.")
        try:
            parsed[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            parsed[key] = text
    return parsed


def to_toml(scenario: Scenario) -> str:
    """Return the scenario with every default written out."""
    return tomli_w.dumps(scenario.model_dump(mode="json", exclude_none=True))
