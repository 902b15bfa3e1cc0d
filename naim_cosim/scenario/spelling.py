"""Follow users' keys through the scenario schema, forgiving capitals, blanks and hyphens."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from naim_cosim.detectors.registry import BUILT_IN, resolve
from naim_cosim.errors import InputError
from naim_cosim.scenario.network_source import is_net
from naim_cosim.scenario.variation import Draw
from naim_cosim.settings import choices_in, models_in, types_in, without_numpy

_VARYING = (dict[str, list[Any]], dict[str, Draw])


def spelt(word: str, known: Collection[str]) -> str:
    """Return the known word that differs from this one in form only, or else the word itself."""
    if word in known:
        return word  # the usual case, met for every key of every drawn run
    same = [other for other in known if _folded(other) == _folded(word)]
    return same[0] if len(same) == 1 else word


@lru_cache(4096)
def _folded(word: str) -> str:
    return "_".join(word.lower().replace("-", " ").split())


def is_text(annotation: Any) -> bool:
    """A bus may be a name or an index, and there a number stays a number."""
    return str in types_in(annotation) and int not in types_in(annotation)


def member(annotation: Any, key: str, table: Any = None) -> tuple[str, Any]:
    """Return a key's declared spelling and type. What the schema does not know has type Any.

    `table` holds the key. Its `kind`, if any, picks among the kinds of event.
    """
    if get_origin(annotation) in (tuple, list):
        return key, get_args(annotation)[0]
    if annotation in _VARYING:
        return key, Any  # its keys are dotted paths from the top
    if get_origin(annotation) is dict:
        name, inner = spelt(key, BUILT_IN), get_args(annotation)[1]
        is_settings = name in BUILT_IN and get_origin(inner) is dict
        return name, resolve(name).settings_type if is_settings else inner
    fields = _fields(annotation, table)
    name = spelt(key, fields)
    return name, fields.get(name, Any)


def _fields(annotation: Any, table: Any) -> dict[str, Any]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return _fields_of((annotation,), "")  # the usual case, with no kinds to pick among
    entries = table.items() if isinstance(table, Mapping) else ()
    kind = next((str(value) for key, value in entries if _folded(str(key)) == "kind"), "")
    return _fields_of(tuple(models_in(annotation)), kind)


@lru_cache(256)
def _fields_of(models: tuple[type[BaseModel], ...], kind: str) -> dict[str, Any]:
    kinds = {m.model_fields["kind"].default: m for m in models if "kind" in m.model_fields}
    if (kind := spelt(kind, kinds)) in kinds:
        models = (kinds[kind],)
    return {name: field.annotation for m in models for name, field in m.model_fields.items()}


def tidy(value: Any, annotation: Any, where: str) -> Any:
    """Return the value with its keys and choices spelt as declared."""
    value = without_numpy(value, depth=0) if isinstance(value, np.generic) else value
    if annotation is Any or annotation in _VARYING or is_net(value):
        return value
    if isinstance(value, list | tuple):
        return [tidy(item, member(annotation, "0")[1], where) for item in value]
    if isinstance(value, Mapping):
        return _tidy_table(value, annotation, where)
    if isinstance(value, str):
        return spelt(value, [word for word in choices_in(annotation) if isinstance(word, str)])
    if type(value) is int and is_text(annotation) and abs(value) < 1e30:
        return str(value)  # not a float: 2.10 would come out as 2.1
    return value


def _tidy_table(table: Mapping[Any, Any], annotation: Any, where: str) -> dict[str, Any]:
    tidied, written = {}, dict[str, str]()
    for key, value in table.items():
        name, inner = member(annotation, str(key), table if len(table) < 100 else None)
        if name in written:
            raise InputError(f"{where}: '{written[name]}' and '{key}' are the same key. Keep one.")
        tidied[name], written[name] = tidy(value, inner, where), key
    return tidied
