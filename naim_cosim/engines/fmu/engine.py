"""Load an FMU, step one instance through each run, and turn each failure into one error."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.base import Engine, Request, block_bounds
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.engines.facts import Facts
from naim_cosim.engines.fmu.coupling import (
    BuiltInCoupling,
    Coupling,
    MappedCoupling,
    Named,
    offered_by,
)
from naim_cosim.engines.fmu.draft import ask_for_mapping
from naim_cosim.engines.fmu.mapping import (
    SEED,
    Mapping,
    ambient_inputs,
    keys_without_effect,
    mapping_of,
)
from naim_cosim.engines.fmu.model import (
    Instance,
    Model,
    Value,
    Variable,
    require_loader,
    solver_advice,
)
from naim_cosim.engines.fmu.printing import printing_to_stderr
from naim_cosim.engines.fmu.pyfmi_loader import LoadedModel, PyfmiModel
from naim_cosim.engines.fmu.quantities import COMMAND_INPUTS
from naim_cosim.engines.mappings import lacking_inputs
from naim_cosim.errors import InputError, NaimWarning, SimulationError
from naim_cosim.export.plant import plant_fmu
from naim_cosim.plant.feeder.checks import refuse_network
from naim_cosim.plant.plan import at_rest
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.command import COMMANDS, OFFSETS, InverterCommand
from naim_cosim.text import one_line


class FmuEngine(Engine):
    """The FMU that the scenario's [fmu] names, or else the project's own plant as an FMU."""

    default_runs = 10
    runs_per_chunk = 1  # many FMUs allow one instance in a process
    loaded: ClassVar[LoadedModel | None] = None  # stands in for the file

    @classmethod
    def usual_runs(cls, scenario: Scenario) -> int:
        """Identical runs would only make a rate look more certain than it is."""
        mapping = mapping_of(scenario)
        varies = scenario.random or ambient_inputs(scenario) or SEED in mapping.scenario_keys
        return cls.default_runs if varies or not mapping.names_variables else 1

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        for scenario in scenarios:
            refuse_network(scenario, "the engine fmu")
            mapping = mapping_of(scenario)
            coupling = cls._couple(Run(scenario), Request(frozenset()))
            if mapping.names_variables:
                _warn(coupling, mapping)
        EmtEngine.check([one for one in scenarios if not mapping_of(one).names_variables])

    @classmethod
    def offers(cls, scenario: Scenario) -> frozenset[str]:
        mapping = mapping_of(scenario)
        return offered_by(mapping) if mapping.names_variables else super().offers(scenario)

    @classmethod
    def has_our_controller(cls, scenario: Scenario) -> bool:
        return not scenario.fmu

    @classmethod
    def takes(cls, scenario: Scenario) -> frozenset[str]:
        mapping = mapping_of(scenario)
        if not mapping.names_variables:
            return COMMANDS
        return frozenset(name for name in COMMANDS if COMMAND_INPUTS[name] in mapping.inputs)

    @classmethod
    def why_not_taken(cls, commands: Iterable[str]) -> str:
        return lacking_inputs(sorted(COMMAND_INPUTS[name] for name in commands))

    @classmethod
    def why_no_clearing_time(cls, scenario: Scenario) -> str | None:
        mapping = mapping_of(scenario)
        return mapping.why_no_clearing_time if mapping.names_variables else None

    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        couplings = [self._couple(run, self.request) for run in self.runs]
        mapped = [each for each in couplings if isinstance(each, MappedCoupling)]
        for coupling in mapped:
            if ambient_inputs(coupling.run.scenario) and not coupling.checks.has_reference_key:
                coupling.checks.quiet_v_pu = self._quiet_v_pu(coupling.run)
        with ExitStack() as stack:
            drivers = [stack.enter_context(_settled(coupling)) for coupling in couplings]
            for bounds in self.long_blocks():
                yield from self._long_block(drivers, *bounds)
        self.facts = _joined([coupling.facts for coupling in couplings])
        for row, coupling in enumerate(mapped):
            for sentence in coupling.checks.caveats():
                self.add_caveat(sentence, row)

    def _quiet_v_pu(self, run: Run) -> float:
        """Settle the FMU once more without the ambient, whose noise would pass into V*."""
        quiet = self._couple(replace(run, scenario=at_rest(run.scenario), place=None), Request())
        assert isinstance(quiet, MappedCoupling)
        with _settled(quiet):
            return quiet.checks.resting_v_pu

    def _long_block(
        self, drivers: Sequence["Driver"], start: int, stop: int
    ) -> Iterator[tuple[Signals, ...]]:
        rate_hz = self.scenario.rate_hz
        for driver in drivers:
            driver.prepare(start, stop)
        for first, last, commands in self.exchanges(start, stop):
            rows = [
                driver.advance(first, last, _of_run(commands[0], run) if commands else {})
                for run, driver in enumerate(drivers)
            ]
            fields: dict[str, Any] = {n: np.vstack([row[n] for row in rows]) for n in rows[0]}
            yield (Signals(rate_hz=rate_hz, start_s=first / rate_hz, **fields),)
        terminals = [driver.finish() for driver in drivers]
        known = [terminal for terminal in terminals if terminal is not None]
        if len(known) == len(terminals):
            self.clearing.watch(start, 0, *np.stack(known, axis=1))

    @classmethod
    def _couple(cls, run: Run, request: Request) -> Coupling:
        mapping = mapping_of(run.scenario)
        if cls.loaded is None and mapping.file is None:
            return BuiltInCoupling(run, _built_in_model(run.scenario, mapping), request)
        path = Path(mapping.file or "model")
        model = cls.loaded.under(mapping) if cls.loaded else load_model(path, mapping)
        if not mapping.outputs:
            raise ask_for_mapping(model, path.stem)
        return MappedCoupling(run, model, mapping, request)


@contextmanager
def _settled(coupling: Coupling) -> Iterator["Driver"]:
    """Yield the driver of a new instance that has run up to t = 0."""
    stack = ExitStack()
    try:
        with printing_to_stderr():
            driver = Driver(coupling, stack.enter_context(coupling.model.instance()))
        for bounds in block_bounds(1 - coupling.settling_samples, 0):
            driver.prepare(*bounds)
            driver.advance(*bounds, {})
            driver.finish()
        yield driver
    finally:
        with printing_to_stderr():
            stack.__exit__(*sys.exc_info())


def _of_run(command: InverterCommand, run: int) -> Named:
    """Return each of COMMANDS for one run, as (samples,)."""
    return dict(zip((*OFFSETS, "trip", "island"), command.of_run(run), strict=True))


@cache
def _built_in_file() -> Path:
    return plant_fmu()


def _built_in_model(scenario: Scenario, mapping: Mapping) -> Model:
    if mapping.model_fields_set - {"format", "loader"}:
        raise InputError(f"{scenario.name}: there is a mapping, but no FMU. Name it with --fmu.")
    require_loader(mapping.loader)
    return load_model(_built_in_file(), mapping)


def _warn(coupling: Coupling, mapping: Mapping) -> None:
    scenario, model = coupling.run.scenario, coupling.model
    if keys := keys_without_effect(scenario, mapping):
        text = f"{model.name} does not receive {', '.join(keys)}, and keeps its own values."
        warnings.warn(f"{text} [parameters] can pass them on.", NaimWarning, stacklevel=2)
    if scenario.trips_island and "trip" in mapping.inputs and mapping.why_no_clearing_time:
        text = "the clearing time is unknown, so no limit on it counts as met"
        warnings.warn(f"{text}: {mapping.why_no_clearing_time}.", NaimWarning, stacklevel=2)
    if own_s := model.fixed_step_s:
        steps = 1 / (scenario.rate_hz * coupling.steps_per_sample * own_s)
        if abs(steps - round(steps)) > 1e-6 * steps:
            text = f"{model.name} has a fixed step of {own_s:g} s, and step_s is no multiple of it."
            warnings.warn(f"{text} Its outputs may lag or be held.", NaimWarning, stacklevel=2)


def _joined(facts: list[Facts]) -> Facts:
    columns = zip(*(vars(one).values() for one in facts), strict=True)
    return Facts(*(None if column[0] is None else np.concatenate(column) for column in columns))


def load_model(path: Path, mapping: Mapping) -> Model:
    require_loader(mapping.loader)
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    version = status.st_mtime_ns, status.st_size
    return _load(path, version, mapping.loader, mapping.interface, mapping.tolerance)


@lru_cache(maxsize=8)
def _load(path: Path, _: object, loader: str, interface: str | None, tolerance: float) -> Model:
    if loader == "pyfmi":
        with printing_to_stderr():
            return PyfmiModel(path, interface, tolerance)
    from naim_cosim.engines.fmu.fmpy_loader import FmpyModel

    return FmpyModel(path, interface, tolerance)


class Driver:
    """The FMU's clock starts at zero with the settling time."""

    def __init__(self, coupling: Coupling, instance: Instance) -> None:
        self._coupling, self._instance = coupling, instance
        self._step_s = 1 / (coupling.run.scenario.rate_hz * coupling.steps_per_sample)
        self._steps = 0
        # OpenModelica's CVODE fails if a time event falls a rounding error before a step's end, as
        # a sampled controller's do. So its first step is a little longer, and all end after them.
        needs_lead = coupling.model.integrates and "OpenModelica" in coupling.model.tool
        self._lead_s = 1e-4 * self._step_s if needs_lead else 0.0
        self._held: dict[Variable, float] = {}

    def prepare(self, start: int, stop: int) -> None:
        """Begin a long block, which `advance` then makes in one part or in many."""
        self._start, self._surroundings = start, self._coupling.surroundings(start, stop)
        self._readings: list[Floats] = []
        self._tripped = np.zeros(stop - start)

    def advance(self, start: int, stop: int, command: Named) -> dict[str, Any]:
        """Return fields of Signals for those samples."""
        coupling, first_step = self._coupling, self._steps
        part = slice(start - self._start, stop - self._start)
        surroundings = {name: values[part] for name, values in self._surroundings.items()}
        changes = self._changes(coupling.inputs(surroundings, command), stop - start)
        self._tripped[part] = command.get("trip", 0)
        with self._explained(), printing_to_stderr():
            if not self._steps:
                self._instance.initialise(coupling.parameters | changes[0], coupling.watched)
                changes[0] = {}
            readings = np.array([self._sample(change) for change in changes], float)
        self._check_finite(first_step, readings.reshape(-1, len(coupling.watched)))
        self._readings.append(readings.transpose(2, 0, 1))
        return coupling.signals(start, self._readings[-1])

    def finish(self) -> Floats | None:
        """End the long block. Return the terminal's |V| and |I| as (2, samples), if known."""
        readings = np.concatenate(self._readings, axis=1)
        return self._coupling.monitor(self._start, readings, self._tripped)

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
            if self._steps:
                self._instance.step(self._steps * self._step_s + self._lead_s, self._step_s)
            else:
                self._instance.step(0.0, self._step_s + self._lead_s)
            self._steps += 1
            readings.append(self._instance.read())
        return readings

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # FMPy and PyFMI raise bare exceptions too
            said = one_line(self._instance.last_logged())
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
            + (solver_advice(coupling.model) if steps else "")
        )
