"""Step a feeder's ANDES system under a drive, through trips and a reclose."""

import cmath
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from naim_cosim.arrays import Bools, Complexes, Floats
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.actuator import Actuator
from naim_cosim.engines.andes.devices import MODEL, Device
from naim_cosim.engines.andes.feeder import Feeder, build_system
from naim_cosim.errors import SimulationError
from naim_cosim.plant.devices import Motor

_TOLERANCE_PU = 1e-6
_MOST_HALVINGS = 12
_LARGEST_JUMP = 0.3  # in the grid's angle or voltage: Newton's method may land on a false root
_LEAST_PU, _MOST_PU = 1e-5, 100.0
_COLLAPSED_PU = 0.01  # below it, what motors keep up of a voltage counts as none


class Inputs(NamedTuple):
    """The surroundings at the end of a step, counted from those of the feeder as built."""

    angle_rad: float = 0.0
    voltage: float = 1.0
    load_pu: float = 0.0
    p_step_pu: float = 0.0
    q_step_pu: float = 0.0
    noise_pu_s: Floats = np.zeros((1, 2))  # on each inverter's frequency and voltage

    def towards(self, other: "Inputs", fraction: float) -> "Inputs":
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return Inputs._make((1 - fraction) * a + fraction * b for a, b in pairs)


class Simulation:
    """One run. Every inverter takes the set-point steps, on its own rating."""

    def __init__(self, feeder: Feeder, frequency_pu: float = 0.0) -> None:
        self.system = system = build_system(feeder, frequency_pu)
        system.TDS.config.tol, system.TDS.config.linesearch = _TOLERANCE_PU, 0
        self.inverters = inverters = system.models[MODEL]
        for index, generator in enumerate(feeder.generators):
            unit, share = generator.unit, inverters.share.v[index]
            inverters.Pref.v[index] = unit.inverter.p_ref_pu * share
            inverters.Qref.v[index] = unit.inverter.q_ref_pu * share
            inverters.vref.v[index] = unit.v_ref_pu
        self._start_followers(feeder, frequency_pu)
        system.dae.x[[inverters.dw.a, inverters.slow_w.a]] = frequency_pu
        system.dae.y[inverters.omega.a] = 1 + frequency_pu
        system.vars_to_models()
        self._source = cmath.polar(feeder.buses[feeder.source_bus])
        self._set_points = inverters.Pref.v + 1j * inverters.Qref.v
        self._t_s, self._inputs = 0.0, Inputs()
        self.actuators = [Actuator(Device(system, inverters, idx)) for idx in inverters.idx.v]
        self.coasting = False  # only motors keep up the island's voltage
        self._feeder, self._island = feeder, list(feeder.island)
        self._islanded = np.array([each.bus in feeder.island for each in feeder.generators])
        self._dead: list[int] = []
        self.switch(feeder)

    def _start_followers(self, feeder: Feeder, frequency_pu: float) -> None:
        for idx, follower in enumerate(feeder.followers, len(feeder.generators)):
            model = self.system.models[follower.model]
            model.hold(position := model.idx2uid(idx), follower.device)
            self.system.dae.x[model.dw.a[position]] += frequency_pu

    def switch(self, feeder: Feeder) -> None:
        """Take on the feeder's branches and loads."""
        was_closed, self._feeder, system = self.breaker_closed, feeder, self.system
        for index, branch in enumerate(feeder.branches):
            private.set_admittance(system, index, 1 / branch.impedance_pu)
            system.set_status("Line", index, int(branch.closed))
        with private.silenced():
            system.conn.check_connectivity(info=False)
        self._conductances = np.array([load.admittance_pu.real for load in feeder.loads])
        self._noise_shares = np.array([load.noise_share for load in feeder.loads])
        self._susceptances = np.array([load.admittance_pu.imag for load in feeder.loads])
        self._slopes = np.array([load.susceptance_slope_pu for load in feeder.loads])
        self._seen = np.array([load.inverter for load in feeder.loads])
        if (self.breaker_closed and not was_closed) or not self.running.all():
            self._restart()

    def trip(self, inverter: int) -> None:
        """Switch an inverter off for good."""
        self.system.set_status(MODEL, inverter, 0)
        self._restart()

    def advance(self, step_s: float, inputs: Inputs, sudden: bool = False) -> None:
        """Go on by a step. `sudden` says that much has changed."""
        system, inverters = self.system, self.inverters
        if self.coasting and abs(system.Bus.v.v[self._island]).max() < _COLLAPSED_PU:
            self._restart(collapsed=True)
        self._last_start = self._t_s, self._inputs, private.checkpoint(system)
        self._solve(step_s, inputs, sudden or self.coasting)
        if not self.running.all():  # out of service every state holds, but measured power must not
            kept = np.exp(-step_s * inverters.power_filter_rad_s.v * ~self.running)
            system.dae.x[[inverters.Pf.a, inverters.Qf.a]] *= kept
            system.vars_to_models()

    def go_back(self, by_s: float) -> None:
        """Cut the last step short. Within it all is taken to be linear, as its samples are."""
        start_s, inputs, before = self._last_start
        fraction = 1 - by_s / (self._t_s - start_s)
        private.restore_between(self.system, before, fraction)
        self._t_s, self._inputs = self._t_s - by_s, inputs.towards(self._inputs, fraction)

    @property
    def running(self) -> Bools:
        """For each inverter, whether it has not tripped."""
        return np.asarray(self.inverters.ue.v > 0)

    @property
    def breaker_closed(self) -> bool:
        return self._feeder.branches[self._feeder.breaker].closed

    @property
    def breaker_power_pu(self) -> complex:
        return sum(
            island_side * current.conjugate() for island_side, _, current in self._breakers()
        )

    @property
    def angles_to_grid_rad(self) -> Floats:
        """Each inverter's, without what a command has added."""
        offsets_rad = [actuator.applied.angle_rad for actuator in self.actuators]
        return np.asarray(self.inverters.delta.v - self._inputs.angle_rad - offsets_rad)

    def reclose_readings(self) -> list[complex]:
        """Return the voltages on the breaker's two sides, and the sizes of two currents.

        These are the breaker's, and the highest of any inverter in the island, on its own rating.
        """
        island_sides, grid_sides, currents = zip(*self._breakers(), strict=True)
        outputs_pu = np.hypot(self.inverters.iod.v, self.inverters.ioq.v)[self._islanded]
        return [island_sides[0], grid_sides[0], max(map(abs, currents)), outputs_pu.max(initial=0)]

    def _breakers(self) -> list[tuple[complex, complex, complex]]:
        return [self._at_breaker(k) for k in (self._feeder.breaker, *self._feeder.other_breakers)]

    def _at_breaker(self, index: int) -> tuple[complex, complex, complex]:
        """Return the voltages on its two sides and its current, all as seen from the island."""
        branch, bus = self._feeder.branches[index], self.system.Bus
        start, end = (cmath.rect(bus.v.v[k], bus.a.v[k]) for k in (branch.start, branch.end))
        inner = start / branch.ratio
        current = (inner - end) / branch.impedance_pu + inner * branch.shunt_pu / 2
        return start, end * branch.ratio, branch.closed * current / branch.ratio.conjugate()

    def _solve(self, step_s: float, inputs: Inputs, sudden: bool, depth: int = 0) -> None:
        """Take a step, halved as often as it takes."""
        before = self._inputs
        jump = max(abs(inputs.angle_rad - before.angle_rad), abs(inputs.voltage - before.voltage))
        limited = private.nears_limit(self.system)
        if jump < _LARGEST_JUMP and not (limited and step_s > 1.3 * private.LIMITED_STEP_S):
            self._apply(inputs)
            if private.step(self.system, self._t_s + step_s, step_s, sudden or limited, self._dead):
                self._t_s, self._inputs = self._t_s + step_s, inputs
                return self._check()
        if depth == _MOST_HALVINGS:
            raise SimulationError("ANDES did not converge")
        self._solve(step_s / 2, before.towards(inputs, 0.5), True, depth + 1)
        return self._solve(step_s / 2, inputs, True, depth + 1)

    def _restart(self, collapsed: bool = False) -> None:
        """After a trip or a reclose, find what is dead and start Newton's method near its root.

        ANDES balances power, which says nothing at zero volts. So dead buses are held there.
        """
        system = self.system
        unfed = not (self.breaker_closed or self.running[self._islanded].any())
        motors = False
        for idx, follower in enumerate(self._feeder.followers, len(self.actuators)):
            if unfed and follower.bus in self._island:
                if isinstance(follower.device, Motor):
                    motors = True
                else:  # nothing is left that forms a voltage to follow
                    system.set_status(follower.model, idx, 0)
        self.coasting = motors and not (collapsed or self._dead)
        self._dead = self._island if unfed and not self.coasting else []
        private.hold_buses(system, self._dead)
        voltages, angles_rad = self._network_voltages(), system.Bus.a.v
        system.dae.y[system.Bus.a.a] += np.angle(voltages * np.exp(-1j * angles_rad))
        system.dae.y[system.Bus.v.a] = np.abs(voltages)
        private.follow_buses(system)

    def _network_voltages(self) -> Complexes:
        """Solve the linear network, with each device as the source that its states make it."""
        feeder, system = self._feeder, self.system
        matrix, currents = feeder.admittance_matrix(), np.zeros(len(feeder.buses), complex)
        buses = [each.bus for each in feeder.generators] + [each.bus for each in feeder.followers]
        for idx, bus in enumerate(buses):
            model = system.RenGen.idx2model(idx)
            position = model.idx2uid(idx)
            admittance, current = model.norton(position)
            scale = model.ue.v[position] * model.share.v[position]
            matrix[bus, bus] += scale * admittance
            currents[bus] += scale * current
        known = [feeder.source_bus, *self._dead]
        matrix[known], currents[known] = np.eye(len(matrix))[known], 0
        currents[feeder.source_bus] = cmath.rect(system.Slack.v0.v[0], system.Slack.a0.v[0])
        voltages: Complexes = np.linalg.solve(matrix, currents).astype(complex)
        voltages[self._dead] = 0
        return voltages

    def _apply(self, inputs: Inputs) -> None:
        system, inverters = self.system, self.inverters
        system.Slack.v0.v[0] = max(self._source[0] * inputs.voltage, _LEAST_PU)
        system.Slack.a0.v[0] = self._source[1] + inputs.angle_rad
        system.Shunt.g.v[:] = self._conductances + inputs.load_pu * self._noise_shares
        system.Shunt.b.v[:] = (
            self._susceptances + (inverters.omega.v[self._seen] - 1) * self._slopes
        )
        offsets = [complex(each.applied.p_ref_pu, each.applied.q_ref_pu) for each in self.actuators]
        added = (
            complex(inputs.p_step_pu, inputs.q_step_pu) + np.array(offsets)
        ) * inverters.share.v
        inverters.Pref.v[:] = self._set_points.real + added.real
        inverters.Qref.v[:] = self._set_points.imag + added.imag
        inverters.noise_w.v[:], inverters.noise_v.v[:] = inputs.noise_pu_s.T

    def _check(self) -> None:
        if not (size := abs(self.inverters.v.v).max()) < _MOST_PU:
            raise SimulationError(f"ANDES diverged, to a voltage of {size:.3g} pu,")
