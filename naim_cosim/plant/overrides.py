"""Set a scenario's keys by their dotted paths."""

import contextlib
import copy
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from naim_cosim.errors import InputError
from naim_cosim.plant.scenario import Scenario
from naim_cosim.plant.spelling import is_text, member
from naim_cosim.settings import models_in

_MAX_DEPTH = 20
_UNSET = "default"


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value is TOML, or else plain text; `default` gives None."""
    parsed: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        takes_text = bool(key) and is_text(_type_at(key))
        if not (key and equals and (text or takes_text)):
            raise InputError(f"--set {assignment:.80}: write KEY=VALUE, such as grid.scr=6.")
        parsed.pop(key, None)  # the last one counts, and in its own place in the order
        parsed[key] = _text(text) if takes_text else _value(text)
    return parsed


def _parts(key: str) -> list[str]:
    parts = [part.strip() for part in re.sub(r"\[(\d+)\]", r".\1", key).split(".")]
    if not all(parts) or len(parts) > _MAX_DEPTH:
        raise InputError(f"'{key:.80}' is no key. Write one such as grid.scr or events.0.at_s.")
    return parts


def _type_at(key: str) -> Any:
    annotation: Any = Scenario
    for part in _parts(key):
        annotation = member(annotation, part)[1]
    return annotation


def _text(text: str) -> str:
    return value if isinstance(value := _value(text), str) else text


def _value(text: str) -> Any:
    if text.lower() == _UNSET:
        return None
    with contextlib.suppress(ValueError, RecursionError):
        if len(document := tomllib.loads(f"value = {text}")) == 1:
            return document["value"]
    for number in (int, float):  # TOML has no .5, 5., 05 or typographic minus
        with contextlib.suppress(ValueError):
            return number(text.replace("−", "-"))
    return text


def assign(values: dict[str, Any], key: str, value: Any, where: str) -> None:
    """Set one dotted key in a scenario's tables. None removes it, which restores its default."""
    node: Any = values
    annotation: Any = Scenario
    parts = _parts(key)
    for depth, part in enumerate(parts):
        owner = annotation
        name, annotation = member(owner, part, node)
        slot = _open_slot(node, name, f"{where}: cannot set '{key:.80}': {'.'.join(parts[:depth])}")
        parent, node = node, node[slot]
    misspelt = annotation is Any and any(models_in(owner))  # kept, for validation to name it
    if value is None and not misspelt:
        del parent[slot]
    else:
        parent[slot] = copy.deepcopy(value)


def _open_slot(node: Any, part: str, refusal: str) -> int | str:
    """Return the part as a key or an index of the node, which gains that entry if it is new."""
    if isinstance(node, dict):
        node.setdefault(part, {})
        return part
    if not isinstance(node, list):
        raise InputError(f"{refusal} is a value, not a table.")
    if part not in map(str, range(len(node) + 1)):
        raise InputError(
            f"{refusal} is a list of {len(node)}, counted from 0. Number {len(node)} adds to it."
        )
    if int(part) == len(node):
        node.append({})
    return int(part)
