"""Watch the plant's true state, which no detector may see."""

from collections.abc import Sequence

import numpy as np

from naim_cosim.arrays import Bools
from naim_cosim.engines.base import Facts
from naim_cosim.errors import SimulationError
from naim_cosim.plant.plan import Plan
from naim_cosim.plant.stepping import Outputs
from naim_cosim.plant.timeline import sample_at

_DIVERGED_PU = 100.0


class Witness:
    """Gathers the Facts of a batch, and stops it if a run diverges."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._plans, scenario, runs = plans, plans[0].run.scenario, len(plans)
        self._rate_hz, self._inverters = scenario.rate_hz, len(plans[0].circuit.units)
        self._sample_angle_rad = scenario.inverter.omega_rad_s / self._rate_hz
        self._cycle = round(self._rate_hz / scenario.inverter.f_nominal_hz)
        openings_s = [plan.run.scenario.opening_s for plan in plans]
        self._openings = np.array(
            [
                np.inf if time_s is None else sample_at(time_s, self._rate_hz)
                for time_s in openings_s
            ]
        )
        self._islanded = plans[0].islanded
        self._drift_rad = np.zeros((self._inverters, runs))
        self._flow = np.zeros(runs, complex)
        self._lost, self._limited, self._overloaded = np.zeros((3, runs), bool)
        flow = None if scenario.opening_s is None else self._flow
        self.facts = Facts(flow, self._lost, self._limited, self._overloaded)

    def watch(self, start: int, out: Outputs) -> None:
        self._check_bounded(start, out)
        samples = start + np.arange(out.values.shape[2])
        openings = self._openings[:, None]
        if ((openings >= samples[0]) & (openings - self._cycle < samples[-1])).any():
            last_cycle = (samples <= openings) & (samples > openings - self._cycle)
            self._flow += (out.complex("breaker_power") * last_cycle).sum(axis=1) / self._cycle
        for inverter in range(self._inverters):
            on_grid = (samples <= openings) | (not self._islanded[inverter])
            self._watch_angle(out, inverter, on_grid)
            if start >= 0:
                self._limited |= out.real("limited", inverter).any(axis=1)
                self._overloaded |= out.real("overload", inverter).any(axis=1)

    def _watch_angle(self, out: Outputs, inverter: int, on_grid: Bools) -> None:
        """Synchronism is lost once the angle to the grid has moved by over half a turn."""
        slip = self._sample_angle_rad * (out.real("frequency", inverter) - out.grid_frequency_pu)
        drift = self._drift_rad[inverter, :, None] + slip.cumsum(axis=1)
        self._drift_rad[inverter] = drift[:, -1]
        self._lost |= (on_grid & (np.abs(drift - out.grid_phase_rad) > 1.001 * np.pi)).any(axis=1)

    def _check_bounded(self, start: int, out: Outputs) -> None:
        if out.values.max() < _DIVERGED_PU and out.values.min() > -_DIVERGED_PU:
            return
        wild = ~(np.abs(out.values) < _DIVERGED_PU).all(axis=0)
        sample, lane = np.argwhere(wild.T)[0]
        run, time_s = self._plans[lane].run, (start + sample) / self._rate_hz
        raise SimulationError(
            f"{run.scenario.name}: the simulation diverged at {time_s:.3f} s in run {run.index}. "
            "Check the control gains against the filter and the grid."
        )
