"""Find a text table's separator, its header and its first row of data."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.names import is_time, meaning, split_unit, unit_of

MAX_COLUMNS = 5000
BLANKS = " "
MISSING = ("", "-", "--", "---", "?", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "nat")
COMMENT_MARK = r"(?:#(?!N/A|[A-Z/0]+[!?])|%|//)"  # but no spreadsheet error, such as #DIV/0!
_HEAD_BYTES, _HEAD_LINES = 1_000_000, 1000
_NUMBER = r"[-+−]?(?:\d[\d.,'’\u00a0\u202f]*+|[.,]\d++)(?:[ed][-+−]?\d+)?(?: ?(?:hz|k?v|pu|s))?"
_DATE = r"(?:\d{1,4}[-./ ](?:\d\d?|[a-z]{3,9})[-./ ]|[a-z]{3,9} \d\d?,? )\d{1,4}"
_CLOCK = r"\d{1,4}:\d\d(?::\d\d?)?(?:[.,:]\d+)?(?: ?[ap]m)?(?: ?[a-z]{1,4})?(?: ?[-+][\d:]{1,5})?"
STAMP = re.compile(rf"{_DATE}(?:(?:[t_]|,? +){_CLOCK})?|{_CLOCK}|\d{{8}}t\d{{6}}\S*", re.I)
_VALUE = re.compile(rf"{_NUMBER}|{STAMP.pattern}", re.I)

Row = list[str]


@dataclass(frozen=True)
class Heading:
    """What the header says of one column."""

    name: str = ""
    unit: str = ""
    group: str = ""


@dataclass(frozen=True)
class Layout:
    """How to parse the rows, which start after `skipped_lines`."""

    separator: str
    decimal: str
    skipped_lines: int
    headings: tuple[Heading, ...]
    header_lines: tuple[str, ...]  # as they stand in the file


def is_value(cell: str) -> bool:
    """Tell a number, date or time of day from a word."""
    return len(cell) < 64 and _VALUE.fullmatch(cell) is not None


def find_layout(path: Path, data: bytes) -> Layout:
    """Judge from the first lines."""
    lines = _head(data)
    filled = [line for line in lines if line.strip(' \t,;|"') and not _is_comment(line)]
    if not filled:
        raise InputError(f"{path}: is empty.")
    body = filled[len(filled) // 2 :][-40:]
    separator = max(("\t", ";", ",", "|", BLANKS), key=lambda each: _fit(body, each))
    if not _fit(body, separator):
        raise InputError(
            f"{path}: is not a table of samples: it needs rows with a time and at least one number."
        )
    samples = [split(line, separator) for line in body]
    if max(map(len, samples)) > MAX_COLUMNS:
        raise InputError(f"{path}: is over the limit of {MAX_COLUMNS:,} columns.")
    numeric = _value_columns(samples)
    start = _first_data_line(lines, separator, numeric)
    width = Counter(map(len, samples)).most_common(1)[0][0]
    header = [_header_cells(line, separator, samples[-1]) for line in lines[:start]]
    if separator != BLANKS and separator != ",":  # a row split at a decimal comma must not pass
        width = max(map(len, samples))
    headings = _headings([row for row in header if any(row)], numeric, width)
    cells = [cell for row in samples for cell in row]
    return Layout(separator, _decimal(cells), start, headings, tuple(lines[:start]))


def split(line: str, separator: str) -> Row:
    """Return a line's cells."""
    if separator == BLANKS:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip().strip("'") for cell in cells]


def _head(data: bytes) -> list[str]:
    lines = data[:_HEAD_BYTES].decode(errors="replace").split("\n")
    lines = (lines[:-1] if len(data) > _HEAD_BYTES and lines[1:] else lines)[:_HEAD_LINES]
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2]
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        joined = " ".join(lines[first : last + 1])
        if last - first < 50 and not re.search(r"\d\s*$", lines[first]):  # names on several lines
            lines[first : last + 1] = [""] * (last - first) + [joined]
    return lines


def _is_comment(line: str) -> bool:
    return re.match(COMMENT_MARK, line.lstrip()) is not None


def _fit(lines: list[str], separator: str) -> float:
    """Return the share of cells that are values, in rows that this separator divides."""
    total = 0.0
    for line in lines:
        row = split(line, separator)
        cells = [cell for cell in row[:60] if cell.lower() not in MISSING]
        if len(row) > 1 and cells:
            total += sum(map(is_value, cells)) / len(cells)
    # Blanks and commas also stand inside labels, dates and numbers; the other signs do not.
    return total * {BLANKS: 0.55, ",": 0.6}.get(separator, 1.0) if total else 0.0


def _value_columns(rows: list[Row]) -> list[int]:
    counts = Counter(at for row in rows for at, cell in enumerate(row) if is_value(cell))
    return sorted(at for at, count in counts.items() if 2 * count >= max(counts.values()))


def _first_data_line(lines: list[str], separator: str, numeric: list[int]) -> int:
    """Return the line after the last header that comes before three clean rows."""
    start = clean = 0
    for at, line in enumerate(lines):
        row = split(line, separator)
        cells = [row[column] for column in numeric if column < len(row)]
        values = sum(map(is_value, cells))
        texts = [cell for cell in cells if cell.lower() not in MISSING and not is_value(cell)]
        if _is_comment(line) and clean:
            continue
        if _is_comment(line) or len(texts) > values or any(map(is_time, texts[:1])):
            if clean and line in lines[:start]:
                break  # the header again, in files put end to end
            start, clean = at + 1, 0
        elif not clean and not start and any(row) and values < min(2, len(numeric)):
            start = at + 1  # a title
        elif values and not texts and (clean := clean + 1) == 3:
            break
    return start


def _header_cells(line: str, separator: str, sample: Row) -> Row:
    line = line.lstrip("#%/").strip(" ") if _is_comment(line) else line
    if separator != BLANKS:
        return split(line, separator)
    attached = re.findall(r"\S+(?: +in +\S+| *[\[(][^\])]{0,20}[\])])?", line)
    ways = [split(line, BLANKS), re.split(r"\s*\t\s*| {2,}", line.strip()), attached]
    ways.append(split(line, ","))
    for row in ways:
        if len(row) == len(sample):
            return row
    stamps = [at for at, cell in enumerate(sample) if STAMP.fullmatch(cell)]
    for row in ways:
        if len(row) == len(sample) - 1 and len(stamps) == 2:  # one name over a date and a time
            return [*row[: stamps[0]], "date", *row[stamps[0] :]]
    return []


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell.lower() not in MISSING]
    known = [cell for cell in cells if unit_of(cell) or cell[0] in "[(" or "hh:mm" in cell.lower()]
    return 2 * len(known) >= len(cells) > 0 and not any(
        is_time(cell) and cell.lower() not in ("utc", "date") for cell in cells
    )


def _known_names(row: Row) -> int:
    return sum(is_time(cell) or bool(meaning(*split_unit(cell)).quantity) for cell in row[:60])


def _headings(header: list[Row], numeric: list[int], width: int) -> tuple[Heading, ...]:
    """Of the last rows above the data, one has the names; others may have units and groups."""
    rows = header[-5:]
    units = next((row for row in rows[:0:-1] if _is_units(row)), [])
    full = [
        row
        for row in rows
        if row is not units and 2 * sum(any(row[at : at + 1]) for at in numeric) > len(numeric)
    ]
    full = full or [row for row in rows[-1:] if len(row) == width and all(row[1:])]
    full = full or [row for row in rows[-1:] if len(row) > 1 and _known_names(row) > 1]
    if not full:
        return (Heading(),) * width
    names = max(reversed(full), key=_known_names)
    above = [[], *rows][rows.index(names)]
    filled = [name for name in names if name]
    grouped = len(set(filled)) < len(filled) or all(name[1:2] == ":" for name in filled)
    groups = above if grouped and sum(map(bool, above)) > 1 else []
    headings, group = [], ""
    for at in range(min(max(width, len(names)), MAX_COLUMNS)):
        name, unit = split_unit("".join(names[at : at + 1]))
        below = "".join(units[at : at + 1]).strip("[]() ")
        group = "".join(groups[at : at + 1]) or group  # merged cells are empty after the first
        headings.append(Heading(name, below if unit_of(below) else unit, group[:200]))
    return tuple(headings)


def _decimal(cells: Row) -> str:
    """Return the decimal mark. One that always has three digits after it may group thousands."""
    for pattern in (r"[-+]?(\d*M(\d{1,2}|\d{4,})|(0|\d{4,})M\d+)([eE].*)?", r"[-+]?\d+M\d+"):
        points, commas = (
            sum(bool(re.fullmatch(pattern.replace("M", mark), cell)) for cell in cells)
            for mark in (r"\.", ",")
        )
        if points or commas:
            return "," if commas > points else "."
    return "."
