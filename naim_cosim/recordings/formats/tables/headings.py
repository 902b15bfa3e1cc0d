"""Find each column's name, unit and group in the rows above the data."""

import re
from dataclasses import dataclass

from naim_cosim.recordings.channels.names import is_time, meaning, split_unit, unit_of
from naim_cosim.recordings.formats.tables.cells import MAX_COLUMNS, MISSING, Row, is_value

_NEAR_ROWS = 5
_UNITS_LABEL = re.compile(r"(vertical|y)[ _]?units?([ _]label)?", re.I)  # an instrument's own row


@dataclass(frozen=True)
class Heading:
    """What the header says of one column."""

    name: str = ""
    unit: str = ""
    group: str = ""


def find_headings(header: list[Row], numeric: list[int], width: int) -> tuple[Heading, ...]:
    """Of the last rows above the data, one has the names; others may have units and groups."""
    rows = header[-_NEAR_ROWS:]
    units = next((row for row in rows[:0:-1] if _is_units(row)), [])
    if not (names := _names([row for row in rows if row is not units], rows, numeric, width)):
        return (Heading(),) * width
    units = units or next((row for row in header if _UNITS_LABEL.fullmatch(row[0])), [])
    groups = _groups(names, above=[[], *rows][rows.index(names)])
    headings, group = [], ""
    for at in range(min(max(width, len(names)), MAX_COLUMNS)):
        name, unit = split_unit(_cell(names, at))
        below = _cell(units, at).strip("[]() ")
        group = _cell(groups, at) or group  # merged cells are empty after the first
        headings.append(Heading(name, below if unit_of(below) else unit, group[:200]))
    return tuple(headings)


def _cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def _names(candidates: list[Row], rows: list[Row], numeric: list[int], width: int) -> Row:
    full = [x for x in candidates if 2 * sum(bool(_cell(x, at)) for at in numeric) > len(numeric)]
    full = full or [row for row in rows[-1:] if len(row) == width and all(row[1:])]
    full = full or [row for row in rows[-1:] if len(row) > 1 and _known_names(row) > 1]
    return max(reversed(full), key=_known_names, default=[])


def _groups(names: Row, above: Row) -> Row:
    filled = [name for name in names if name]
    grouped = len(set(filled)) < len(filled) or all(name[1:2] == ":" for name in filled)
    return above if grouped and sum(map(bool, above)) > 1 else []


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.lower() not in MISSING and not is_value(cell)]
    known = [cell for cell in cells if unit_of(cell) or cell[0] in "[(" or "hh:mm" in cell.lower()]
    named = any(is_time(cell) and cell.lower() not in ("utc", "date") for cell in cells)
    return 2 * len(known) >= len(cells) > 0 and not named


def _known_names(row: Row) -> int:
    """Time counts once: an instrument's settings speak of it in many ways."""
    cells = row[:60]
    return any(map(is_time, cells)) + sum(bool(meaning(*split_unit(x)).quantity) for x in cells)
