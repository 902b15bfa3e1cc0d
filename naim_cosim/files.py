"""Where files lie, and how they are written: whole, and never over anything of the user's."""

import hashlib
import json
import os
import re
import uuid
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from naim_cosim.errors import InputError, NaimError, NaimWarning
from naim_cosim.locking import is_open_elsewhere, locked

RESULTS_ROOT = Path("naim-results")
MANIFEST = ".naim-manifest.json"
FORMAT = 1  # of the manifest and of the files that it lists
USUAL_NAMES = ("report.html", "results.json", "results.csv")
_LONGEST_NAME = 255
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def cache_folder() -> Path:
    """Return where compiled and generated code is kept. Anything in it can be deleted."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("NAIM_CACHE") or user_cache_path("naim-cosim", appauthor=False))


def locate_file(name: str, folder: Path) -> str:
    """Return a file's full path, taken from `folder`. A bare word that is no file stays."""
    if not name:
        return name
    # Unlike Path's methods, os.path takes any name.
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    is_path = os.path.exists(path) or any(sign in name for sign in "./\\")  # noqa: PTH110
    return str(path.absolute()) if is_path else name


def safe_name(text: str) -> str:
    """Return `text` if it is a portable file name, or else what is left of it and its hash."""
    name = re.sub(r"[^A-Za-z0-9._-]+", "_", text)[:60].strip("._-")
    if _DEVICE_NAME.match(name):
        name = f"_{name}"
    if name and name == text:
        return name
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
    return f"{name or 'unnamed'}-{digest[:10]}"


def write_atomic(path: Path, data: str | bytes) -> None:
    """Create or replace `path`. A reader sees the old content or the new, never a part."""
    with _draft(path) as draft:
        draft.write_bytes(_encoded(data))
        _replace(draft, path)


def write_new(path: Path, data: str | bytes) -> None:
    """Create `path`, and refuse if anything is there already."""
    with _draft(path) as draft:
        draft.write_bytes(_encoded(data))
        try:
            path.open("x").close()  # claims the name, even against another process
        except FileExistsError:
            raise InputError(f"{path} exists already. Choose another name.") from None
        _replace(draft, path)


def check_new(path: Path) -> None:
    """Refuse now, before any work, what `write_new` would refuse after it."""
    with _explained(path):
        if os.path.lexists(path):
            raise InputError(f"{path} exists already. Choose another name.")
        _check_writable(path.parent)


class OutputFolder:
    """The folder of one job: checked at once, and created by the first write.

    With no `path` it is a fresh `naim-results/<job>-001`, -002 and so on. `names` are the files
    known to be coming, so that a clash is refused before any work. Jobs that share a folder
    write to it in turn.
    """

    def __init__(self, path: Path | None, job: str, names: Iterable[str] = USUAL_NAMES) -> None:
        self._job = job
        self._needs_number = path is None
        self._written: set[str] = set()
        self._entries: dict[str, dict[str, str]] = {}
        self._held = False
        with _explained(path or RESULTS_ROOT):
            self.path = self._next_free() if path is None else Path(path)
            _check_writable(self.path)
        self.expect(names)

    def expect(self, names: Iterable[str]) -> None:
        """Refuse now if one of these files could not be written under its name."""
        if self._needs_number or not self.path.is_dir():
            return
        with self.held():
            for name in names:
                if self._is_taken(name):
                    remedy = "Close" if is_open_elsewhere(self.path / name) else "Move"
                    raise InputError(f"{self._clash(name)}. {remedy} it, or choose another --out.")

    @contextmanager
    def held(self) -> Iterator[None]:
        """Create the folder, and keep other jobs out of it until the block ends."""
        if self._held:
            yield
            return
        self._create()
        with locked(self.path):
            with _explained(self.path):
                self._entries = _read_manifest(self.path / MANIFEST)
            self._held = True
            try:
                yield
            finally:
                self._held = False

    def other_names(self, names: Iterable[str]) -> dict[str, str]:
        """Return a free name for each of these files that is taken, or for its folder.

        Files of one stem move together, as the two of a COMTRADE record must. A folder moves if it
        holds anything of the user's, since a command that names it would read that too.
        """
        groups: dict[tuple[str, bool], dict[str, None]] = defaultdict(dict)
        for name in names:
            first, slash, _ = name.partition("/")
            groups[Path(first).stem, bool(slash)][first] = None
        with self.held():
            moves = (self._moved(list(group), folder) for (_, folder), group in groups.items())
            return {old: new for move in moves for old, new in move.items()}

    def write(self, name: str, data: str | bytes) -> Path:
        """Write one file and return where it went."""
        with self.open(name) as file:
            file.write(_encoded(data))
        return self._last_written

    @contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        """Stream one file. It appears when the block ends without an error."""
        with self.held(), _draft(self._inside(name)) as draft:
            with draft.open("wb") as file:
                yield file
            name = self._moved([name]).get(name, name)
            self._entries[name] = {"sha256": _digest(draft), "job": self._job}
            self._last_written = _replace(draft, self.path / name)
            self._written.add(name)
            self._save_manifest()

    def finish(self) -> None:
        """Remove the unchanged files of an earlier job of this kind that this one did not write.

        Those of other kinds stay: a replay may have been given the signals of a run as its input.
        """
        with self.held():
            self._remove_stale()

    def _remove_stale(self) -> None:
        stale = [name for name, entry in self._entries.items() if entry["job"] == self._job]
        for name in set(stale) - self._written:
            with _explained(self.path / name):
                if self._is_ours(name):
                    (self.path / name).unlink()
            del self._entries[name]
        if stale:
            self._save_manifest()

    def _next_free(self) -> Path:
        stem = safe_name(self._job)
        found = (path.name.removeprefix(f"{stem}-") for path in RESULTS_ROOT.glob(f"{stem}-*"))
        last = max((int(number) for number in found if number.isdecimal()), default=0)
        return RESULTS_ROOT / f"{stem}-{last + 1:03d}"

    def _create(self) -> None:
        with _explained(self.path):
            while self._needs_number:  # another job may have taken the number meanwhile
                RESULTS_ROOT.mkdir(exist_ok=True)
                self.path = self._next_free()
                with suppress(FileExistsError):
                    self.path.mkdir()
                    self._needs_number = False
            self.path.mkdir(parents=True, exist_ok=True)

    def _inside(self, name: str) -> Path:
        path = self.path / name
        if not path.parent.resolve().is_relative_to(self.path.resolve()) or path.name == "..":
            raise InputError(f"{name} would lie outside the folder {self.path}")
        return path

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        if name not in self._entries or path.is_symlink() or not path.is_file():
            return False
        if is_open_elsewhere(path):  # then it is the user's for now
            return False
        inside = path.resolve().is_relative_to(self.path.resolve())
        return inside and _digest(path) == self._entries[name]["sha256"]

    def _is_taken(self, name: str) -> bool:
        with suppress(OSError):  # what cannot be read cannot be shown to be ours
            if self._is_ours(name):
                return False
        return os.path.lexists(self.path / name)

    def _clash(self, name: str) -> str:
        why = "was changed after naim wrote it" if name in self._entries else "is not naim's file"
        if is_open_elsewhere(self.path / name):
            why = "is open in another program"
        return f"{self.path / name} {why}, and will not be overwritten"

    def _holds_others(self, name: str) -> bool:
        folder = self.path / name
        if folder.is_symlink() or not folder.is_dir():
            return os.path.lexists(folder)
        with _explained(folder):
            shown = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
        return any(self._is_taken(f"{name}/{each}") for each in shown)

    def _moved(self, names: Sequence[str], folders: bool = False) -> dict[str, str]:
        """The work is done by now, so a clash moves the result aside and does not lose it."""
        is_taken = self._holds_others if folders else self._is_taken
        taken = list(filter(is_taken, names))
        if not taken:
            return {}
        choices = ({name: _numbered(name, number) for name in names} for number in count(1))
        moved = next(each for each in choices if not any(map(is_taken, each.values())))
        for name in taken:
            clash = f"{self.path / name} holds files of yours" if folders else self._clash(name)
            warnings.warn(f"{clash}. The new one is {moved[name]}.", NaimWarning, stacklevel=2)
        return moved

    def _save_manifest(self) -> None:
        manifest = {"format": FORMAT, "files": self._entries}
        write_atomic(self.path / MANIFEST, json.dumps(manifest, indent=1, sort_keys=True) + "\n")


def _numbered(name: str, number: int) -> str:
    return Path(name).with_stem(f"{Path(name).stem}.new{number}").as_posix()


def _read_manifest(path: Path) -> dict[str, dict[str, str]]:
    if not os.path.lexists(path):
        return {}
    with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
        manifest = json.loads(path.read_bytes())
        if manifest["format"] == FORMAT:
            files = manifest["files"].items()
            return {name: {key: entry[key] for key in ("sha256", "job")} for name, entry in files}
    raise InputError(f"{path} is damaged, or from a newer version. Choose another --out.")


def _check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if any(len(part) > _LONGEST_NAME for part in folder.parts):  # Windows only says "not found"
        raise InputError(f"cannot write to {folder}: a name in it is too long")
    with suppress(FileNotFoundError):
        folder.stat()  # finds any other name that the system refuses
    # Not tempfile, which on Windows tries name after name in a folder that refuses it.
    probe = _temporary_name(nearest)
    try:
        probe.write_bytes(b"?")
    finally:
        with suppress(OSError):
            probe.unlink()


def _temporary_name(folder: Path) -> Path:
    return folder / f".naim-{uuid.uuid4().hex}.part"


def _replace(draft: Path, path: Path) -> Path:
    try:
        return draft.replace(path)
    except PermissionError:  # on Windows a program may hold either, often only for a moment
        if is_open_elsewhere(draft) or is_open_elsewhere(path):
            raise NaimError(f"cannot write to {path}: it is open in another program.") from None
        return draft.replace(path)


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and leave nothing under it."""
    draft = _temporary_name(path.parent)
    with _explained(path):
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            raise InputError(f"cannot write to {path}: {path.parent} is not a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NaimError(f"cannot write to {path}: {error.strerror or error}") from error


def _encoded(data: str | bytes) -> bytes:
    return data.encode(errors="replace") if isinstance(data, str) else data


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
