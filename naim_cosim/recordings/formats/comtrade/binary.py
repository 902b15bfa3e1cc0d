"""Read binary samples piece by piece, so that a record may be larger than memory."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Bools, Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.comtrade.config import Config
from naim_cosim.recordings.formats.comtrade.locate import Source
from naim_cosim.recordings.formats.comtrade.samples import Samples, check_length
from naim_cosim.recordings.model import Series

MAX_SAMPLES, MAX_BYTES = 1_000_000_000, 20_000_000_000
_STORED = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_PIECE_BYTES = 1 << 24
_NO_STAMP = 0xFFFFFFFF
_HEAD = 64  # samples that show the layout


def row_type(data_type: str, analogs: int, statuses: int) -> np.dtype[np.void]:
    analog = ("analog", _STORED[data_type], (analogs,))
    status = ("status", "<u2", (-(-statuses // 16),))
    return np.dtype([("number", "<u4"), ("stamp", "<u4"), analog, status])


class _Rows:
    """Channels are mostly read side by side, so the last piece is kept."""

    def __init__(self, source: Source, config: Config) -> None:
        self.source = source
        self.type = row_type(config.data_type, len(config.analogs), len(config.statuses))
        self.piece = lru_cache(maxsize=1)(self._read)

    def _read(self, start: int, stop: int) -> NDArray[Any]:
        path, offset = self.source.data_path, self.source.data_offset + start * self.type.itemsize
        try:
            rows = np.fromfile(path, self.type, stop - start, offset=offset)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        if len(rows) < stop - start:
            raise InputError(f"{path}: became shorter while it was read.")
        return rows

    def column(self, field: str, index: int | None, start: int, stop: int) -> NDArray[Any]:
        size, parts = _PIECE_BYTES // self.type.itemsize, []
        for at in range(start, stop, size):
            values = self.piece(at, min(at + size, stop))[field]
            parts.append((values if index is None else values[:, index]).copy())
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def read_binary(source: Source, config: Config) -> Samples:
    rows = _Rows(source, config)
    count, notes = _count(rows, config)

    def numbers(start: int, stop: int) -> Floats:
        return rows.column("number", None, start, stop).astype(float)

    def stamps(start: int, stop: int) -> Floats:
        stored = rows.column("stamp", None, start, stop)
        return np.where(stored == _NO_STAMP, np.nan, stored)

    def analog(index: int) -> Series:
        channel = config.analogs[index]
        unsigned = config.data_type == "BINARY" and channel.lowest >= 0
        unsigned = unsigned and 2**15 <= channel.highest < 2**16
        return Series(count, lambda a, b: _values(rows.column("analog", index, a, b), unsigned))

    def status(index: int) -> Series:
        word, bit = divmod(index, 16)
        return Series(count, lambda a, b: (rows.column("status", word, a, b) >> bit & 1) * 1.0)

    return Samples(Series(count, numbers), Series(count, stamps), analog, status, notes)


def _values(stored: NDArray[Any], unsigned: bool) -> Floats:
    """The mark of 1991 for a missing value, FFFF, is also -1: every waveform passes through it."""
    if unsigned:
        return stored.view("<u2").astype(float)
    with np.errstate(invalid="ignore"):
        values = stored.astype(float)
    if stored.dtype.kind == "f":
        values[~(np.abs(values) < 1e30)] = np.nan
    else:
        values[stored == np.iinfo(stored.dtype).min] = np.nan
    return values


def _count(rows: _Rows, config: Config) -> tuple[int, tuple[str, ...]]:
    source, size = rows.source, rows.source.data_bytes
    held = size // rows.type.itemsize
    check_length(source, config, held)
    if held > MAX_SAMPLES or size > MAX_BYTES:
        limits = f"{MAX_SAMPLES:,} samples or {MAX_BYTES / 1e9:g} GB"
        raise InputError(f"{source.data_path}: is over the limit of {limits}.")
    _check_layout(rows, config, held)
    count = held if _all_are_samples(rows, config.declared, held) else config.declared
    if (sound := _sound_count(rows, count)) < count:
        return sound, (f"The data is damaged or blank after sample {sound:,}; that is left out.",)
    extra = f"Left out {size - count * rows.type.itemsize:,} bytes after the declared samples."
    return count, (extra,) * (count < held)


def _all_are_samples(rows: _Rows, declared: int, held: int) -> bool:
    """Tell more samples than declared from padding."""
    if not 0 < declared < held:
        return True
    last, beyond = (int(rows.piece(at - 1, at)["number"][0]) for at in (declared, held))
    return beyond - last == held - declared


def _counting(rows: _Rows, start: int, stop: int) -> Bools:
    return np.asarray(np.diff(rows.piece(start, stop)["number"].astype(float)) == 1)


def _sound_count(rows: _Rows, count: int) -> int:
    """Bytes that were lost or added shift all later samples, whose numbers then do not count."""
    head, tail = _counting(rows, 0, min(count, _HEAD)), _counting(rows, max(count - 3, 0), count)
    if tail.any() or 2 * head.sum() <= len(head):  # else the device numbers in its own way
        return count
    size = _PIECE_BYTES // rows.type.itemsize
    for start in reversed(range(0, count, size)):
        if (counting := _counting(rows, start, min(start + size + 1, count))).any():
            return start + int(np.flatnonzero(counting)[-1]) + 1  # the next may be damaged in part
    return count


def _check_layout(rows: _Rows, config: Config, held: int) -> None:
    """With a wrong width or byte order, the sample numbers do not count up."""
    source, width = rows.source, rows.type.itemsize
    numbers = rows.piece(0, min(held, config.declared or held, _HEAD))["number"]
    steps = np.diff(numbers.astype(float))
    if 2 * np.count_nonzero(steps == 1) >= len(steps):
        return
    swapped = (np.diff(numbers.byteswap()) == 1).all()
    if held == config.declared and not source.data_bytes % width and not swapped:
        return
    raise InputError(
        f"{source.data_path}: does not fit its configuration: read as {config.data_type} with "
        f"{len(config.analogs)} analog and {len(config.statuses)} status channels, its sample "
        f"numbers do not count up.{' Its byte order is reversed.' if swapped else ''}"
    )
