"""Read the tables of pandapower's JSON as plain data.

pandapower's own reader imports the modules that a file names, and opens files that it points to.
Here nothing that a file names is looked up, and a cell is a number, a truth value, text or nothing.
"""

import contextlib
import json
from typing import Any

from naim_cosim.errors import InputError

MAX_BUSES, MAX_ROWS, MAX_COLUMNS, MAX_TABLES = 20_000, 60_000, 200, 300
MAX_CELLS = 4_000_000  # of all tables together
_NOT_READ = ("_", "res_", "line_geodata", "measurement")
_SCALARS = ("name", "f_hz", "sn_mva", "version", "format_version")
_DTYPES = {
    *("bool", "boolean", "float32", "float64", "Float64", "int32", "int64", "Int32", "Int64"),
    *("uint32", "uint64"),
}
NO_NETWORK = (
    "is not a network of pandapower 2.0 or later. Save one, or an older file that you trust, "
    "with pandapower.to_json(net, 'net.json')."
)


def read_entries(text: str) -> dict[str, Any]:
    """Return a network's tables, plain values and power flow options. Anything else is None."""
    document = _parsed(text)
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        document = _unwrapped(document)
    if not isinstance(document, dict) or not _is_table(document.get("bus")):
        raise InputError(NO_NETWORK)
    if len(document) > MAX_TABLES:
        raise InputError(f"has {len(document):,} tables; the limit is {MAX_TABLES}.")
    entries = {name: _scalar(document[name]) for name in _SCALARS if name in document}
    if isinstance(options := document.get("user_pf_options"), dict):
        entries["user_pf_options"] = {name: _scalar(value) for name, value in options.items()}
    cells = 0
    for name in sorted(document, key=lambda name: name != "bus"):
        if name.startswith(_NOT_READ) or name in entries:
            continue
        entries[name] = _table(name, document[name]) if _is_table(document[name]) else None
        cells += getattr(entries[name], "size", 0)
        if cells > MAX_CELLS:
            raise InputError(f"its tables hold over {MAX_CELLS:,} values, which is the limit.")
    return entries


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    except (ValueError, RecursionError):
        raise InputError("is nested too deeply, or holds thousands of digits.") from None


def _unwrapped(wrapper: dict[str, Any]) -> Any:
    inner = wrapper.get("_object")
    return _parsed(inner) if isinstance(inner, str) else inner


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _scalar(value: Any) -> Any:
    """NumPy's numbers are stored in a wrapper."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        value = value.get("_object")
        with contextlib.suppress(TypeError, ValueError):
            value = json.loads(value) if isinstance(value, str) and len(value) < 40 else value
    return None if isinstance(value, dict | list) else value


def _cell(column: str, value: Any) -> Any:
    if column == "geo" and isinstance(value, dict):
        return json.dumps({key: value.get(key) for key in ("coordinates", "type")})
    return _scalar(value)


def _table(name: str, wrapper: dict[str, Any]) -> Any:
    import pandas as pd

    try:
        columns, index, rows = _split(name, _unwrapped(wrapper), wrapper.get("orient"))
        cells = [[_cell(*pair) for pair in zip(columns, row, strict=True)] for row in rows]
        frame = pd.DataFrame(cells, _labels(index), columns).infer_objects()
        for column, dtype in dict(wrapper.get("dtype") or {}).items():
            if column in frame and dtype in _DTYPES:
                frame[column] = _typed(frame[column], dtype)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"its table '{name:.60}' cannot be read: {error!s:.200}") from None
    return frame


def _split(name: str, table: Any, orient: Any) -> tuple[list[str], list[Any], Any]:
    """Return the columns, the index and the rows. Old files store a table column by column."""
    split = orient == "split"
    columns = [str(column) for column in (table["columns"] if split else table)]
    index = list(table["index"] if split else next(iter(table.values()), ()))
    most_rows = MAX_BUSES if name == "bus" else MAX_ROWS
    if len(index) > most_rows or len(columns) > MAX_COLUMNS:
        raise ValueError(
            f"it has {len(index):,} rows and {len(columns):,} columns; the limits are "
            f"{most_rows:,} and {MAX_COLUMNS}."
        )
    rows = table["data"] if split else ([table[c][row] for c in columns] for row in index)
    if split and len(table["data"]) != len(index):
        raise ValueError("its rows and its index differ in number.")
    return columns, index, rows


def _labels(index: list[Any]) -> Any:
    import pandas as pd

    if all(str(label).isdecimal() for label in index):
        return pd.Index([int(label) for label in index], dtype="int64")
    return pd.Index([str(label) for label in index])


def _typed(column: Any, dtype: str) -> Any:
    if dtype == "bool" and any(isinstance(value, str) for value in column):
        raise ValueError(f"'{column.name}' holds text in place of true or false.")
    return column.astype(dtype)
