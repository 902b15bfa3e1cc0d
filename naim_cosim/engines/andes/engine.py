"""The engine `andes`: the plant's inverter in the dq frame, on ANDES's phasor network."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.devices import Device
from naim_cosim.engines.andes.feeder import STOCK_MODELS, Feeder
from naim_cosim.engines.andes.network import network_feeder
from naim_cosim.engines.andes.parameters import DEVICE_MODELS
from naim_cosim.engines.andes.sampler import Sampler
from naim_cosim.engines.andes.schedule import Schedule, Step
from naim_cosim.engines.andes.simulation import Simulation
from naim_cosim.engines.andes.standard import standard_feeder
from naim_cosim.engines.base import Engine, Request, block_bounds
from naim_cosim.engines.facts import Facts
from naim_cosim.engines.stability import check_stable
from naim_cosim.errors import InputError, NaimWarning, SimulationError
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.plan import make_plan
from naim_cosim.scenario.events import Sag, Switching
from naim_cosim.scenario.parameters import Nonideal
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals

_OVERLOADED_PU = 1e-6  # of frequency; the limit's rounded corner gives less


class AndesEngine(Engine):
    """One ANDES system for each run."""

    default_runs = 2
    runs_per_chunk = 1

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        private.import_andes()
        for scenario in scenarios:
            _check_balanced(scenario)
        super().check(scenarios)
        check_stable(scenarios)  # a phasor network would hide what the real one undamps
        models = sorted({model for scenario in scenarios for model in _device_models(scenario)})
        with private.silenced():  # generate the code before any worker needs it
            private.new_system([*STOCK_MODELS, *models])

    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        courses = [_Course(run, self.request) for run in self.runs]
        for _, stop in block_bounds(0, self.scenario.samples):
            by_run = [course.advance(stop - 1) for course in courses]
            yield tuple(_stacked(blocks) for blocks in zip(*by_run, strict=True))
        opens = self.scenario.opening_s is not None
        self.facts = Facts(
            imbalance_pu=np.array([course.flow_pu for course in courses]) if opens else None,
            lost_synchronism=np.array([course.lost_synchronism for course in courses]),
            current_limited=np.array([course.current_limited for course in courses]),
            overloaded=np.array([course.overloaded for course in courses]),
        )


def _check_balanced(scenario: Scenario) -> None:
    for event in scenario.events:
        if isinstance(event, Sag) and event.phases != "abc":
            raise InputError(
                f"{scenario.name}: the engine andes cannot run a {event.summary()}: its network "
                "has the positive sequence only. Use the engine emt."
            )
    if any(
        value not in (0, getattr(Nonideal(), key)) for key, value in scenario.nonideal.in_force()
    ):
        text = "the engine andes has none of the non-idealities, so [nonideal] has no effect on it."
        warnings.warn(text, NaimWarning, stacklevel=2)


def _device_models(scenario: Scenario) -> list[str]:
    devices = feeder_of(scenario).devices if scenario.network else ()
    kinds = {type(placed.device) for placed in devices}
    if unknown := sorted(kind.__name__ for kind in kinds - set(DEVICE_MODELS)):
        raise InputError(
            f"{scenario.name}: the engine andes has no model of a {unknown[0]}. Use the engine emt."
        )
    return [DEVICE_MODELS[kind] for kind in kinds]


def _stacked(runs: Sequence[Signals]) -> Signals:
    arrays: dict[str, Any] = {
        name: np.vstack([getattr(run, name) for run in runs]) for name in runs[0].available
    }
    return Signals(rate_hz=runs[0].rate_hz, start_s=runs[0].start_s, **arrays)


class _Course:
    """One run, from its settling time on, and what really happened in it."""

    def __init__(self, run: Run, request: Request) -> None:
        self._run, self._plan = run, make_plan(run)
        self._schedule, self._switching = Schedule(self._plan), Switching()
        try:
            self._simulation = Simulation(self._feeder(), self._schedule.start_frequency_pu)
        except SimulationError as error:
            raise SimulationError(f"{run.scenario.name}: {error} Use the engine emt.") from None
        system, inverters = self._simulation.system, self._simulation.inverters
        rate_hz, angle_rad = run.scenario.rate_hz, self._plan.start_angle_rad
        self._samplers = [
            Sampler(Device(system, inverters, idx), rate_hz, request.signals, angle_rad)
            for idx in inverters.idx.v
        ]
        self._start_rad, self._sample = (
            self._simulation.angles_to_grid_rad,
            self._schedule.first_sample,
        )
        self.flow_pu = 0j
        self.lost_synchronism = self.current_limited = self.overloaded = False
        self.advance(-1)

    def advance(self, last: int) -> list[Signals]:
        """Return each inverter's signals, up to and with a sample."""
        with private.silenced():
            for step in self._schedule.steps(self._sample, last):
                self._take(step)
        self._sample = last
        return [block for sampler in self._samplers if (block := sampler.take())]

    def _feeder(self) -> Feeder:
        voltage, load_pu = self._schedule.start_voltage, self._schedule.start_load_pu
        convert = network_feeder if self._run.scenario.network else standard_feeder
        return convert(self._plan, self._switching, voltage, load_pu)

    def _take(self, step: Step) -> None:
        simulation = self._simulation
        if step.switching != self._switching:
            if simulation.breaker_closed:
                self.flow_pu = simulation.breaker_power_pu
            self._switching = step.switching
            simulation.switch(self._feeder())
        try:
            simulation.advance(step.length_s, step.inputs, step.sudden)
        except SimulationError as error:
            where = f"at {step.end_s:.3f} s in run {self._run.index}"
            name = self._run.scenario.name
            raise SimulationError(f"{name}: {error} {where}. Use the engine emt.") from None
        for sampler in self._samplers:
            sampler.record(step.end_s)
        self._witness(simulation)

    def _witness(self, simulation: Simulation) -> None:
        self.current_limited |= simulation.inverters.limited.v.max() > 0.5
        self.overloaded |= abs(simulation.inverters.overload.v).max() > _OVERLOADED_PU
        if simulation.breaker_closed:
            drift_rad = abs(simulation.angles_to_grid_rad - self._start_rad).max()
            self.lost_synchronism |= drift_rad > 1.001 * np.pi
