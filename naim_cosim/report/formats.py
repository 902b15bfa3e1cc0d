"""Numbers as text, as strict JSON and as CSV."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import PurePath
from typing import Any

import numpy as np

from naim_cosim.report.document import printable
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.studies.rates import HourlyRate, Share

MISSING = "–"
_ROWS_PER_PIECE = 2000


def number_text(value: float | None, unit: str = "", digits: int = 3) -> str:
    """Return `value` to so many significant digits, with no exponent at everyday sizes."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return f"{'−∞' if value < 0 else '∞'} {unit}".rstrip()
    whole = 10**digits - 0.5 <= abs(value) < 1e6
    return f"{f'{value:.0f}' if whole else f'{value + 0.0:.{digits}g}'} {unit}".rstrip()


def duration_text(seconds: float) -> str:
    """Return a time in seconds or, from 1000 s, in hours."""
    return number_text(seconds, "s") if seconds < 1000 else number_text(seconds / 3600, "h")


def signed_text(value: float, style: str = ".3g") -> str:
    """Return `value` with its sign, or a bare 0 if it rounds to that."""
    text = f"{value:+{style}}"
    return text if float(text) else "0"


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return a count and its noun, such as "1 run" or "1,200 runs"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(words: Sequence[str], most: int = 12) -> str:
    """Return "a, b and c", or "a, b and 5 more"."""
    *first, last = [*words[:most], f"{len(words) - most} more"] if words[most:] else words
    return f"{', '.join(first)} and {last}" if first else last


def percent_text(fraction: float) -> str:
    """Return 0.05 as "5 %". Only all reads as 100 %."""
    return "over 99.9 %" if 0.9995 <= fraction < 1 else number_text(100 * fraction, "%")


def rating_text(inverter: Inverter) -> str:
    """Return the rated power, line voltage and frequency."""
    return f"{inverter.rated_kva:,g} kVA, {inverter.rated_v:,g} V, {inverter.f_nominal_hz:g} Hz"


def count_text(share: Share | None) -> str:
    """Return the count and its total, such as "199/200"."""
    return MISSING if share is None else f"{share.count}/{share.total}"


def interval_text(share: Share | None) -> str:
    """Return the 95 % interval, such as "98.2–100 %"."""
    if share is None:
        return MISSING
    low, high = share.interval
    return f"{_percent(low)}–{_percent(high)} %"


def share_text(share: Share | None) -> str:
    """Return the count and its interval, such as "200/200 (98.2–100 %)"."""
    return MISSING if share is None else f"{count_text(share)} ({interval_text(share)})"


def ranged_text(value: float, interval: tuple[float, float], scale: float = 1) -> str:
    """Return a value and its interval, all times `scale`, such as "4.5 (3.9–5.2)"."""
    low, high = (number_text(scale * end) for end in interval)
    return f"{number_text(scale * value)} ({low}–{high})"


def span_text(values: Sequence[float], scale: float = 1) -> str:
    """Return the least and the greatest, times `scale`, as "2 to 6"; or one if they read alike."""
    ends = (number_text(scale * end) for end in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def rate_text(rate: HourlyRate) -> str:
    """Return the count, the rate and its interval, such as "0 in 10 h: 0/h (0–0.369)"."""
    hours, value, low, high = map(number_text, (rate.hours, rate.value, *rate.interval))
    return f"{rate.count} in {hours} h: {value}/h ({low}–{high})"


def _percent(fraction: float) -> str:
    """Only none reads as 0, and only all as 100."""
    if fraction in (0, 1):
        return f"{100 * fraction:.0f}"
    decimals = max(1, math.ceil(-math.log10(100 * min(fraction, 1 - fraction))))
    return f"{100 * fraction:.{decimals}f}"


def jsonable(value: Any) -> Any:
    """Return plain Python data. A rate keeps its count and interval; NaN and ±∞ become None."""
    match value:
        case Share(count, total):
            fields = {"count": count, "total": total, "share": value.value if total else None}
            return jsonable(fields | {"interval": value.interval})
        case HourlyRate(count, hours):
            rate = {"count": count, "hours": hours, "per_hour": value.value}
            return jsonable(rate | {"interval": value.interval})
        case np.ndarray() | np.generic():
            return jsonable(value.tolist())
        case Mapping():
            return {str(key): jsonable(item) for key, item in value.items()}
        case list() | tuple():
            return [jsonable(item) for item in value]
        case PurePath():
            return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def count_json(name: str, share: Share | None) -> dict[str, Any]:
    """Return the keys `NAME` and `NAME_interval`: a count, and the 95 % interval of its share."""
    if share is None:
        return {name: None, f"{name}_interval": None}
    return {name: int(share.count), f"{name}_interval": list(share.interval)}


def with_not_run(rows: Sequence[Mapping[str, Any]], reasons: Mapping[str, str]) -> list[Any]:
    """Give every row the key `not_run`, and add a row of nulls for each detector that was not."""
    absent = [dict.fromkeys(rows[0]) | {"detector": name, "caveats": []} for name in reasons]
    return [{**row, "not_run": reasons.get(row["detector"])} for row in (*rows, *absent)]


def json_text(data: Mapping[str, Any]) -> str:
    """Return strict JSON in ASCII, which any console can carry."""
    return json.dumps(jsonable(data), indent=2, allow_nan=False) + "\n"


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table in which a spreadsheet finds no formula."""
    return "".join(csv_pieces(columns, rows))


def csv_pieces(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Yield the text of `csv_text` in pieces, so that a long table is never whole in memory."""
    remaining, piece = iter(rows), list[Sequence[object]]([columns])
    while piece:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_csv_cells, piece))
        yield text.getvalue()
        piece = list(islice(remaining, _ROWS_PER_PIECE))


def records_csv(records: Iterable[Mapping[str, Any]]) -> str:
    """Return the rows of a JSON list as a table, with two columns for each interval."""
    rows = [dict(_flattened(record)) for record in records]
    return csv_text(list(rows[0]) if rows else [], [list(row.values()) for row in rows])


def _flattened(record: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        name = key.removesuffix("_interval")
        if key == "caveats":
            yield key, " ".join(value or ())
        elif name == key:
            yield key, value
        else:
            yield from zip((f"{name}_low", f"{name}_high"), value or (None, None), strict=True)


def _csv_cells(row: Sequence[object]) -> list[object]:
    """Most cells are empty or plain numbers, and a call for each would cost most of the time."""
    return [
        cell
        if cell is None or type(cell) is int or (type(cell) is float and math.isfinite(cell))
        else _csv_cell(cell)
        for cell in row
    ]


def _csv_cell(value: object) -> object:
    if not isinstance(value, str | bool):
        value = jsonable(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    return _without_formula(value) if isinstance(value, str) else value


@lru_cache(maxsize=1024)
def _without_formula(text: str) -> str:
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each.
    parts = printable(text).split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(tuple("=+-@")) else p for p in parts)
