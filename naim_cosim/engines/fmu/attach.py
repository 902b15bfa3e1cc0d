"""Put a job's FMU and mapping into its scenarios, so that the stored ones repeat the job."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from naim_cosim.engines.base import Engine
from naim_cosim.engines.fmu.engine import FmuEngine
from naim_cosim.engines.fmu.mapping import FORMAT, Mapping
from naim_cosim.engines.fmu.pyfmi_loader import LoadedModel
from naim_cosim.engines.mappings import MappingSpec, full_path, merged, read_mapping
from naim_cosim.errors import InputError
from naim_cosim.scenario.schema import Scenario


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


def _with_changes(given: dict[str, Any], loaded: LoadedModel) -> dict[str, Any]:
    """What was set in PyFMI holds in every run, unless the mapping sets it too."""
    if "outputs" not in given:
        return {}
    driven = {link["variable"] for link in given.get("inputs", {}).values()}
    changed = {name: v for name, v in loaded.changed_parameters.items() if name not in driven}
    return {"parameters": changed | given.get("parameters", {})}
