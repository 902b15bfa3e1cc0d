"""Step one FMU instance through one run, and turn each of its failures into one error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.fmu.model import Instance, Model, Value, Variable, one_line
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.scenario.run import Run


class Coupling(Protocol):
    """What one run gives to an FMU, and what it makes of the answers."""

    run: Run
    model: Model
    parameters: dict[Variable, Value]
    watched: list[Variable]
    settling_samples: int
    steps_per_sample: int

    def inputs(self, start: int, stop: int) -> dict[Variable, Floats]:
        """Return the values that hold on the way to each of these samples."""

    def signals(self, start: int, readings: Floats) -> dict[str, Any]:
        """Turn (watched, samples, steps) into fields of Signals."""


class Driver:
    """The FMU's clock starts at zero with the settling time."""

    def __init__(self, coupling: Coupling, instance: Instance) -> None:
        self._coupling, self._instance = coupling, instance
        self._step_s = 1 / (coupling.run.scenario.rate_hz * coupling.steps_per_sample)
        self._steps = 0
        self._held: dict[Variable, float] = {}

    def advance(self, start: int, stop: int) -> dict[str, Any]:
        coupling, first_step = self._coupling, self._steps
        changes = self._changes(coupling.inputs(start, stop), stop - start)
        with self._explained():
            if not self._steps:
                self._instance.initialise(coupling.parameters | changes[0], coupling.watched)
                changes[0] = {}
            readings = np.array([self._sample(change) for change in changes], float)
        self._check_finite(first_step, readings.reshape(-1, len(coupling.watched)))
        return coupling.signals(start, readings.transpose(2, 0, 1))

    def _changes(self, inputs: dict[Variable, Floats], count: int) -> list[dict[Variable, Value]]:
        """Return, for each sample, the inputs that differ from those before."""
        changes: list[dict[Variable, Value]] = [{} for _ in range(count)]
        for variable, values in inputs.items():
            before = np.r_[self._held.get(variable, np.nan), values[:-1]]
            self._held[variable] = values[-1]
            try:
                for sample in np.flatnonzero(values != before):
                    changes[sample][variable] = variable.cast(float(values[sample]))
            except ValueError as error:
                raise InputError(f"the mapping's [inputs]: {error}.") from None
        return changes

    def _sample(self, change: dict[Variable, Value]) -> list[Any]:
        if change:
            self._instance.write(change)
        readings = []
        for _ in range(self._coupling.steps_per_sample):
            self._instance.step(self._steps * self._step_s, self._step_s)
            self._steps += 1
            readings.append(self._instance.read())
        return readings

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # FMPy and PyFMI raise bare exceptions too
            said = one_line(self._instance.last_words())
            cause = one_line(error) + (f". It logged: {said}" if said else "")
            raise self._failure("failed", self._steps, cause) from None

    def _check_finite(self, first_step: int, readings: Floats) -> None:
        for step, column in np.argwhere(~np.isfinite(readings))[:1]:
            what = f"gave {readings[step, column]} in {self._coupling.watched[column].name!r}"
            hint = f"it diverged, or the step of {self._step_s:g} s is no multiple of its own"
            raise self._failure(what, first_step + step + 1, hint)

    def _failure(self, what: str, steps: int, cause: str) -> SimulationError:
        coupling, own_s = self._coupling, steps * self._step_s
        run = coupling.run
        time_s = own_s - coupling.settling_samples / run.scenario.rate_hz
        when = (
            f"at {time_s:.3f} s" if time_s >= 0 else "while settling" if steps else "at its start"
        )
        return SimulationError(
            f"{run.scenario.name}: {coupling.model.name} {what} {when} in run {run.index} "
            f"({own_s:.6g} s on its own clock): {cause}."
        )
