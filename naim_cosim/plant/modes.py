"""The modes of the sampled plant, linearised about a steady state.

The kernel is its own model: each state is moved a little, and stepped through one control period.
So the modes hold the controller's true delays, and follow any change to its law.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from naim_cosim.arrays import Bools, Complexes, Floats
from naim_cosim.plant.control import LOOP_OF_STATE, STATIONARY_STATES, controller_fields
from naim_cosim.plant.kernel import fields
from naim_cosim.plant.network import Surroundings, Unit, steady_state
from naim_cosim.plant.plan import Plan, make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.parameters import Ambient, Nonideal
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

GROWING_PER_S = 0.005  # a lossless branch has a mode at zero, give or take rounding
ISLAND = Switching(breaker_closed=False)
_STEP_PU = 1e-5
_MOST_SLOTS = 2_000_000  # of the runs that are stepped at once
_NO_LIMITS = {"p_max": 1e3, "p_min": -1e3, "current_limit": 1e3}
_DEVICE_STATES = ("vector", "frequency", "magnitude")


@dataclass(frozen=True)
class Mode:
    """An eigenvalue in 1/s, in the frame that turns with the system, and what takes most part."""

    eigenvalue_per_s: complex
    loop: str
    inverter: int | None  # None for a part of the network
    islanded: bool

    @property
    def frequency_hz(self) -> float:
        return abs(self.eigenvalue_per_s.imag) / (2 * np.pi)

    @property
    def damping(self) -> float:
        return -self.eigenvalue_per_s.real / abs(self.eigenvalue_per_s)

    @property
    def grows(self) -> bool:
        return self.eigenvalue_per_s.real > GROWING_PER_S


class _State(NamedTuple):
    slot: int
    loop: str
    inverter: int | None
    turns_with: int | None = None  # for a stationary real part: a network state of its frequency


def plan_at_rest(scenario: Scenario, switching: Switching | None = None) -> Plan | None:
    """Return the ideal plant in its steady state after a switching.

    That is None if it has no such state within its limits, as for an island that is overloaded.
    """
    silent = {"nonideal": Nonideal(enabled=False), "ambient": Ambient(model="none"), "events": ()}
    every_period = {"sample_rate_hz": 2 * scenario.inverter.carrier_hz}
    plan = make_plan(Run(scenario.model_copy(update=silent | every_period)))
    if switching is None or switching == Switching():
        return plan
    network, units = plan.circuit.network(switching), plan.circuit.units
    start = steady_state(network, units, Surroundings(plan.circuit.source_pu))
    if start is None:
        return None
    for unit, sensors in zip(units, network.wiring.sensors, strict=True):
        control, p_pu = unit.control, start.power(sensors).real
        limited = abs(start.states[sensors.bridge_current]) >= control.current_limit_pu
        if limited or not control.p_min_pu < p_pu < control.p_max_pu:
            return None
    return replace(plan, network=network, start=start)


class LinearPlant:
    """A `plan_at_rest`, linearised as if it had no limits. Other gains can be tried on it."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.islanded = plan, bool(plan.start.island.any())
        stepper = Stepper([plan], switched=False)
        self._kernel, self._period_s = stepper.kernel, plan.run.scenario.inverter.period_s
        self._states = self._listed_states()
        self._slots = np.array([state.slot for state in self._states])
        self.size = len(self._slots)
        fitting = _MOST_SLOTS // len(self._kernel.slots(0))
        self._runs = 8 * max(min(-(-len(self._slots) // 4), fitting // 8), 1)
        self._drive = np.repeat(stepper.drive(1, 2), self._runs, axis=1)
        self._turning = [k for k, state in enumerate(self._states) if state.turns_with is not None]
        references = (self._states[k].turns_with or 0 for k in self._turning)
        speeds = 1 + np.array([plan.start.frequency_at(state) for state in references])
        period_rad = plan.run.scenario.inverter.omega_rad_s * self._period_s
        self._turn_back = np.exp(-1j * period_rad * speeds)[:, None]

    def eigenvalues_per_s(self, units: Sequence[Unit] | None = None) -> Complexes:
        """Return them for the plan's own inverters, or for these in their place."""
        rates, kept = self._rates(np.linalg.eigvals(self._transition(units)[0]).astype(complex))
        return rates[kept]

    def modes(self, units: Sequence[Unit] | None = None) -> list[Mode]:
        """Return one mode for each real eigenvalue and each pair, the fastest growing first."""
        matrix, states = self._transition(units)
        multipliers, right = np.linalg.eig(matrix)
        rates, kept = self._rates(multipliers.astype(complex))
        owners = list(dict.fromkeys((state.loop, state.inverter) for state in states))
        belongs = np.array([[(s.loop, s.inverter) == owner for s in states] for owner in owners])
        leading = (belongs @ np.abs(np.linalg.pinv(right).T * right)).argmax(
            axis=0
        )  # by participation factor
        found = (
            Mode(complex(rate), owners[owner][0], owners[owner][1], self.islanded)
            for rate, owner in zip(rates[kept], leading[kept], strict=True)
            if rate.imag >= 0
        )
        return sorted(found, key=lambda mode: -mode.eigenvalue_per_s.real)

    def _rates(self, multipliers: Complexes) -> tuple[Complexes, Bools]:
        """Leave out what dies within a period, and an island's freedom to have any angle."""
        kept = np.abs(multipliers) > 1e-3
        if self.islanded:
            kept[np.abs(multipliers - 1).argmin()] = False
        rates = np.log(np.where(kept, multipliers, 1)) / self._period_s
        return np.asarray(rates, complex), kept

    def _transition(self, units: Sequence[Unit] | None) -> tuple[Floats, list[_State]]:
        """Return the matrix that steps small deviations through a period, and its states."""
        for index, unit in enumerate(units or self.plan.circuit.units):
            self._kernel.write(0, controller_fields(self.plan, index, unit) | _NO_LIMITS, index)
        count = len(self._slots)
        moves = np.vstack(
            [np.eye(count), -np.eye(count), np.zeros((-2 * count % self._runs, count))]
        )
        points = self._kernel.get(self._slots) + _STEP_PU * moves
        after = np.vstack([self._step(part) for part in points.reshape(-1, self._runs, count)])
        matrix = (after[:count] - after[count : 2 * count]).T / (2 * _STEP_PU)
        real, imaginary = np.array(self._turning), np.array(self._turning) + 1
        turned = self._turn_back * (matrix[real] + 1j * matrix[imaginary])
        matrix[real], matrix[imaginary] = turned.real, turned.imag
        # A state that no other one moves, or that moves no other one, is not in use.
        coupled = (matrix != 0) & ~np.eye(count, dtype=bool)
        used = np.flatnonzero(coupled.any(axis=0) & coupled.any(axis=1))
        return matrix[np.ix_(used, used)], [self._states[k] for k in used]

    def _step(self, points: Floats) -> Floats:
        kernel = self._kernel.copies(self._runs)
        kernel.put(self._slots, points)
        kernel.advance({"drive": self._drive, "out": kernel.table("out", 1)}, slice(0, 1))
        return kernel.get(self._slots)

    def _listed_states(self) -> list[_State]:
        kernel, network, states = self._kernel, self.plan.network, []

        def add(slot: int, parts: int, loop: str, inverter: int | None, turns: int | None) -> None:
            states.append(_State(slot, loop, inverter, turns))
            states.extend([_State(slot + 1, loop, inverter)] * (parts - 1))

        filters = {state: k for k, own in enumerate(network.wiring.sensors) for state in own[:3]}
        for state in np.flatnonzero(network.inverse_mass).tolist():
            loop = "filter" if state in filters else "network"
            add(kernel.slot("state", state), 2, loop, filters.get(state), state)
        for index, sensors in enumerate(network.wiring.sensors):
            for name, loop in LOOP_OF_STATE.items():
                turns = sensors.filter_voltage if name in STATIONARY_STATES else None
                parts = 1 + (f"{name}.im" in fields("inverter"))
                add(kernel.slot("inverter", index, name), parts, loop, index, turns)
        for index, port in enumerate(network.wiring.ports):
            loop = "motor" if port.is_motor else "grid-following source"
            for name in _DEVICE_STATES:
                turns = port.voltage if name == "vector" else None
                add(kernel.slot("device", index, name), 1 + (turns is not None), loop, None, turns)
        return states
