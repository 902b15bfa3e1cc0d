"""The default loader: FMPy, for FMI 2 and 3, with the FMU's own solver or with CVode."""

import copy
import ctypes
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import fmpy
from fmpy.fmi2 import fmi2CallbackLoggerTYPE, printLogMessage
from fmpy.simulation import instantiate_fmu

from naim_cosim.engines.fmu.model import (
    DESCRIPTION,
    Instance,
    Value,
    Variable,
    file_names,
    require_binary,
    unpacked,
)
from naim_cosim.errors import InputError
from naim_cosim.text import one_line

_MAX_ELEMENTS = 10_000  # a longer array cannot be mapped


class FmpyModel:
    def __init__(self, path: Path, interface: str | None, tolerance: float) -> None:
        self.name, self._path, self._tolerance = str(path), path, tolerance
        self._description = description = _read_description(path)
        kinds = {"co-simulation": description.coSimulation}
        kinds["model-exchange"] = description.modelExchange
        usable = [name for name, kind in kinds.items() if kind and interface in (None, name)]
        if not usable:
            raise InputError(f"{path}: has no {interface or ' or '.join(kinds)} interface.")
        self.tool = description.generationTool or ""
        self.has_model_exchange = description.modelExchange is not None
        self.integrates, kind = usable[0] == "co-simulation", kinds[usable[0]]
        platform = fmpy.platform if description.fmiVersion == "2.0" else fmpy.platform_tuple
        library = f"{kind.modelIdentifier}{fmpy.sharedLibraryExtension}"
        require_binary(path, f"binaries/{platform}/{library}")
        self.fixed_step_s = float(getattr(kind, "fixedInternalStepSize", None) or 0) or None
        self.variables = _variables(description, {})

    def with_structure(self, values: Mapping[Variable, Value]) -> "FmpyModel":
        if not values:
            return self
        resized = copy.copy(self)
        lengths = {variable.reference: value for variable, value in values.items()}
        resized.variables = _variables(self._description, lengths)
        return resized

    @contextmanager
    def instance(self) -> Iterator[Instance]:
        with last_messages() as log, unpacked(self._path) as folder:
            fmu = self._instantiate(folder, log)
            try:
                if self.integrates:
                    yield CoSimulation(fmu, self._description, log)
                else:
                    yield ModelExchange(fmu, self._description, log, self._tolerance)
                with suppress(Exception):  # the results are in already
                    fmu.terminate()
            finally:
                fmu.freeInstance()

    def _instantiate(self, folder: Path, log: deque[str]) -> Any:
        logger = logger_for(self._description.fmiVersion)
        kind = "CoSimulation" if self.integrates else "ModelExchange"
        try:
            with chdir(folder):  # FMPy stays in the binary's folder when it fails to load
                return instantiate_fmu(str(folder), self._description, kind, logger=logger)
        except Exception as error:
            cause = one_line(" ".join([str(error), *log]).replace(f"{folder}/", ""))
            raise InputError(f"{self._path}: its binary cannot be started: {cause}.") from None


def _read_description(path: Path) -> Any:
    file_names(path)
    try:
        # Working FMUs often break the schema in ways that do not matter here.
        description = fmpy.read_model_description(str(path), validate=False)
    except Exception as error:
        raise InputError(f"{path}: its {DESCRIPTION} is bad: {one_line(error)}.") from None
    if description.fmiVersion == "1.0":
        raise InputError(f"{path}: is an FMI 1 FMU. Export it as FMI 2 or 3.")
    return description


def _variables(description: Any, lengths: Mapping[int, Value]) -> dict[str, Variable]:
    return {v.name: v for one in description.modelVariables for v in _elements(one, lengths)}


def _elements(declared: Any, lengths: Mapping[int, Value]) -> Iterator[Variable]:
    """Yield a scalar, or an array's elements as name[1], name[2] and so on."""
    axes = zip(declared.dimensions or (), declared.shape or (), strict=True)
    size = math.prod(int(lengths.get(axis.valueReference, length)) for axis, length in axes)
    starts = (declared.start or "").split() if declared.shape else [declared.start]
    can_start = declared.variability != "constant" and declared.initial in ("exact", "approx")
    for index in range(size if size <= _MAX_ELEMENTS else 0):
        yield Variable(
            name=f"{declared.name}[{index + 1}]" if declared.shape else str(declared.name),
            reference=declared.valueReference,
            type=declared.type,
            causality=declared.causality,
            settable=declared.causality in ("input", "parameter", "structuralParameter")
            or can_start,
            unit=declared.unit or getattr(declared.declaredType, "unit", None),
            start=starts[index % len(starts)] if starts else None,
            description=declared.description or "",
            index=index,
            size=size,
        )


_MOST_EVENTS = 10_000  # in one step, or at one instant
_MOST_SOLVER_STEPS = 100_000
_STOPPED = "it asked to end the simulation"


class _Instance:
    def __init__(self, fmu: Any, description: Any, log: Iterable[str]) -> None:
        self._fmu, self._description, self._log = fmu, description, log
        self._is_fmi2 = description.fmiVersion == "2.0"
        self._is_resized = False
        self._arrays: dict[int, list[Value]] = {}  # an array can only be set whole

    def initialise(self, values: Mapping[Variable, Value], watched: Sequence[Variable]) -> None:
        self._watch(watched)
        if self._is_fmi2:
            self._fmu.setupExperiment(startTime=0.0)
        structure = {v: value for v, value in values.items() if v.is_structural}
        if structure:
            self._fmu.enterConfigurationMode()
            self._set(structure)
            self._fmu.exitConfigurationMode()
        self._is_resized = bool(structure)
        values = {v: value for v, value in values.items() if v not in structure}
        self._set({v: value for v, value in values.items() if v.causality != "input"})
        self._fmu.enterInitializationMode()
        self._set({v: value for v, value in values.items() if v.causality == "input"})
        self._fmu.exitInitializationMode()

    def read(self) -> Sequence[float]:
        values = [value for get, arguments in self._reads for value in get(*arguments)]
        return [values[place] for place in self._places]

    def last_logged(self) -> str:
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
        returned = self._fmu.doStep(time_s, step_s)
        if returned and returned[1]:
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
        due = self._has_reached(self._next_event_s)
        if due and self._time_s < self._next_event_s:
            # The event lies a rounding error ahead, and the FMU fires it only at its own time.
            self._time_s = self._next_event_s
            self._fmu.setTime(self._time_s)
        return crossed or wanted or due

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
        if self._is_resized:
            states, indicators = fmu.getNumberOfContinuousStates(), fmu.getNumberOfEventIndicators()
        else:
            states = self._description.numberOfContinuousStates
            indicators = self._description.numberOfEventIndicators
        return CVodeSolver(
            nx=states,
            nz=indicators,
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


# For FMI 2, FMPy keeps one logger for the whole process: the one that it was given last. If that
# were freed with its instance, the next message of any other FMU would crash Python. So ours is
# never freed, and every live instance hears every message.
_WARNING = 1  # the least status of a message worth showing
_logs: dict[object, deque[str]] = {}


def _listen(*arguments: Any) -> None:
    status, _, message = arguments[-3:]
    if not _logs:  # it comes from an FMU of the user's own program
        printLogMessage(*arguments)
    elif status >= _WARNING and message:
        for log in list(_logs.values()):
            log.append(message.decode(errors="replace"))


_FMI2_LOGGER = fmi2CallbackLoggerTYPE(_listen)


def logger_for(fmi_version: str) -> Callable[..., None] | int | None:
    """FMPy would wrap a function anew for each instance, but takes an address as it is."""
    return ctypes.cast(_FMI2_LOGGER, ctypes.c_void_p).value if fmi_version == "2.0" else _listen


@contextmanager
def last_messages() -> Iterator[deque[str]]:
    key = object()
    _logs[key] = deque(maxlen=2)
    try:
        yield _logs[key]
    finally:
        del _logs[key]
