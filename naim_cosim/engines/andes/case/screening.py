"""Let through to ANDES only what is data: known models, their parameters, and plain values.

ANDES looks up the text of some cells as attributes of its own objects, opens the path in others,
and takes settings that start compilers and network clients. Each of those is checked or dropped.
"""

import ast
import csv
import io
import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.case import reader
from naim_cosim.engines.andes.case.reader import BASES, CaseFile, Row, Tables
from naim_cosim.errors import InputError, cause_of
from naim_cosim.scenario.spelling import spelt

MAX_EVENTS = 2000  # of the case's own, with each row of a time series
_MAX_TEXT, _MAX_SHUNT_STEPS = 1000, 1000
_NOT_SIMULATED = ("_config", "Output", "Summary")


@dataclass(frozen=True)
class Case:
    """A case that is safe to build. Every row has an idx. Nothing may change the tables."""

    path: Path
    tables: Tables
    config: tuple[str, ...]  # as "PQ.p2p=1"
    caveats: tuple[str, ...]

    def rows(self, kind: str) -> list[tuple[str, Row]]:
        """Return the devices of a model or a group, each with its model."""
        models = (name for name in self.tables if kind in (name, catalogue().models[name].group))
        return [(name, row) for name in models for row in self.tables[name]]


@cache
def catalogue() -> private.System:
    """Return an empty system, in which to look up models and their parameters."""
    with private.silenced():
        return private.new_system(())


def model_name(name: str) -> str:
    """Return a model's present name for an older one, such as Toggler."""
    alias = catalogue().model_aliases.get(name)
    return name if alias is None else str(alias.class_name)


def load_case(file: str, dyr: str | None = None) -> Case:
    """Read and check the case that a scenario names."""
    paths = reader.case_path(file), reader.case_path(dyr) if dyr else None
    return _load(*paths, tuple(hash(reader.read_bytes(path)) for path in paths if path))


@lru_cache(4)
def _load(path: Path, dyr: Path | None, _contents: object) -> Case:
    return _screen(reader.read_case(path, dyr))


def _screen(file: CaseFile) -> Case:
    tables: Tables = {}
    unknown = list(file.unknown_models)
    for sheet, rows in file.tables.items():
        name = model_name(sheet)
        if rows and name not in _NOT_SIMULATED:
            if name in catalogue().models:
                own = [
                    _row(name, row, f"{file.path}: {name} row {k}") for k, row in enumerate(rows, 1)
                ]
                tables.setdefault(name, []).extend(own)
            else:
                unknown.append(sheet)
    _number_devices(tables, file.path)
    config, ignored = _config(file.tables.get("_config", []))
    caveats = []
    if unknown:
        caveats.append(f"ANDES has no model {', '.join(unknown):.200}, so those are left out.")
    unused = [] if file.path.suffix.lower() == ".raw" else _unused_columns(file)
    if unused:
        caveats.append(f"ANDES has no parameter {', '.join(unused):.200}, so those are not used.")
    if ignored:
        caveats.append(f"These settings of the case are not used: {', '.join(ignored):.200}.")
    return Case(file.path, tables, config, tuple(caveats))


@lru_cache(4096)
def _key(name: str, column: str) -> str:
    """Return the model's spelling of a column that differs only in case or in spaces."""
    return spelt(column.strip(), catalogue().models[name].params)


def _unused_columns(file: CaseFile) -> list[str]:
    """A misspelt parameter would silently take its default."""
    return [
        f"{sheet}.{column}"
        for sheet, rows in file.tables.items()
        if model_name(sheet) in catalogue().models.keys() - _NOT_SIMULATED
        for column in {key: None for row in rows for key in row if not _is_blank(row[key])}
        if _key(model_name(sheet), column)
        not in (*catalogue().models[model_name(sheet)].params, "uid")
    ]


def _row(name: str, row: Row, where: str) -> Row:
    from andes.core.param import ExtParam, NumParam

    parameters = catalogue().models[name].params
    kept: Row = {}
    for column, given in row.items():
        key = _key(name, column)
        value = given.item() if isinstance(given, np.generic) else given
        declared = parameters.get(key)
        if declared is None or isinstance(declared, ExtParam) or _is_blank(value):
            continue
        try:
            if name == "ShuntSw" and key in ("gs", "bs", "ns"):
                kept[key] = _shunt_blocks(value, key)
            elif isinstance(declared, NumParam) and declared.vtype in (float, int):
                kept[key] = _number(value)
            else:
                kept[key] = _label(value)
        except ValueError as error:
            raise InputError(f"{where}: {key} = {value!r:.60}: {error}") from None
    for key, declared in parameters.items():
        if key not in kept and declared.get_property("mandatory"):
            raise InputError(f"{where}: {key} is missing.")
    return kept


def _is_blank(value: Any) -> bool:
    return value is None or value == "" or (isinstance(value, float) and math.isnan(value))


def _number(value: Any) -> float:
    try:
        number = float(value)
    except (ValueError, TypeError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise ValueError("it must be a number.")
    return number


def _label(value: Any) -> int | float | str:
    if isinstance(value, str) and re.fullmatch(r"0|[1-9][0-9]{0,17}", value):
        return int(value)  # a spreadsheet may hold an idx as text on one sheet only
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, int | float) or (isinstance(value, str) and len(value) <= _MAX_TEXT):
        return value
    raise ValueError(f"it must be a number, or text of at most {_MAX_TEXT} characters.")


def _shunt_blocks(value: Any, key: str) -> str:
    try:
        blocks = ast.literal_eval(value[:_MAX_TEXT]) if isinstance(value, str) else value
    except (SyntaxError, ValueError, TypeError, MemoryError, RecursionError):
        raise ValueError("it must be a list of numbers.") from None
    numbers = [_number(each) for each in (blocks if isinstance(blocks, list | tuple) else [blocks])]
    if not sum(map(abs, numbers)) <= (_MAX_SHUNT_STEPS if key == "ns" else 1e9):
        raise ValueError(f"it is too large. A shunt may have {_MAX_SHUNT_STEPS} steps.")
    return str([int(each) for each in numbers] if key == "ns" else numbers)


def _number_devices(tables: Tables, path: Path) -> None:
    """Give each device that has no idx the one that ANDES would."""
    taken: dict[str, set[Any]] = {}
    for name, rows in tables.items():
        model = catalogue().models[name]
        group = taken.setdefault(model.group, set())
        for row in rows:
            if row.get("idx") in group and model.group not in ("TimedEvent", "DataSeries"):
                raise InputError(
                    f"{path}: two devices of {model.group} have the idx {row['idx']!r}."
                )
            count = len(group)
            while "idx" not in row or row["idx"] in group:
                count += 1
                row["idx"] = f"{name}_{count}"
            group.add(row["idx"])


def _config(rows: list[Row]) -> tuple[tuple[str, ...], list[str]]:
    """Return the numeric settings of the bases and the models, and name the others that differ."""
    system, kept, ignored = catalogue(), [], []
    owners = {"System": system, **system.models, **system.routines}
    for row in rows:
        section, key, value = (
            str(row.get(part, "")).strip() for part in ("section", "key", "value")
        )
        config = owners[section].config if section in owners else system.runtime
        default = None if key.startswith("_") else vars(config).get(key)
        wanted = key in BASES if section == "System" else section in system.models
        try:
            number = _number(value)
        except ValueError:
            number = math.nan
        if wanted and isinstance(default, int | float) and math.isfinite(number):
            kept.append(f"{section}.{key}={_label(number)}")
        elif default != number and str(default) != value:
            ignored.append(f"{section:.30}.{key:.30}")
    return tuple(kept), ignored


def check_target(case: Case, row: Row, keys: list[str], where: str) -> str:
    """Return the model of the device that an event of the case acts on.

    `keys` are what it writes. They must be numbers of that model, and no other attribute.
    """
    kind = model_name(str(row["model"]))
    name = next((name for name, each in case.rows(kind) if each["idx"] == row["dev"]), None)
    if name is None:
        raise InputError(f"{where}: the case has no {kind:.60} {row['dev']!r:.60}.")
    model = catalogue().models[name]
    for key in keys:
        if key not in (*model.num_params, *model.services, *model.services_ext):
            raise InputError(f"{where}: '{key:.60}' is no numeric parameter of {name}.")
    return name


def series_file(case: Case, row: Row, where: str) -> tuple[Path, list[float]]:
    """Return the file of a TimeSeries and its times in seconds. It must lie with the case."""
    folder, name = case.path.parent.resolve(), str(row["path"])
    path = (folder / name.replace("\0", "")).resolve()
    if not path.is_relative_to(folder) or path.suffix not in (".csv", ".xlsx"):
        raise InputError(
            f"{where}: path = {name!r:.100}: it must be a csv or xlsx file in the case's folder."
        )
    columns = [str(row.get("tkey", "t")), *names_in(row["fields"])]
    try:
        if path.suffix == ".xlsx":
            rows = reader.read_workbook(path)[row["sheet"]]
        else:
            rows = list(csv.DictReader(io.StringIO(reader.read_bytes(path).decode("utf-8-sig"))))
        table = [[_number(each[column]) for column in columns] for each in rows]
    except InputError:
        raise
    except Exception as error:  # whatever a damaged file raises
        wanted = f"it needs numbers under {', '.join(columns):.100}"
        raise InputError(f"{where}: {path.name}: {wanted}: {cause_of(error)}") from None
    return path, [values[0] for values in table]


def names_in(cell: Any) -> list[str]:
    """Return the names in a cell that has commas between them."""
    return [name.strip() for name in str(cell).split(",")]
