"""Find a text table's separator, its header and its first row of data."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.names import is_time
from naim_cosim.recordings.formats.tables.cells import (
    BLANKS,
    COMMENT_MARK,
    MAX_COLUMNS,
    MISSING,
    STAMP,
    Row,
    is_value,
    split,
)
from naim_cosim.recordings.formats.tables.headings import Heading, find_headings

_HEAD_BYTES, _HEAD_LINES = 1_000_000, 1000


@dataclass(frozen=True)
class Layout:
    """How to parse the rows, which start after `skipped_lines`."""

    separator: str
    decimal: str
    skipped_lines: int
    headings: tuple[Heading, ...]
    header_lines: tuple[str, ...]  # as they stand in the file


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
    _refuse_signals_in_rows(path, filled, separator)
    if max(map(len, samples)) > MAX_COLUMNS:
        raise InputError(f"{path}: is over the limit of {MAX_COLUMNS:,} columns.")
    numeric = _value_columns(samples)
    start = _first_data_line(lines, separator, numeric)
    width = Counter(map(len, samples)).most_common(1)[0][0]
    header = [_header_cells(line, separator, samples[-1]) for line in lines[:start]]
    if separator != BLANKS and separator != ",":  # a row split at a decimal comma must not pass
        width = max(map(len, samples))
    headings = find_headings([row for row in header if any(row)], numeric, width)
    cells = [cell for row in samples for cell in row]
    return Layout(separator, _decimal(cells), start, headings, tuple(lines[:start]))


def _refuse_signals_in_rows(path: Path, lines: list[str], separator: str) -> None:
    """Such a table is wider than it is long, and one of its first rows counts up."""
    for row in (split(line, separator) for line in lines[:3]):
        labelled = bool(row) and is_time(row[0]) and len(row) > max(len(lines), 10)
        if (labelled or len(row) > MAX_COLUMNS) and _ascend(row[1:11]):
            raise InputError(
                f"{path}: has its signals in rows, with the time running to the right. "
                "Transpose it, so that each signal is a column."
            )


def _ascend(cells: Row) -> bool:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return all(map(STAMP.fullmatch, cells))
    return numbers == sorted(set(numbers))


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
