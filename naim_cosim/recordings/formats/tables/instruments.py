"""What oscilloscopes and data loggers write around their samples."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from naim_cosim.recordings.channels.names import split_unit, unit_of
from naim_cosim.recordings.formats.tables.cells import split
from naim_cosim.recordings.formats.tables.headings import Heading
from naim_cosim.recordings.formats.tables.layout import Layout, find_layout

_STEP = re.compile(r"x?[ _]?increment|sampl(e|ing)[ _]?(interval|period)|delta_x|hresolution", re.I)
_RATE = re.compile(r"sampl(e|ing)[ _]?(rate|frequency)", re.I)
_AMOUNT = re.compile(r"\+?(\d+(?:[.,]\d*)?(?:e[-+]?\d{1,3})?) ?(\D*)", re.I)
_SETTINGS_BESIDE = re.compile(rb'"?Record Length"?,[^,\n]*,[^,\n]*, *[-+\d][^,\n]*, *[-+\d]')
_THREE_CELLS = re.compile(rb"^(?:[^,\n]*,){3}", re.M)


def samples_and_layout(path: Path, data: bytes) -> tuple[bytes, Layout]:
    """Tektronix puts its settings into three columns to the left of the samples. They go."""
    if not _SETTINGS_BESIDE.match(data):
        return data, find_layout(path, data)
    name, unit = (_setting(data, key) for key in ("Source", "Vertical Units"))
    layout = find_layout(path, samples := _THREE_CELLS.sub(b"", data))
    headings = Heading("time", "s"), Heading(name, unit if unit_of(unit) else "")
    return samples, replace(layout, headings=(*headings, *layout.headings[2:]))


def _setting(data: bytes, key: str) -> str:
    found = re.search(rf'^"?{key}"?,"?([^,"\n]*)', data[:4096].decode(errors="replace"), re.M)
    return found[1].strip() if found else ""


def declared_step_s(layout: Layout) -> float | None:
    """Return the step that the header gives, beside its name or below it."""
    rows = [split(line, layout.separator) for line in layout.header_lines]
    for row, below in pairwise([*rows, []]):
        for at, cell in enumerate(row[:60]):
            for text in (*row[at + 1 : at + 2], *below[at : at + 1]):
                if step_s := _step_s(cell, text):
                    return step_s
    return None


def _step_s(key: str, text: str) -> float | None:
    name, key_unit = split_unit(key.strip(" :="))
    kind = "s" if _STEP.fullmatch(name) else "Hz" if _RATE.fullmatch(name) else ""
    if not (kind and (found := _AMOUNT.fullmatch(text))) or "MH" in key + text:  # mega, not milli
        return None
    unit, factor = unit_of(found[2] or key_unit or kind) or ("", 1.0)
    value = factor * float(found[1].replace(",", "."))
    if unit != kind or not 1e-12 < value < 1e12:
        return None
    return value if kind == "s" else 1 / value
