"""Read a case file into plain tables, within limits.

ANDES never opens an xlsx or json case, and gets only the text of a raw or dyr file. So it sees no
option, no configuration and no path of the file's, except those that `screening` lets through.
"""

import io
import json
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from naim_cosim.engines.andes import private
from naim_cosim.errors import InputError, cause_of, suggestion
from naim_cosim.scenario.case import CASE_SUFFIXES, STOCK_CASES, STOCK_PREFIX, is_stock

MAX_BYTES = 8_000_000  # of a file, and of a workbook when it is unpacked
MAX_BUSES, MAX_DEVICES = 3000, 20_000
_MAX_LINES, _MAX_COLUMNS = 50_000, 200
BASES = ("mva", "freq")  # the settings of the system as a whole
Row = dict[str, Any]
Tables = dict[str, list[Row]]  # by model


@dataclass(frozen=True)
class CaseFile:
    """A case as its files have it."""

    path: Path
    tables: Tables
    unknown_models: tuple[str, ...] = ()  # of a dyr file


def case_path(name: str) -> Path:
    """Return the file that a scenario's name for a case stands for."""
    if not is_stock(name):
        if not (Path(name).suffix or Path(name).is_absolute()):
            raise InputError(f"'{name:.200}' is no case. {suggestion(name, STOCK_CASES)}")
        return Path(name)
    folder = Path(private.import_andes().__file__).parent / "cases"
    known = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*.*"))}
    wanted = STOCK_CASES.get(name, name.removeprefix(STOCK_PREFIX))
    if wanted not in known:
        raise InputError(f"ANDES has no stock case '{wanted:.200}'. {suggestion(wanted, known)}")
    return known[wanted]


def read_case(path: Path, dyr: Path | None = None) -> CaseFile:
    """Return the tables of an xlsx, json or raw file. `dyr` goes with the last."""
    suffix = path.suffix.lower()
    if suffix not in CASE_SUFFIXES:
        raise InputError(f"{path}: a case must be an xlsx, json or raw file.")
    if dyr and suffix != ".raw":
        raise InputError(f"{dyr}: a dyr file goes with a raw file, and {path.name} is none.")
    try:
        if suffix == ".raw":
            found = _read_psse(path, dyr)
        else:
            found = CaseFile(path, read_workbook(path) if suffix == ".xlsx" else _read_json(path))
    except InputError:
        raise
    except Exception as error:  # the parsers let through whatever a damaged file raises
        files = f"{path} with {dyr.name}" if dyr else path
        raise InputError(f"{files}: cannot be read as a case: {cause_of(error)}") from None
    _check_size(path, found.tables)
    if not found.tables.get("Bus"):
        raise NoCaseError(f"{path}: is no ANDES case, because it has no table Bus.")
    return found


class NoCaseError(InputError):
    """The file can be read, but it holds something else."""


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path!s:.300}: cannot be read: {cause_of(error)}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_BYTES / 1e6:g} MB for a case.")
    return data


def _check_size(path: Path, tables: Tables) -> None:
    if len(tables.get("Bus", ())) > MAX_BUSES:
        raise InputError(f"{path}: is over the limit of {MAX_BUSES:,} buses.")
    if sum(map(len, tables.values())) > MAX_DEVICES:
        raise InputError(f"{path}: is over the limit of {MAX_DEVICES:,} devices.")


def read_workbook(path: Path) -> Tables:
    """Return each sheet's rows. A formula gives the value that was saved with it."""
    from openpyxl import load_workbook

    data = io.BytesIO(read_bytes(path))
    with zipfile.ZipFile(data) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path}: is over the limit of {MAX_BYTES / 1e6:g} MB when unpacked.")
    tables: Tables = {}
    lines = 0
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        for sheet in load_workbook(data, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            cells = sheet.iter_rows(max_row=_MAX_LINES + 2, max_col=_MAX_COLUMNS, values_only=True)
            header, rows = next(cells, ()), []
            columns = [(k, str(name)) for k, name in enumerate(header) if name is not None]
            for values in cells:
                lines += 1
                if lines > _MAX_LINES:
                    raise InputError(f"{path}: is over the limit of {_MAX_LINES:,} rows.")
                rows.append({name: values[k] for k, name in columns if values[k] is not None})
            tables[sheet.title] = [row for row in rows if row]
            _check_size(path, tables)
    return tables


def _read_json(path: Path) -> Tables:
    document = json.loads(read_bytes(path))
    if not isinstance(document, dict) or "Bus" not in document:
        return {}
    for name, rows in document.items():
        if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
            raise InputError(f"{path}: '{name:.60}' must be a list of devices, each an object.")
    return document


def _text(path: Path) -> io.StringIO:
    data = read_bytes(path)
    if max(data.count(b"\n"), data.count(b"\r")) > _MAX_LINES:
        raise InputError(f"{path}: is over the limit of {_MAX_LINES:,} lines.")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return io.StringIO(text.rstrip())


def _read_psse(path: Path, dyr: Path | None) -> CaseFile:
    """Keep the rows that ANDES's own parser adds to an empty system."""
    raw_text, dyr_text = _text(path), dyr and _text(dyr)
    system = private.new_system(())
    from andes.io import psse

    tables: Tables = defaultdict(list)
    add = system.add

    def keep(model: str, row: Row | None = None, **more: Any) -> Any:
        given = {**(row or {}), **more}
        idx = add(model, dict(given))
        tables[model].append(given | {"idx": idx})
        _check_size(path, tables)
        return idx

    system.add = keep
    with private.silenced(), warnings.catch_warnings(action="ignore"):
        psse.read(system, raw_text)
        whole = not dyr_text or psse.read_add(system, dyr_text)
    unknown = _unknown_dyr_models(getattr(system, "dyr_dict", {}), Path(psse.__file__).parent)
    if not whole:
        lacking = f" ANDES has no {', '.join(unknown):.200}." if unknown else ""
        raise InputError(f"{dyr}: a record refers to a device that the case lacks.{lacking}")
    if dyr and not system.dyr_dict:
        raise InputError(f"{dyr}: holds no record. Each must end with a slash.")
    bases = ({"section": "System", "key": k, "value": getattr(system.config, k)} for k in BASES)
    return CaseFile(path, {**tables, "_config": list(bases)}, unknown)


def _unknown_dyr_models(names: Iterable[str], folder: Path) -> tuple[str, ...]:
    lines = (folder / "psse-dyr.yaml").read_text(encoding="utf-8").splitlines()
    known = {line.strip().rstrip(":") for line in lines if line[:1].isalnum()}
    return tuple(name for name in names if name not in known)
