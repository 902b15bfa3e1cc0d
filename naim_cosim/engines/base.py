"""What every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, TypeVar

from naim_cosim.engines.facts import ClearingMonitor, Facts
from naim_cosim.engines.waveforms import Waveforms
from naim_cosim.plant.feeder.remarks import tell_of_reductions
from naim_cosim.plant.plan import Plan, check_operating_point
from naim_cosim.plant.stepping import Settled
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import SIGNAL_NAMES, Signals
from naim_cosim.signals.command import InverterCommand

BLOCK_SAMPLES = 2000
Result = TypeVar("Result")


class Feedback(Protocol):
    """The way back from the detectors to the plant."""

    def commands(self, start: int, stop: int) -> tuple[InverterCommand, ...]:
        """Return each inverter's command from sample `start`: as far towards `stop` as is known."""


@dataclass(frozen=True)
class Request:
    """What is wanted of an engine. It may skip the work for anything else."""

    signals: frozenset[str] = field(default_factory=lambda: frozenset(SIGNAL_NAMES))
    waveforms: bool = False  # of the first run, around its event
    feedback: Feedback | None = None
    clearing: bool = True  # the time at which each tripped island dies
    until_dead: bool = False  # the runs may end early, once all their terminals are dead
    plans: dict[int, Plan] = field(default_factory=dict)  # by a run's id(), for its simulations
    settled: Settled = field(default_factory=dict)  # likewise


class Engine(ABC):
    """Simulates a batch of runs, which share their length, sample rate and wiring."""

    default_runs: ClassVar[int] = 200
    runs_per_chunk: ClassVar[int] = 40
    has_virtual_impedance: ClassVar[bool] = True

    def __init__(self, runs: Sequence[Run], request: Request | None = None) -> None:
        self.runs, self.request = runs, request or Request()
        self.scenario = runs[0].scenario
        self.facts = Facts()
        self.clearing = ClearingMonitor(runs)  # an engine that takes a trip feeds it
        self.waveforms: Waveforms | None = None
        self.caveats: list[dict[str, None]] = [{} for _ in runs]  # each run's, in order and once

    def add_caveat(self, sentence: str, row: int | None = None) -> None:
        """Show a guess that could change a verdict beside it, for one of `runs` or for all.

        Runs with the same cause should give the same words, so that it is shown once.
        """
        for caveats in self.caveats if row is None else [self.caveats[row]]:
            caveats[sentence] = None

    @classmethod
    def usual_runs(cls, scenario: Scenario) -> int:
        """Return how many runs to make when neither the job nor the scenario says."""
        return cls.default_runs

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        """Refuse, before any work, a scenario that this engine cannot run."""
        for scenario in scenarios:
            check_operating_point(scenario)
        tell_of_reductions(scenarios)

    @classmethod
    def offers(cls, scenario: Scenario) -> frozenset[str]:
        """Return the signals that it can give."""
        return frozenset(SIGNAL_NAMES)

    @classmethod
    def has_our_controller(cls, scenario: Scenario) -> bool:
        """Say whether the gains under [control] are those in use."""
        return True

    @classmethod
    def needs_gains(cls, scenario: Scenario) -> bool:
        """Say whether the gains under [control] must be derived if unset."""
        return cls.has_our_controller(scenario)

    @classmethod
    def shielded(cls, work: Callable[[], Result], scenario: Scenario) -> Result:
        """Do work that simulates the scenario: in a child process, if a user's code could crash."""
        return work()

    @classmethod
    def takes(cls, scenario: Scenario) -> frozenset[str]:
        """Return those of COMMANDS that it can carry out."""
        return frozenset()

    @classmethod
    def why_not_taken(cls, commands: Iterable[str]) -> str | None:
        """Return what the user could supply so that it takes these commands, if anything."""
        return None

    @classmethod
    def why_no_clearing_time(cls, scenario: Scenario) -> str | None:
        """Return why it cannot tell when a tripped island has died, or None if it can."""
        return None

    @abstractmethod
    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        """Yield block after block from t = 0, one Signals per inverter; then `facts` is whole.

        An engine that takes commands yields one block for each of `exchanges` of `long_blocks`.
        """

    def long_blocks(self) -> Iterator[tuple[int, int]]:
        """Yield the first sample and the end of each stretch that is worth preparing at once."""
        for bounds in block_bounds(0, self.scenario.samples):
            if self.request.until_dead and self.clearing.all_dead:
                return
            yield bounds

    def exchanges(
        self, start: int, stop: int
    ) -> Iterator[tuple[int, int, tuple[InverterCommand, ...]]]:
        """Cut a stretch into parts, each with its first sample, its end and its commands.

        The detectors must have had one part's signals before the next part is asked for. Without
        feedback, or while the plant settles before t = 0, there is one part with no commands.
        """
        if self.request.feedback is None or start < 0:
            yield start, stop, ()
            return
        while start < stop:
            commands = self.request.feedback.commands(start, stop)
            end = start + commands[0].tripped.shape[1]
            yield start, end, commands
            start = end


def block_bounds(start: int, stop: int) -> Iterator[tuple[int, int]]:
    for first in range(start, stop, BLOCK_SAMPLES):
        yield first, min(first + BLOCK_SAMPLES, stop)
