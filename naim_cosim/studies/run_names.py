"""Which run each record belongs to, and what it takes to run it again."""

import pickle
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Ints
from naim_cosim.scenario.run import Place, Run, Span
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import Values

if TYPE_CHECKING:
    from naim_cosim.engines.base import Engine
    from naim_cosim.studies.detector_set import DetectorSet
    from naim_cosim.studies.recorders import DetectorRecorder

_PACKED_AT_ONCE = 2000


@dataclass(frozen=True)
class Setup:
    """What simulated and watched some runs, kept so that any of them can be run again."""

    engine: type["Engine"]
    detectors: "DetectorSet"
    recorders: tuple[type["DetectorRecorder"], ...]

    def __reduce__(self) -> tuple[Any, ...]:
        """A result can be pickled even if a user's class or model cannot. It then lacks this."""
        import cloudpickle

        try:
            return _unpickled_setup, (cloudpickle.dumps(vars(self)),)
        except Exception:
            return type(None), ()


def _unpickled_setup(data: bytes) -> Setup | None:
    try:
        return Setup(**pickle.loads(data))
    except (ImportError, AttributeError):  # a user's module is not there
        return None


class RunName(NamedTuple):
    """Which run a record belongs to, and how to run it again."""

    scenario: str
    action: str
    seed: int
    number: int
    drawn: Values
    # A scenario for each run would outweigh the records, so it is drawn again when wanted.
    undrawn: Scenario | None = None
    place: Place | None = None
    watched: Span | None = None
    setup: Setup | None = None

    @staticmethod
    def of(run: Run, drawn: Values, setup: Setup) -> "RunName":
        name, action = run.scenario.name, run.scenario.protection.action
        again = run.scenario, run.place, run.watched, setup
        return RunName(name, action, run.seed, run.index, drawn, *again)


class _Alike(NamedTuple):
    """Runs that differ only in their numbers and their drawn values."""

    first: RunName
    numbers: Ints
    drawn: dict[str, NDArray[Any]]

    @staticmethod
    def of(names: Sequence[RunName]) -> "_Alike":
        drawn = {}
        for key in names[0].drawn:
            values = [name.drawn[key] for name in names]
            kind = float if all(isinstance(value, float) for value in values) else object
            drawn[key] = np.fromiter(values, kind, len(values))
        return _Alike(names[0], np.array([name.number for name in names]), drawn)

    def name(self, index: int) -> RunName:
        drawn = {key: values.item(index) for key, values in self.drawn.items()}
        return self.first._replace(number=self.numbers.item(index), drawn=drawn)


def _kind(name: RunName) -> Hashable:
    return id(name.undrawn), name.seed, name.place, name.watched, id(name.setup), *name.drawn


class RunNames(Sequence[RunName]):
    """Names packed into arrays. As objects, those of a million runs would take 0.5 GB."""

    def __init__(self, names: Iterable[RunName]) -> None:
        self._parts: list[_Alike] = []
        self._starts = [0]
        for _, alike in groupby(names, _kind):
            while some := list(islice(alike, _PACKED_AT_ONCE)):
                self._parts.append(_Alike.of(some))
                self._starts.append(self._starts[-1] + len(some))

    @staticmethod
    def of(names: Iterable[RunName]) -> "RunNames":
        return names if isinstance(names, RunNames) else RunNames(names)

    @property
    def drawn_keys(self) -> list[str]:
        return list(dict.fromkeys(key for part in self._parts for key in part.drawn))

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[RunName]:
        return (part.name(index) for part in self._parts for index in range(len(part.numbers)))

    @overload
    def __getitem__(self, index: int) -> RunName: ...

    @overload
    def __getitem__(self, index: slice) -> "RunNames": ...

    def __getitem__(self, index: int | slice) -> "RunName | RunNames":
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return RunNames(self[each] for each in chosen)
        part = bisect_right(self._starts, chosen) - 1
        return self._parts[part].name(chosen - self._starts[part])
