"""Find a record's configuration and its samples: in two files, or in the sections of one."""

import re
from dataclasses import dataclass
from pathlib import Path

from naim_cosim.errors import InputError
from naim_cosim.text import encoding_of, read_text

MAX_HEADER_BYTES = 4_000_000
_SECTION = r"-+[ \t]*file[ \t]+type[ \t:]*(cfg|inf|hdr|dat)\b[^\r\n]{0,80}(?:\r*\n|\r)"
_COUNTS = re.compile(r"^[ \t]*\d+[ \t]*,[ \t]*\d+ ?A[ \t]*,[ \t]*\d+ ?D", re.I | re.M)
# A binary sample number of 0 or 1, or rows 1 and 2 of whole numbers only.
_FIRST_SAMPLES = re.compile(
    rb"[\x00\x01]\x00{3}|[ 0]*1 *(?:,[-\d ]*+){3,}+\s+0*2 *(?:,[-\d ]*+){3,}+\s"
)


@dataclass(frozen=True)
class Source:
    """The configuration's text, and where the samples start."""

    config_path: Path
    config_text: str
    data_path: Path
    data_offset: int = 0
    config_line: int = 1
    data_line: int = 1
    data_encoding: str | None = None  # if the samples follow other text

    @property
    def data_bytes(self) -> int:
        return self.data_path.stat().st_size - self.data_offset


def is_comtrade(path: Path, head: bytes) -> bool:
    """A .dat with no configuration beside it may well be a table."""
    suffix = path.suffix.lower()
    if suffix in (".dat", ".hdr", ".inf"):
        config = _beside(path, ".cfg")
        if config and _COUNTS.search(_decoded(_head(config, 4096)).replace("\r", "\n")):
            return True
        return suffix == ".dat" and _FIRST_SAMPLES.match(head) is not None
    return suffix in (".cfg", ".cff")


def locate(path: Path) -> Source:
    """Return the record to which this file belongs."""
    suffix = path.suffix.lower()
    if suffix == ".cff":
        return _combined(path)
    config = path if suffix == ".cfg" else _partner(path, ".cfg", "describes its channels")
    text = read_text(config, MAX_HEADER_BYTES)
    if re.match(rf"\s*{_SECTION}", text, re.I):
        return _combined(config)
    data = path if suffix == ".dat" else _partner(config, ".dat", "holds its samples")
    return Source(config, text, data)


def _beside(path: Path, suffix: str) -> Path | None:
    for exact in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if exact.is_file():
            return exact
    name = path.with_suffix(suffix).name.lower()
    others = sorted(file for file in path.parent.iterdir() if file.name.lower() == name)
    return next((file for file in others if file.is_file()), None)


def _partner(path: Path, suffix: str, job: str) -> Path:
    if found := _beside(path, suffix):
        return found
    name = path.with_suffix(suffix).name
    raise InputError(f"{path}: the COMTRADE file {name}, which {job}, is not beside it.")


def _head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _decoded(data: bytes) -> str:
    return data.decode(encoding_of(data), errors="replace").lstrip("\ufeff")


def _combined(path: Path) -> Source:
    head = _head(path, MAX_HEADER_BYTES)
    codec = _transparent_codec(head)
    text = head.decode(codec, errors="replace")
    marks: dict[str, re.Match[str]] = {}
    for mark in re.finditer(rf"(?<!-){_SECTION}", text, re.I):
        marks.setdefault(mark[1].lower(), mark)
        if "dat" in marks:
            break
    for name in ("cfg", "dat"):
        if name not in marks:
            line = f"--- file type: {name.upper()} ---"
            raise InputError(f"{path}: is no combined COMTRADE file: it lacks the line {line!r}.")
    start, data_start = marks["cfg"].end(), marks["dat"].end()
    stop = min(mark.start() for mark in marks.values() if mark.start() >= start)
    config = _decoded(text[start:stop].encode(codec)) if codec == "latin-1" else text[start:stop]
    offset = len(text[:data_start].encode(codec))
    first_lines = (len(re.findall(r"\r\n?|\n", text[:at])) + 1 for at in (start, data_start))
    config_line, data_line = first_lines
    return Source(path, re.sub(r"\r\n?", "\n", config), path, offset, config_line, data_line, codec)


def _transparent_codec(head: bytes) -> str:
    """Return a codec under which a place in the text tells the place in the file."""
    wide = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
    starts = (codec for codec in wide if head[:200].decode(codec, "replace").count("--"))
    return next(starts, "latin-1") if b"--" not in head[:200] else "latin-1"
