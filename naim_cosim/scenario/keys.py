"""List every table and key of a scenario file, from the declarations."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_origin

import tomli_w
from pydantic import BaseModel

from naim_cosim.detectors.registry import BUILT_IN, resolve
from naim_cosim.scenario.feeder import FeederInverter
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import choices_in, declared, models_in, types_in
from naim_cosim.theory.droop import Droop


def toml_value(value: Any) -> str:
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


@dataclass(frozen=True)
class Key:
    """One declared key. Its default is None if it is required or may stay unset."""

    name: str
    meaning: str
    default: Any
    required: bool
    annotation: Any
    unit: str = ""
    low: float | None = None
    high: float | None = None

    @property
    def allowed(self) -> str:
        if self.low is not None and self.high is not None:
            return f"{self.low:g} to {self.high:g}"
        choices = [True, False] if bool in types_in(self.annotation) else []
        return ", ".join(map(toml_value, choices + choices_in(self.annotation)))


@dataclass(frozen=True)
class Table:
    """One table. The top level has the path "", and an event has a kind."""

    path: str
    about: str
    keys: tuple[Key, ...]
    kind: str | None = None
    repeats: bool = False  # it is written [[path]]


def tables() -> list[Table]:
    """Return the top level, its tables, each kind of event, and each built-in detector's table."""
    found = [_table("", Scenario), *_inner_tables("", Scenario)]
    return found + [_table(f"detectors.{name}", resolve(name).settings_type) for name in BUILT_IN]


def _inner_tables(prefix: str, owner: type[BaseModel]) -> Iterator[Table]:
    for name, field in owner.model_fields.items():
        if (origin := get_origin(field.annotation)) is not dict:
            for model in models_in(field.annotation):
                yield _table(prefix + name, model, repeats=origin is tuple)
                yield from _inner_tables(f"{prefix}{name}.", model)


def _table(path: str, model: type[BaseModel], repeats: bool = False) -> Table:
    about = (inspect.getdoc(model) or "").partition("\n")[0]
    kind = model.model_fields["kind"].default if "kind" in model.model_fields else None
    return Table(path, about, tuple(_keys(model)), kind, repeats)


def _keys(model: type[BaseModel]) -> Iterator[Key]:
    fields = model.model_fields.items()
    if model is FeederInverter:  # its own keys go before those of [inverter] and [droop]
        shared = Inverter.model_fields | Droop.model_fields
        fields = dict(sorted(fields, key=lambda item: item[0] in shared)).items()
    for name, field in fields:
        is_table = get_origin(field.annotation) is dict or any(models_in(field.annotation))
        if name == "kind" or is_table:
            continue
        required, facts = field.is_required(), declared(model, name)
        default = None if required else field.get_default(call_default_factory=True)
        limits = facts.get("unit", ""), facts.get("low"), facts.get("high")
        yield Key(name, field.description or "", default, required, field.annotation, *limits)
