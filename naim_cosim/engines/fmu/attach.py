"""Put a job's FMU and mapping into its scenarios, so that the stored ones repeat the job."""

import os
from collections.abc import Mapping as AnyMapping
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from naim_cosim.engines.base import Engine
from naim_cosim.engines.fmu.engine import FmuEngine
from naim_cosim.engines.fmu.mapping import FORMAT, Mapping, MappingSpec
from naim_cosim.engines.fmu.pyfmi_loader import LoadedModel
from naim_cosim.errors import InputError, refuse_newer
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import Settings, validate
from naim_cosim.text import read_toml


def attach(
    scenarios: Sequence[Scenario], fmu: object, mapping: MappingSpec | None
) -> tuple[list[Scenario], type[Engine]]:
    """Return the scenarios and their engine. `fmu` is a path, a model in PyFMI, or None."""
    given = _read(mapping)
    if given and (twice := [one.name for one in scenarios if "outputs" in one.fmu]):
        raise InputError(f"{twice[0]}: it has its own [fmu.outputs], so it takes no other mapping.")
    engine: type[Engine] = FmuEngine
    if isinstance(fmu, str | os.PathLike):
        given["file"] = full_path(os.fspath(fmu), Path())
    elif fmu is not None:
        loaded = LoadedModel(fmu)
        engine = type("LoadedFmuEngine", (FmuEngine,), {"loaded": loaded})
        given |= {"loader": "pyfmi"} | _with_changes(given, loaded)
    # A scenario's own keys, which --set has changed by now, come before the mapping's.
    file = {"file": given["file"]} if fmu is not None and "file" in given else {}
    return [s.model_copy(update={"fmu": merged(given, s.fmu) | file}) for s in scenarios], engine


def _read(mapping: MappingSpec | None) -> dict[str, Any]:
    if mapping is None:
        return {}
    table, where = read_mapping(mapping, Mapping, FORMAT)
    if "outputs" not in table:
        raise InputError(
            f"{where}: [outputs] is empty. In a draft, uncomment the lines that apply."
        )
    return table


def read_mapping(
    mapping: MappingSpec, schema: type[Settings], newest: int
) -> tuple[dict[str, Any], str]:
    """Return what a mapping sets, with its `file` as a full path, and its name for messages."""
    if isinstance(mapping, AnyMapping):
        values, where, folder = dict(mapping), "the mapping", Path()
    else:
        values, where, folder = read_toml(Path(mapping)), str(mapping), Path(mapping).parent
    refuse_newer(values, newest, where)
    table = validate(schema, values, where).model_dump(exclude_defaults=True)
    if "file" in table:
        table["file"] = full_path(table["file"], folder)
    return table, where


def full_path(name: str, folder: Path) -> str:
    return str((folder / os.path.expanduser(name)).absolute())  # noqa: PTH111


def _with_changes(given: dict[str, Any], loaded: LoadedModel) -> dict[str, Any]:
    """What was set in PyFMI holds in every run, unless the mapping sets it too."""
    if "outputs" not in given:
        return {}
    driven = {link["variable"] for link in given.get("inputs", {}).values()}
    changed = {name: v for name, v in loaded.changed_parameters.items() if name not in driven}
    return {"parameters": changed | given.get("parameters", {})}


def merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Merge [outputs], [inputs] and [parameters] entry by entry."""
    tables = (key for key in over if isinstance(over[key], dict) and key in under)
    return under | over | {k: under[k] | over[k] for k in tables if isinstance(under[k], dict)}
