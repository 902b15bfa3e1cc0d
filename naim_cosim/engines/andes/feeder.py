"""A scenario's circuit as buses, branches, loads and inverters, and its ANDES system."""

import cmath
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.devices import DEVICE_MODELS, MODEL, model_parameters
from naim_cosim.errors import SimulationError
from naim_cosim.plant.circuit import LOAD_CURRENT, PCC_VOLTAGE
from naim_cosim.plant.devices import Device
from naim_cosim.plant.feeder import model as solved
from naim_cosim.plant.feeder.circuit import FeederCircuit
from naim_cosim.plant.network import Unit
from naim_cosim.plant.plan import Plan
from naim_cosim.scenario.events import Switching

STOCK_MODELS = ("Bus", "Line", "Shunt", "PV", "Slack")
_AGREEMENT_PU = 1e-3
_PCC, _GRID = range(2)  # the standard circuit's buses


@dataclass(frozen=True)
class Branch:
    """A line or transformer, between buses given by position."""

    start: int
    end: int
    impedance_pu: complex
    shunt_pu: complex = 0j  # admittance, half at each end
    ratio: complex = 1 + 0j  # of the start's voltage to the end's, without load
    closed: bool = True


@dataclass(frozen=True)
class Load:
    bus: int
    admittance_pu: complex
    susceptance_slope_pu: float = 0.0  # per pu of frequency: B_C + 1/X_L for an RLC load
    noise_share: float = 0.0  # how much of the ambient load noise it takes
    inverter: int = 0  # the one whose frequency it sees


@dataclass(frozen=True)
class Generator:
    """An inverter with its own transformer, and the power that it starts with at its bus."""

    bus: int
    unit: Unit
    power_pu: complex


@dataclass(frozen=True)
class Follower:
    """A grid-following source, a constant-power load or a motor, and the power it starts with."""

    bus: int
    device: Device
    rating_pu: float
    power_pu: complex  # delivered

    @property
    def model(self) -> str:
        return DEVICE_MODELS[type(self.device)]


@dataclass(frozen=True, kw_only=True)
class Feeder:
    """Per unit on `base_kva`, at nominal frequency. A switching changes values, never the lists."""

    base_kva: float
    f_nominal_hz: float
    buses: tuple[complex, ...]  # each one's voltage, which ANDES's power flow must confirm
    source_bus: int  # the grid holds this one at that voltage
    branches: tuple[Branch, ...]
    breaker: int  # the branch whose flow, from its start, is the imbalance
    island: tuple[int, ...]  # the buses that it cuts off
    loads: tuple[Load, ...]
    generators: tuple[Generator, ...]
    followers: tuple[Follower, ...] = ()
    other_breakers: tuple[int, ...] = ()  # they open with the first, and their flow counts too

    def admittance_matrix(self) -> Complexes:
        """Return the bus admittance matrix of the closed branches and the loads."""
        matrix = np.zeros((len(self.buses), len(self.buses)), complex)
        for branch in (each for each in self.branches if each.closed):
            ends, turns = [branch.start, branch.end], np.array([1 / branch.ratio, -1])
            series = np.outer(turns.conj(), turns) / branch.impedance_pu
            matrix[np.ix_(ends, ends)] += series + np.diag(abs(turns) ** 2) * branch.shunt_pu / 2
        for load in self.loads:
            matrix[load.bus, load.bus] += load.admittance_pu
        return matrix


def standard_feeder(plan: Plan, switching: Switching, voltage: float, load_pu: float) -> Feeder:
    """Return the circuit under a switching, and the ambient voltage and load that it starts in."""
    network, inverter = plan.circuit.network(switching), plan.circuit.units[0].inverter
    mass = inverter.omega_rad_s / network.inverse_mass[[PCC_VOLTAGE, LOAD_CURRENT]]
    capacitor, inductor = 1j * mass - np.diag(network.coupling)[[PCC_VOLTAGE, LOAD_CURRENT]]
    grid = plan.run.scenario.grid.impedance_pu * switching.impedance_factor
    admittance, slope = capacitor + 1 / inductor + load_pu, (capacitor - 1 / inductor).imag
    power = plan.start.power(network.wiring.sensors[0])
    return Feeder(
        base_kva=inverter.rated_kva,
        f_nominal_hz=inverter.f_nominal_hz,
        buses=(complex(plan.start.states[PCC_VOLTAGE]), plan.circuit.source_pu * voltage),
        source_bus=_GRID,
        branches=(Branch(_PCC, _GRID, grid, closed=switching.breaker_closed),),
        breaker=0,
        island=(_PCC,),
        loads=(Load(_PCC, complex(admittance), float(slope), noise_share=1.0),),
        generators=(Generator(_PCC, plan.circuit.units[0], power),),
    )


def network_feeder(plan: Plan, switching: Switching, voltage: float, load_pu: float) -> Feeder:
    """Return the circuit under a switching. Its buses are the reduced nodes, then the grid's."""
    circuit = plan.circuit
    assert isinstance(circuit, FeederCircuit)
    model, reduced = circuit.feeder.model, circuit.feeder.reduced
    bus_of = {node: bus for bus, node in enumerate(reduced.nodes)}
    grid_pu = reduced.grid.impedance_pu * switching.impedance_factor
    return Feeder(
        base_kva=model.base_kva,
        f_nominal_hz=circuit.units[0].inverter.f_nominal_hz,
        buses=(*plan.start.states[: len(bus_of)].tolist(), circuit.source_pu * voltage),
        source_bus=len(bus_of),
        branches=(
            *(_branch(breaker, bus_of, switching.breaker_closed) for breaker in model.breakers),
            Branch(bus_of[reduced.grid.node], len(bus_of), grid_pu),
            *(_branch(branch, bus_of) for branch in reduced.branches),
        ),
        breaker=0,
        other_breakers=tuple(range(1, len(model.breakers))),
        island=tuple(bus for node, bus in bus_of.items() if node in model.island),
        loads=_loads(circuit, bus_of, switching, load_pu),
        generators=tuple(
            Generator(
                bus_of[node], unit, plan.start.power(at) * unit.inverter.rated_kva / model.base_kva
            )
            for node, unit, at in zip(
                model.inverter_nodes, circuit.units, plan.network.wiring.sensors, strict=True
            )
        ),
        followers=_followers(plan, circuit, bus_of),
    )


def _branch(branch: solved.Branch, bus_of: dict[int, int], closed: bool = True) -> Branch:
    """ANDES has the impedance on the far side of the ratio."""
    ends, impedance = (bus_of[branch.start], bus_of[branch.end]), branch.impedance_pu
    return Branch(*ends, impedance / branch.ratio**2, ratio=branch.ratio, closed=closed)


def _loads(
    circuit: FeederCircuit, bus_of: dict[int, int], switching: Switching, load_pu: float
) -> tuple[Load, ...]:
    """Each takes the frequency of an inverter on its own side of the breaker, if there is one."""
    model, loads = circuit.feeder.model, []
    inverter_on = {side: model.islanded.index(side) for side in model.islanded}
    for node, admittance in circuit.admittances_pu().items():
        here = float(node == circuit.feeder.reduced.load_node)
        added = here * complex(switching.load_p_pu + load_pu, -switching.load_q_pu)
        inverter = inverter_on.get(node in model.island)
        slope = 0.0 if inverter is None else abs(admittance.imag) + abs(added.imag)
        stray = circuit.feeder.reduced.strays_pu[node]
        loads.append(Load(bus_of[node], admittance + added + stray, slope, here, inverter or 0))
    return tuple(loads)


def _followers(plan: Plan, circuit: FeederCircuit, bus_of: dict[int, int]) -> tuple[Follower, ...]:
    followers = []
    for placed, port in zip(circuit.feeder.devices, plan.network.wiring.ports, strict=True):
        voltage, current = plan.start.states[[port.voltage, port.current]]
        delivered = complex(voltage * current.conjugate()) * (-1 if port.is_motor else 1)
        rating = placed.rating_pu
        followers.append(Follower(bus_of[placed.node], placed.device, rating, delivered * rating))
    return tuple(followers)


def build_system(feeder: Feeder, frequency_pu: float = 0.0) -> private.System:
    """Return the system at its power flow, ready to step. Each device's idx is its position."""
    with private.silenced():
        system = private.new_system([*STOCK_MODELS, *sorted({f.model for f in feeder.followers})])
        system.config.mva, system.config.freq = feeder.base_kva / 1e3, feeder.f_nominal_hz
        _add_network(system, feeder)
        _add_sources(system, feeder)
        _add_followers(system, feeder)
        private.allow_islands(system)
        system.setup()
        private.hold_reactive_power(system)
        _solve_power_flow(system, feeder, frequency_pu)
        system.TDS.init()
    if not system.TDS.test_ok:
        raise SimulationError("ANDES could not start at rest: an inverter is at one of its limits.")
    return system


def _solve_power_flow(system: private.System, feeder: Feeder, frequency_pu: float) -> None:
    # A closed switch is a tiny impedance, whose power is lost in rounding sooner.
    least_pu = min(abs(branch.impedance_pu) for branch in feeder.branches)
    system.PFlow.config.tol = max(1e-10, 1e-14 / least_pu)
    if not system.PFlow.run():
        raise SimulationError("ANDES's power flow did not converge.")
    error_pu = np.abs(system.Bus.v.v * np.exp(1j * system.Bus.a.v) - feeder.buses).max()
    # The expected voltages are those at the grid's frequency, which ANDES's reactances ignore.
    if not error_pu < _AGREEMENT_PU + abs(frequency_pu):
        raise SimulationError(
            f"ANDES's power flow differs from the scenario's voltages by {error_pu:.2g} pu."
        )


def _add_network(system: private.System, feeder: Feeder) -> None:
    base = {"Sn": system.config.mva}
    for idx, voltage in enumerate(feeder.buses):
        system.add("Bus", {"idx": idx, "v0": abs(voltage), "a0": cmath.phase(voltage)})
    for idx, branch in enumerate(feeder.branches):
        ends = {"idx": idx, "bus1": branch.start, "bus2": branch.end, "u": int(branch.closed)}
        series = {"r": branch.impedance_pu.real, "x": branch.impedance_pu.imag}
        shunt = {"g": branch.shunt_pu.real, "b": branch.shunt_pu.imag}
        ratio = {"tap": abs(branch.ratio), "phi": cmath.phase(branch.ratio)}
        system.add("Line", base | ends | series | shunt | ratio)
    for idx, load in enumerate(feeder.loads):
        admittance = {"g": load.admittance_pu.real, "b": load.admittance_pu.imag}
        system.add("Shunt", base | {"idx": idx, "bus": load.bus} | admittance)


def _add_sources(system: private.System, feeder: Feeder) -> None:
    size, angle = cmath.polar(feeder.buses[feeder.source_bus])
    system.add("Slack", {"idx": "grid", "bus": feeder.source_bus, "v0": size, "a0": angle})
    for idx, generator in enumerate(feeder.generators):
        unit = generator.unit
        parameters = model_parameters(unit.inverter, unit.droop, unit.control)
        system.add(MODEL, _add_static(system, idx, generator) | parameters)


def _add_followers(system: private.System, feeder: Feeder) -> None:
    for idx, follower in enumerate(feeder.followers, len(feeder.generators)):
        rating = {"Sn": follower.rating_pu * system.config.mva}
        system.add(follower.model, _add_static(system, idx, follower) | rating)


def _add_static(system: private.System, idx: int, device: Generator | Follower) -> dict[str, int]:
    """Add the device's stand-in for the power flow, and return what links the two."""
    place, power = {"idx": idx, "bus": device.bus}, device.power_pu
    flow = {"p0": power.real, "q0": power.imag, "qmax": power.imag}
    system.add("PV", place | flow | {"v0": system.Bus.v0.v[device.bus]})
    return place | {"gen": idx}
