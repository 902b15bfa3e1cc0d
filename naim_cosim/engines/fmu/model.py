"""What the engine needs of an FMU, whichever library has loaded it."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

from naim_cosim.errors import InputError, suggestion

Value = float | int | bool | str
_MOST_LISTED = 12


@dataclass(frozen=True)
class Variable:
    """A scalar, or one element of an array."""

    name: str
    reference: int
    type: str  # as FMI spells it: Real, Float64, Int32, Boolean and so on
    causality: str
    settable: bool  # before initialisation
    unit: str | None = None
    start: str | None = None
    description: str = ""
    index: int = 0
    size: int = 1

    @property
    def is_number(self) -> bool:
        return self.type not in ("String", "Binary", "Clock")

    def cast(self, value: Value) -> Value:
        """Return the value in this variable's type. Raise ValueError if that would change it."""
        if self.type == "String" and isinstance(value, str):
            return value
        if isinstance(value, str) or not self.is_number:
            raise ValueError(f"{self.name!r} has the type {self.type}, and cannot be {value!r:.60}")
        if self.type.startswith(("Real", "Float")):
            return float(value)
        if value != round(value) or round(value) not in self._whole_numbers:
            raise ValueError(f"{self.name!r} has the type {self.type}, and cannot be {value:g}")
        return bool(value) if self.type == "Boolean" else int(value)

    @property
    def _whole_numbers(self) -> range:
        bits = int(self.type.partition("Int")[2].removesuffix("eger") or 32)
        if self.type == "Boolean":
            return range(2)
        return range(2**bits) if self.type[0] == "U" else range(-(2 ** (bits - 1)), 2 ** (bits - 1))


class Instance(Protocol):
    """One simulation. Any call may raise whatever its library raises."""

    def initialise(self, values: Mapping[Variable, Value], watched: Sequence[Variable]) -> None:
        """Set parameters and first inputs, and start at time zero."""

    def write(self, values: Mapping[Variable, Value]) -> None: ...

    def step(self, time_s: float, step_s: float) -> None: ...

    def read(self) -> Sequence[float]:
        """Return the watched variables."""

    def last_words(self) -> str:
        """Return what the FMU logged last."""


class Model(Protocol):
    """An FMU that is known to have a binary for this platform."""

    name: str
    variables: dict[str, Variable]
    fixed_step_s: float | None

    def instance(self) -> AbstractContextManager[Instance]: ...


def find_variable(model: Model, name: str, where: str) -> Variable:
    if name in model.variables:
        return model.variables[name]
    hint = suggestion(name[:200], model.variables)
    if hint.startswith("Choose") and len(model.variables) > _MOST_LISTED:
        hint = "Run without a mapping to list its variables."
    raise InputError(f"{where}: {model.name} has no variable {name!r:.200}. {hint}")


def one_line(text: object, limit: int = 300) -> str:
    """Make a library's or an FMU's words safe for a terminal and for a TOML comment."""
    printable = "".join(sign if sign.isprintable() else " " for sign in str(text)[: 4 * limit])
    return " ".join(printable.split())[:limit].rstrip(".")
