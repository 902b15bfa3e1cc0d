"""Everything about a run that is settled before its first step."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from naim_cosim.errors import InputError, NaimNote, NaimWarning
from naim_cosim.plant.ambient import SETTLE_S as SETTLE_S
from naim_cosim.plant.circuit import size_circuit
from naim_cosim.plant.devices import Source
from naim_cosim.plant.faults import warn_of_idle_distance
from naim_cosim.plant.feeder.checks import check_feeder
from naim_cosim.plant.feeder.circuit import FeederCircuit, size_feeder
from naim_cosim.plant.network import Network, SteadyState, Surroundings, Unit, steady_state
from naim_cosim.plant.recorded_ambient import Playback, grid_recording, load_recording
from naim_cosim.plant.recorded_load import tell_of_load
from naim_cosim.plant.timeline import Timeline, switchings
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.parameters import Ambient
from naim_cosim.scenario.run import Run, Stream
from naim_cosim.scenario.schema import Scenario

_MOST_NOTES = 8


class Circuit(Protocol):
    """Inverters in a network that can be switched."""

    @property
    def source_pu(self) -> complex: ...

    @property
    def units(self) -> tuple[Unit, ...]: ...

    def network(self, switching: Switching) -> Network: ...


@dataclass(frozen=True)
class Plan:
    """A run's circuit, sized for its own ambient, and the steady state that it starts in."""

    run: Run
    timeline: Timeline
    circuit: Circuit
    network: Network
    start: SteadyState
    start_angle_rad: float  # turns the whole system, so that events meet any point on the wave

    @property
    def islanded(self) -> tuple[bool, ...]:
        """For each inverter, whether the breaker cuts it off."""
        circuit = self.circuit
        return circuit.feeder.model.islanded if isinstance(circuit, FeederCircuit) else (True,)

    @property
    def island_sources(self) -> list[int]:
        """The devices in the island that follow its voltage: PV and constant-power loads."""
        if not isinstance(self.circuit, FeederCircuit):
            return list(range(len(self.network.devices)))
        feeder = self.circuit.feeder
        return [
            index
            for index, placed in enumerate(feeder.devices)
            if isinstance(placed.device, Source) and placed.node in feeder.model.island
        ]

    @property
    def base_kva(self) -> float:
        """The base of the network's own currents and powers."""
        if isinstance(self.circuit, FeederCircuit):
            return self.circuit.feeder.model.base_kva
        return self.circuit.units[0].inverter.rated_kva

    @property
    def kernel_layout(self) -> Hashable:
        """What the runs in one kernel must have in common."""
        scenario, network = self.run.scenario, self.network
        timing = scenario.inverter.period_s, scenario.periods_per_sample
        loops = tuple(control.inner_loop for control in scenario.controls)
        return timing, loops, network.wiring, network.coupling.shape


def make_plan(run: Run) -> Plan:
    timeline = Timeline(run)
    try:
        return _plan(run, timeline)
    except InputError as error:
        if not isinstance(ambient := timeline.ambient, Playback):
            raise
        frequency_hz, voltage, _ = ambient.at(np.array([run.scenario.opening_s or -SETTLE_S]))
        raise InputError(
            f"{error} The run starts {ambient.where}, where the grid is {frequency_hz[0]:+.3g} Hz "
            f"off nominal and at {1 + voltage[0]:.3g} pu."
        ) from None


def _plan(run: Run, timeline: Timeline) -> Plan:
    scenario = run.scenario

    def ambient_at(time_s: float) -> tuple[float, float, float]:
        frequency_hz, voltage, load = (float(v[0]) for v in timeline.ambient.at(np.array([time_s])))
        return frequency_hz / scenario.inverter.f_nominal_hz, 1 + voltage, load

    frequency_pu, voltage, load_pu = ambient_at(-SETTLE_S)
    at_opening = () if scenario.opening_s is None else ambient_at(scenario.opening_s)
    circuit: Circuit = (size_feeder if scenario.network else size_circuit)(scenario, *at_opening)
    network = circuit.network(Switching())
    around = Surroundings(circuit.source_pu * voltage, frequency_pu, load_pu)
    start = steady_state(network, circuit.units, around)
    if start is None:
        raise InputError(f"{scenario.name}: no operating point: the power flow has no solution.")
    angle_rad = run.random(Stream.POINT_ON_WAVE).uniform(0, 2 * math.pi) if run.index else 0.0
    return Plan(run, timeline, circuit, network, start, angle_rad)


def at_rest(scenario: Scenario) -> Scenario:
    """Return the scenario without ambient noise."""
    silent = Ambient(model="none", sigma_pu=scenario.ambient.sigma_pu)
    return scenario.model_copy(update={"ambient": silent})


def check_operating_point(scenario: Scenario) -> None:
    """Refuse a scenario whose inverters could not hold its starting point."""
    Timeline(Run(scenario))
    plan = make_plan(Run(at_rest(scenario)))
    if isinstance(plan.circuit, FeederCircuit):
        check_feeder(scenario, plan.circuit)
    warn_of_idle_distance(scenario)
    for _, switching in switchings(scenario):
        plan.circuit.network(switching)
    for index, unit in enumerate(plan.circuit.units):
        if problem := _beyond_limits(plan, index, unit):
            which = f" for inverter {scenario.network.names[index]}" if scenario.network else ""
            raise InputError(f"{scenario.name}: no operating point{which}: {problem}.")
    tell_of_load(scenario.ambient, scenario.duration_s)
    if grid_recording(scenario.ambient):
        _tell_of_reading(scenario.ambient.model)
        _warn_of_overload(scenario)


def _tell_of_reading(path: str) -> None:
    if notes := load_recording(path).notes:
        more = f" ({len(notes) - _MOST_NOTES} more notes)" if len(notes) > _MOST_NOTES else ""
        warnings.warn(f"{path}: {' '.join(notes[:_MOST_NOTES])}{more}", NaimNote, stacklevel=2)


def _warn_of_overload(scenario: Scenario) -> None:
    """Droop turns a recording's frequency into power, which may be more than the inverter has."""
    recording = load_recording(scenario.ambient.model)
    lowest_hz = min(stretch.frequency_hz.min() for stretch in recording.stretches)
    highest_hz = max(stretch.frequency_hz.max() for stretch in recording.stretches)
    for off_hz in (lowest_hz, highest_hz):
        units = zip(scenario.inverters, scenario.droops, scenario.controls, strict=True)
        beyond_pu = []
        for inverter, droop, control in units:
            asked_pu = inverter.p_ref_pu - off_hz / inverter.f_nominal_hz / droop.kp_pu
            if not control.p_min_pu < asked_pu < control.p_max_pu:
                beyond_pu.append(asked_pu)
        if beyond_pu:
            p_pu = (max if off_hz < 0 else min)(beyond_pu)
            text = (
                f"{recording.path} goes {off_hz:+.3g} Hz off nominal, where droop asks for "
                f"{p_pu:.3g} pu of power. That is past the overload limit, so the plant leaves its "
                "linear region there."
            )
            warnings.warn(text, NaimWarning, stacklevel=2)


def _beyond_limits(plan: Plan, index: int, unit: Unit) -> str | None:
    inverter, control = unit.inverter, unit.control
    current = abs(plan.start.states[plan.network.wiring.sensors[index].bridge_current])
    needed_dc_v = math.sqrt(3) * abs(plan.start.bridge_voltages[index]) * inverter.peak_v
    if current >= control.current_limit_pu:
        return f"it takes {current:.3g} pu of current, above control.current_limit_pu"
    if not control.p_min_pu < inverter.p_ref_pu < control.p_max_pu:
        return "inverter.p_ref_pu lies outside control.p_min_pu to control.p_max_pu"
    if needed_dc_v > inverter.dc_pu * inverter.peak_v:
        return f"the bridge needs at least {needed_dc_v:.0f} V in inverter.dc_v"
    return None
