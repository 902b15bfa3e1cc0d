"""A table's cells, parsed by pandas, each with its place in the file."""

import io
import re
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.tables.cells import BLANKS, COMMENT_MARK, is_value, split
from naim_cosim.recordings.formats.tables.column import ENDLESS_EXPONENT, Column
from naim_cosim.recordings.formats.tables.layout import Layout

MAX_ROWS, MAX_CELLS = 20_000_000, 100_000_000
_SUMMARY = re.compile(rb'"?(total|sum|mean|average|avg|min|max|count)"?[:,;\t ]', re.I)
_SPARE_COLUMNS = 1  # for a separator at the end of some rows


def read_columns(path: Path, data: bytes, layout: Layout) -> tuple[list[Column], list[str]]:
    """Return the columns without the empty rows, and notes."""
    width = len(layout.headings)
    lines = data.count(b"\n")
    if lines > MAX_ROWS or lines * width > MAX_CELLS:
        raise InputError(f"{path}: is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells.")
    body, notes = _body(data, layout)
    frame = _parse(path, body, layout).dropna(how="all")
    frame.index += layout.skipped_lines + 1
    _check_widths(path, frame, layout)
    if layout.separator == BLANKS:
        _check_no_cell_is_lost(path, frame, body, layout)
    columns = [
        Column(path, at + 1, heading, frame[at], layout.decimal)
        for at, heading in enumerate(layout.headings)
    ]
    return columns, notes


def _body(data: bytes, layout: Layout) -> tuple[bytes, list[str]]:
    """Return the rows of data. Other lines are emptied, so that the line numbers hold."""
    body = b"\n" + b"".join(data.split(b"\n", layout.skipped_lines)[layout.skipped_lines :])
    if any(mark in body for mark in (b"\n#", b"\n%", b"\n//")):
        body = re.sub(rf"\n{COMMENT_MARK}.*".encode(), b"\n", body)
    for line in set(filter(None, layout.header_lines[-5:])):
        body = body.replace(b"\n" + line.encode() + b"\n", b"\n\n")
    if b"e" in body or b"E" in body:
        body = re.sub(ENDLESS_EXPONENT.encode(), rb"\g<0>_", body)
    return _without_footer(body[1:], layout)


def _without_footer(body: bytes, layout: Layout) -> tuple[bytes, list[str]]:
    rest, *tail = body.rsplit(b"\n", 12)
    rows = [split(line.decode(errors="replace"), layout.separator) for line in tail]
    cut_off = len(rows) > 2 and len(rows[-1]) < min(len(rows[-2]), len(rows[-3]))
    kept = len(tail) - cut_off
    while kept and (not any(map(is_value, rows[kept - 1])) or _SUMMARY.match(tail[kept - 1])):
        kept -= 1
    dropped = [line.decode(errors="replace") for line in tail[kept:] if line.strip(b' \t,;|"')]
    if not dropped:
        return body, []
    note = f"Left out the end, from {dropped[0]!r:.60} on: it is no whole row of samples."
    return b"\n".join([rest, *tail[:kept]]), [note]


def _parse(path: Path, body: bytes, layout: Layout) -> pd.DataFrame:
    width = len(layout.headings) + _SPARE_COLUMNS
    # A header of our own fixes the width; else pandas would cut off a first row that is too long.
    header = layout.separator.join(map(str, range(width))).encode()
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(header + b"\n\n" + body),
                sep=r"\s+" if layout.separator == BLANKS else layout.separator,
                decimal="." if layout.separator == "," else layout.decimal,
                skip_blank_lines=False,
                skipinitialspace=True,
                encoding_errors="replace",
            )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: {_parser_fault(str(error), layout)}") from None
    return frame.iloc[1:].reset_index(drop=True).set_axis(range(width), axis="columns")


def _parser_fault(message: str, layout: Layout) -> str:
    if found := re.search(r"in line (\d+), saw", message):
        return _too_many(int(found[1]) - 2 + layout.skipped_lines, layout)
    if found := re.search(r"inside string starting at row (\d+)", message):
        return f"line {int(found[1]) - 1 + layout.skipped_lines}: a quotation mark is never closed."
    return f"is not a readable table: {message.strip():.100}."


def _too_many(line: int, layout: Layout) -> str:
    hint = " Is the comma both separator and decimal mark?" if layout.separator == "," else ""
    return f"line {line}: has more cells than the table's {len(layout.headings)} columns.{hint}"


def _check_widths(path: Path, frame: pd.DataFrame, layout: Layout) -> None:
    width = len(layout.headings)
    named = max((at + 1 for at, each in enumerate(layout.headings) if each.name), default=width)
    # Whole numbers under no name are the other halves of numbers with decimal commas.
    halves = layout.separator == "," and (frame[width - 1].dtype.kind in "fi")
    halves = halves and bool((frame[width - 1].fillna(0) % 1 == 0).all())
    extra = frame.iloc[:, named if halves else width :].notna().any(axis="columns")
    if extra.any():
        shown = replace(layout, headings=layout.headings[: named if halves else width])
        raise InputError(f"{path}: {_too_many(int(frame.index[extra][0]), shown)}")


def _check_no_cell_is_lost(path: Path, frame: pd.DataFrame, body: bytes, layout: Layout) -> None:
    """Between blanks, an empty cell would move the next ones into the wrong columns."""
    width = len(layout.headings)
    suspects = frame.index[frame[width - 1].isna()]
    lines = body.split(b"\n") if len(suspects) else []
    for line in suspects:
        if 1 < len(lines[line - layout.skipped_lines - 1].split()) < width:
            raise InputError(f"{path}: line {line}: has fewer cells than the {width} columns.")
