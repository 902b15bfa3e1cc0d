"""The cells under one heading, as text or as numbers."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from naim_cosim.arrays import Bools, Floats, Ints
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.names import unit_of
from naim_cosim.recordings.formats.tables.cells import MISSING, is_value
from naim_cosim.recordings.formats.tables.headings import Heading

ENDLESS_EXPONENT = r"[eE](?=[^\S\n]*[-+]?\d{9})"  # overflows in pandas' parser, which then crashes


@dataclass(frozen=True, eq=False)
class Column:
    """The index of `cells` is the line in the file."""

    path: Path
    number: int
    heading: Heading
    cells: "pd.Series[str]"
    decimal: str

    @property
    def title(self) -> str:
        name = f"{self.heading.group} {self.heading.name}".strip()
        return f"column {self.number}" + (f" ({name!r:.60})" if name else "")

    def rows(self, kept: Bools | Ints) -> "Column":
        return replace(self, cells=self.cells.iloc[kept])

    def examples(self) -> list[str]:
        """Return some filled cells from all over the column."""
        filled = self.cells.dropna()
        texts = [str(cell).strip() for cell in filled.iloc[:: len(filled) // 50 + 1]]
        return [text for text in texts if text.lower() not in MISSING]

    def holds_values(self) -> bool:
        examples = self.examples()
        return 2 * sum(map(is_value, examples)) >= len(examples) > 0

    def texts(self) -> "pd.Series[str]":
        """Return the cells as trimmed text, empty where they are missing."""
        texts = self.cells.astype(str).str.strip().str.strip("'")
        return texts.mask(self.cells.isna() | texts.str.lower().isin(MISSING), "")

    def numbers(self) -> Floats:
        """Return the cells as numbers, NaN where they are missing, or refuse the first bad one."""
        if self.cells.dtype.kind in "fiub":
            values = self.cells.to_numpy(dtype=float)
        else:
            texts = self.texts()
            plain = _plain_numbers(texts, self.decimal, self.heading.unit)
            values = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float)
            self.refuse_any(np.isnan(values) & (texts != "").to_numpy(), "is not a number")
        self.refuse_any(np.abs(values) > 1e30, "is too large to be a measurement")
        return values

    def refuse_any(self, bad: Bools, cause: str) -> None:
        if bad.any():
            at = int(bad.argmax())
            place = f"line {self.cells.index[at]}, {self.title}"
            raise InputError(f"{self.path}: {place}: {str(self.cells.iloc[at])!r:.60} {cause}.")


def _plain_numbers(texts: "pd.Series[str]", decimal: str, unit: str) -> "pd.Series[str]":
    """Respell what the fast parser left: other minus signs, grouped digits, units in cells."""
    texts = texts.str.replace("[−–]", "-", regex=True)
    texts = texts.str.replace(r"(?<=\d)['’ \u00a0\u202f](?=\d{3}\b)", "", regex=True)
    texts = texts.str.replace(r"(?<=\d)[dD](?=[-+]?\d)", "e", regex=True)
    for spelt in ("Hz", "V", "pu", "s", "sec"):
        if unit_of(unit) in (None, unit_of(spelt)):
            texts = texts.str.removesuffix(spelt)
    for mark, grouping in ((".", ","), (",", ".")):
        grouped = rf"[-+]?[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+"
        both = texts.str.fullmatch(rf"{grouped}[{mark}]\d+")
        if both.any() or decimal == mark == ".":
            whole = both | texts.str.fullmatch(grouped)
            texts = texts.mask(whole, texts.str.replace(grouping, "", regex=False))
    texts = texts.str.replace(ENDLESS_EXPONENT, "?", regex=True)
    return texts.str.replace(",", ".", regex=False).str.strip()
