"""Each result's tables, as pandas frames. Summaries have the keys of the result's JSON."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from naim_cosim.detectors.base import Decision
from naim_cosim.errors import InputError, suggestion
from naim_cosim.report.formats import jsonable
from naim_cosim.report.output import to_dict
from naim_cosim.signals import SIGNAL_NAMES, Signals
from naim_cosim.signals.command import OFFSETS
from naim_cosim.studies.calibrate.study import CalibrateResult
from naim_cosim.studies.design.results import DesignResult
from naim_cosim.studies.ndz.results import NdzResult
from naim_cosim.studies.records import COUNTS, LABEL_WORDS, YES_OR_NO, RunTable
from naim_cosim.studies.replay.results import ReplayResult
from naim_cosim.studies.reproduce.estimates import Estimate, Row
from naim_cosim.studies.reproduce.study import ReproduceResult
from naim_cosim.studies.result import Result
from naim_cosim.studies.roc.results import RocResult
from naim_cosim.studies.run.results import ScenarioResult
from naim_cosim.studies.simulate.again import ResultWithRuns
from naim_cosim.studies.simulate.results import SimulationResult

_Tables = dict[str, Callable[[], pd.DataFrame]]  # by name; the first is the default

_TEXT = ("scenario", "engine", "detector", "action", "not_run", "label")
_WHOLE = ("seed", "run")
_SETTINGS = ("shipped", "at_ambient_budget", "at_both_budgets")


def frame_of(result: Result, table: str | None) -> pd.DataFrame:
    """Return the table of this name, or the result's first."""
    tables = _tables(result)
    if table is None:
        return next(iter(tables.values()))()
    if not isinstance(table, str) or table not in tables:
        hint = suggestion(str(table), tables)
        raise InputError(f"a {type(result).__name__} has no table {table!r:.60}. {hint}")
    return tables[table]()


def _tables(result: Result) -> _Tables:
    tables: _Tables = {}
    if isinstance(result, ResultWithRuns):
        tables["runs"] = partial(runs_frame, result.records)
    match result:
        case SimulationResult():
            return {"samples": partial(_samples, result), "results": partial(_results, result)}
        case ScenarioResult():
            return tables
        case NdzResult():
            return tables | {"results": partial(_results, result), "map": partial(_map, result)}
        case RocResult():
            return tables | {"results": partial(_roc, result), "curves": partial(_curves, result)}
        case ReplayResult():
            return {"results": partial(_results, result), "trips": partial(_trips, result)}
        case CalibrateResult():
            return {"results": partial(_scores, result)}
        case DesignResult():
            return {"results": partial(_design, result)}
        case ReproduceResult():
            return _protocol_tables(result)
    return tables | {"results": partial(_results, result)}


def runs_frame(table: RunTable) -> pd.DataFrame:
    """Return the rows of runs.csv. Each column is filled in place, so nothing is held twice."""
    names = table.columns
    drawn = names[len(RunTable().columns) :]
    columns = {name: _empty(name, len(table), name in drawn) for name in names}
    start = 0
    for block in table.blocks():
        stop = start + len(block) * len(block[0]["run"])
        for offset, own in enumerate(block):
            for name, values in own.items():
                listed = isinstance(values, list)  # whose items may be lists themselves
                cells = np.fromiter(values, object, len(values)) if listed else values
                columns[name][start + offset : stop : len(block)] = cells
        start = stop
    return pd.DataFrame({name: _typed(name, columns.pop(name)) for name in names}, copy=False)


def _empty(name: str, rows: int, drawn: bool) -> NDArray[Any]:
    if drawn or name in _TEXT:
        return np.full(rows, None)
    if name in YES_OR_NO:
        return np.full(rows, np.nan, np.float16)  # small, and it can hold a gap
    return np.zeros(rows, np.int64) if name in _WHOLE else np.full(rows, np.nan)


def _typed(name: str, values: NDArray[Any]) -> Any:
    if name in YES_OR_NO:
        return pd.arrays.BooleanArray(values > 0, np.isnan(values))
    if name in COUNTS:
        return pd.arrays.IntegerArray(np.nan_to_num(values).astype(np.int64), np.isnan(values))
    if values.dtype == object and name not in _TEXT:
        is_number = pd.api.types.infer_dtype(values) in (
            "floating",
            "integer",
            "mixed-integer-float",
        )
        return pd.to_numeric(values) if is_number else values
    return values


def _records_frame(records: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    rows = [dict(_flattened(jsonable(record))) for record in records]
    frame = pd.DataFrame(rows)
    # A row that lacks a group of values has one None where the others have several columns.
    groups = {name.rpartition(".")[0] for name in frame.columns}
    return frame.drop(columns=[name for name in frame.columns if name in groups])


def _flattened(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested values get dotted names, and an interval gets two columns."""
    for key, value in record.items():
        name = prefix + key
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{name}.")
        elif key == "interval" or key.endswith("_interval"):
            stem = name.removesuffix("interval")
            yield from zip((f"{stem}low", f"{stem}high"), value or (None, None), strict=True)
        else:
            yield name, value


def _results(result: Result) -> pd.DataFrame:
    rows = to_dict(result)["results"]
    return _records_frame({key: x for key, x in row.items() if key != "map"} for row in rows)


def _map(result: NdzResult) -> pd.DataFrame:
    p_pu, q_pu = (values.ravel() for values in np.meshgrid(result.p_pu, result.q_pu))
    frames = (
        pd.DataFrame(
            {"detector": zone.detector, "imbalance_p_pu": p_pu, "imbalance_q_pu": q_pu}
            | {key: getattr(zone, key).ravel() for key in ("found", "missed", "early", "delay_s")}
        )
        for zone in result
    )
    return pd.concat(frames, ignore_index=True)


def _roc(result: RocResult) -> pd.DataFrame:
    return _records_frame(
        {"detector": one.detector, "setting": setting, **(vars(point) if point else {})}
        for one in result
        for setting, point in ((setting, getattr(one, setting)) for setting in _SETTINGS)
    )


def _curves(result: RocResult) -> pd.DataFrame:
    return _records_frame(
        {"detector": one.detector, **vars(point)} for one in result for point in one.curve.points()
    )


def _trips(result: ReplayResult) -> pd.DataFrame:
    rows = [
        (file.file, row.detector, time_s, label)
        for file in result
        for row in file
        for time_s, label in zip(row.trip_times_s or (), row.labels or (), strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["file", "detector", "time_s", "label"])
    return frame.astype({"time_s": float})


def _scores(result: CalibrateResult) -> pd.DataFrame:
    data = to_dict(result)
    return _records_frame({"settings": when, **data[when]} for when in ("before", "after"))


def _design(result: DesignResult) -> pd.DataFrame:
    """One row, so that the frames of several designs can be joined."""
    data = to_dict(result)
    return _records_frame([{k: x for k, x in data.items() if k not in ("format", "version")}])


def _protocol_tables(result: ReproduceResult) -> _Tables:
    compared = to_dict(result)["results"]
    tables: _Tables = {"results": partial(_records_frame, compared)} if compared else {}
    for parts in result.protocols.values():
        for part, own in parts.items():
            tables |= {f"{part}.{name}": partial(_estimates, rows) for name, rows in own.items()}
    return tables


def _estimates(rows: Iterable[Row]) -> pd.DataFrame:
    return _records_frame(
        {key: asdict(x) if isinstance(x, Estimate) else x for key, x in row.items()} for row in rows
    )


def _samples(result: SimulationResult) -> pd.DataFrame:
    """A detector with a simulation of its own has that one's signals too, under its name."""
    frames = []
    for index, (name, view) in enumerate(
        zip(result.inverter_names, result.example.inverters, strict=True)
    ):
        columns: dict[str, Any] = {"inverter": name} if len(result.inverter_names) > 1 else {}
        columns |= {"t_s": view.signals.t_s, **_signal_columns(view.signals)}
        for row in result:
            seen = row.inverters[index]
            own = _decision_columns(seen.decision)
            own |= _signal_columns(seen.signals) if row.own_simulation else {}
            columns |= {f"{row.detector}.{key}": values for key, values in own.items()}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _signal_columns(signals: Signals) -> dict[str, Any]:
    columns = {key: getattr(signals, key)[0] for key in SIGNAL_NAMES if key in signals.available}
    if signals.command is not None:
        columns |= {f"command.{key}": getattr(signals.command, key)[0] for key in OFFSETS}
    return columns


def _decision_columns(decision: Decision) -> dict[str, Any]:
    columns: dict[str, Any] = {"statistic": decision.statistic[0], "flag": decision.flag[0]}
    if decision.label is not None:
        columns["label"] = np.array(list(LABEL_WORDS.values()))[decision.label[0]]
    return columns | {key: values[0] for key, values in decision.details.items()}
