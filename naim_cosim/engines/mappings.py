"""What the mappings of an FMU and of a controller DLL share: reading, parameters, units, drafts."""

import math
import os
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, field_validator, model_validator

from naim_cosim.errors import InputError, NaimError, refuse_newer, suggestion
from naim_cosim.files import safe_name, write_new
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import Settings, parameter, validate
from naim_cosim.text import read_toml

MappingSpec = str | os.PathLike[str] | Mapping[str, Any]


class Scaled(Settings):
    """The base of a link, whose variable holds `scale` times a quantity."""

    @field_validator("scale", check_fields=False)
    @classmethod
    def _can_be_undone(cls, scale: float) -> float:
        if not scale:
            raise ValueError("it cannot be zero.")
        return scale


class Parameter(Settings):
    """A constant, or `offset + scale ×` a key of the scenario."""

    value: Any = None
    key: str | None = parameter(None, "", "such as load.imbalance_p_pu; or seed")
    scale: float = parameter(1.0, "", "factor on the key's value", -1e18, 1e18)
    offset: float = parameter(0.0, "", "added after that", -1e18, 1e18)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.value is None) == (self.key is None):
            raise ValueError(
                'write a constant, or { key = "load.imbalance_p_pu" }. Quote a name with dots.'
            )
        if self.key is None and (self.scale, self.offset) != (1, 0):
            raise ValueError("scale and offset go with a key, not with a constant.")
        finite = isinstance(self.value, float) and math.isfinite(self.value)
        if not (finite or isinstance(self.value, int | str | None)):
            raise ValueError("a constant is a finite number, true, false or text.")
        return self

    def resolved(self, keys: Mapping[str, object], where: str, scenario: str) -> Any:
        """Return the constant, or the number that it makes of one of a scenario's `keys`."""
        if self.key is None:
            return self.value
        if self.key not in keys:
            raise InputError(
                f"{where}: unknown key '{self.key:.100}'. {suggestion(self.key, keys)}"
            )
        value = keys[self.key]
        if not isinstance(value, int | float):
            raise InputError(f"{where}: {self.key} is no number in the scenario {scenario}.")
        return self.offset + self.scale * value


def short_for(key: str) -> BeforeValidator:
    """Let a bare value stand for the table that has only this key."""
    return BeforeValidator(lambda given: given if isinstance(given, dict) else {key: given})


Parameters = dict[str, Annotated[Parameter, short_for("value")]]


def scenario_values(scenario: Scenario) -> dict[str, Any]:
    """Return the values in the scenario's tables, by dotted key."""
    tables = ((name, table) for name, table in scenario if isinstance(table, Settings))
    return {f"{name}.{key}": value for name, table in tables for key, value in table}


def check_quantity(name: str, known: Iterable[str]) -> None:
    """Raise ValueError for a key of [inputs] or [outputs] that is not among the known ones."""
    if name not in known:
        raise ValueError(f"unknown quantity '{name:.100}'. {suggestion(name[:100], known)}")


def matching_unit(unit: str | None, known: Iterable[str]) -> str | None:
    """Return the known unit that this is, in any case and with any dots. But mW is not MW."""
    given = unit or ""
    for name in known:
        is_milli = given.startswith("m") and name.startswith("M")
        if given.lower().replace(".", "") == name.lower() and not is_milli:
            return name
    return None


def lacking_inputs(names: Iterable[str]) -> str:
    """Return the clause that says which inputs a mapping would need."""
    return f"the mapping's [inputs] lacks {' and '.join(names)}"


def read_mapping(
    mapping: MappingSpec, schema: type[Settings], newest: int
) -> tuple[dict[str, Any], str]:
    """Return what a mapping sets, with its `file` as a full path, and its name for messages."""
    if isinstance(mapping, Mapping):
        values, where, folder = dict(mapping), "the mapping", Path()
    else:
        values, where, folder = read_toml(Path(mapping)), str(mapping), Path(mapping).parent
    refuse_newer(values, newest, where)
    table = validate(schema, values, where).model_dump(exclude_defaults=True)
    if "file" in table:
        table["file"] = full_path(table["file"], folder)
    return table, where


def full_path(name: str, folder: Path) -> str:
    """Return a file's absolute path, taken from `folder`."""
    return str((folder / os.path.expanduser(name)).absolute())  # noqa: PTH111


def merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Merge [outputs], [inputs] and [parameters] entry by entry."""
    tables = (key for key in over if isinstance(over[key], dict) and key in under)
    return under | over | {k: under[k] | over[k] for k in tables if isinstance(under[k], dict)}


def offer_draft(text: str, stem: str, advice: str) -> str:
    """Write a draft in the working folder, and return the sentences that point to it.

    `advice` says what the draft holds and what to do with it.
    """
    try:
        path = _write_draft(text, stem)
    except NaimError as error:
        return f"A draft could not be written: {error}."
    return f"The draft {path} {advice}, then add --mapping {path}."


def _write_draft(text: str, stem: str) -> Path:
    """An untouched draft is named again; an edited one is left alone."""
    names = (f"{safe_name(stem)}.mapping{'' if n == 1 else f'-{n}'}.toml" for n in count(1))
    for path in map(Path, names):
        if not os.path.lexists(path):
            write_new(path, text)
            break
        if os.access(path, os.R_OK) and path.is_file() and path.read_bytes() == text.encode():
            break
    return path
