"""Pick the reader for a file."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.comtrade.locate import is_comtrade
from naim_cosim.recordings.formats.comtrade.reader import read_comtrade
from naim_cosim.recordings.formats.folder import join, members
from naim_cosim.recordings.formats.pscad.files import is_pscad
from naim_cosim.recordings.model import Recording

_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Reader:
    """A format. `claims` sees the path and the file's first bytes."""

    name: str
    claims: Callable[[Path, bytes], bool]
    read: Callable[[Path], Recording]


def _read_table(path: Path) -> Recording:
    from naim_cosim.recordings.formats.tables.reader import read_table  # pandas is slow to import

    return read_table(path)


def _read_pscad(path: Path) -> Recording:
    from naim_cosim.recordings.formats.pscad.reader import read_pscad

    return read_pscad(path)


def _is_matlab(path: Path, head: bytes) -> bool:
    marked = head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")
    return marked or (path.suffix.lower() == ".mat" and b"\0" in head)  # version 4 has no mark


def _read_matlab(path: Path) -> Recording:
    from naim_cosim.recordings.formats.matlab.reader import read_matlab

    return read_matlab(path)


# The first that claims a file reads it. Tables come under any suffix, so they stay last.
READERS = (
    Reader("COMTRADE", is_comtrade, read_comtrade),
    Reader("PSCAD", lambda path, head: is_pscad(path), _read_pscad),
    Reader("MATLAB", _is_matlab, _read_matlab),
    Reader("table", lambda path, head: True, _read_table),
)


def read_recording(path: Path | str) -> Recording:
    """Read a file, or a folder whose files hold different channels on the same clock."""
    path = Path(path)
    try:
        if path.is_dir() and is_pscad(path):
            return _read_pscad(path)
        if path.is_dir():
            return join(path, [_read_file(file) for file in members(path)])
        return _read_file(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}.") from None


def _read_file(path: Path) -> Recording:
    if "\0" in os.fspath(path):
        raise InputError(f"{str(path)!r} is not a file name.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a pipe or a device. Save it as a file first.")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return next(reader for reader in READERS if reader.claims(path, head)).read(path)
