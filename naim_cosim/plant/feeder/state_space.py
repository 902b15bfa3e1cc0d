"""Write a reduced feeder, with its inverters and devices, as the kernel's state space."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.plant.devices import CURRENT_LOOP_RAD_S, STATOR_PU, Device, Motor
from naim_cosim.plant.feeder.model import Branch
from naim_cosim.plant.kernel import MAX_LOADS, MAX_STATES
from naim_cosim.plant.network import Network, Port, Sensors, Wiring
from naim_cosim.scenario.parameters import Inverter


@dataclass(frozen=True)
class Placed:
    """A device at a node, and its rating on the system's base."""

    device: Device
    node: int
    rating_pu: float


class StateSpace:
    """Collects elements. A state's mass is its X or B in per unit, or infinity if it is open."""

    def __init__(self, strays_pu: Mapping[int, complex], omega_rad_s: float) -> None:
        """Start with the nodes, each of which has a stray admittance."""
        self.state_of = {node: state for state, node in enumerate(strays_pu)}
        self._omega_rad_s, self._masses = omega_rad_s, [stray.imag for stray in strays_pu.values()]
        self._terms = [(k, k, -stray.real) for k, stray in enumerate(strays_pu.values())]
        self._inputs: list[tuple[int, float]] = []  # the state that each one drives, and its gain
        self._sensors: list[Sensors] = []
        self._ports: list[Port] = []
        self._devices: list[Device] = []
        self._fault_current: int | None = None

    def shunt(self, node: int, conductance: float, capacitive: float) -> None:
        state = self.state_of[node]
        self._terms.append((state, state, -conductance))
        self._masses[state] += capacitive

    def leaving(self, node: int, impedance: complex, rating_pu: float = 1.0) -> int:
        """Add an impedance whose current leaves the node, and return that current's state."""
        state, voltage = self._new(impedance), self.state_of[node]
        self._terms += [(state, voltage, 1), (voltage, state, -rating_pu)]
        return state

    def branch(self, branch: Branch, closed: bool = True) -> int:
        state, end = self.leaving(branch.start, branch.impedance_pu), self.state_of[branch.end]
        self._terms += [(state, end, -branch.ratio), (end, state, branch.ratio)]
        if not closed:
            self._masses[state] = math.inf
        return state

    def fault(self, node: int | None, impedance: complex = complex(0, math.inf)) -> None:
        """Add the branch of a three-phase fault. Without a node it is open."""
        self._fault_current = (
            self._new(impedance) if node is None else self.leaving(node, impedance)
        )

    # Inputs are numbered as they are added: inverters, the grid, the load's noise, devices.

    def inverter(self, node: int, inverter: Inverter, rating_pu: float) -> None:
        bridge = self._new(complex(inverter.filter_r_pu, inverter.filter_x_pu))
        voltage, output = self._new(1j * inverter.filter_b_pu), self._new(inverter.transformer_pu)
        terminal = self.state_of[node]
        self._terms += [(bridge, voltage, -1), (voltage, bridge, 1), (voltage, output, -1)]
        self._terms += [(output, voltage, 1), (output, terminal, -1), (terminal, output, rating_pu)]
        self._inputs.append((bridge, 1))
        self._sensors.append(Sensors(bridge, voltage, output, terminal))

    def grid_and_load_noise(self, grid_node: int, impedance: complex, load_node: int) -> None:
        self._inputs += [(self.leaving(grid_node, impedance), -1), (self.state_of[load_node], -1)]

    def device(self, placed: Placed) -> None:
        voltage = self.state_of[placed.node]
        if isinstance(placed.device, Motor):
            state, gain = self.leaving(placed.node, STATOR_PU, placed.rating_pu), -1
        else:
            state, gain = self._new(complex(1, self._omega_rad_s / CURRENT_LOOP_RAD_S)), 1
            self._terms.append((voltage, state, placed.rating_pu))
        self._inputs.append((state, gain))
        self._ports.append(Port(voltage, state, isinstance(placed.device, Motor)))
        self._devices.append(placed.device)

    def network(self, currents: Sequence[int], breakers: Sequence[Branch]) -> Network:
        """Return it, given the breakers and the states of their currents."""
        states, breaker = len(self._masses), breakers[0]
        voltages = [self.state_of[each.start] for each in breakers]
        self._check_size()
        coupling = np.zeros((states, states + len(self._inputs)))
        rows, columns, values = zip(*self._terms, strict=True)
        np.add.at(coupling, (rows, columns), values)
        for column, (state, gain) in enumerate(self._inputs, states):
            coupling[state, column] = gain
        wiring = Wiring(
            sensors=tuple(self._sensors),
            load_states=(self._inputs[len(self._sensors) + 1][0],),
            breaker_current=currents[0],
            breaker_voltage=voltages[0],
            other_breakers=tuple(zip(currents[1:], voltages[1:], strict=True)),
            grid_side=self.state_of[breaker.end],
            breaker_ratio=breaker.ratio,
            ports=tuple(self._ports),
            fault_current=self._fault_current,
        )
        inverse_mass = self._omega_rad_s / np.array(self._masses)
        return Network(wiring, inverse_mass, coupling, tuple(self._devices))

    def _check_size(self) -> None:
        if len(self._masses) > MAX_STATES or len(self._devices) >= MAX_LOADS:
            raise InputError(
                f"the reduced network has {len(self._masses):,} states and {len(self._devices)} "
                f"sources and motors; the limits are {MAX_STATES} and {MAX_LOADS - 1}. Place fewer "
                "inverters, sources or faults, or open fewer elements."
            )

    def _new(self, impedance: complex) -> int:
        state = len(self._masses)
        self._masses.append(impedance.imag)
        self._terms.append((state, state, -impedance.real))
        return state
