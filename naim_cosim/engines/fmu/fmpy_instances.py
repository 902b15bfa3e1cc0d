"""Step an FMU that FMPy has instantiated, with its own solver or with CVode."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from naim_cosim.engines.fmu.model import Value, Variable

_MOST_EVENTS = 10_000  # in one step, or at one instant
_MOST_SOLVER_STEPS = 100_000
_STOPPED = "it asked to end the simulation"


class _Instance:
    def __init__(self, fmu: Any, description: Any, log: Iterable[str]) -> None:
        self._fmu, self._description, self._log = fmu, description, log
        self._is_fmi2 = description.fmiVersion == "2.0"
        self._arrays: dict[int, list[Value]] = {}  # an array can only be set whole

    def initialise(self, values: Mapping[Variable, Value], watched: Sequence[Variable]) -> None:
        self._watch(watched)
        if self._is_fmi2:
            self._fmu.setupExperiment(startTime=0.0)
        self._set({v: value for v, value in values.items() if v.causality != "input"})
        self._fmu.enterInitializationMode()
        self._set({v: value for v, value in values.items() if v.causality == "input"})
        self._fmu.exitInitializationMode()

    def read(self) -> Sequence[float]:
        values = [value for get, arguments in self._reads for value in get(*arguments)]
        return [values[place] for place in self._places]

    def last_words(self) -> str:
        return " ".join(self._log)

    def _watch(self, watched: Sequence[Variable]) -> None:
        """Prepare one call for each type."""
        self._reads: list[tuple[Any, tuple[Any, ...]]] = []
        slots: list[tuple[str, int, int]] = []
        for kind in dict.fromkeys(variable.type for variable in watched):
            sizes = {v.reference: v.size for v in watched if v.type == kind}
            count = () if self._is_fmi2 else (sum(sizes.values()),)
            self._reads.append((self._call("get", kind), (list(sizes), *count)))
            slots += [(kind, ref, index) for ref, size in sizes.items() for index in range(size)]
        self._places = [slots.index((v.type, v.reference, v.index)) for v in watched]

    def _set(self, values: Mapping[Variable, Value]) -> None:
        for variable, value in values.items():
            whole = [value] if variable.size == 1 else self._array_of(variable)
            whole[variable.index] = value
            self._call("set", variable.type)([variable.reference], whole)

    def _array_of(self, element: Variable) -> list[Value]:
        if element.reference not in self._arrays:
            get = self._call("get", element.type)
            self._arrays[element.reference] = get([element.reference], element.size)
        return self._arrays[element.reference]

    def _call(self, verb: str, kind: str) -> Any:
        if kind == "Enumeration":
            kind = "Integer" if self._is_fmi2 else "Int64"
        return getattr(self._fmu, verb + kind)


class CoSimulation(_Instance):
    def write(self, values: Mapping[Variable, Value]) -> None:
        self._set(values)

    def step(self, time_s: float, step_s: float) -> None:
        answer = self._fmu.doStep(time_s, step_s)
        if answer and answer[1]:
            raise RuntimeError(_STOPPED)


class ModelExchange(_Instance):
    """Inputs are held, so each change of one is an event that restarts the solver."""

    def __init__(self, fmu: Any, description: Any, log: Iterable[str], tolerance: float) -> None:
        super().__init__(fmu, description, log)
        self._tolerance, self._time_s, self._next_event_s = tolerance, 0.0, math.inf
        self._solver: Any = None
        self._failures: list[Exception] = []

    def initialise(self, values: Mapping[Variable, Value], watched: Sequence[Variable]) -> None:
        super().initialise(values, watched)
        self._leave_event_mode()

    def write(self, values: Mapping[Variable, Value]) -> None:
        self._fmu.enterEventMode()
        self._set(values)
        self._leave_event_mode()

    def step(self, time_s: float, step_s: float) -> None:
        self._solver = self._solver or self._make_solver(step_s)
        for _ in range(_MOST_EVENTS):
            if self._has_reached(time_s + step_s):
                return
            if self._integrate(min(time_s + step_s, self._next_event_s)):
                self.write({})
        raise RuntimeError(f"it has over {_MOST_EVENTS:,} events in one step")

    def _has_reached(self, time_s: float) -> bool:
        return time_s <= self._time_s + 1e-13 * max(1.0, self._time_s)

    def _integrate(self, until_s: float) -> bool:
        """Go on to that time or to a state event, and say whether an event is due."""
        crossed = wanted = False
        if not self._has_reached(until_s):
            try:
                crossed, _, self._time_s = self._solver.step(self._time_s, until_s)
            finally:
                if self._failures:
                    raise self._failures[0]
            self._fmu.setTime(self._time_s)
            wanted, stop = self._fmu.completedIntegratorStep()
            if stop:
                raise RuntimeError(_STOPPED)
        return crossed or wanted or self._has_reached(self._next_event_s)

    def _leave_event_mode(self) -> None:
        update = self._fmu.newDiscreteStates if self._is_fmi2 else self._fmu.updateDiscreteStates
        for _ in range(_MOST_EVENTS):
            again, stop, _, _, timed, next_s = update()
            if stop or not again:
                break
        if stop or again:
            raise RuntimeError(_STOPPED if stop else "its events at one instant never end")
        self._next_event_s = next_s if timed else math.inf
        self._fmu.enterContinuousTimeMode()
        if self._solver:
            self._solver.reset(self._time_s)

    def _make_solver(self, step_s: float) -> Any:
        from fmpy.sundials import CVodeSolver

        fmu, kept = self._fmu, self._keeping_failures
        return CVodeSolver(
            nx=self._description.numberOfContinuousStates,
            nz=self._description.numberOfEventIndicators,
            get_x=fmu.getContinuousStates,
            set_x=kept(fmu.setContinuousStates),
            get_dx=kept(fmu.getDerivatives if self._is_fmi2 else fmu.getContinuousStateDerivatives),
            get_z=kept(fmu.getEventIndicators),
            get_nominals=fmu.getNominalsOfContinuousStates,
            set_time=kept(fmu.setTime),
            input=SimpleNamespace(apply=lambda _: None),
            startTime=self._time_s,
            maxStep=step_s,
            relativeTolerance=self._tolerance,
            maxNumSteps=_MOST_SOLVER_STEPS,
        )

    def _keeping_failures(self, call: Callable[..., None]) -> Callable[..., None]:
        """An exception cannot pass through the solver's C code, and would be lost."""
        failures = self._failures

        def guarded(*arguments: Any) -> None:
            try:
                if not failures:
                    call(*arguments)
            except Exception as error:
                failures.append(error)

        return guarded
