"""Walk through a configuration's lines and fields."""

import math

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.comtrade.locate import Source


class Lines:
    """The filled lines, one after the other, and errors that name the current one."""

    def __init__(self, source: Source) -> None:
        numbered = enumerate(source.config_text.split("\n"), source.config_line)
        self._left = [(at, line.strip()) for at, line in numbered if line.strip(" \t\x1a\xa0")]
        self._left.reverse()
        self._path, self._at, self._line = source.config_path, 0, ""

    def peek(self) -> str:
        return self._left[-1][1] if self._left else ""

    def take(self, what: str) -> list[str]:
        if not self._left:
            raise InputError(f"{self._path}: the COMTRADE configuration ends before {what}.")
        self._at, self._line = self._left.pop()
        return [field.strip().strip('"') for field in self._line.split(",")]

    def put_back(self) -> None:
        self._left.append((self._at, self._line))

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self._path}: line {self._at}: {cause}, in {self._line!r:.80}.")

    def number(self, text: str, what: str, default: float | None = None) -> float:
        if not text and default is not None:
            return default
        value = to_number(text)
        if not abs(value) < 1e30:
            raise self.fault(f"{what} is not a usable number")
        return value

    def count(self, text: str, what: str, most: float) -> int:
        value = self.number(text, what)
        if value % 1 or not 0 <= value <= most:
            raise self.fault(f"{what} must be a whole number from 0 to {most:,.0f}")
        return int(value)


def to_number(text: str) -> float:
    """Return NaN for a text that is no number."""
    try:
        return float(text.lower().replace("d", "e").replace("−", "-"))
    except ValueError:
        return math.nan
