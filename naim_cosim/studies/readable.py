"""Make results easy to read in Python: a short repr, and rows that are found by name."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

import numpy as np

from naim_cosim.errors import suggestion
from naim_cosim.scenario.schema import Scenario

Row = TypeVar("Row")
_MOST_ITEMS, _MOST_CHARACTERS = 6, 120


class Readable:
    """Gives a dataclass with `repr=False` a repr of one short line for each field."""

    def __repr__(self) -> str:
        lines = "".join(f"{name}={_brief(value)},\n" for name, value in vars(self).items())
        return f"{type(self).__name__}(\n{textwrap.indent(lines, '    ')})"


class Rows(Readable, ABC, Generic[Row]):
    """A result that gives its rows by name, as in `result["naim"]`, and in turn in a loop."""

    @abstractmethod
    def _by_name(self) -> Mapping[str, Row]: ...

    def __getitem__(self, name: str) -> Row:
        rows = self._by_name()
        if not isinstance(name, str) or name not in rows:
            why = getattr(self, "not_run", {}).get(str(name))
            hint = f"It was not run: it {why}." if why else suggestion(str(name), rows)
            raise KeyError(f"there is no result for {name!r}. {hint}")
        return rows[name]

    def __contains__(self, item: object) -> bool:
        """Say whether it has a row of this name, or this very row."""
        rows = self._by_name()
        return item in rows if isinstance(item, str) else any(item is r for r in rows.values())

    def __len__(self) -> int:
        return len(self._by_name())

    def __iter__(self) -> Iterator[Row]:
        return iter(self._by_name().values())


def _brief(value: object) -> str:
    match value:
        case np.ndarray():
            return f"<array of {' × '.join(map(str, value.shape))}>"
        case float():
            return f"{value:.6g}"
        case str():
            return repr(value)
        case tuple() if value:
            more = [f"… {len(value)} in all"] * (len(value) > _MOST_ITEMS)
            return f"({', '.join([*map(_brief, value[:_MOST_ITEMS]), *more])})"
        case Mapping() if value:
            return f"<by name: {_brief(tuple(value))[1:-1]}>"
    if name := _name_of(value):
        return f"<{type(value).__name__} {name}>"
    short = not isinstance(value, Readable) and len(text := repr(value)) <= _MOST_CHARACTERS
    return text if short and "\n" not in text else f"<{type(value).__name__}>"


def _name_of(value: object) -> str | None:
    if isinstance(scenario := getattr(value, "scenario", value), Scenario):
        return scenario.name
    return getattr(value, "detector", None) or getattr(value, "file", None)
