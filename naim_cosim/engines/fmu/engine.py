"""The engine itself: one FMU instance for each run."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from naim_cosim.engines.base import Engine, block_bounds
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.engines.facts import Facts
from naim_cosim.engines.fmu.draft import ask_for_mapping
from naim_cosim.engines.fmu.driver import Coupling, Driver
from naim_cosim.engines.fmu.loading import load_model, require_loader
from naim_cosim.engines.fmu.mapped import MappedCoupling, offered_by
from naim_cosim.engines.fmu.mapping import SEED, Mapping, mapping_of
from naim_cosim.engines.fmu.mapping_checks import ambient_inputs, keys_without_effect
from naim_cosim.engines.fmu.model import Model
from naim_cosim.engines.fmu.own_plant import OwnCoupling, own_file
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.plant.feeder.checks import refuse_network
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals


class FmuEngine(Engine):
    """The FMU that the scenario's [fmu] names, or else the project's own plant as an FMU."""

    default_runs = 10
    runs_per_chunk = 1  # many FMUs allow one instance in a process
    loaded: ClassVar[Model | None] = None  # stands in for the file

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
            coupling = cls._couple(Run(scenario), frozenset())
            if mapping.names_variables:
                _warn(coupling, mapping)
        EmtEngine.check([one for one in scenarios if not mapping_of(one).names_variables])

    @classmethod
    def offers(cls, scenario: Scenario) -> frozenset[str]:
        mapping = mapping_of(scenario)
        return offered_by(mapping) if mapping.names_variables else super().offers(scenario)

    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        couplings = [self._couple(run, self.request.signals) for run in self.runs]
        rate_hz = self.scenario.rate_hz
        with ExitStack() as stack:
            drivers = [Driver(c, stack.enter_context(c.model.instance())) for c in couplings]
            for driver, coupling in zip(drivers, couplings, strict=True):
                for bounds in block_bounds(1 - coupling.settling_samples, 0):
                    driver.advance(*bounds)
            for start, stop in block_bounds(0, self.scenario.samples):
                rows = [driver.advance(start, stop) for driver in drivers]
                fields: dict[str, Any] = {
                    name: np.vstack([row[name] for row in rows]) for name in rows[0]
                }
                yield (Signals(rate_hz=rate_hz, start_s=start / rate_hz, **fields),)
        self.facts = _joined([c.monitor.facts for c in couplings if isinstance(c, OwnCoupling)])

    @classmethod
    def _couple(cls, run: Run, wanted: frozenset[str]) -> Coupling:
        mapping = mapping_of(run.scenario)
        if cls.loaded is None and mapping.file is None:
            return OwnCoupling(run, _own_model(run.scenario, mapping), wanted)
        path = Path(mapping.file or "model")
        model = cls.loaded or load_model(path, mapping)
        if not mapping.outputs:
            raise ask_for_mapping(model, path.stem)
        return MappedCoupling(run, model, mapping)


def _own_model(scenario: Scenario, mapping: Mapping) -> Model:
    if mapping.model_fields_set - {"format", "loader"}:
        raise InputError(f"{scenario.name}: there is a mapping, but no FMU. Name it with --fmu.")
    require_loader(mapping.loader)
    return load_model(own_file(), mapping)


def _warn(coupling: Coupling, mapping: Mapping) -> None:
    scenario, model = coupling.run.scenario, coupling.model
    if keys := keys_without_effect(scenario, mapping):
        text = f"{model.name} does not receive {', '.join(keys)}, and keeps its own values."
        warnings.warn(f"{text} [parameters] can pass them on.", NaimWarning, stacklevel=2)
    if own_s := model.fixed_step_s:
        steps = 1 / (scenario.rate_hz * coupling.steps_per_sample * own_s)
        if abs(steps - round(steps)) > 1e-6 * steps:
            text = f"{model.name} has a fixed step of {own_s:g} s, and step_s is no multiple of it."
            warnings.warn(f"{text} Its outputs may lag or be held.", NaimWarning, stacklevel=2)


def _joined(facts: list[Facts]) -> Facts:
    columns = zip(*(vars(one).values() for one in facts), strict=True)
    return Facts(*(None if column[0] is None else np.concatenate(column) for column in columns))
