"""Gather the facts of a batch from the kernel's tables."""

from collections.abc import Sequence

import numpy as np

from naim_cosim.arrays import Ints
from naim_cosim.engines.facts import Facts, RecloseMonitor
from naim_cosim.errors import SimulationError
from naim_cosim.plant.kernel import Kernel
from naim_cosim.plant.plan import Plan
from naim_cosim.plant.stepping import Outputs
from naim_cosim.plant.timeline import event_samples, sample_at

_DIVERGED_PU = 100.0
_FAULT_POWER_PU = 1e9  # through the breaker; only the network's impedances limit it


class PlantMonitor:
    """Keeps `facts` up to date, and stops the batch if a run diverges."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._plans, scenario, runs = plans, plans[0].run.scenario, len(plans)
        self._rate_hz, self._inverters = scenario.rate_hz, len(plans[0].circuit.units)
        self._sample_angle_rad = scenario.inverter.omega_rad_s / self._rate_hz
        self._cycle = round(self._rate_hz / scenario.inverter.f_nominal_hz)
        self._openings, self._recloses = event_samples([plan.run for plan in plans])
        self._flow_ends = self._openings.copy()  # a fault's flow is not the island's imbalance
        for run, each in enumerate(plan.run.scenario for plan in plans):
            if (fault_s := each.fault_since_s(each.opening_s)) is not None:
                self._flow_ends[run] = sample_at(fault_s, self._rate_hz)
        self._islanded = plans[0].islanded
        self._reclose = RecloseMonitor([plan.run for plan in plans])
        self._drift_rad = np.zeros((self._inverters, runs))
        self._flow = np.zeros(runs, complex)
        self._lost, self._limited, self._overloaded = np.zeros((3, runs), bool)
        flow = None if scenario.opening_s is None else self._flow
        self.facts = Facts(flow, self._lost, self._limited, self._overloaded)

    def watch(self, start: int, out: Outputs) -> None:
        """Take the next block, whose first sample is `start`."""
        self.check_bounded(start, out)
        samples = start + np.arange(out.values.shape[2])
        openings = self._flow_ends[:, None]
        if ((openings >= samples[0]) & (openings - self._cycle < samples[-1])).any():
            last_cycle = (samples <= openings) & (samples > openings - self._cycle)
            self._flow += (out.complex("breaker_power") * last_cycle).sum(axis=1) / self._cycle
        for inverter in range(self._inverters):
            self._watch_angle(out, inverter, samples)
            if start >= 0:
                self._limited |= out.real("limited", inverter).any(axis=1)
                self._overloaded |= out.real("overload", inverter).any(axis=1)
        if "meter" in out.tables:
            self._watch_reclose(start, out)

    def check_latest(self, start: int, out: Outputs) -> None:
        """Check a short block by its last sample, which a divergence reaches too."""
        if not np.abs(out.values[..., -1]).max() < _DIVERGED_PU:
            self.check_bounded(start, out)

    def check_bounded(self, start: int, out: Outputs) -> None:
        """Raise SimulationError if an output is NaN or far beyond any real value."""
        with np.errstate(all="ignore"):  # each row's sum of squares takes one quick pass
            if (out.values[..., None, :] @ out.values[..., None]).max() < _DIVERGED_PU**2:
                return
        limits_pu = np.full((len(out.values), 1, 1), _DIVERGED_PU)
        if self._plans[0].run.scenario.faults:
            limits_pu[Kernel.channel("out", "breaker_power") :][:2] = _FAULT_POWER_PU
        wild = ~(np.abs(out.values) < limits_pu).all(axis=0)
        if not wild.any():
            return
        sample, lane = np.argwhere(wild.T)[0]
        run, time_s = self._plans[lane].run, (start + sample) / self._rate_hz
        raise SimulationError(
            f"{run.scenario.name}: the simulation diverged at {time_s:.3f} s in run {run.index}. "
            "Check the control gains against the filter and the grid."
        )

    def _watch_angle(self, out: Outputs, inverter: int, samples: Ints) -> None:
        """Synchronism is lost once the angle to the grid has moved by over half a turn."""
        slip_pu = out.real("frequency", inverter) - out.real("frequency", table="drive")
        slip_pu[:, 0] += self._drift_rad[inverter] / self._sample_angle_rad
        drift_rad = np.cumsum(slip_pu, axis=1, out=slip_pu)
        drift_rad *= self._sample_angle_rad
        phase_rad = out.real("phase", table="drive")
        for run in np.flatnonzero((self._recloses >= samples[0]) & (self._recloses <= samples[-1])):
            at = self._recloses[run] - samples[0]  # whole turns made as an island are no slip
            turns = np.round((drift_rad[run, at] - phase_rad[run, at]) / (2 * np.pi))
            drift_rad[run, at:] -= 2 * np.pi * turns
        self._drift_rad[inverter] = drift_rad[:, -1]
        drift_rad -= phase_rad
        slipped = np.abs(drift_rad, out=drift_rad) > 1.001 * np.pi
        if not slipped.any():
            return
        if self._islanded[inverter]:
            slipped &= (samples <= self._openings[:, None]) | (samples > self._recloses[:, None])
        if "command" in out.tables:
            slipped &= out.real("tripped", inverter, "command") == 0
        self._lost |= slipped.any(axis=1)

    def _watch_reclose(self, start: int, out: Outputs) -> None:
        ratio = self._plans[0].network.wiring.breaker_ratio
        island, grid = (out.complex(side, table="meter") for side in ("island_side", "grid_side"))
        self._reclose.watch_voltages(start, island, ratio * grid)
        peaks = [
            out.real("output_peak", k, "meter") for k in np.flatnonzero(self._islanded).tolist()
        ]
        breaker_pu = out.real("breaker_peak", table="meter")
        self._reclose.watch_currents(start, breaker_pu, np.max(peaks, axis=0))
        self._reclose.fill(self.facts)
