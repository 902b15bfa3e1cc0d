"""Step an ANDES system from sample to sample under the detectors' commands."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.actuator import Offsets
from naim_cosim.engines.andes.devices import MODEL
from naim_cosim.engines.andes.sampler import Sampler
from naim_cosim.engines.andes.schedule import SAME_TIME_S
from naim_cosim.engines.base import Engine
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.command import InverterCommand

_OVERLOADED_PU = 1e-6  # of frequency; the limit's rounded corner gives less
_AFTER_COMMAND_S = 0.02  # for so long after a command changes, no step passes a sample
_TRIPPED, _ISLAND_MODE = 4, 5  # in a row of commands, after the offsets


class Stepper(ABC):
    """Steps one run.

    Steps are laid out without regard to the exchanges, so one may pass the last sample that was
    asked for. A command that changes within a step cuts it short at the exact sample. So a result
    does not depend on the exchanges, and is that of the open loop until the first command.
    """

    def __init__(self, samplers: Sequence[Sampler], scenario: Scenario, t_s: float = 0.0) -> None:
        self.samplers, self._rate_hz = samplers, scenario.rate_hz
        self._traces = [sampler.trace for sampler in samplers]
        self._first_s, self._t_s, self._commanded_s = t_s, t_s, -math.inf
        self._commands = np.zeros((len(samplers), _ISLAND_MODE + 1))
        self._restore_s, self._droops = scenario.protection.restore_s, scenario.droops
        self.current_limited = self.overloaded = False

    def advance(self, start: int, stop: int, commands: Floats | None = None) -> list[Signals]:
        """Return each inverter's signals from sample `start` up to `stop`.

        `commands` is (samples, inverters, 6): the offsets, then `tripped` and `island_mode`.
        """
        with private.silenced():
            for sample, row in enumerate(() if commands is None else commands, start):
                if (row != self._commands).any():
                    self._step_to(sample - 1)
                    self._command(max((sample - 1) / self._rate_hz, self._first_s), row)
            self._step_to(stop - 1)
        return [block for sampler in self.samplers if (block := sampler.take(stop - 1))]

    @abstractmethod
    def _step(self, commanded: bool) -> None:
        """Take one step and record it. If `commanded`, it passes no sample."""

    @abstractmethod
    def _go_back(self, to_s: float) -> None:
        """Cut the last step short."""

    @abstractmethod
    def _trip(self, index: int) -> None:
        """Switch an inverter off for good."""

    def _command(self, t_s: float, commands: Floats) -> None:
        if self._t_s > t_s + SAME_TIME_S:
            self._go_back(t_s)
            self._record(t_s)
        for index, row in enumerate(commands.tolist()):
            if not row[_TRIPPED]:
                self.samplers[index].actuator.follow(Offsets(*row[:_TRIPPED]))
            elif not self._commands[index, _TRIPPED]:
                self._trip(index)
        self._commands, self._commanded_s = commands, t_s

    def _step_to(self, sample: int) -> None:
        """Step until this sample is reached or passed."""
        while self._t_s < sample / self._rate_hz - SAME_TIME_S:
            self._step(self._t_s < self._commanded_s + _AFTER_COMMAND_S)

    def _restore_nominal(self, step_s: float) -> None:
        """Run the integrators of each inverter that is in island mode."""
        for index in np.flatnonzero(self._commands[:, _ISLAND_MODE]).tolist():
            actuator = self.samplers[index].actuator
            actuator.restore_nominal(step_s / self._restore_s, self._droops[index].kp_pu)

    def _note_limits(self, system: private.System) -> None:
        """Remember if any NaimGFM is in its current limit, or held by its overload control."""
        inverters = system.models[MODEL]
        if inverters.n:
            self.current_limited |= private.limited_share(system) > 0.5
            self.overloaded |= abs(inverters.ue.v * inverters.overload.v).max() > _OVERLOADED_PU

    def _record(self, t_s: float) -> None:
        self._t_s = t_s
        for trace in self._traces:
            trace.record(t_s)


def exchange(
    engine: Engine, steppers: Sequence[Stepper], start: int, stop: int
) -> Iterator[tuple[Signals, ...]]:
    """Yield an engine's blocks from sample `start` up to `stop`, with a stepper for each run."""
    for first, last, commands in engine.exchanges(start, stop):
        by_run = [
            stepper.advance(first, last, _commands_of(run, commands))
            for run, stepper in enumerate(steppers)
        ]
        for inverter in range(len(commands)):
            sizes_pu = [stepper.samplers[inverter].terminal_pu for stepper in steppers]
            engine.clearing.watch(first, inverter, *np.stack(sizes_pu, axis=1))
        yield tuple(_stacked(blocks) for blocks in zip(*by_run, strict=True))


def _commands_of(run: int, commands: Sequence[InverterCommand]) -> Floats | None:
    """Return one run's commands as `Stepper.advance` takes them."""
    if not commands:
        return None
    return np.transpose([command.of_run(run) for command in commands], (2, 0, 1))


def _stacked(runs: Sequence[Signals]) -> Signals:
    arrays: dict[str, Any] = {
        name: np.vstack([getattr(run, name) for run in runs]) for name in runs[0].available
    }
    return Signals(rate_hz=runs[0].rate_hz, start_s=runs[0].start_s, **arrays)
