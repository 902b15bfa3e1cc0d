"""A scenario's feeder, at its operating point."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from naim_cosim.errors import InputError, NaimNote
from naim_cosim.plant.devices import Motor, Source
from naim_cosim.plant.feeder.elements import find_bus
from naim_cosim.plant.feeder.loader import load_net, revision
from naim_cosim.plant.feeder.model import FeederModel
from naim_cosim.plant.feeder.power_flow import solve_feeder
from naim_cosim.plant.feeder.reduction import Reduced, reduce_feeder
from naim_cosim.plant.feeder.state_space import Placed, StateSpace
from naim_cosim.plant.network import Network, SteadyState, Surroundings, Unit, steady_state
from naim_cosim.scenario.events import Fault, Switching
from naim_cosim.scenario.feeder import FeederSettings
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.schema import Scenario

POWER_FLOW_TOLERANCE_PU = 1e-3
_INDUCTOR_X_OVER_R = 30.0
_LEAST_INDUCTIVE_PU = 1e-6
_SIZING_PU, _SIZING_STEPS = 1e-5, 60
_Place = tuple[str | None, int | str | None]  # a fault's side and bus


@dataclass(frozen=True, eq=False)
class Feeder:
    """What all runs on one network share."""

    model: FeederModel
    reduced: Reduced
    devices: tuple[Placed, ...]
    shunts_pu: dict[int, complex]  # with what each motor has beside it
    fault_nodes: dict[_Place, int]


@dataclass(frozen=True)
class FeederCircuit:
    """`added_load_pu` is spread over the island's loads in proportion to their size."""

    name: str
    feeder: Feeder
    units: tuple[Unit, ...]
    added_load_pu: complex = 0j

    @property
    def source_pu(self) -> complex:
        return self.feeder.reduced.grid_source_pu

    @property
    def load_factor(self) -> float:
        """What `size_loads` has multiplied the P of the island's impedance loads by."""
        total = sum(load.real for load in self.feeder.reduced.loads_pu.values())
        return 1 + self.added_load_pu.real / total if total else 1.0

    def admittances_pu(self) -> dict[int, complex]:
        """Return all that each node has to ground."""
        loads, admittances = self.feeder.reduced.loads_pu, dict(self.feeder.shunts_pu)
        total = sum(load.real for load in loads.values())
        for node, load in loads.items():
            admittances[node] += load + (self.added_load_pu * load.real / total if total else 0)
        return admittances

    def network(self, switching: Switching) -> Network:
        model, reduced = self.feeder.model, self.feeder.reduced
        space = StateSpace(reduced.strays_pu, self.units[0].inverter.omega_rad_s)
        for node, admittance in self.admittances_pu().items():
            self._shunt(space, node, admittance, switching if node == reduced.load_node else None)
        for branch in reduced.branches:
            space.branch(branch)
        currents = [space.branch(breaker, switching.breaker_closed) for breaker in model.breakers]
        for node, unit in zip(model.inverter_nodes, self.units, strict=True):
            space.inverter(node, unit.inverter, unit.inverter.rated_kva / model.base_kva)
        impedance = reduced.grid.impedance_pu * switching.impedance_factor
        space.grid_and_load_noise(reduced.grid.node, impedance, reduced.load_node)
        for placed in self.feeder.devices:
            space.device(placed)
        if fault := switching.fault:
            space.fault(self.feeder.fault_nodes[fault.side, fault.bus], fault.impedance_pu)
        elif self.feeder.fault_nodes:
            space.fault(None)
        try:
            network = space.network(currents, model.breakers)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        return network.with_damping_resistors([unit.inverter for unit in self.units])

    def _shunt(
        self, space: StateSpace, node: int, admittance: complex, step: Switching | None
    ) -> None:
        """Write an admittance as R, C and a lossy L in parallel."""
        conductance = admittance.real
        inductive, capacitive = max(-admittance.imag, 0), max(admittance.imag, 0)
        loss = min(inductive / _INDUCTOR_X_OVER_R, max(conductance, 0))
        conductance -= loss
        if step:
            conductance += step.load_p_pu
            inductive, capacitive = (
                inductive + max(step.load_q_pu, 0),
                capacitive + max(-step.load_q_pu, 0),
            )
        if conductance < -1e-9:
            raise InputError(
                f"{self.name}: no operating point: the imbalance or a load event takes away more "
                "load than the network has there."
            )
        space.shunt(node, conductance, capacitive)
        # Every run needs the same states, so one that may need an inductor always has it.
        if step or node in self.feeder.reduced.loads_pu or inductive:
            space.leaving(node, 1 / complex(loss, -max(inductive, _LEAST_INDUCTIVE_PU)))


def feeder_of(scenario: Scenario) -> Feeder:
    """Return the scenario's network, solved and reduced once for each process."""
    assert scenario.network is not None
    faults = tuple(
        (index, (event.side, event.bus))
        for index, event in enumerate(scenario.events)
        if isinstance(event, Fault)
    )
    try:
        return _feeder(
            scenario.network, scenario.inverter, revision(scenario.network.source), faults
        )
    except InputError as error:
        raise InputError(f"{scenario.name}: {error}") from None


@lru_cache(maxsize=256)
def _model(settings: FeederSettings, shared: Inverter, _revision: object) -> FeederModel:
    model = solve_feeder(settings, [each.inverter(shared) for each in settings.inverters])
    if model.notes:
        warnings.warn(" ".join(model.notes), NaimNote, stacklevel=2)
    return model


def _fault_node(model: FeederModel, source: str, place: _Place, key: str) -> int:
    side, bus = place
    if bus is None:
        return model.breakers[0].start if side == "island" else model.breakers[0].end
    node = model.node_of_bus.get(find_bus(load_net(source), bus, f"{key}.bus"))
    if node is None:
        raise InputError(f"{key} is at bus '{bus}', which has no supply.")
    if side is not None and (side == "island") != (node in model.island):
        raise InputError(f"{key}: bus '{bus}' is not on the {side}'s side. Leave side unset.")
    return node


@lru_cache(maxsize=256)
def _feeder(
    settings: FeederSettings,
    shared: Inverter,
    saved: object,
    faults: tuple[tuple[int, _Place], ...],
) -> Feeder:
    model = _model(settings, shared, saved)
    fault_nodes = {
        place: _fault_node(model, settings.source, place, f"events.{index}")
        for index, place in faults
    }
    reduced = reduce_feeder(model, settings, set(fault_nodes.values()))
    shunts, omega_rad_s = dict(reduced.shunts_pu), shared.omega_rad_s
    devices = [
        Placed(
            Source(each.power_pu / abs(each.power_pu), omega_rad_s), each.node, abs(each.power_pu)
        )
        for each in reduced.sources
    ]
    for each in reduced.motors:
        voltage = float(model.voltages_pu[each.node])
        motor, admittance = Motor.at(voltage, settings.motor_inertia_s, omega_rad_s)
        rating = Motor.rating_for(-each.power_pu.real, voltage)
        devices.append(Placed(motor, each.node, rating))
        # A capacitor or an inductor beside it keeps the power flow's Q.
        shunts[each.node] += 1j * (each.power_pu.imag / voltage**2 - rating * admittance.imag)
    return Feeder(model, reduced, tuple(devices), shunts, fault_nodes)


def size_feeder(
    scenario: Scenario, frequency_pu: float = 0.0, voltage: float = 1.0, load_pu: float = 0.0
) -> FeederCircuit:
    """Return the circuit whose V* hold the power flow, with its loads sized if that is asked."""
    assert scenario.network is not None
    feeder = feeder_of(scenario)
    parts = zip(scenario.inverters, scenario.droops, scenario.controls, strict=True)
    units = tuple(Unit(inverter, droop, control, 1.0) for inverter, droop, control in parts)
    wanted = None
    if scenario.network.size_loads:
        wanted = complex(scenario.load.imbalance_p_pu, scenario.load.imbalance_q_pu)
    circuit = _at_rest(FeederCircuit(scenario.name, feeder, units), wanted)
    if wanted is None or (frequency_pu, voltage, load_pu) == (0, 1, 0):
        return circuit
    around = Surroundings(circuit.source_pu * voltage, frequency_pu, load_pu)
    return _sized(circuit, around, wanted)[0]


@lru_cache(maxsize=256)
def _at_rest(circuit: FeederCircuit, wanted: complex | None) -> FeederCircuit:
    around = Surroundings(circuit.source_pu)
    _, network, state = _sized(circuit, around, None, hold_q=True)
    _check_against_power_flow(circuit, state)
    if wanted is not None:
        model = circuit.feeder.model
        if not model.loads_pu[list(model.island)].real.any():
            raise InputError(f"{circuit.name}: network.size_loads: the island has no load.")
        circuit, network, state = _sized(circuit, around, wanted, hold_q=True)
    units = (
        replace(unit, v_ref_pu=abs(state.internal_voltage(sensors, unit.control)))
        for unit, sensors in zip(circuit.units, network.wiring.sensors, strict=True)
    )
    return replace(circuit, units=tuple(units))


def _sized(
    circuit: FeederCircuit, around: Surroundings, wanted: complex | None, hold_q: bool = False
) -> tuple[FeederCircuit, Network, SteadyState]:
    """Give the island's loads whatever flows through the breaker beyond what is wanted."""
    for _ in range(_SIZING_STEPS):
        network = circuit.network(Switching())
        if (state := steady_state(network, circuit.units, around, hold_q)) is None:
            break
        currents, voltages = state.states[np.transpose(network.wiring.breakers)]
        excess, voltage = (voltages * currents.conj()).sum() - (wanted or 0), voltages[0]
        if wanted is None or abs(excess) < _SIZING_PU:
            return circuit, network, state
        added = circuit.added_load_pu + complex(excess).conjugate() / abs(voltage) ** 2
        circuit = replace(circuit, added_load_pu=added)
    raise InputError(f"{circuit.name}: no operating point: the network has no steady state.")


def _check_against_power_flow(circuit: FeederCircuit, state: SteadyState) -> None:
    """Whatever the circuit failed to carry over shows up here."""
    model = circuit.feeder.model
    nodes = np.array(circuit.feeder.reduced.nodes)
    known = np.flatnonzero(nodes < len(model.voltages_pu))  # an equivalent has a node of its own
    errors = np.abs(np.abs(state.states[known]) - model.voltages_pu[nodes[known]])
    if errors.max() > POWER_FLOW_TOLERANCE_PU:
        raise InputError(
            f"{circuit.name}: the circuit differs from pandapower's power flow by "
            f"{errors.max():.2g} pu, and the limit is {POWER_FLOW_TOLERANCE_PU:g}. Check the "
            "inverters' ratings against the network, and that no source is below 0.8 pu."
        )
