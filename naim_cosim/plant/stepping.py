"""Step a batch of planned runs through their events."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from naim_cosim.arrays import Complexes, Floats, complex_of
from naim_cosim.plant.faults import FaultSwitches, UnbalancedNetwork
from naim_cosim.plant.kernel import Kernel
from naim_cosim.plant.loading import load_kernel, opening_periods
from naim_cosim.plant.network import Network
from naim_cosim.plant.plan import Plan
from naim_cosim.plant.timeline import sample_at, switchings
from naim_cosim.scenario.events import ShortCircuit, Switching
from naim_cosim.scenario.run import Stream
from naim_cosim.signals.command import InverterCommand


class Outputs:
    """The kernel's tables over the samples from `start` on. Each channel is (runs, samples)."""

    def __init__(self, start: int, tables: dict[str, Floats]) -> None:
        self.start, self.tables, self.values = start, tables, tables["out"]

    def real(self, name: str, inverter: int | None = None, table: str = "out") -> Floats:
        return np.asarray(self.tables[table][Kernel.channel(table, name, inverter)])

    def complex(self, name: str, inverter: int | None = None, table: str = "out") -> Complexes:
        first = Kernel.channel(table, name, inverter)
        return complex_of(*self.tables[table][first : first + 2])

    def cut(self, start: int, stop: int) -> "Outputs":
        """Return a view of the outputs alone, from sample `start` up to `stop`."""
        return Outputs(start, {"out": self.values[..., start - self.start : stop - self.start]})


Settled = dict[Hashable, tuple[Outputs, Floats]]  # with the kernel's memory afterwards


class Stepper:
    """Sample k is the state at k/rate, reached under the drive at the middle of its interval."""

    hosted: ClassVar[bool] = False  # whether libraries are the controllers
    unknown_facts: tuple[str, ...] = ()  # what the outputs cannot tell of the controller

    def __init__(self, plans: Sequence[Plan], switched: bool, traced: range = range(0)) -> None:
        self.plans, self.kernel = plans, load_kernel(plans, switched, self.hosted)
        self.traced = traced
        self.traces: list[tuple[Floats, Network | UnbalancedNetwork]] = []  # of the first run
        self._rate_hz = plans[0].run.scenario.rate_hz
        self._first_network = plans[0].network
        self._metered = any(plan.run.scenario.reclose_s is not None for plan in plans)
        self._switching = [Switching()] * len(plans)
        self._fault_switches = [
            FaultSwitches(self.kernel, run, plan.run.scenario, plan.network)
            for run, plan in enumerate(plans)
            if self.kernel.shape.fault_current
        ]
        self._last_faults: list[ShortCircuit | None] = [None] * len(plans)
        self._tripped = np.zeros((len(plans), self.kernel.shape.inverters), bool)
        self._changes: dict[int, list[tuple[int, Switching]]] = defaultdict(list)
        for run, plan in enumerate(plans):
            for time_s, switching in switchings(plan.run.scenario):
                self._changes[sample_at(time_s, self._rate_hz) + 1].append((run, switching))
        self._droop_noise = {
            run: plan.run.random(Stream.DROOP_NOISE)
            for run, plan in enumerate(plans)
            if plan.run.scenario.ambient.model == "ou"
        }

    def reference_voltages_pu(self, inverter: int) -> Floats:
        """Return V* as the detectors get it, for every run."""
        return self.kernel.read("v_ref", inverter)

    def own_trips(self, out: Outputs, inverter: int) -> Floats | None:
        """Return 1 where the controller's own protection trips, if it has any."""
        return None

    def finish(self) -> list[tuple[int, str]]:
        """End the runs. Return what must be said beside their verdicts, each with its run."""
        return []

    def advance(self, start: int, stop: int) -> Outputs:
        """Produce the samples from `start` up to `stop`, with no commands."""
        out = self.prepare(start, stop)
        self.step(out, start, stop)
        return out

    def settle(self, start: int, known: Settled) -> Outputs:
        """Produce the samples from `start` up to 0. No command acts on them, so all simulations of
        the same plans share them through `known`. A library's state cannot be copied."""
        out = self.prepare(start, 0)  # in any case, since it draws the droop's noise
        key = bytes(self.kernel.shape), *map(id, self.plans)
        if key in known and not self.hosted:
            out, memory = known[key]
            self.kernel.restore(memory)
        else:
            self.step(out, start, 0)
            known[key] = out, self.kernel.saved()
        return out

    def prepare(self, start: int, stop: int) -> Outputs:
        """Return the tables of a long block, for `step` to fill in short parts."""
        tables = {"drive": self.drive(start, stop), "out": self.kernel.table("out", stop - start)}
        if self._metered:
            tables["meter"] = self.kernel.table("meter", stop - start)
        return Outputs(start, tables)

    def step(
        self, out: Outputs, start: int, stop: int, commands: Sequence[InverterCommand] = ()
    ) -> None:
        """Fill `out` from `start` up to `stop`, under one command for each inverter or none."""
        trips = self._take(commands, out, start, stop)
        marks = [*self._changes, *trips]
        if self.traced:
            marks += [self.traced.start, self.traced.stop]
        cuts = sorted({start, stop, *(mark for mark in marks if start < mark < stop)})
        for first, last in pairwise(cuts):
            for run, inverter in trips.get(first, ()):
                self._tripped[run, inverter] = True
                self._switch(run, self._switching[run])
            for run, switching in self._changes.get(first, ()):
                self._switch(run, switching)
            trace = None
            if first in self.traced:
                periods = (last - first) * self.kernel.shape.periods_per_sample
                trace = np.empty((periods, self.kernel.trace_width))
            self.kernel.advance(out.tables, slice(first - out.start, last - out.start), trace)
            if trace is not None and self._fault_switches:
                self.traces += self._fault_switches[0].pieces(trace)
            elif trace is not None:
                self.traces.append((trace, self._first_network))

    def _take(
        self, commands: Sequence[InverterCommand], out: Outputs, start: int, stop: int
    ) -> dict[int, list[tuple[int, int]]]:
        """Fill the command table. Return the run and the inverter of each new trip, by sample."""
        trips = defaultdict(list)
        if commands and "command" not in out.tables:
            out.tables["command"] = self.kernel.table("command", out.values.shape[2])
        for inverter, command in enumerate(commands):
            first = Kernel.channel("command", None, inverter)
            rows = out.tables["command"][first:, :, start - out.start : stop - out.start]
            given = *command.offsets, command.tripped, command.island_mode
            for row, values in zip(rows, given, strict=False):
                if values.any():  # the table starts as zeros
                    row[...] = values
            for run in np.flatnonzero(command.tripped[:, -1] & ~self._tripped[:, inverter]):
                trips[start + int(command.tripped[run].argmax())].append((int(run), inverter))
        return trips

    def _switch(self, run: int, switching: Switching) -> None:
        plan, tripped = self.plans[run], np.flatnonzero(self._tripped[run]).tolist()
        connect = self._connect_faulted if self._fault_switches else self._connect
        connect(run, switching, tripped)
        self._switching[run] = switching
        if not switching.breaker_closed and self._tripped[run, list(plan.islanded)].all():
            for device in plan.island_sources:  # nothing is left that forms a voltage to follow
                self.kernel.write_device(run, {"command": 0j}, device)

    def _connect(self, run: int, switching: Switching, tripped: list[int]) -> None:
        plan = self.plans[run]
        network = at_once = plan.circuit.network(switching).without(tripped)
        opens = self._switching[run].breaker_closed and not switching.breaker_closed
        periods = opening_periods(plan) if opens else 0
        if periods:  # whatever else changes at this instant does not wait for the poles
            at_once = plan.circuit.network(replace(switching, breaker_closed=True)).without(tripped)
            self.kernel.connect(run, at_once)
        self.kernel.connect(run, network, periods)
        if run == 0:
            self._first_network = at_once

    def _connect_faulted(self, run: int, switching: Switching, tripped: list[int]) -> None:
        plan = self.plans[run]
        # A fault that has ended keeps its branch, which conducts until its current's zero.
        self._last_faults[run] = switching.fault or self._last_faults[run]
        closed = replace(switching, breaker_closed=True, fault=self._last_faults[run])
        network = plan.circuit.network(closed).without(tripped)
        self._fault_switches[run].switch(network, switching, opening_periods(plan))

    def drive(self, start: int, stop: int) -> Floats:
        """Return the kernel's drive for those samples, as (channels, runs, samples)."""
        t_s = (np.arange(start, stop) - 0.5) / self._rate_hz
        channels = self.kernel.table("drive", len(t_s))
        for run in range(len(self.plans)):
            self._fill(channels[:, run], run, t_s)
        return channels

    def _fill(self, rows: Floats, run: int, t_s: Floats) -> None:
        plan, row = self.plans[run], self.kernel.channel
        scenario, source = plan.run.scenario, abs(plan.circuit.source_pu)
        nominal_hz = scenario.inverter.f_nominal_hz
        unbalance = scenario.nonideal.unbalance_pu * scenario.nonideal.enabled
        drive = plan.timeline.drive(t_s)
        np.divide(drive.frequency_hz, nominal_hz, out=rows[row("drive", "frequency")])
        np.multiply(source, drive.voltage, out=rows[row("drive", "voltage")])
        rows[row("drive", None, len(plan.circuit.units)) :] = drive.load_pu
        p_step_pu: Floats | float = 0.0
        q_step_pu: Floats | float = 0.0
        if plan.timeline.has_acted(t_s[-1]):
            negative, p_step_pu, q_step_pu = (
                drive.negative_sequence,
                drive.p_step_pu,
                drive.q_step_pu,
            )
            rows[row("drive", "phase")] = drive.phase_rad
            rows[row("drive", "negative_sequence")] = source * (negative.real + unbalance)
            rows[row("drive", "negative_sequence.im")] = source * negative.imag
        else:
            rows[row("drive", "negative_sequence")] = source * unbalance
        for index, unit in enumerate(plan.circuit.units):
            rows[row("drive", "p_ref", index)] = unit.inverter.p_ref_pu + p_step_pu
            rows[row("drive", "q_ref", index)] = unit.inverter.q_ref_pu + q_step_pu
            if run in self._droop_noise:
                # One Wiener increment per sample, spread over its control periods.
                size = scenario.ambient.sigma_pu / self._rate_hz**0.5 / scenario.periods_per_sample
                steps = size * self._droop_noise[run].standard_normal((len(t_s), 2))
                rows[row("drive", "frequency_noise", index)] = steps[:, 0]
                rows[row("drive", "voltage_noise", index)] = steps[:, 1]
