"""Look inside an FMU's zip archive before any library unpacks or runs it."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from naim_cosim.engines.fmu.model import one_line
from naim_cosim.errors import InputError

DESCRIPTION = "modelDescription.xml"
_MAX_BYTES, _MAX_DESCRIPTION_BYTES, _MAX_FILES = 4e9, 2e8, 100_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """Yield the archive, with forward slashes in its names, or refuse it."""
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                member.filename = member.filename.replace("\\", "/")
            _check(path, archive.infolist())
            yield archive
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: is no FMU, or is damaged: {one_line(error)}.") from None


def _check(path: Path, members: list[zipfile.ZipInfo]) -> None:
    for name in (member.filename for member in members):
        if name.startswith("/") or ":" in name or ".." in PurePosixPath(name).parts:
            raise InputError(f"{path}: holds the unsafe path {name!r:.200}, so it is not unpacked.")
    sizes = {member.filename: member.file_size for member in members}
    if DESCRIPTION not in sizes:
        raise InputError(f"{path}: is no FMU: it has no {DESCRIPTION} at its top.")
    too_large = sum(member.file_size for member in members) > _MAX_BYTES
    if too_large or len(members) > _MAX_FILES or sizes[DESCRIPTION] > _MAX_DESCRIPTION_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {_MAX_BYTES / 1e9:g} GB, {_MAX_FILES:,} "
            f"files or {_MAX_DESCRIPTION_BYTES / 1e6:g} MB of description."
        )


def file_names(path: Path) -> list[str]:
    with opened(path) as archive:
        return archive.namelist()


def require_binary(path: Path, wanted: str) -> None:
    """Refuse an FMU that lacks the file `wanted`, and say what it has instead."""
    names = file_names(path)
    if wanted in names:
        return
    files = [name.split("/") for name in names if not name.endswith("/")]
    others = sorted({parts[1] for parts in files if parts[0] == "binaries" and len(parts) > 2})
    has = f"binaries for {one_line(', '.join(others))}" if others else "no binaries at all"
    remedy = "Export it again for this platform"
    if any(parts[0] == "sources" for parts in files):
        remedy += ", or build its sources with `fmpy compile`"
    raise InputError(
        f"{path}: has no binary for this platform ({one_line(wanted)}); it has {has}. {remedy}."
    )


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="naim-fmu-", ignore_cleanup_errors=True) as folder:
        with opened(path) as archive:
            archive.extractall(folder, archive.infolist())
        yield Path(folder)
