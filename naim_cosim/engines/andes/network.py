"""A scenario's [network] as a feeder: the very circuit, loads and devices that `emt` steps."""

from naim_cosim.engines.andes.feeder import Branch, Feeder, Follower, Generator, Load
from naim_cosim.plant.feeder import model as solved
from naim_cosim.plant.feeder.circuit import FeederCircuit
from naim_cosim.plant.feeder.state_space import STRAY_PU
from naim_cosim.plant.plan import Plan
from naim_cosim.scenario.events import Switching


def network_feeder(plan: Plan, switching: Switching, voltage: float, load_pu: float) -> Feeder:
    """Return the circuit under a switching. Its buses are the reduced nodes, then the grid's."""
    circuit = plan.circuit
    assert isinstance(circuit, FeederCircuit)
    model, reduced = circuit.feeder.model, circuit.feeder.reduced
    bus_of = {node: bus for bus, node in enumerate(reduced.nodes)}
    grid_pu = model.grid_impedance_pu * switching.impedance_factor
    return Feeder(
        base_kva=model.base_kva,
        f_nominal_hz=circuit.units[0].inverter.f_nominal_hz,
        buses=(*plan.start.states[: len(bus_of)].tolist(), circuit.source_pu * voltage),
        source_bus=len(bus_of),
        branches=(
            _branch(model.breaker, bus_of, switching.breaker_closed),
            Branch(bus_of[model.grid_node], len(bus_of), grid_pu),
            *(_branch(branch, bus_of) for branch in reduced.branches),
        ),
        breaker=0,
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
        here = float(node == model.load_node)
        added = here * complex(switching.load_p_pu + load_pu, -switching.load_q_pu)
        inverter = inverter_on.get(node in model.island)
        slope = 0.0 if inverter is None else abs(admittance.imag) + abs(added.imag)
        loads.append(Load(bus_of[node], admittance + added + STRAY_PU, slope, here, inverter or 0))
    return tuple(loads)


def _followers(plan: Plan, circuit: FeederCircuit, bus_of: dict[int, int]) -> tuple[Follower, ...]:
    followers = []
    for placed, port in zip(circuit.feeder.devices, plan.network.wiring.ports, strict=True):
        voltage, current = plan.start.states[[port.voltage, port.current]]
        delivered = complex(voltage * current.conjugate()) * (-1 if port.is_motor else 1)
        rating = placed.rating_pu
        followers.append(Follower(bus_of[placed.node], placed.device, rating, delivered * rating))
    return tuple(followers)
