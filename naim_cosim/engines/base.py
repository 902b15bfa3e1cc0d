"""What every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from naim_cosim.arrays import Bools, Complexes
from naim_cosim.engines.waveforms import Waveforms
from naim_cosim.plant.plan import check_operating_point
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import SIGNAL_NAMES, Signals

BLOCK_SAMPLES = 2000


@dataclass(frozen=True)
class Request:
    """What is wanted of an engine. It may skip the work for anything else."""

    signals: frozenset[str] = field(default_factory=lambda: frozenset(SIGNAL_NAMES))
    waveforms: bool = False  # of the first run, around its event


@dataclass
class Facts:
    """What really happened in each run. Detectors never see it. None if an engine cannot tell."""

    imbalance_pu: Complexes | None = None
    lost_synchronism: Bools | None = None
    current_limited: Bools | None = None
    overloaded: Bools | None = None


class Engine(ABC):
    """Simulates a batch of runs, which share their length, sample rate and wiring."""

    default_runs: ClassVar[int] = 200
    runs_per_chunk: ClassVar[int] = 40

    def __init__(self, runs: Sequence[Run], request: Request | None = None) -> None:
        self.runs, self.request = runs, request or Request()
        self.scenario = runs[0].scenario
        self.facts = Facts()
        self.waveforms: Waveforms | None = None

    @classmethod
    def usual_runs(cls, scenario: Scenario) -> int:
        """Return how many runs to make when neither the job nor the scenario says."""
        return cls.default_runs

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        """Refuse, before any work, a scenario that this engine cannot run."""
        for scenario in scenarios:
            check_operating_point(scenario)

    @classmethod
    def offers(cls, scenario: Scenario) -> frozenset[str]:
        """Return the signals that it can give."""
        return frozenset(SIGNAL_NAMES)

    @abstractmethod
    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        """Yield block after block from t = 0, one Signals per inverter; then `facts` is whole."""


def block_bounds(start: int, stop: int) -> Iterator[tuple[int, int]]:
    for first in range(start, stop, BLOCK_SAMPLES):
        yield first, min(first + BLOCK_SAMPLES, stop)
