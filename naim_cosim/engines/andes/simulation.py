"""Step a feeder's ANDES system under a drive."""

import cmath
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.feeder import Feeder, build_system
from naim_cosim.engines.andes.parameters import MODEL
from naim_cosim.errors import SimulationError

_TOLERANCE_PU = 1e-6
_MOST_HALVINGS = 12
_LARGEST_JUMP = 0.3  # in the grid's angle or voltage: Newton's method may land on a false root
_LEAST_PU, _MOST_PU = 1e-5, 100.0


class Inputs(NamedTuple):
    """The surroundings at the end of a step, counted from those of the feeder as built."""

    angle_rad: float = 0.0
    voltage: float = 1.0
    load_pu: float = 0.0
    p_step_pu: float = 0.0
    q_step_pu: float = 0.0
    noise_pu_s: Floats = np.zeros((1, 2))  # on each inverter's frequency and voltage

    def halfway_to(self, other: "Inputs") -> "Inputs":
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return Inputs._make((a + b) / 2 for a, b in pairs)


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
        system.dae.x[inverters.dw.a] = frequency_pu
        system.dae.y[inverters.omega.a] = 1 + frequency_pu
        system.vars_to_models()
        self._source = cmath.polar(feeder.buses[feeder.source_bus])
        self._set_points = inverters.Pref.v + 1j * inverters.Qref.v
        self._t_s, self._inputs = 0.0, Inputs()
        self.switch(feeder)

    def _start_followers(self, feeder: Feeder, frequency_pu: float) -> None:
        for idx, follower in enumerate(feeder.followers, len(feeder.generators)):
            model = self.system.models[follower.model]
            model.hold(position := model.idx2uid(idx), follower.device)
            self.system.dae.x[model.dw.a[position]] += frequency_pu

    def switch(self, feeder: Feeder) -> None:
        """Take on the feeder's branches and loads."""
        self._feeder, system = feeder, self.system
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

    def advance(self, step_s: float, inputs: Inputs, sudden: bool = False, depth: int = 0) -> None:
        """Go on by a step, halved as often as it takes. `sudden` says that much has changed."""
        before = self._inputs
        jump = max(abs(inputs.angle_rad - before.angle_rad), abs(inputs.voltage - before.voltage))
        limited = self.inverters.limited.v.max() > 0.01
        if jump < _LARGEST_JUMP and not (limited and step_s > 1.3 * private.LIMITED_STEP_S):
            self._apply(inputs)
            if private.step(self.system, self._t_s + step_s, step_s, sudden or limited):
                self._t_s, self._inputs = self._t_s + step_s, inputs
                return self._check()
        if depth == _MOST_HALVINGS:
            raise SimulationError("ANDES did not converge")
        halfway = before.halfway_to(inputs)
        self.advance(step_s / 2, halfway, True, depth + 1)
        return self.advance(step_s / 2, inputs, True, depth + 1)

    @property
    def breaker_closed(self) -> bool:
        return self._feeder.branches[self._feeder.breaker].closed

    @property
    def breaker_power_pu(self) -> complex:
        branch, bus = self._feeder.branches[self._feeder.breaker], self.system.Bus
        start, end = (cmath.rect(bus.v.v[k], bus.a.v[k]) for k in (branch.start, branch.end))
        start /= branch.ratio
        current = (start - end) / branch.impedance_pu + start * branch.shunt_pu / 2
        return start * current.conjugate()

    @property
    def angles_to_grid_rad(self) -> Floats:
        return np.asarray(self.inverters.delta.v - self._inputs.angle_rad)

    def _apply(self, inputs: Inputs) -> None:
        system, inverters = self.system, self.inverters
        system.Slack.v0.v[0] = max(self._source[0] * inputs.voltage, _LEAST_PU)
        system.Slack.a0.v[0] = self._source[1] + inputs.angle_rad
        system.Shunt.g.v[:] = self._conductances + inputs.load_pu * self._noise_shares
        system.Shunt.b.v[:] = (
            self._susceptances + (inverters.omega.v[self._seen] - 1) * self._slopes
        )
        inverters.Pref.v[:] = self._set_points.real + inputs.p_step_pu * inverters.share.v
        inverters.Qref.v[:] = self._set_points.imag + inputs.q_step_pu * inverters.share.v
        inverters.noise_w.v[:], inverters.noise_v.v[:] = inputs.noise_pu_s.T

    def _check(self) -> None:
        if not (size := abs(self.inverters.v.v).max()) < _MOST_PU:
            raise SimulationError(f"ANDES diverged, to a voltage of {size:.3g} pu,")
