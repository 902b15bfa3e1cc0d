"""A balanced linear network in state-space form, and its droop-controlled steady state."""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from naim_cosim.arrays import Bools, Complexes, Floats
from naim_cosim.plant.devices import Device
from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.theory.droop import Droop

# A node needs a capacitor to be a state. With these, its own mode dies within a control period.
STRAY_PU = 1e-4 + 1e-7j


class Sensors(NamedTuple):
    """The states that one inverter measures, in the kernel's order."""

    bridge_current: int
    filter_voltage: int
    output_current: int
    terminal_voltage: int

    def power(self, states: Complexes) -> complex:
        """Return P + jQ at the terminal, of all the states' phasors."""
        return complex(
            states.item(self.terminal_voltage) * states.item(self.output_current).conjugate()
        )


class Port(NamedTuple):
    """The states of one device: its node's voltage, and its own current."""

    voltage: int
    current: int
    is_motor: bool


@dataclass(frozen=True)
class Wiring:
    """Which state is what. It is the same for every run of a batch and every switch position."""

    sensors: tuple[Sensors, ...]
    load_states: tuple[int, ...]
    breaker_current: int
    breaker_voltage: int
    ports: tuple[Port, ...] = ()
    grid_side: int | None = None  # the voltage beyond the breaker; the grid source's if None
    breaker_ratio: float = 1.0  # turns that voltage to the island's side
    fault_current: int | None = None  # of a scenario with faults, which share this one branch
    other_breakers: tuple[tuple[int, int], ...] = ()  # they part at the first one's current zeros

    @property
    def breakers(self) -> tuple[tuple[int, int], ...]:
        """The states of each breaker's current, and of the voltage on its island's side."""
        return (self.breaker_current, self.breaker_voltage), *self.other_breakers


@dataclass(frozen=True)
class Network:
    """dx/dt = inverse_mass · (coupling @ [x, bridge voltages, grid voltage, loads, devices]).

    An inverse mass is 1/L or 1/C in per unit and seconds, and 0 for an open branch.
    """

    wiring: Wiring
    inverse_mass: Floats
    coupling: Floats
    devices: tuple[Device, ...] = ()

    def without(self, inverters: Iterable[int]) -> "Network":
        """Return the network with these inverters' bridges blocked and their breakers open."""
        inverse_mass = self.inverse_mass.copy()
        for sensors in (self.wiring.sensors[index] for index in inverters):
            inverse_mass[[sensors.bridge_current, sensors.filter_voltage]] = 0
            inverse_mass[sensors.output_current] = 0
        return replace(self, inverse_mass=inverse_mass)

    def with_damping_resistors(self, inverters: Sequence[Inverter]) -> "Network":
        """Return the network with each inverter's resistor in series with its filter capacitor.

        The state is then the node's voltage v = vC + Rd·(i − io), which the inverter measures. So
        its row gains Rd·B·(di/dt − dio/dt).
        """
        if not any(each.damping_r_pu for each in inverters):
            return self
        coupling = self.coupling.copy()
        for sensors, each in zip(self.wiring.sensors, inverters, strict=True):
            if each.damping_r_pu:
                rising = coupling[sensors.bridge_current] / each.filter_x_pu
                rising -= coupling[sensors.output_current] / each.transformer_x_pu
                coupling[sensors.filter_voltage] += each.damping_r_pu * each.filter_b_pu * rising
        return replace(self, coupling=coupling)

    def island(self) -> Bools:
        """Say of each state whether the open breaker cuts it off from the grid."""
        inside = np.zeros(len(self.inverse_mass), bool)
        if self.inverse_mass[self.wiring.breaker_current] == 0:
            linked = (self.coupling[:, : len(inside)] != 0) & (self.inverse_mass != 0)[:, None]
            reached = np.arange(len(inside)) == self.wiring.breaker_voltage
            while (reached & ~inside).any():
                inside |= reached
                reached = linked[:, inside].any(axis=1)
        return inside

    def response(
        self, omega_rad_s: float, load_pu: float = 0.0, virtual_pu: Sequence[complex] = ()
    ) -> Complexes:
        """Return the states' phasors per unit of each internal voltage, the grid, and each device.

        An inverter's internal voltage lies behind its `virtual_pu` impedance, or else at its
        filter. Further rows give the bridge voltages that hold them there.
        """
        states, inverters = len(self.inverse_mass), len(self.wiring.sensors)
        size, is_open = states + inverters, self.inverse_mass == 0
        rates = self.inverse_mass[:, None] * self.coupling
        system, inputs = (
            np.zeros((size, size), complex),
            np.zeros((size, inverters + 1 + len(self.devices)), complex),
        )
        first_device = size + 1 + len(self.wiring.load_states)
        system[:states] = -rates[:, :size]
        for column, state in enumerate(self.wiring.load_states, size + 1):
            system[:states, state] -= load_pu * rates[:, column]
        system.ravel()[:: size + 1][:states] += np.where(is_open, 1, 1j * omega_rad_s)
        inputs[:states, inverters] = rates[:, size]
        inputs[:states, inverters + 1 :] = rates[:, first_device:]
        for index, sensors in enumerate(self.wiring.sensors):
            system[states + index, sensors.filter_voltage] = inputs[states + index, index] = 1
        for index, impedance in enumerate(virtual_pu):
            system[states + index, self.wiring.sensors[index].output_current] = impedance
        scales = np.abs(system).max(axis=1, keepdims=True)  # a feeder's rows differ by 1e9
        return np.asarray(np.linalg.solve(system / scales, inputs / scales), complex)


@dataclass(frozen=True)
class Unit:
    """One grid-forming inverter with its set-points."""

    inverter: Inverter
    droop: Droop
    control: Control
    v_ref_pu: float


@dataclass(frozen=True)
class Surroundings:
    """The drive at one instant."""

    source_pu: complex
    frequency_pu: float = 0.0  # above nominal
    load_pu: float = 0.0
    set_point_step_pu: complex = 0j


@dataclass(frozen=True)
class SteadyState:
    """Phasors at the grid's frequency, or at the island's for the states that are in one."""

    frequency_pu: float  # above nominal: the island's if there is one
    grid_frequency_pu: float
    island: Bools  # by state
    states: Complexes
    bridge_voltages: Complexes
    device_inputs: Complexes

    def frequency_at(self, state: int) -> float:
        return self.frequency_pu if self.island[state] else self.grid_frequency_pu

    def internal_voltage(self, sensors: Sensors, control: Control) -> complex:
        """Return the voltage that the outer law sets, behind the virtual impedance."""
        drop = control.steady_virtual_pu * self.states[sensors.output_current]
        return complex(self.states[sensors.filter_voltage] + drop)

    def power(self, sensors: Sensors) -> complex:
        return sensors.power(self.states)


def newton(
    residual: Callable[[list[float]], list[float]], guess: Sequence[float]
) -> list[float] | None:
    """Return a root near the guess, or None. These systems are tiny, and solved once per run.

    Lists are quicker than arrays at this size, and SciPy's `root` takes 0.3 s to import.
    """
    point = list(guess)
    for _ in range(40):
        error = residual(point)
        if not math.isfinite(sum(error)):
            return None
        if max(map(abs, error)) < 1e-10:
            return point
        nudged = [residual([*point[:k], x + 1e-7, *point[k + 1 :]]) for k, x in enumerate(point)]
        slopes = [[(y - x) / 1e-7 for y in ys] for x, *ys in zip(error, *nudged, strict=True)]
        try:
            step = _solved(slopes, error)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            return None
        share = min(1.0, 0.3 / max(*map(abs, step), 1e-300))
        point = [x - share * change for x, change in zip(point, step, strict=True)]
    return None


def _solved(matrix: list[list[float]], known: list[float]) -> list[float]:
    if len(known) != 2:
        return list(np.linalg.solve(matrix, known).tolist())
    (a, b), (c, d), (first, second) = *matrix, known  # the standard plant's, in a tenth of the time
    determinant = a * d - b * c
    return [(d * first - b * second) / determinant, (a * second - c * first) / determinant]


def steady_state(
    network: Network, units: Sequence[Unit], around: Surroundings, hold_q: bool = False
) -> SteadyState | None:
    """Solve the droop laws against the network, on the grid or islanded. None if they cannot hold.

    The unknowns are each internal voltage's angle and size, and each device's input. An island has
    no reference angle, so its frequency takes the place of its first inverter's angle.
    With `hold_q`, each inverter gives its Q* at whatever voltage.
    """
    wiring, count = network.wiring, len(units)
    island, virtual_pu = network.island(), [unit.control.steady_virtual_pu for unit in units]
    cut_off = [bool(island[sensors.filter_voltage]) for sensors in wiring.sensors]
    reference = cut_off.index(True) if any(cut_off) else None

    def response_at(frequency_pu: float) -> Complexes:
        omega_rad_s = units[0].inverter.omega_rad_s * (1 + frequency_pu)
        return network.response(omega_rad_s, around.load_pu, virtual_pu)

    on_grid = response_at(around.frequency_pu)

    def solution(unknowns: list[float]) -> tuple[float, Complexes, list[complex]]:
        """Return the island's frequency, the response's phasors and the devices' inputs."""
        angles, frequency, response = unknowns[:count], around.frequency_pu, on_grid
        if reference is not None:
            frequency, angles[reference] = angles[reference], 0.0
            response = np.where(np.r_[island, cut_off][:, None], response_at(frequency), on_grid)
        voltages = map(cmath.rect, unknowns[count : 2 * count], angles)
        inputs = list(map(complex, unknowns[2 * count :: 2], unknowns[2 * count + 1 :: 2]))
        return frequency, response.dot([*voltages, around.source_pu, *inputs]), inputs

    def residual(unknowns: list[float]) -> list[float]:
        (frequency, phasors, inputs), errors = solution(unknowns), []

        def frequency_at(state: int) -> float:
            return frequency if island[state] else around.frequency_pu

        for unit, sensors, voltage in zip(units, wiring.sensors, unknowns[count:], strict=False):
            wanted = complex(unit.inverter.p_ref_pu, unit.inverter.q_ref_pu)
            excess = sensors.power(phasors) - wanted - around.set_point_step_pu
            errors.append(frequency_at(sensors.filter_voltage) + unit.droop.kp_pu * excess.real)
            sag = voltage - unit.v_ref_pu + unit.droop.kq_pu * excess.imag
            errors.append(excess.imag if hold_q else sag)
        for device, port, given in zip(network.devices, wiring.ports, inputs, strict=True):
            measured = phasors[port.voltage], phasors[port.current]
            error = device.error(given, *measured, 1 + frequency_at(port.voltage))
            errors += [error.real, error.imag]
        return errors

    flat = np.array([device.guess(1 + 0j, 1.0) for device in network.devices], complex)
    root = newton(residual, [0.0] * count + [unit.v_ref_pu for unit in units] + [*flat.view(float)])
    if root is None:
        return None
    frequency, phasors, inputs = solution(root)
    parts = phasors[:-count], phasors[-count:], np.array(inputs, complex)
    return SteadyState(float(frequency), around.frequency_pu, island, *parts)
