"""Turn an xlsx sheet into tab-separated text, line for row, so one parser reads every table."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from pathlib import Path

from naim_cosim.errors import InputError

MAX_XML_BYTES = 100_000_000  # about two million cells, which take half a minute
_MAX_CELLS, _MAX_ROWS = 5_000_000, 1 << 20


def workbook_text(path: Path, data: bytes) -> tuple[bytes, list[str]]:
    """Return the sheet with the most numbers, and a note if there was a choice."""
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if sum(member.file_size for member in members) > MAX_XML_BYTES:
        raise InputError(
            f"{path}: is over the limit of {MAX_XML_BYTES / 1e6:g} MB of unpacked workbook. "
            "Save it as CSV."
        )
    try:
        sheets = _sheets(path, data)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise InputError(f"{path}: is not a readable xlsx workbook: {error!s:.100}.") from None
    if not sheets:
        raise InputError(f"{path}: has no sheet with anything in it.")
    name = max(sheets, key=lambda each: sum(map(sheets[each].count, "0123456789")))
    note = f"Read the sheet {name!r}, the fullest of {', '.join(map(repr, sheets))}."
    return sheets[name].encode(errors="replace"), [note] * (len(sheets) > 1)


def _sheets(path: Path, data: bytes) -> dict[str, str]:
    from openpyxl import load_workbook

    texts = {}
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs declare them wrongly
            texts[sheet.title] = _sheet_text(path, sheet.iter_rows(values_only=True))
    return {name: text for name, text in texts.items() if text.strip()}


def _sheet_text(path: Path, rows: Iterable[tuple[object, ...]]) -> str:
    lines, cells = [], 0
    for row in rows:
        lines.append("\t".join(map(_cell_text, row)) + "\n")
        cells += len(row)
        if cells > _MAX_CELLS or len(lines) > _MAX_ROWS:
            raise InputError(
                f"{path}: a sheet is over the limit of {_MAX_CELLS:,} cells or {_MAX_ROWS:,} rows."
            )
    return "".join(lines)


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat()
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    return "" if cell is None else " ".join(str(cell).replace('"', "").split())
