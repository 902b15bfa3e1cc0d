"""The second loader: PyFMI, for FMI 2, from a file or already loaded."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from io import StringIO
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

from naim_cosim.engines.fmu.mapping import Mapping as MappingFile
from naim_cosim.engines.fmu.model import (
    DESCRIPTION,
    Instance,
    Value,
    Variable,
    opened,
    require_loader,
    unpacked,
)
from naim_cosim.engines.fmu.printing import printing_to_stderr
from naim_cosim.errors import InputError
from naim_cosim.text import one_line

# PyFMI's codes, in order.
_TYPES = ("Real", "Integer", "Boolean", "String", "Enumeration")
_CAUSALITIES = ("parameter", "calculatedParameter", "input", "output", "local", "independent", "")
_KINDS = {"co-simulation": "CS", "model-exchange": "ME"}
_CONSTANT, _EXACT_OR_APPROXIMATE = 0, (0, 1)
_ONLY = "The loader pyfmi runs FMI 2 only; the loader fmpy runs FMI 3 too."


class _Model:
    """What a file and a loaded model have in common."""

    fixed_step_s: float | None = None

    def _describe(self, model: Any) -> None:
        self.variables, self.tool = _variables(model), str(model.get_generation_tool())
        self.integrates = hasattr(model, "do_step")
        self.has_model_exchange = not self.integrates
        if not self.integrates:
            require_loader("fmpy")  # for its solver

    def with_structure(self, values: Mapping[Variable, Value]) -> Self:
        return self  # FMI 2 has no structural parameters

    def _instance(self, model: Any, log: StringIO, tolerance: float) -> Instance:
        if self.integrates:
            return _CoSimulation(model, log)
        from naim_cosim.engines.fmu.pyfmi_model_exchange import PyfmiModelExchange

        return PyfmiModelExchange(model, _last_lines(log), tolerance)


class LoadedModel(_Model):
    """A model that the user has loaded. Each run resets it."""

    def __init__(self, model: Any) -> None:
        if not _is_fmi2(model):
            raise InputError(f"fmu is a {type(model).__name__}, and no file name. {_ONLY}")
        self._model, self.name = model, f"the model {one_line(model.get_name())}"
        self._describe(model)
        self._tolerance = MappingFile().tolerance
        try:
            with printing_to_stderr():
                self.changed_parameters = self._read_changes()
                self._restore()
        except Exception as error:
            raise InputError(
                f"{self.name}: its parameters cannot be read: {one_line(error)}. Load it again."
            ) from None

    def under(self, mapping: MappingFile) -> Self:
        """Return the model, set to the mapping's tolerance. Its interface was chosen on loading."""
        interface = "co-simulation" if self.integrates else "model-exchange"
        if mapping.interface not in (None, interface):
            raise InputError(
                f"{self.name} was loaded for {interface}, but the mapping asks for "
                f'{mapping.interface}. Load it with kind="{_KINDS[mapping.interface]}".'
            )
        self._tolerance = mapping.tolerance
        return self

    @contextmanager
    def instance(self) -> Iterator[Instance]:
        self._model.reset()
        try:
            yield self._instance(self._model, StringIO(), self._tolerance)
        finally:
            with suppress(Exception):  # a failed FMU may refuse, and its failure says more
                self._restore()

    def _read_changes(self) -> dict[str, Value]:
        """Return what the user has set, which a reset would undo."""
        model, changed = self._model, {}
        if not model._has_entered_init_mode:  # FMI 2 allows no reading before that mode
            if model.time is None:
                model.setup_experiment(start_time=0.0)
            model.enter_initialization_mode()
        for name, variable in self.variables.items():
            if variable.causality in ("parameter", "input") and variable.start is not None:
                value = _plain(model.get(name)[0])
                if value != _plain(model.get_variable_start(name)):
                    changed[name] = value
        return changed

    def _restore(self) -> None:
        self._model.reset()
        self._model.set(list(self.changed_parameters), list(self.changed_parameters.values()))


class PyfmiModel(_Model):
    def __init__(self, path: Path, interface: str | None, tolerance: float) -> None:
        self.name, self._path, self._tolerance = str(path), path, tolerance
        offered = _interfaces(path)
        usable = [name for name in offered if interface in (None, name)]
        if not usable:
            raise InputError(f"{path}: has no {interface or ' or '.join(_KINDS)} interface.")
        self._kind = _KINDS[usable[0]]
        with self._loaded(StringIO()) as model:
            self._describe(model)
        self.has_model_exchange = "model-exchange" in offered

    @contextmanager
    def instance(self) -> Iterator[Instance]:
        log = StringIO()
        with self._loaded(log) as model:
            yield self._instance(model, log, self._tolerance)
            with suppress(Exception):  # the results are in already
                model.terminate()

    @contextmanager
    def _loaded(self, log: StringIO) -> Iterator[Any]:
        import pyfmi

        with unpacked(self._path) as folder:
            try:
                model = pyfmi.load_fmu(
                    os.fspath(folder), log_file_name=log, kind=self._kind, allow_unzipped_fmu=True
                )
            except Exception as error:
                cause = one_line(error)
                raise InputError(f"{self._path}: PyFMI cannot load it: {cause}.") from None
            yield model


def _interfaces(path: Path) -> list[str]:
    """Return those that an FMI 2 FMU has, co-simulation first."""
    with opened(path) as archive:
        try:
            root = ElementTree.fromstring(archive.read(DESCRIPTION))
        except ElementTree.ParseError as error:
            raise InputError(f"{path}: its {DESCRIPTION} is bad: {one_line(error)}.") from None
    if not root.get("fmiVersion", "").startswith("2."):
        raise InputError(f"{path}: is FMI {one_line(root.get('fmiVersion'), 20)}. {_ONLY}")
    return [name for name in _KINDS if root.find(name.title().replace("-", "")) is not None]


class _CoSimulation:
    def __init__(self, model: Any, log: StringIO) -> None:
        self._model, self._log = model, log

    def initialise(self, values: Mapping[Variable, Value], watched: Sequence[Variable]) -> None:
        self._watched = [variable.name for variable in watched]
        self._model.setup_experiment(start_time=0.0)
        self.write({v: value for v, value in values.items() if v.causality != "input"})
        self._model.enter_initialization_mode()
        self.write({v: value for v, value in values.items() if v.causality == "input"})
        self._model.exit_initialization_mode()

    def write(self, values: Mapping[Variable, Value]) -> None:
        for variable, value in values.items():
            self._model.set(variable.name, value)

    def step(self, time_s: float, step_s: float) -> None:
        status = self._model.do_step(time_s, step_s, True)
        if status > 1:  # worse than a warning
            raise RuntimeError(f"fmi2DoStep failed with status {status}")

    def read(self) -> Sequence[float]:
        return [float(value[0]) for value in self._model.get(self._watched)]

    def last_logged(self) -> str:
        return " ".join(_last_lines(self._log))


def _last_lines(log: StringIO) -> Iterator[str]:
    """Yield the log's end as it stands when the first line is asked for."""
    yield from log.getvalue().splitlines()[-2:]


def _is_fmi2(model: Any) -> bool:
    return hasattr(model, "enter_initialization_mode") and model.get_version() == "2.0"


def _plain(value: Any) -> Value:
    plain: Value = value.item() if hasattr(value, "item") else value
    return plain.decode() if isinstance(plain, bytes) else plain


def _variables(model: Any) -> dict[str, Variable]:
    return {name: _variable(model, one) for name, one in model.get_model_variables().items()}


def _variable(model: Any, declared: Any) -> Variable:
    causality = _CAUSALITIES[declared.causality]
    can_start = declared.variability != _CONSTANT and declared.initial in _EXACT_OR_APPROXIMATE
    return Variable(
        name=declared.name,
        reference=declared.value_reference,
        type=_TYPES[declared.type],
        causality=causality,
        settable=causality in ("input", "parameter") or can_start,
        unit=_if_declared(model.get_variable_unit, declared.name),
        start=_if_declared(model.get_variable_start, declared.name),
        description=declared.description,
    )


def _if_declared(get: Any, name: str) -> str | None:
    try:
        return str(get(name))
    except Exception:  # PyFMI raises for whatever a variable leaves out
        return None
