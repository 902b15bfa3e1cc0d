"""Step a batch of planned runs through their events."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.plant.loading import load_kernel, opening_periods
from naim_cosim.plant.network import Network
from naim_cosim.plant.plan import Plan
from naim_cosim.plant.timeline import sample_at, switchings
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.run import Stream


class Outputs:
    """The kernel's outputs over one block, by name. Each is (runs, samples)."""

    def __init__(self, stepper: "Stepper", drive: Floats, values: Floats) -> None:
        self._channel, self.values = stepper.kernel.channel, values
        self.grid_frequency_pu = drive[self._channel("drive", "frequency")]
        self.grid_phase_rad = drive[self._channel("drive", "phase")]

    def real(self, name: str, inverter: int | None = None) -> Floats:
        return np.asarray(self.values[self._channel("out", name, inverter)])

    def complex(self, name: str, inverter: int | None = None) -> Complexes:
        joined = np.empty(self.values.shape[1:], complex)
        joined.real, joined.imag = self.real(name, inverter), self.real(f"{name}.im", inverter)
        return joined


class Stepper:
    """Sample k is the state at k/rate, reached under the drive at the middle of its interval."""

    def __init__(self, plans: Sequence[Plan], switched: bool, traced: range = range(0)) -> None:
        self.plans, self.kernel = plans, load_kernel(plans, switched)
        self.traced = traced
        self.traces: list[tuple[Floats, Network]] = []  # of the first run
        self._rate_hz = plans[0].run.scenario.rate_hz
        self._first_network = plans[0].network
        self._closed = [True] * len(plans)
        self._changes: dict[int, list[tuple[int, Switching]]] = defaultdict(list)
        for run, plan in enumerate(plans):
            for time_s, switching in switchings(plan.run.scenario):
                self._changes[sample_at(time_s, self._rate_hz) + 1].append((run, switching))
        self._droop_noise = {
            run: plan.run.random(Stream.DROOP_NOISE)
            for run, plan in enumerate(plans)
            if plan.run.scenario.ambient.model == "ou"
        }

    def advance(self, start: int, stop: int) -> Outputs:
        """Produce the samples from `start` up to `stop`."""
        drive = self.drive(start, stop)
        out = np.empty((self.kernel.out_channels, *drive.shape[1:]))
        marks = [*self._changes, *([self.traced.start, self.traced.stop] if self.traced else [])]
        cuts = sorted({start, stop, *(mark for mark in marks if start < mark < stop)})
        for first, last in pairwise(cuts):
            for run, switching in self._changes.get(first, ()):
                self._switch(run, switching)
            trace = None
            if first in self.traced:
                periods = (last - first) * self.kernel.shape.periods_per_sample
                trace = np.empty((periods, self.kernel.trace_width))
                self.traces.append((trace, self._first_network))
            self.kernel.advance(drive, out, slice(first - start, last - start), trace)
        return Outputs(self, drive, out)

    def _switch(self, run: int, switching: Switching) -> None:
        plan = self.plans[run]
        network = plan.circuit.network(switching)
        periods = opening_periods(plan) if self._closed[run] > switching.breaker_closed else 0
        if periods:  # whatever else changes at this instant does not wait for the poles
            closed = Switching(**{**vars(switching), "breaker_closed": True})
            self.kernel.connect(run, plan.circuit.network(closed))
        self.kernel.connect(run, network, periods)
        self._closed[run] = switching.breaker_closed
        if run == 0:
            self._first_network = plan.circuit.network(closed) if periods else network

    def drive(self, start: int, stop: int) -> Floats:
        """Return the kernel's drive for those samples, as (channels, runs, samples)."""
        t_s = (np.arange(start, stop) - 0.5) / self._rate_hz
        channels = np.zeros((self.kernel.drive_channels, len(self.plans), len(t_s)))
        for run in range(len(self.plans)):
            self._fill(channels[:, run], run, t_s)
        return channels

    def _fill(self, rows: Floats, run: int, t_s: Floats) -> None:
        plan, row = self.plans[run], self.kernel.channel
        scenario, source = plan.run.scenario, abs(plan.circuit.source_pu)
        drive = plan.timeline.drive(t_s)
        rows[row("drive", "frequency")] = drive.frequency_hz / scenario.inverter.f_nominal_hz
        rows[row("drive", "phase")] = drive.phase_rad
        rows[row("drive", "voltage")] = source * drive.voltage
        unbalance = scenario.nonideal.unbalance_pu * scenario.nonideal.enabled
        rows[row("drive", "negative_sequence")] = source * (
            drive.negative_sequence.real + unbalance
        )
        rows[row("drive", "negative_sequence.im")] = source * drive.negative_sequence.imag
        rows[row("drive", None, len(plan.circuit.units)) :] = drive.load_pu
        for index, unit in enumerate(plan.circuit.units):
            rows[row("drive", "p_ref", index)] = unit.inverter.p_ref_pu + drive.p_step_pu
            rows[row("drive", "q_ref", index)] = unit.inverter.q_ref_pu + drive.q_step_pu
            if run in self._droop_noise:
                # One Wiener increment per sample, spread over its control periods.
                size = scenario.ambient.sigma_pu / self._rate_hz**0.5 / scenario.periods_per_sample
                kicks = size * self._droop_noise[run].standard_normal((len(t_s), 2))
                rows[row("drive", "frequency_noise", index)] = kicks[:, 0]
                rows[row("drive", "voltage_noise", index)] = kicks[:, 1]
