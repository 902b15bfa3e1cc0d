"""The engine `andes`: the plant's inverter in the dq frame, on ANDES's phasor network."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.devices import DEVICE_MODELS
from naim_cosim.engines.andes.feeder import STOCK_MODELS, Feeder, network_feeder, standard_feeder
from naim_cosim.engines.andes.sampler import Sampler, Trace
from naim_cosim.engines.andes.schedule import Schedule
from naim_cosim.engines.andes.simulation import Simulation
from naim_cosim.engines.andes.stepper import Stepper, exchange
from naim_cosim.engines.base import Engine, Request
from naim_cosim.engines.facts import Facts, RecloseMonitor
from naim_cosim.engines.stability import check_stable
from naim_cosim.errors import InputError, NaimWarning, SimulationError
from naim_cosim.plant.faults import refuse_faults
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.plan import make_plan
from naim_cosim.scenario.events import Sag, Switching
from naim_cosim.scenario.parameters import Nonideal
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.command import COMMANDS


class AndesEngine(Engine):
    """One ANDES system for each run."""

    default_runs = 2
    runs_per_chunk = 1
    has_virtual_impedance = False

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        private.import_andes()
        for scenario in scenarios:
            _check_balanced(scenario)
            refuse_faults(scenario, "the engine andes")
        super().check(scenarios)
        check_stable(scenarios)  # a phasor network would hide what the real one undamps
        models = sorted({model for scenario in scenarios for model in _device_models(scenario)})
        with private.silenced():  # generate the code before any worker needs it
            private.new_system([*STOCK_MODELS, *models])

    @classmethod
    def offers(cls, scenario: Scenario) -> frozenset[str]:
        return super().offers(scenario) - {"current_wave_pu"}

    @classmethod
    def takes(cls, scenario: Scenario) -> frozenset[str]:
        return COMMANDS

    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        recloses = any(run.scenario.reclose_s is not None for run in self.runs)
        steppers = [_RunStepper(run, self.request, recloses) for run in self.runs]
        monitor = RecloseMonitor(self.runs)
        for start, stop in self.long_blocks():
            for stepper in steppers:
                stepper.schedule.prepare(stop - 1)
            yield from exchange(self, steppers, start, stop)
            if recloses:
                readings = np.stack([each.reclose_readings(stop) for each in steppers], axis=1)
                monitor.watch_voltages(start, *readings[:2])
                monitor.watch_currents(start, *readings[2:].real)
        opens = self.scenario.opening_s is not None
        self.facts = Facts(
            imbalance_pu=np.array([each.flow_pu for each in steppers]) if opens else None,
            lost_synchronism=np.array([each.lost_synchronism for each in steppers]),
            current_limited=np.array([each.current_limited for each in steppers]),
            overloaded=np.array([each.overloaded for each in steppers]),
        )
        if recloses:
            monitor.fill(self.facts)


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


class _RunStepper(Stepper):
    """Steps one run from its settling time on, and keeps what really happened in it."""

    def __init__(self, run: Run, request: Request, metered: bool) -> None:
        self._run, self._plan, self._rate_hz = run, make_plan(run), run.scenario.rate_hz
        self.schedule, self._switching = Schedule(self._plan), Switching()
        try:
            self._simulation = Simulation(self._feeder(), self.schedule.start_frequency_pu)
        except SimulationError as error:
            raise SimulationError(f"{run.scenario.name}: {error} Use the engine emt.") from None
        angle_rad = self._plan.start_angle_rad
        samplers = [
            Sampler(actuator, self._rate_hz, request.signals, angle_rad)
            for actuator in self._simulation.actuators
        ]
        super().__init__(samplers, run.scenario, self.schedule.first_sample / self._rate_hz)
        self._breaker = Trace(self._simulation.reclose_readings, self._rate_hz)
        if metered:
            self._traces.append(self._breaker)
        self._start_rad = self._simulation.angles_to_grid_rad
        self.flow_pu = 0j
        self.lost_synchronism = False
        self.schedule.prepare(-1)
        self.advance(self.schedule.first_sample, 0)
        self._breaker.take()

    def reclose_readings(self, stop: int) -> Complexes:
        """Return those of Simulation, as (4, samples), from the last call's `stop` to this one."""
        taken = self._breaker.take(stop - 1)
        assert taken is not None
        t_s, times_s, columns = taken
        return np.array([np.interp(t_s, times_s, column) for column in columns])

    def _feeder(self) -> Feeder:
        voltage, load_pu = self.schedule.start_voltage, self.schedule.start_load_pu
        convert = network_feeder if self._run.scenario.network else standard_feeder
        return convert(self._plan, self._switching, voltage, load_pu)

    def _go_back(self, to_s: float) -> None:
        self._simulation.go_back(self._t_s - to_s)

    def _trip(self, index: int) -> None:
        self._simulation.trip(index)
        self.schedule.add_edge(self._t_s)

    def _step(self, commanded: bool) -> None:
        simulation, scenario = self._simulation, self._run.scenario
        step = self.schedule.step_from(self._t_s, commanded or simulation.coasting)
        if step.switching != self._switching:
            self._switch(step.switching)
        self._restore_nominal(step.length_s)
        try:
            simulation.advance(step.length_s, step.inputs, step.sudden)
        except SimulationError as error:
            where = f"at {step.end_s:.3f} s in run {self._run.index}"
            raise SimulationError(
                f"{scenario.name}: {error} {where}. Use the engine emt."
            ) from None
        self._record(step.end_s)
        self._update_facts()

    def _switch(self, switching: Switching) -> None:
        simulation = self._simulation
        if simulation.breaker_closed and not switching.breaker_closed:
            self.flow_pu = simulation.breaker_power_pu
        if switching.breaker_closed and not simulation.breaker_closed:
            # Whole turns made as an island are no slip.
            turns = np.round((simulation.angles_to_grid_rad - self._start_rad) / (2 * np.pi))
            self._start_rad = self._start_rad + 2 * np.pi * turns
        self._switching = switching
        simulation.switch(self._feeder())

    def _update_facts(self) -> None:
        simulation, running = self._simulation, self._simulation.running
        self._note_limits(simulation.system)
        if simulation.breaker_closed:
            drift_rad = abs(running * (simulation.angles_to_grid_rad - self._start_rad)).max()
            self.lost_synchronism |= drift_rad > 1.001 * np.pi
