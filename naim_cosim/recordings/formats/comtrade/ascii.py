"""Read samples that are stored as text."""

import io
from collections.abc import Iterator
from itertools import islice

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.comtrade.config import Config
from naim_cosim.recordings.formats.comtrade.locate import Source
from naim_cosim.recordings.formats.comtrade.samples import Samples, check_length
from naim_cosim.recordings.model import Series
from naim_cosim.text import encoding_of

MAX_BYTES, MAX_CELLS = 500_000_000, 60_000_000
_BATCH_CELLS = 200_000
_PADDING = " \t\n\x1a\0\ufeff\xa0"
_Line = tuple[int, str]


def read_ascii(source: Source, config: Config) -> Samples:
    analogs = len(config.analogs)
    width = 2 + analogs + len(config.statuses)
    check_length(source, config, source.data_bytes // width)
    if source.data_bytes > MAX_BYTES:
        raise _too_large(source)
    table = _table(source, width)
    check_length(source, config, len(table))

    def analog(index: int) -> Series:
        # A mark for a missing value is a value where the channel's range includes it.
        marks = [mark for mark in (99999, 999999) if not config.analogs[index].highest >= mark]
        marks += [999999] * config.is_1991
        column = table[:, 2 + index]
        return Series(len(table), lambda a, b: _without(column[a:b], marks))

    def status(index: int) -> Series:
        return Series.of(table[:, 2 + analogs + index])

    return Samples(Series.of(table[:, 0]), Series.of(table[:, 1]), analog, status)


def _without(values: Floats, marks: list[int]) -> Floats:
    return np.where(np.isin(values, marks), np.nan, values)


def _too_large(source: Source) -> InputError:
    return InputError(
        f"{source.data_path}: is over the limit of {MAX_BYTES / 1e6:g} MB or {MAX_CELLS:,} values "
        "for ASCII data. Save the record as binary."
    )


def _table(source: Source, width: int) -> Floats:
    # Pages that are never written to take no memory.
    table = np.empty((min(source.data_bytes, MAX_CELLS) // width + 1, width))
    lines, filled = _whole_lines(source, width), 0
    while batch := list(islice(lines, _BATCH_CELLS // width)):
        if filled + len(batch) > len(table):
            raise _too_large(source)
        table[filled : filled + len(batch)] = _parse(source, batch)
        filled += len(batch)
    return table[:filled]


def _lines(source: Source) -> Iterator[_Line]:
    with source.data_path.open("rb") as file:
        encoding = source.data_encoding or encoding_of(file.read(4096))
        file.seek(source.data_offset)
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            for number, line in enumerate(text, source.data_line):
                if line.strip(_PADDING + ","):
                    yield number, line.strip(_PADDING)


def _whole_lines(source: Source, width: int) -> Iterator[_Line]:
    """Only the last line may be cut off."""
    lines, whole = _lines(source), False
    for number, line in lines:
        cells = line.count(",") + 1
        if cells > width and not line.split(",", width)[-1].strip(", \t"):
            line, cells = ",".join(line.split(",", width)[:width]), width
        if cells == width:
            whole = True
            yield number, line
        elif "\0" in line:
            raise InputError(f"{source.data_path}: is binary, but its configuration says ASCII.")
        elif cells > width or not whole or next(lines, None):
            raise InputError(
                f"{source.data_path}: line {number}: has {cells} values between commas, but the "
                f"configuration calls for {width}: a number, a time and {width - 2} channels."
            )


def _parse(source: Source, batch: list[_Line]) -> Floats:
    try:
        values = np.loadtxt([line for _, line in batch], delimiter=",", comments=None, ndmin=2)
    except ValueError:
        values = np.array([_parse_line(source, *line) for line in batch])
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _parse_line(source: Source, number: int, line: str) -> list[float]:
    values = []
    for column, cell in enumerate(line.split(","), 1):
        try:
            values.append(float(cell.strip(' \t"').replace("−", "-") or "nan"))
        except ValueError:
            place = f"line {number}, column {column}"
            raise InputError(f"{source.data_path}: {place}: {cell!r:.40} is no number.") from None
    return values
