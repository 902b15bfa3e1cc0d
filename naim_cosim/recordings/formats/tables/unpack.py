"""Get a table's text out of its compression, workbook and encoding."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.folder import is_table_name
from naim_cosim.recordings.formats.tables.workbook import workbook_text
from naim_cosim.text import FIELD_PADDING, encoding_of

MAX_BYTES = 500_000_000  # on disk, and unpacked
_MAX_LAYERS = 3
_OPENERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as plain .xlsx or CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with 'git lfs pull'",
    b"MATLAB ": "a packed MATLAB file. Unpack it",
    b'"FID",': "an SEL relay's own event report. Export it as COMTRADE",
    b"TDSm": "a LabVIEW TDMS file. Export it as CSV",
}


def table_text(path: Path) -> tuple[bytes, list[str]]:
    """Return the table as UTF-8 with plain newlines, and notes."""
    _check_size(path, path.stat().st_size)
    data = path.read_bytes()
    for _ in range(_MAX_LAYERS + 1):
        try:
            if _is_workbook(data):
                return workbook_text(path, data)
            inner = _unpacked(path, data)
        except InputError:
            raise
        except (*_DAMAGE, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: cannot be unpacked: {error!s:.100}.") from None
        if inner is None:
            return _as_utf8(path, data), []
        data = inner
    raise InputError(f"{path}: is packed more than {_MAX_LAYERS} times over.")


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_BYTES / 1e6:g} MB of unpacked table.")


def _is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK\3\4"):
        return False
    return "[Content_Types].xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()


def _unpacked(path: Path, data: bytes) -> bytes | None:
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        archive = zipfile.ZipFile(io.BytesIO(data))
        member = _only_member(path, archive)
        _check_size(path, member.file_size)
        return _drain(path, archive.open(member).read)
    for mark, opener in _OPENERS.items():
        if data.startswith(mark):
            return _drain(path, opener(io.BytesIO(data)).read)
    return None


def _drain(path: Path, read: Callable[[int], bytes]) -> bytes:
    unpacked = io.BytesIO()
    while piece := read(1 << 22):
        unpacked.write(piece)
        _check_size(path, unpacked.tell())
    return unpacked.getvalue()


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    files = [member for member in archive.infolist() if not member.is_dir()]
    files = [each for each in files if is_table_name(PurePosixPath(each.filename).name)] or files
    if len(files) != 1:
        names = [member.filename for member in files[:5]]
        raise InputError(f"{path}: holds {len(files)} files {names!s:.200}, not one. Unpack it.")
    if files[0].flag_bits & 1:
        raise InputError(f"{path}: is protected by a password. Unpack it.")
    if files[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile cannot bound what the other methods unpack in one go.
        raise InputError(f"{path}: is a zip with another method than deflate. Unpack it.")
    return files[0]


def _as_utf8(path: Path, data: bytes) -> bytes:
    for mark, what in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"{path}: is {what}.")
    if not data.isascii() or b"\0" in data[:4096]:
        text = data.decode(encoding_of(_telling_part(data)), errors="replace")
        data = text.replace("\ufeff", "").encode(errors="replace")
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data and b"\0" in (data := re.sub(FIELD_PADDING.encode(), b"", data)):
        formats = "COMTRADE, CSV, xlsx, MAT or PSCAD's legacy .out"
        raise InputError(f"{path}: is not a table: it holds binary data. Export it as {formats}.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _telling_part(data: bytes) -> bytes:
    """Return the bytes that show the encoding: rows of digits would only drown them."""
    head = data[:65536]
    if b"\0" in head or head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return head
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 80, 0) if first else 0
    return b"\n".join(
        line for line in data[start : start + 65536].splitlines() if not line.isascii()
    )
