"""Set a scenario's keys by their dotted paths."""

import contextlib
import copy
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any, get_origin

import numpy as np

from naim_cosim.errors import InputError, suggestion
from naim_cosim.scenario.feeder import REACTOR_KEYS
from naim_cosim.scenario.plants import PLACEMENT, as_written
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.spelling import is_text, member, spelt, tidy
from naim_cosim.scenario.variation import MAX_POINTS, Draw, keys_of, overlap, rival_keys, spread
from naim_cosim.settings import models_in

_MAX_DEPTH = 20
_UNSET = "default"
_VARYING = ("sweep", "random")
_LIST_ITEM = r"(events|network\.inverters|network\.sources)\.(\d+)"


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


def tables_of(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario as its file would hold it: without converted values or unset gains."""
    values = scenario.model_dump(mode="json", exclude_none=True)
    for table in ("inverter", "droop", "control"):
        values[table] = as_written(getattr(scenario, table), table)
    values["inverter"]["carrier_hz"] = scenario.shared_carrier_hz
    for index, each in enumerate(scenario.network.inverters if scenario.network else ()):
        for key in set(REACTOR_KEYS) - each.model_fields_set:
            del values["network"]["inverters"][index][key]
        if each.control is not None:
            own = each.control.model_dump(exclude_unset=True, exclude_none=True)
            values["network"]["inverters"][index]["control"] = own
    values["detectors"] = {  # exclude_none does not reach into plain dictionaries
        name: {key: value for key, value in settings.items() if value is not None}
        for name, settings in values["detectors"].items()
    }
    return {key: value for key, value in values.items() if value or key not in _VARYING}


def declared_key(key: str) -> str:
    """Return a dotted key, or several with commas between, spelt as declared."""
    if "," in key:
        return ", ".join(map(declared_key, keys_of(key)))
    annotation: Any = Scenario
    names = []
    for part in _parts(key):
        name, annotation = member(annotation, part)
        names.append(name)
    return ".".join(names)


def tidy_scenario(values: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Spell a file's keys as declared. Quoted and bare dotted keys mean the same."""
    tidied: dict[str, Any] = tidy(values, Scenario, where)
    for table in _VARYING:
        if isinstance(entries := tidied.get(table), Mapping):
            flat = _flat(entries, "", f"{where}: [{table}]")
            tidied[table] = dict(flat)
            if len(tidied[table]) < len(flat):
                raise InputError(f"{where}: [{table}] names a key twice. Keep one.")
            if table == "random":
                tidied[table] = {key: _tidy_draw(key, draw, where) for key, draw in flat}
    return tidied


def _flat(table: Mapping[str, Any], prefix: str, where: str) -> list[tuple[str, Any]]:
    entries = []
    for name, value in table.items():
        try:
            key = declared_key(f"{prefix}{name}")
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if isinstance(value, Mapping) and value and not _is_draw(key, value):
            entries += _flat(value, f"{key}.", where)
        else:
            entries.append((key, _plain(value)))
    return entries


def _is_draw(key: str, table: Mapping[str, Any]) -> bool:
    named = any(spelt(str(name), Draw.model_fields) in Draw.model_fields for name in table)
    annotation = Any if "," in key else _type_at(key)
    is_value = annotation is not Any and get_origin(annotation) not in (dict, tuple)
    return named or (is_value and not any(models_in(annotation)))


def _plain(value: Any) -> Any:
    """Python callers sweep over arrays and ranges."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [v.tolist() if isinstance(v, np.generic) else v for v in value[: MAX_POINTS**2]]
    return value


def _tidy_draw(key: str, draw: Any, where: str) -> Any:
    if not isinstance(draw, Mapping):
        raise InputError(
            f"{where}: random.{key:.80} needs a distribution, such as {{ uniform = [1, 2] }} or "
            "{ choice = [1, 2] }."
        )
    names = {name: spelt(str(name), Draw.model_fields) for name in draw}
    if unknown := [name for name in names.values() if name not in Draw.model_fields]:
        hint = suggestion(unknown[0], Draw.model_fields)
        raise InputError(f"{where}: unknown key 'random.{key:.80}.{unknown[0]:.80}'. {hint}")
    return {names[name]: _plain(value) for name, value in draw.items()}


def apply_override(values: dict[str, Any], key: str, value: Any, where: str) -> None:
    """Set a key and stop it from varying; or, as `sweep.KEY` or `random.KEY`, make it vary."""
    table, _, entry = key.partition(".")
    if (table := spelt(table, _VARYING)) in _VARYING and entry:
        entry = declared_key(entry)
        for one in keys_of(entry):
            _pin(values, one)
        if value is not None:
            values.setdefault(table, {})[entry] = value
        return
    assign(values, key, value, where)
    if table not in _VARYING:
        _pin(values, key := declared_key(key))
        if value is None and (item := re.fullmatch(_LIST_ITEM, key)):
            _renumber(values, item[1], int(item[2]))
    values |= tidy_scenario({t: values[t] for t in _VARYING if t in values}, where)


def _pin(values: dict[str, Any], key: str) -> None:
    for table in _VARYING:
        if isinstance(entries := values.get(table), dict):
            narrowed = (_without(key, entry, rows) for entry, rows in entries.items())
            values[table] = {entry: rows for entry, rows in narrowed if entry}


def _without(pinned: str, entry: str, rows: Any) -> tuple[str, Any]:
    """Take a key out of an entry, and its column out of the rows."""
    keys = keys_of(entry)
    kept = [index for index, key in enumerate(keys) if not overlap(key, pinned)]

    def narrow(given: Any) -> Any:
        if not isinstance(given, list):
            return given
        columns = [[v for k, v in enumerate(spread(r, len(keys))) if k in kept] for r in given]
        return [row[0] if len(row) == 1 else row for row in columns]

    if len(kept) < len(keys):
        if isinstance(rows, dict):
            rows = {k: narrow([v])[0] if k == "sign" else narrow(v) for k, v in rows.items()}
        else:
            rows = narrow(rows)
    return ", ".join(keys[index] for index in kept), rows


def _renumber(values: dict[str, Any], listed: str, removed: int) -> None:
    number = re.compile(rf"(?<={re.escape(listed)}\.)\d+")

    def lower(found: re.Match[str]) -> str:
        return str(int(found[0]) - (int(found[0]) > removed))

    for table in _VARYING:
        if isinstance(entries := values.get(table), dict):
            values[table] = {number.sub(lower, k): v for k, v in entries.items()}


def assign(values: dict[str, Any], key: str, value: Any, where: str) -> None:
    """Set one dotted key in a scenario's tables, in place of its other forms.

    None removes it, which restores its default.
    """
    node: Any = values
    annotation: Any = Scenario
    parts, names = _parts(key), []
    for depth, part in enumerate(parts):
        owner = annotation
        name, annotation = member(owner, part, node)
        slot = _open_slot(node, name, f"{where}: cannot set '{key:.80}': {'.'.join(parts[:depth])}")
        parent, node = node, node[slot]
        names.append(name)
    misspelt = annotation is Any and any(models_in(owner))  # kept, for validation to name it
    if value is None and not misspelt:
        del parent[slot]
    else:
        parent[slot] = copy.deepcopy(value)
    for rival in rival_keys(".".join(names)):
        parent.pop(rival.rpartition(".")[2], None)
    if names[0] == "network" and slot == "plant" and "plant_name" in parent:
        for stale in set(parent) - {"plant", *PLACEMENT}:  # or the last plant's keys would win
            del parent[stale]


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
