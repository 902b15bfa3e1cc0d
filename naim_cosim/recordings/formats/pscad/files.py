"""Find the files of a PSCAD run, and read the list of its channels."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from naim_cosim.errors import InputError
from naim_cosim.text import read_text

_INF_LIMIT_BYTES = 10_000_000
_PART = re.compile(r"(.+)_(\d{2,3})\.out", re.I)
_ENTRY = re.compile(r"\s*PGB\s*\(\s*(\d{1,6})\s*\)(.*)", re.I)
_FIELD = re.compile(r'\b(desc|group|units)\s*=\s*"([^"]*)"', re.I)


@dataclass(frozen=True)
class Entry:
    """What the .inf says of one channel."""

    name: str = ""
    group: str = ""
    unit: str = ""


@dataclass(frozen=True)
class RunFiles:
    """The .out files that are there, by their number, and the .inf."""

    name: str
    parts: dict[int, Path]
    inf: Path | None


def is_pscad(path: Path) -> bool:
    """Tell by names alone whether a file or a folder may be PSCAD's output."""
    if path.is_dir():
        return bool(_runs_in(path))
    suffix = path.suffix.lower()
    return suffix in (".inf", ".infx") or (suffix == ".out" and _run_of(path) is not None)


def find_run(path: Path) -> RunFiles:
    """Return the run that a part, an .inf or a folder stands for."""
    if not path.is_dir():
        if run := _run_of(path):
            return run
        raise InputError(f"{path}: holds no samples, and no {path.stem}_01.out lies beside it.")
    runs = list(_runs_in(path).values())
    if len(runs) != 1:
        names = ", ".join(run.parts[min(run.parts)].name for run in runs[:8])
        raise InputError(f"{path}: holds {len(runs)} PSCAD runs. Name a file of one: {names}.")
    return runs[0]


def _run_of(path: Path) -> RunFiles | None:
    runs = _runs_in(path.parent)
    if path.suffix.lower() != ".out":
        return runs.get(path.stem.lower())
    return next((run for run in runs.values() if path in run.parts.values()), None)


def _runs_in(folder: Path) -> dict[str, RunFiles]:
    named = (each for each in folder.iterdir() if each.suffix.lower() in (".out", ".inf"))
    files = sorted(each for each in named if each.is_file() and not each.name.startswith("."))
    infs = {each.stem.lower(): each for each in files if each.suffix.lower() == ".inf"}
    runs: dict[str, RunFiles] = {}
    for file in (each for each in files if each.suffix.lower() == ".out"):
        if file.stem.lower() in infs:
            name, number = file.stem, 1
        elif (found := _PART.fullmatch(file.name)) and int(found[2]):
            name, number = found[1], int(found[2])
        else:
            continue
        key = name.lower()
        inf = infs.get(key) or infs.get(re.sub(r"_r\d+$", "", key))  # of a multiple run
        runs.setdefault(key, RunFiles(name, {}, inf)).parts[number] = file
    return runs


def read_inf(path: Path) -> dict[int, Entry]:
    """Return the channels by number. A name that repeats in a group goes into `group #2`."""
    entries: dict[int, Entry] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for line, text in enumerate(read_text(path, _INF_LIMIT_BYTES).split("\n"), 1):
        if not (found := _ENTRY.match(text[:2000])):
            continue
        if int(found[1]) in entries or not int(found[1]):
            raise InputError(f"{path}: line {line}: the channel number {found[1]} is 0 or repeats.")
        fields = {key.lower(): value.strip() for key, value in _FIELD.findall(found[2])}
        name, group = fields.get("desc", ""), fields.get("group", "")
        seen[group.lower(), name.lower()] += 1
        if (count := seen[group.lower(), name.lower()]) > 1:
            group = f"{group} #{count}".strip()
        entries[int(found[1])] = Entry(name, group, fields.get("units", ""))
    if not entries:
        raise InputError(f"{path}: is not PSCAD's list of channels: no line starts with PGB(n).")
    return entries
