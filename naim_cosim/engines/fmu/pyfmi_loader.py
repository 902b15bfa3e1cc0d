"""The second loader: PyFMI, for FMI 2 co-simulation, from a file or already loaded."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import StringIO
from pathlib import Path
from typing import Any

from naim_cosim.engines.fmu.model import (
    Instance,
    Value,
    Variable,
    one_line,
    unpacked,
)
from naim_cosim.errors import InputError

# PyFMI's codes, in order.
_TYPES = ("Real", "Integer", "Boolean", "String", "Enumeration")
_CAUSALITIES = ("parameter", "calculatedParameter", "input", "output", "local", "independent", "")
_CONSTANT, _EXACT_OR_APPROXIMATE = 0, (0, 1)
_ONLY = "The loader pyfmi runs FMI 2 co-simulation only; the loader fmpy runs the other kinds."


class LoadedModel:
    """A model that the user has loaded. Each run resets it."""

    fixed_step_s: float | None = None

    def __init__(self, model: Any) -> None:
        if not is_fmi2_co_simulation(model):
            raise InputError(f"fmu is a {type(model).__name__}, and no file name. {_ONLY}")
        self._model, self.name = model, f"the model {one_line(model.get_name())}"
        self.variables = _variables(model)

    def changed_parameters(self) -> dict[str, Value]:
        """Return what the user has set, which a reset would undo."""
        changed = {}
        for name, variable in self.variables.items():
            if variable.causality in ("parameter", "input") and variable.start is not None:
                value = _plain(self._model.get(name)[0])
                if value != _plain(self._model.get_variable_start(name)):
                    changed[name] = value
        return changed

    @contextmanager
    def instance(self) -> Iterator[Instance]:
        kept = self.changed_parameters()
        self._model.reset()
        try:
            yield _Instance(self._model, StringIO())
        finally:
            self._model.reset()
            self._model.set(list(kept), list(kept.values()))


class PyfmiModel:
    fixed_step_s: float | None = None

    def __init__(self, path: Path, interface: str | None) -> None:
        if interface == "model-exchange":
            raise InputError(f"{path}: {_ONLY}")
        self.name, self._path = str(path), path
        with self._loaded(StringIO()) as model:
            self.variables = _variables(model)

    @contextmanager
    def instance(self) -> Iterator[Instance]:
        with self._loaded(log := StringIO()) as model:
            yield _Instance(model, log)

    @contextmanager
    def _loaded(self, log: StringIO) -> Iterator[Any]:
        import pyfmi

        with unpacked(self._path) as folder:
            try:
                model = pyfmi.load_fmu(
                    os.fspath(folder), log_file_name=log, kind="CS", allow_unzipped_fmu=True
                )
            except Exception as error:
                cause = one_line(error)
                raise InputError(f"{self._path}: PyFMI cannot load it: {cause}. {_ONLY}") from None
            if not is_fmi2_co_simulation(model):
                raise InputError(f"{self._path}: {_ONLY}")
            yield model


class _Instance:
    def __init__(self, model: Any, log: StringIO) -> None:
        self._model, self._log = model, log

    def initialise(self, values: Mapping[Variable, Value], watched: Sequence[Variable]) -> None:
        self._watched = [variable.name for variable in watched]
        self._model.setup_experiment(start_time=0.0)
        self.write(values)
        self._model.initialize()

    def write(self, values: Mapping[Variable, Value]) -> None:
        for variable, value in values.items():
            self._model.set(variable.name, value)

    def step(self, time_s: float, step_s: float) -> None:
        if (status := self._model.do_step(time_s, step_s, True)) > 1:  # worse than a warning
            raise RuntimeError(f"fmi2DoStep failed with status {status}")

    def read(self) -> Sequence[float]:
        return [float(value[0]) for value in self._model.get(self._watched)]

    def last_logged(self) -> str:
        return " ".join(self._log.getvalue().splitlines()[-2:])


def is_fmi2_co_simulation(model: Any) -> bool:
    return hasattr(model, "do_step") and model.get_version() == "2.0"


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
