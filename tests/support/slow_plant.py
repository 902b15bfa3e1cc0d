"""The default plant once more, from docs/plant.md alone: three phases and Runge-Kutta steps.

It imports nothing from the product. Per unit; rows of the state are the bridge current, filter
voltage, output current, PCC voltage, load inductor current and grid current.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import fsolve

OMEGA, PERIOD_S, DC = 100 * math.pi, 50e-6, 750 / (400 * math.sqrt(2 / 3))
FILTER, FILTER_B, TRANSFORMER, GRID = 0.005 + 0.1j, 0.05, 0.01 + 0.06j, 0.1 + 0.3j
P_REF, DROOP, X_OVER_R = 0.8, 0.05, 100
V_REF = abs(1 + TRANSFORMER * P_REF)
SHIFTS = 2 * np.pi * np.arange(3) / 3
AXES = np.exp(1j * SHIFTS)


def size_load(flow):
    """Return G, 1/X_L and B_C of the load of quality factor 1 that leaves `flow` to the grid."""
    power = P_REF - flow

    def error(load):
        miss = load_admittance(load, 1.0) - power.conjugate()
        return [miss.real, miss.imag, load[1] * load[2] - power.real**2]

    return fsolve(error, [power.real] * 3, xtol=1e-9)


def load_admittance(load, speed):
    return load[0] + load[1] / (1 / X_OVER_R + 1j * speed) + 1j * speed * load[2]


def equilibrium(admittance, source=None, grid=GRID, speed=1.0, set_point=P_REF):
    """Return the speed, the PCC voltage and P + jQ at which the droop laws hold.

    `admittance` is the load's, as a function of speed. Without a source it is an island.
    """

    def solved(unknowns):
        pcc, now = complex(*unknowns[:2]), unknowns[2]
        current = pcc * admittance(now)
        if source is not None:
            current += (pcc - source) / complex(grid.real, grid.imag * now)
        at_filter = abs(pcc + current * complex(TRANSFORMER.real, TRANSFORMER.imag * now))
        return now, pcc, pcc * current.conjugate(), at_filter

    def error(unknowns):
        now, pcc, power, at_filter = solved(unknowns)
        excess = DROOP * (power - set_point)
        pinned = pcc.imag if source is None else now - speed
        return [now - 1 + excess.real, at_filter - V_REF + excess.imag, pinned]

    return solved(fsolve(error, [1.0, 0.0, speed], xtol=1e-10))[:3]


def vector(phases):
    return complex(phases @ AXES) * 2 / 3


def phases(space_vector):
    return (space_vector * AXES.conj()).real


def star(closed):
    """Return the projection onto the currents that these phases of a floating star can carry."""
    through, one = np.zeros((3, 3)), np.eye(3)
    for a, b in combinations(closed, 2):
        through += np.outer(one[a] - one[b], one[a] - one[b]) / len(closed)
    return through


@dataclass
class Controller:
    """Euler steps of the control equations. It has no limits unless they are set."""

    angle: float
    slow_current: complex
    voltage_integral: complex
    current_integral: complex
    power: complex = P_REF
    speed: float = 1.0
    voltage: float = V_REF
    current_limit: float = math.inf
    power_limit: float = 1e9
    shift: float = 0.0  # of the speed, by the overload and resync terms
    overload_high: float = 0.0
    overload_low: float = 0.0

    def step(self, state):
        to_dq = cmath.exp(-1j * self.angle)
        current, voltage, output, pcc = (vector(row) * to_dq for row in state[:4])
        voltage_error = self.voltage - voltage - 0.05 * (output - self.slow_current)
        wanted = 0.5 * voltage_error + self.voltage_integral + 0.99 * output
        wanted += 1j * FILTER_B * voltage
        limited = abs(wanted) > self.current_limit
        current_error = (self.current_limit * wanted / abs(wanted) if limited else wanted) - current
        command = 2 * current_error + self.current_integral + voltage + 1j * FILTER.imag * current
        self.slow_current += PERIOD_S * 60 * (output - self.slow_current)
        self.voltage_integral += 0 if limited else PERIOD_S * 30 * voltage_error
        self.current_integral += PERIOD_S * 100 * current_error if abs(command) < 2 * DC / 3 else 0
        self.angle += PERIOD_S * OMEGA * (self.speed + self.shift)
        self.power += PERIOD_S * 300 * (pcc * output.conjugate() - self.power)
        self.speed -= PERIOD_S * 10 * (self.speed - 1 + DROOP * (self.power.real - P_REF))
        self.voltage -= PERIOD_S * 20 * (self.voltage - V_REF + DROOP * self.power.imag)
        high, low = self.power_limit - self.power.real, -self.power_limit - self.power.real
        self.overload_high = min(self.overload_high + PERIOD_S * 0.3 * high, 0)
        self.overload_low = max(self.overload_low + PERIOD_S * 0.3 * low, 0)
        self.shift = min(self.overload_high + 0.03 * high, 0) + max(
            self.overload_low + 0.03 * low, 0
        )
        self.shift += 0.1 * voltage.imag if limited else 0
        return phases(command / to_dq * cmath.exp(1.5j * OMEGA * PERIOD_S))


@dataclass
class AdmittanceController:
    """Euler steps of a virtual admittance of 0.05 + j0.25 with its damper and trim, under the swing
    equation with H = 2.5 s and a washout of 40 pu at 3 rad/s."""

    angle: float
    inductor: complex
    slow_error: complex
    trim: float
    current_integral: complex
    power: complex = P_REF
    speed: float = 1.0
    slow_speed: float = 1.0
    voltage: float = V_REF
    IMPEDANCE = 0.05 + 0.25j

    @classmethod
    def at_rest(cls, state):
        current, voltage, output = map(vector, state[:3])
        size, angle = cmath.polar(voltage + cls.IMPEDANCE * output)
        current, output = np.array([current, output]) * cmath.exp(-1j * angle)
        return cls(angle, output, cls.IMPEDANCE * output, size - V_REF, FILTER.real * current)

    def step(self, state):
        to_dq = cmath.exp(-1j * self.angle)
        current, voltage, output, pcc = (vector(row) * to_dq for row in state[:4])
        error = self.voltage + self.trim - voltage
        self.inductor += PERIOD_S * OMEGA / 0.25 * (error - self.IMPEDANCE * self.inductor)
        wanted = self.inductor + 0.7 * (error - self.slow_error) + 1j * FILTER_B * voltage
        command = (
            2 * (wanted - current) + self.current_integral + voltage + 1j * FILTER.imag * current
        )
        self.slow_error += PERIOD_S * 100 * (error - self.slow_error)
        self.trim += PERIOD_S * 10 * (self.voltage - abs(voltage))
        self.current_integral += PERIOD_S * 100 * (wanted - current)
        self.angle += PERIOD_S * OMEGA * self.speed
        self.power += PERIOD_S * 300 * (pcc * output.conjugate() - self.power)
        fast_speed = self.speed - self.slow_speed
        surplus = P_REF - self.power.real - (self.speed - 1) / DROOP - 40 * fast_speed
        self.speed += PERIOD_S * surplus / (2 * 2.5)
        self.slow_speed += PERIOD_S * 3 * fast_speed
        self.voltage -= PERIOD_S * 20 * (self.voltage - V_REF + DROOP * self.power.imag)
        return phases(command / to_dq * cmath.exp(1.5j * OMEGA * PERIOD_S))


class SlowPlant:
    """With `nonideal`: dead time, a distorted grid, and poles that open at current zeros.

    `damping` is a resistor in series with the filter capacitor.
    """

    def __init__(self, surplus, nonideal, start_s, damping=0.0):
        self.damping = damping
        self.load, self.source = size_load(complex(surplus)), 1 - GRID * surplus
        self.nonideal, self.t_s, self.rising = nonideal, start_s, True
        at_filter = 1 + TRANSFORMER * P_REF
        current = P_REF + 1j * FILTER_B * at_filter
        phasors = [current, at_filter, P_REF, 1, self.load[1] / (1 / X_OVER_R + 1j), surplus]
        self.state = np.array([phases(phasor) for phasor in phasors])
        self.command = phases((at_filter + FILTER * current) * cmath.exp(0.5j * OMEGA * PERIOD_S))
        to_dq = abs(at_filter) / at_filter
        integrals = np.array([P_REF, 0.01 * P_REF, FILTER.real * current]) * to_dq
        self.control = Controller(cmath.phase(at_filter), *map(complex, integrals))
        self.set_poles([0, 1, 2])

    def set_poles(self, closed):
        """Write Kirchhoff's laws for these poles. Floating stars make currents sum to zero."""
        self.closed, (conductance, inductive, capacitive) = closed, self.load
        through, floating = star(closed), np.eye(3) - 1 / 3
        i, v, out, pcc, coil, line, legs, source = np.eye(24).reshape(8, 3, 24)
        v = v + self.damping * (i - out)
        self.slopes = OMEGA * np.vstack(
            [
                floating @ (legs - v - FILTER.real * i) / FILTER.imag,
                (i - out) / FILTER_B,
                (v - pcc - TRANSFORMER.real * out) / TRANSFORMER.imag,
                (out - conductance * pcc - coil - line) / capacitive,
                inductive * pcc - coil / X_OVER_R,
                through @ (pcc - source - GRID.real * line) / GRID.imag,
            ]
        )
        self.state[5] = through @ self.state[5]

    def grid_voltage(self, t_s):
        angle = OMEGA * t_s + cmath.phase(self.source)
        own = angle - SHIFTS
        wave = np.cos(own)
        if self.nonideal:
            wave += 0.01 * (np.cos(5 * own) + np.cos(7 * own)) + 0.005 * np.cos(angle + SHIFTS)
        return abs(self.source) * wave

    def integrate(self, legs, span_s):
        """One classical Runge-Kutta step, between two edges."""
        times_s = self.t_s + span_s * np.array([[0], [0.5], [1]])
        forcing = self.grid_voltage(times_s) @ self.slopes[:, -3:].T + self.slopes[:, -6:-3] @ legs
        system, x = self.slopes[:, :-6], self.state.ravel()
        k1 = system @ x + forcing[0]
        k2 = system @ (x + span_s / 2 * k1) + forcing[1]
        k3 = system @ (x + span_s / 2 * k2) + forcing[1]
        k4 = system @ (x + span_s * k3) + forcing[2]
        self.state = (x + span_s / 6 * (k1 + 2 * (k2 + k3) + k4)).reshape(-1, 3)
        self.t_s += span_s

    def period(self):
        duty = 0.5 + (self.command - (self.command.max() + self.command.min()) / 2) / DC
        duty = np.clip(duty, 0, 1)
        sensed = self.state.copy()
        sensed[1] += self.damping * (sensed[0] - sensed[2])
        self.command = self.control.step(sensed)
        start_s, sign = self.t_s, 1 if self.rising else -1
        edges_s = start_s + PERIOD_S * (1 - duty if self.rising else duty)
        pending = [(edge_s, leg, self.nonideal) for leg, edge_s in enumerate(edges_s)]
        legs = np.full(3, -sign * DC / 2)
        while pending:
            pending.sort()
            edge_s, leg, may_wait = pending.pop(0)
            self.integrate(legs, edge_s - self.t_s)
            if may_wait and sign * self.state[0, leg] > 0:  # the old diode conducts on
                pending.append((edge_s + 2e-6, leg, False))
            else:
                legs[leg] = sign * DC / 2
        self.integrate(legs, start_s + PERIOD_S - self.t_s)
        self.rising = not self.rising

    def run(self, until_s, opening=False):
        """Return (t, ω, V, P, Q) and the state, at the end of each period."""
        if opening and not self.nonideal:
            self.set_poles([])
        rows, states, control = [], [], self.control
        for _ in range(round((until_s - self.t_s) / PERIOD_S)):
            before = self.state[5]
            self.period()
            if opening and self.closed:
                self.set_poles([k for k in self.closed if before[k] * self.state[5, k] > 0])
            power = control.power
            rows.append((self.t_s, control.speed, control.voltage, power.real, power.imag))
            states.append(self.state)
        return np.array(rows), np.array(states)


class FaultedPlant(SlowPlant):
    """The ideal plant with a fault's currents as a seventh row, written as loops with no node.

    The fault is at the PCC, or at `distance` into the grid's impedance.
    """

    def __init__(self, surplus, start_s, impedance, distance=None):
        self.impedance, self.distance, self.shorted = impedance, distance, []
        super().__init__(surplus, False, start_s)
        self.control.current_limit, self.control.power_limit = 1.5, 1.1

    def set_poles(self, closed):
        flows = np.r_[self.state[5], self.state[6] if len(self.state) > 6 else np.zeros(3)]
        self.state = self.state[:6]
        super().set_poles(closed)
        slopes = np.insert(self.slopes[:15], [18] * 3, 0, axis=1)
        *_, pcc, _, line, fault, _, source = np.eye(27).reshape(9, 3, 27)
        if self.distance is None:
            slopes[9:12] -= OMEGA * fault / self.load[2]
            loops, voltages = np.diag([GRID, self.impedance]), np.vstack([pcc - source, pcc])
        else:
            far = (1 - self.distance) * GRID
            loops = np.array([[GRID, -far], [-far, far + self.impedance]])
            voltages = np.vstack([pcc - source, source])
        loops, free = np.kron(loops, np.eye(3)), block_diag(star(closed), star(self.shorted))
        inverse = free @ np.linalg.pinv(free @ loops.imag @ free, 1e-10) @ free
        drops = voltages - loops.real @ np.vstack([line, fault])
        self.slopes = np.vstack([slopes, OMEGA * inverse @ drops])
        # The loops that stay closed keep their flux.
        self.state = np.vstack([self.state[:5], (inverse @ loops.imag @ flows).reshape(2, 3)])

    def short(self, shorted):
        self.shorted = shorted
        self.set_poles(self.closed)

    def run_faulted(self, until_s, opening=False, ending=False, first_pole=None):
        """Return the state at the end of each period, while poles open at their currents' zeros.

        The breaker's others wait for `first_pole`, if there is one.
        """
        states = []
        for _ in range(round((until_s - self.t_s) / PERIOD_S)):
            before = self.state
            self.period()
            same_sign = before * self.state > 0
            closed, shorted = self.closed, self.shorted
            if opening:
                may = [first_pole] if first_pole in closed else closed
                closed = [k for k in closed if same_sign[5, k] or k not in may]
            if ending:
                shorted = [k for k in shorted if same_sign[6, k]]
            if (closed, shorted) != (self.closed, self.shorted):
                self.closed = closed
                self.short(shorted)
            states.append(self.state)
        return np.array(states)
