"""The standard circuit: one inverter, a parallel RLC load, a breaker and the grid."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.plant.devices import CURRENT_LOOP_RAD_S, Source
from naim_cosim.plant.faults import with_fault_branch
from naim_cosim.plant.network import Network, Port, Sensors, Unit, Wiring, newton
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.schema import Scenario

BRIDGE_CURRENT, FILTER_VOLTAGE, OUTPUT_CURRENT, PCC_VOLTAGE, LOAD_CURRENT, GRID_CURRENT = range(6)
WIRING = Wiring(
    sensors=(Sensors(BRIDGE_CURRENT, FILTER_VOLTAGE, OUTPUT_CURRENT, PCC_VOLTAGE),),
    load_states=(PCC_VOLTAGE,),
    breaker_current=GRID_CURRENT,
    breaker_voltage=PCC_VOLTAGE,
)
_LEAST_LOAD_PU = 0.01


@dataclass(frozen=True)
class RlcLoad:
    """Per-unit admittances at nominal frequency."""

    conductance: float
    inductive: float  # 1/X of the inductor
    capacitive: float


@dataclass(frozen=True)
class StandardCircuit:
    """A scenario's circuit, with its load sized."""

    scenario: Scenario
    load: RlcLoad
    source_pu: complex
    units: tuple[Unit, ...]

    def with_added_load(self, admittance_pu: complex) -> "StandardCircuit":
        """Return the circuit with more load at nominal frequency, and the same quality factor."""
        load, x_over_r = self.load, self.scenario.load.inductor_x_over_r
        now = complex(load.conductance, load.capacitive) + load.inductive / complex(1 / x_over_r, 1)
        return replace(self, load=_rlc_load(self.scenario, now + admittance_pu, 1.0))

    def network(self, switching: Switching) -> Network:
        inverter = self.scenario.inverter
        grid = self.scenario.grid.impedance_pu * switching.impedance_factor
        inductive = self.load.inductive + max(switching.load_q_pu, 0)
        capacitive = self.load.capacitive + max(-switching.load_q_pu, 0)
        conductance = self.load.conductance + switching.load_p_pu
        if conductance < 0:
            raise InputError(
                f"{self.scenario.name}: a load event takes away {-switching.load_p_pu:g} pu, but "
                f"the load is only {self.load.conductance:.3g} pu."
            )
        inductor_r = 1 / (inductive * self.scenario.load.inductor_x_over_r)
        masses = [inverter.filter_x_pu, inverter.filter_b_pu, inverter.transformer_x_pu]
        masses += [capacitive, 1 / inductive, grid.imag if switching.breaker_closed else math.inf]
        coupling = [  # columns: the six states, the bridge, the grid source, the load current
            [-inverter.filter_r_pu, -1, 0, 0, 0, 0, 1, 0, 0],
            [1, 0, -1, 0, 0, 0, 0, 0, 0],
            [0, 1, -inverter.transformer_r_pu, -1, 0, 0, 0, 0, 0],
            [0, 0, 1, -conductance, -1, -1, 0, 0, -1],
            [0, 0, 0, 1, -inductor_r, 0, 0, 0, 0],
            [0, 0, 0, 1, 0, -grid.real, 0, -1, 0],
        ]
        network = Network(
            WIRING, inverter.omega_rad_s / np.array(masses), np.array(coupling, float)
        )
        network = network.with_damping_resistors([inverter])
        if self.scenario.load.pv_pu:
            network = _with_pv(network, self.scenario.load.pv_pu, inverter.omega_rad_s)
        if not self.scenario.faults:
            return network
        distances = sorted(fault.distance for fault in self.scenario.faults)
        return with_fault_branch(network, grid, distances, switching.fault, inverter.omega_rad_s)


def _with_pv(network: Network, power_pu: float, omega_rad_s: float) -> Network:
    """Add the PV's current, on its own rating, as the last state, and its command as an input."""
    state = len(network.inverse_mass)
    coupling = np.pad(np.insert(network.coupling, state, 0, axis=1), (0, 1))
    coupling[state, [state, -1]] = -1, 1
    coupling[PCC_VOLTAGE, state] = power_pu
    wiring = replace(network.wiring, ports=(Port(PCC_VOLTAGE, state, is_motor=False),))
    inverse_mass = np.r_[network.inverse_mass, CURRENT_LOOP_RAD_S]
    return Network(wiring, inverse_mass, coupling, (Source(1 + 0j, omega_rad_s),))


def size_circuit(
    scenario: Scenario, frequency_pu: float = 0.0, voltage: float = 1.0, load_pu: float = 0.0
) -> StandardCircuit:
    """Size the load so that the wanted imbalance flows under the given ambient.

    V* and the grid source are those that put the PCC at 1 pu and δV at zero without noise.
    """
    inverter, droop = scenario.inverter, scenario.droop
    flow = complex(scenario.load.imbalance_p_pu, scenario.load.imbalance_q_pu)
    source = 1 - scenario.grid.impedance_pu * flow.conjugate()
    virtual = scenario.control.steady_virtual_pu
    v_ref = abs(
        1 + (inverter.transformer_pu + virtual) * complex(inverter.p_ref_pu, -inverter.q_ref_pu)
    )

    speed = 1 + frequency_pu
    grid = _at_speed(scenario.grid.impedance_pu, speed)
    transformer = _at_speed(inverter.transformer_pu, speed) + virtual
    p_pu = inverter.p_ref_pu - frequency_pu / droop.kp_pu

    def residual(unknowns: list[float]) -> list[float]:
        pcc, q_pu = unknowns
        behind_grid = abs(pcc - grid * flow.conjugate() / pcc)
        internal = abs(pcc + transformer * complex(p_pu, -q_pu) / pcc)
        droop_error = internal - v_ref + droop.kq_pu * (q_pu - inverter.q_ref_pu)
        return [behind_grid - voltage * abs(source), droop_error]

    root = newton(residual, [1.0, inverter.q_ref_pu])
    # Past the nose of the P–V curve, the PCC at 1 pu is the solution that cannot be held.
    if root is None or abs(grid * flow) >= 1 or abs(cmath.phase(source)) >= math.pi / 2:
        raise InputError(
            f"{scenario.name}: no operating point: a grid of SCR {scenario.grid.scr:.3g} cannot "
            f"carry {flow.real:g} pu P and {flow.imag:g} pu Q."
        )
    supplied = complex(p_pu + scenario.load.pv_pu, root[1])
    admittance = (supplied - flow).conjugate() / root[0] ** 2 - load_pu
    unit = Unit(inverter, droop, scenario.control, v_ref)
    return StandardCircuit(scenario, _rlc_load(scenario, admittance, speed), source, (unit,))


def _at_speed(impedance: complex, speed: float) -> complex:
    return complex(impedance.real, impedance.imag * speed)


def _rlc_load(scenario: Scenario, admittance: complex, speed: float) -> RlcLoad:
    """Split an admittance into R, L and C of the wanted quality factor, with L's loss counted."""
    total, load = admittance.real, scenario.load
    if total < _LEAST_LOAD_PU:
        raise InputError(
            f"{scenario.name}: no operating point: with load.imbalance_p_pu = "
            f"{load.imbalance_p_pu:g} and inverter.p_ref_pu = {scenario.inverter.p_ref_pu:g}, the "
            f"load would have to take {total:.3g} pu, and it needs at least {_LEAST_LOAD_PU:g} pu."
        )
    per_inductive = 1 / complex(1 / load.inductor_x_over_r, speed)
    # inductive · capacitive = (quality factor · total)², and the susceptances add up.
    a, b, c = -per_inductive.imag, admittance.imag, -speed * (load.quality_factor * total) ** 2
    inductive = (-b + math.sqrt(b * b - 4 * a * c)) / (2 * a)
    capacitive = (load.quality_factor * total) ** 2 / inductive
    return RlcLoad(total - inductive * per_inductive.real, inductive, capacitive)
