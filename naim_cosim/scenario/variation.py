"""The tables `[sweep]` and `[random]`. An entry names one key, or several with commas between."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import Field, model_validator

from naim_cosim.scenario.parameters import Inverter
from naim_cosim.settings import Settings
from naim_cosim.theory.droop import Droop

MAX_POINTS = 1000
MAX_ENTRIES = 32
Values = dict[str, Any]  # by dotted key


class Draw(Settings):
    """How each run gets its value. With a sign alone, the size is the one in the file."""

    uniform: list[Any] | None = None
    log_uniform: list[Any] | None = None
    choice: list[Any] | None = Field(None, min_length=1, max_length=MAX_POINTS)
    sign: str | list[str] | None = None  # keys with the same word flip together; "" never flips

    @model_validator(mode="after")
    def _is_one_distribution(self) -> Self:
        given = [rows for rows in (self.uniform, self.log_uniform, self.choice) if rows is not None]
        if len(given) > 1 or not (given or self.sign):
            raise ValueError("give one of uniform, log_uniform and choice, or a sign, or both.")
        if given and not self.choice and len(self.rows) != 2:
            raise ValueError("a range has two ends, such as [1.5, 6].")
        return self

    @property
    def kind(self) -> str | None:
        return next((k for k in ("uniform", "log_uniform", "choice") if getattr(self, k)), None)

    @property
    def rows(self) -> list[Any]:
        """The ends of the range, or the choices."""
        return self.uniform or self.log_uniform or self.choice or []

    def signs(self, width: int) -> list[str]:
        return spread(self.sign or "", width)

    def at(self, quantile: float, width: int) -> list[Any]:
        """Return the value of each of `width` keys, before any sign."""
        if self.choice:
            index = min(int(quantile * len(self.choice)), len(self.choice) - 1)
            return spread(self.choice[index], width)
        ends = zip(*(spread(row, width) for row in self.rows), strict=True)
        return [self._between(float(first), float(last), quantile) for first, last in ends]

    def _between(self, first: float, last: float, quantile: float) -> float:
        if self.log_uniform:
            size = abs(first) ** (1 - quantile) * abs(last) ** quantile
            value = math.copysign(size, first)
        else:
            value = first * (1 - quantile) + last * quantile
        return float(min(max(value, min(first, last)), max(first, last)))


def keys_of(entry: str) -> list[str]:
    return [key.strip() for key in entry.split(",")]


def spread(row: Any, width: int) -> list[Any]:
    """Return a value for each key: several keys take a list, or share one value."""
    return list(row) if width > 1 and isinstance(row, list | tuple) else [row] * width


def row_values(entry: str, row: Any) -> Values:
    keys = keys_of(entry)
    return dict(zip(keys, spread(row, len(keys)), strict=True))


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def rival_keys(key: str) -> list[str]:
    """Return the dotted keys that give the same quantity in another form."""
    table, _, name = key.rpartition(".")
    on_feeder = table.rpartition(".")[0] == "network.inverters"
    rivals = Inverter.rivals(name) if on_feeder or table == "inverter" else []
    rivals += Droop.rivals(name) if on_feeder or table == "droop" else []
    return [f"{table}.{rival}" for rival in rivals]


def overlap(key: str, other: str) -> bool:
    """Say whether two dotted keys give one quantity, or one is a table that holds the other."""
    nested = f"{key}.".startswith(f"{other}.") or f"{other}.".startswith(f"{key}.")
    return nested or other in rival_keys(key)


def check_variation(sweep: Mapping[str, Sequence[Any]], random: Mapping[str, Draw]) -> None:
    """Raise ValueError if the tables are malformed or too large."""
    for entry, rows in sweep.items():
        if not rows:
            raise ValueError(f"sweep.{entry} is an empty list.")
        _check_rows(f"sweep.{entry}", entry, rows)
    if (points := math.prod(map(len, sweep.values()))) > MAX_POINTS:
        raise ValueError(f"the sweep has {points:,} points; the limit is {MAX_POINTS:,}.")
    for entry, draw in random.items():
        _check_rows(f"random.{entry}", entry, [*draw.rows, draw.sign])
        _check_draw(f"random.{entry}", draw, len(keys_of(entry)))
    # A sign alone leaves the size to the sweep.
    for entries in ([*sweep, *(e for e in random if random[e].kind)], list(random)):
        keys = [key for entry in entries for key in keys_of(entry)]
        for index, key in enumerate(keys):
            if any(overlap(key, other) for other in keys[:index]):
                raise ValueError(f"'{key}' is swept or drawn twice. Keep one.")


def _check_rows(place: str, entry: str, rows: Sequence[Any]) -> None:
    if (width := len(keys_of(entry))) > MAX_ENTRIES:
        raise ValueError(f"{place:.80}… names {width} keys; the limit is {MAX_ENTRIES}.")
    if any(len(spread(row, width)) != width for row in rows):
        raise ValueError(f"{place} names {width} keys, so each inner list needs {width} values.")


def _check_draw(place: str, draw: Draw, width: int) -> None:
    rows = [spread(row, width) for row in draw.rows]
    values = [value for row in rows for value in row]
    if (draw.sign or not draw.choice) and not all(map(is_number, values)):
        raise ValueError(f"{place}: a range or a sign needs plain, finite numbers.")
    if not all(is_number(value) or isinstance(value, str | bool) for value in values):
        raise ValueError(f"{place}: a choice is among finite numbers, words, true and false.")
    if draw.log_uniform and any(first * last <= 0 for first, last in zip(*rows, strict=True)):
        raise ValueError(f"{place}: log_uniform cannot reach or cross zero. Add a sign instead.")


def value_text(value: Any, digits: int = 10) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.{digits}g}" if is_number(value) else str(value)


def values_text(values: Values, digits: int = 4) -> str:
    return ", ".join(f"{key}={value_text(value, digits)}" for key, value in values.items())
