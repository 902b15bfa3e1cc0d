"""Declare a parameter once, and check users' values against that declaration."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import UnionType
from typing import TYPE_CHECKING, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from naim_cosim.errors import InputError, suggestion
from naim_cosim.parameter_docs import completed_from

Model = TypeVar("Model", bound=BaseModel)
REQUIRED: Any = ...
_DEEPEST = 6  # tables and lists within each other


class Settings(BaseModel):
    """A frozen table of parameters that refuses unknown keys, NaN and infinity.

    Parameters
    ----------
    **values
        Those that a subclass declares with `parameter`, each in its declared unit.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        str_max_length=10_000,  # any limit also refuses undecodable bytes from a command line
    )

    @model_validator(mode="before")
    @classmethod
    def _numpy_values_are_plain(cls, values: Any) -> Any:
        return without_numpy(values)

    if not TYPE_CHECKING:  # a type checker must go on seeing each table's own keys

        def __init__(self, /, **values: Any) -> None:
            with _explained(type(self), type(self).__name__):
                super().__init__(**values)

        __init__.__pydantic_base_init__ = True  # or nested tables would lose their place in errors


def without_numpy(value: Any, depth: int = _DEEPEST) -> Any:
    """Return the value with Python's own numbers, texts and lists in place of NumPy's."""
    kind = type(value)
    if kind is dict and depth:
        return {key: without_numpy(item, depth - 1) for key, item in value.items()}
    if kind in (list, tuple) and depth:
        return kind([without_numpy(item, depth - 1) for item in value])
    if kind.__module__ != "numpy" or not hasattr(value, "tolist"):
        return value
    if value.ndim:
        return without_numpy(list(value), depth)
    # Through its text, a float32 of 0.05 stays 0.05.
    return float(str(value)) if value.dtype.kind == "f" else value.item()


def parameter(
    default: Any, unit: str, meaning: str, low: float | None = None, high: float | None = None
) -> Any:
    """Declare one of a `Settings` class's parameters.

    Parameters
    ----------
    default
        Its value when none is given.
    unit : str
        Such as "s" or "pu"; empty for a pure number.
    meaning : str
        A few words, for messages and references.
    low, high : float, optional
        Its inclusive range, in that unit.

    Returns
    -------
    pydantic.fields.FieldInfo
        What to assign to the class's attribute.
    """
    strict = True if low is not None or high is not None else None  # or true would pass as 1
    extra: dict[str, Any] = {"unit": unit, "low": low, "high": high}
    return Field(
        default, description=meaning, ge=low, le=high, strict=strict, json_schema_extra=extra
    )


def declared(model: type[BaseModel], name: str) -> dict[str, Any]:
    """Return the `unit`, `low` and `high` of a field, as far as it declares them."""
    extra = model.model_fields[name].json_schema_extra
    return dict(extra) if isinstance(extra, dict) else {}


def with_declared_parameters(model: type[Model]) -> type[Model]:
    """Add a Parameters section to a table's docstring, from what `parameter` declared."""
    entries = []
    for name, field in model.model_fields.items():
        unit = declared(model, name).get("unit")
        heading = f"{name} : float, in {unit}" if unit else name
        meaning = field.description or f"as [{name}] in a file, whose keys the key reference gives"
        has_default = isinstance(field.default, int | float)
        default = f"; by default {field.default}" if has_default else ""
        entries.append(f"{heading}\n    {meaning}{default}.")
    return completed_from("\n".join(entries))(model)


def validate(model: type[Model], values: Mapping[str, Any], where: str, prefix: str = "") -> Model:
    """Build `model`, or raise one InputError that names `where`, the key and the cause."""
    with _explained(model, where, prefix):
        return model.model_validate(values)


@contextmanager
def _explained(model: type[BaseModel], where: str, prefix: str = "") -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the news.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(f"{where}: {_explain(model, first, prefix)}") from None


def split_names(names: str | Iterable[str]) -> list[str]:
    """Take one name or several. A text may list several, with commas between."""
    given = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return [part.strip() for text in given for part in str(text).split(",") if part.strip()]


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the tables that a field can hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def types_in(annotation: Any) -> tuple[Any, ...]:
    """Return the members of a union, or the one type."""
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def choices_in(annotation: Any) -> list[Any]:
    """Return the values that a field lists, if it does."""
    literals = [one for one in types_in(annotation) if get_origin(one) is Literal]
    return [choice for literal in literals for choice in get_args(literal)]


def _locate(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[type[BaseModel], str]:
    """Return the model that owns the location's last key, and the location as users write it."""
    owner, candidates, path = model, [model], []
    for part in location:
        tagged = [
            m for m in candidates if getattr(m.model_fields.get("kind"), "default", 0) == part
        ]
        if len(candidates) > 1 and tagged:
            candidates = tagged
            continue
        path.append(str(part))
        owner = candidates[0] if candidates else owner
        if isinstance(part, str) and part in owner.model_fields:
            candidates = list(models_in(owner.model_fields[part].annotation))
    return owner, ".".join(path)


def _explain(model: type[BaseModel], error: ErrorDetails, prefix: str) -> str:
    owner, path = _locate(model, error["loc"])
    key, name, kind = (prefix + path).removesuffix("."), path.rpartition(".")[2], error["type"]
    if kind == "extra_forbidden":
        return f"unknown key '{key:.200}'. {_key_hint(model, owner, name)}"
    if kind == "missing":
        return f"'{key}' is missing."
    if kind == "union_tag_not_found":
        return f"'{key}.kind' is missing."
    if kind == "union_tag_invalid":
        known = error["ctx"]["expected_tags"].replace("'", "").split(", ")
        tag = error["ctx"]["tag"][:60]
        return f"'{key}.kind' cannot be '{tag}'. {suggestion(tag, known)}"
    if kind == "value_error":
        return f"{key}: {error['ctx']['error']}" if key else str(error["ctx"]["error"])
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"'{key}' is a table, with the keys that `naim new` lists; it cannot be one value."
    if kind == "tuple_type" and isinstance(error["input"], Mapping):
        return f"'{key}' is a list of tables. Start each with [[{key}]], in double brackets."
    if kind == "too_long":
        return f"'{key}' has too many entries; the limit is {error['ctx']['max_length']}."
    return f"{key} = {_shown(error['input'])}: {_value_hint(owner, name, error)}"


def _shown(value: Any) -> str:
    try:
        return f"{value!r:.60}"
    except (ValueError, RecursionError):  # thousands of digits, or of brackets
        return "…"


def _key_hint(root: type[BaseModel], owner: type[BaseModel], name: str) -> str:
    """Point to the same quantity in its right unit, its right table, or the nearest spelling."""
    for table, field in root.model_fields.items():
        if [name in m.model_fields for m in models_in(field.annotation)] == [True]:
            return f"Did you mean '{table}.{name}'?"
    if hint := _unit_hint(owner, name.lower()):
        return hint
    if name in root.model_fields and "kind" not in owner.model_fields:
        return f"'{name}' belongs at the top of the file, above the first [table]."
    return suggestion(name[:100], owner.model_fields)


def _unit_hint(owner: type[BaseModel], name: str) -> str | None:
    """Name the one or two keys for the same thing, with their units."""
    words = name.split("_")
    units = {key: declared(owner, key).get("unit") for key in owner.model_fields}
    alike = [k for k in units if k.startswith(f"{words[0]}_") and k.endswith(f"_{words[-1]}")]
    for stem in (name, name.rpartition("_")[0]):
        same = [key for key in units if key.startswith(f"{stem}_")]
        if same and len(alike) == 1:  # filter_x_mh may be filter_l_mh, or filter_x_pu
            same = list(dict.fromkeys(alike + same))
        if len(same) == 1 and units[same[0]]:
            return f"Did you mean '{same[0]}'? Its unit is {units[same[0]]}."
        if len(same) == 2 and all(units[key] for key in same):
            return "Did you mean {}, or {}?".format(*(f"'{key}', in {units[key]}" for key in same))
    return None


def _is_quoted_number(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?", value))


def _value_hint(owner: type[BaseModel], name: str, error: ErrorDetails) -> str:
    facts = declared(owner, name) if name in owner.model_fields else {}
    if error["type"] == "string_type":
        return "it must be text, in quotes."
    if error["type"] in ("int_type", "float_type") and _is_quoted_number(error["input"]):
        return "the quotes make it text. Write the number without them."
    if error["type"] in ("bool_type", "bool_parsing"):
        return "it must be true or false."
    if error["type"] in ("tuple_type", "list_type"):
        return "it must be a list, in square brackets."
    if facts.get("low") is None or facts.get("high") is None:
        return f"{error['msg'].replace('Input', 'it', 1).replace('String', 'it', 1)}."
    whole = int in types_in(owner.model_fields[name].annotation)
    number = "a whole number" if whole else "a plain number"
    unit = f", in {facts['unit']}" if facts["unit"] else ""
    return f"it must be {number} from {facts['low']:g} to {facts['high']:g}{unit}."
