"""Step a batch of runs whose controllers are instances of a library."""

import cmath
import ctypes
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.hosted.controller import Controller
from naim_cosim.engines.hosted.instance import Instance, host_type
from naim_cosim.engines.hosted.settling import Settler, own_channel
from naim_cosim.engines.hosted.wiring import calls_and_periods, wire
from naim_cosim.export import controller as exported
from naim_cosim.plant.ambient import SETTLE_S
from naim_cosim.plant.kernel import fields
from naim_cosim.plant.plan import Plan, at_rest, make_plan
from naim_cosim.plant.stepping import Outputs, Stepper
from naim_cosim.scenario.run import Run
from naim_cosim.signals.command import InverterCommand
from naim_cosim.signals.estimator import PhasorEstimator

_OWN_SIGNALS = {"frequency": "ω", "voltage": "V"}
_FACT_OUTPUTS = {
    "lost_synchronism": "frequency",
    "current_limited": "current_limited",
    "overloaded": "overload_shift",
}
_MOST_NAMED = 5


class _OneRun(Stepper):
    hosted = True


class HostedStepper(Stepper):
    """Its runs are settled and trimmed when it is made. Use it only inside `in_child`.

    Where a library has no ω or V, the outputs hold the terminal's.
    """

    hosted = True

    def __init__(self, plans: Sequence[Plan], switched: bool, traced: range = range(0)) -> None:
        scenario, count = plans[0].run.scenario, len(plans[0].circuit.units)
        self._hosts = (host_type() * count * len(plans))()
        self._runs = [
            _HostedRun(plan, hosts, switched)
            for plan, hosts in zip(plans, self._hosts, strict=True)
        ]
        super().__init__([run.plan for run in self._runs], switched, traced)
        self.kernel.hosts = ctypes.addressof(self._hosts)
        for row, run in enumerate(self._runs):
            self.kernel.slots(row)[:] = run.kernel.slots(0)
            self.kernel.write(row, {"clock": 1 + 0j})
        self.mapping = self._runs[0].controller.mapping
        self.unknown_facts = tuple(
            fact for fact, output in _FACT_OUTPUTS.items() if output not in self.mapping.outputs
        )
        nominal_hz = scenario.inverter.f_nominal_hz
        self._estimators = [PhasorEstimator(scenario.rate_hz, nominal_hz) for _ in range(count)]

    def reference_voltages_pu(self, inverter: int) -> Floats:
        return np.array([run.rest_voltages_pu[inverter] for run in self._runs])

    def step(
        self, out: Outputs, start: int, stop: int, commands: Sequence[InverterCommand] = ()
    ) -> None:
        super().step(out, start, stop, commands)
        part = out.cut(start, stop)
        for run in self._runs:
            run.check()
        for index, estimator in enumerate(self._estimators):
            self._fill_from_terminal(part, index, estimator)
            if "running" in self.mapping.outputs:
                for row in np.flatnonzero(self._own(part, index, "stopped").any(axis=1)):
                    if not self._tripped[row, index]:
                        self._runs[row].stopped = True

    def own_trips(self, out: Outputs, inverter: int) -> Floats | None:
        if not self.mapping.has_own_trip:
            return None
        return np.maximum(self._own(out, inverter, "trip"), self._own(out, inverter, "stopped"))

    def finish(self) -> list[tuple[int, str]]:
        return [(row, text) for row, run in enumerate(self._runs) for text in run.finish()]

    def _own(self, out: Outputs, inverter: int, name: str) -> Floats:
        return np.asarray(out.values[own_channel(self.kernel, inverter, name)])

    def _fill_from_terminal(self, out: Outputs, index: int, estimator: PhasorEstimator) -> None:
        if _OWN_SIGNALS.keys() <= self.mapping.outputs.keys():
            return
        estimate = estimator.update(out.complex("terminal_voltage", index))
        if "frequency" not in self.mapping.outputs:
            nominal_hz = self.plans[0].run.scenario.inverter.f_nominal_hz
            out.real("frequency", index)[...] = estimate.f_hz / nominal_hz - 1
        if "voltage" not in self.mapping.outputs:
            out.real("voltage", index)[...] = estimate.v_pu


class _HostedRun:
    """One run's instances, and a kernel that holds the state in which the run starts."""

    def __init__(self, plan: Plan, hosts: "ctypes.Array[ctypes.Structure]", switched: bool) -> None:
        self.controller, self.plan = Controller.of(plan.run.scenario), plan
        self.stopped = False
        self._caveats: list[str] = []
        self._where = f"{plan.run.scenario.name}, run {plan.run.index}"
        self._zero_s: float | None = None
        self._instances: list[Instance] = []
        known = self.controller.is_built_in
        stepper = _OneRun([plan if known else self._in_phase(plan)], switched)
        self.kernel = stepper.kernel
        self.kernel.hosts = ctypes.addressof(hosts)
        inverters = range(len(plan.circuit.units))
        self.rest_voltages_pu = np.array([self.kernel.read("v_ref", k)[0] for k in inverters])
        if known:
            self._start(hosts, known)
        else:
            self._settle(stepper, hosts)
        elapsed_s = hosts[0].calls * self.controller.library.step_s
        self._zero_s = elapsed_s + SETTLE_S

    def _in_phase(self, plan: Plan) -> Plan:
        """Most libraries start at an angle of zero, so the plant starts there too."""
        voltage = plan.start.states[plan.network.wiring.sensors[0].filter_voltage]
        wanted_rad = math.radians(self.controller.mapping.start_angle_deg)
        return replace(plan, start_angle_rad=wanted_rad - cmath.phase(voltage))

    def _settle(self, stepper: Stepper, hosts: "ctypes.Array[ctypes.Structure]") -> None:
        mapping, scenario = self.controller.mapping, self.plan.run.scenario
        rest = make_plan(Run(at_rest(scenario)))
        sensors = rest.network.wiring.sensors
        terminal_pu = np.abs(rest.start.states[[each.terminal_voltage for each in sensors]])
        filter_pu = np.abs(rest.start.states[[each.filter_voltage for each in sensors]])
        if not self.controller.is_exported:
            for index, v_ref in enumerate(
                filter_pu if "filter_voltage" in mapping.inputs else terminal_pu
            ):
                self.kernel.write(0, {"v_ref": float(v_ref)}, index)
        self._start(hosts, False)
        settler = Settler(stepper, self.check, f"{self._where}: {self.controller.library.file}")
        gives_voltage = "voltage" in mapping.outputs
        settle_s = max(mapping.settle_s, mapping.release_s)
        self.plan = settler.settle(rest, settle_s, self.plan.start_angle_rad, gives_voltage)
        own_pu = settler.rest_voltages_pu
        self.rest_voltages_pu = own_pu if gives_voltage and own_pu is not None else terminal_pu
        self._caveats = [*self._guesses(), *settler.caveats]

    def _start(self, hosts: "ctypes.Array[ctypes.Structure]", known: bool) -> None:
        library, mapping, scenario = (
            self.controller.library,
            self.controller.mapping,
            self.plan.run.scenario,
        )
        for index, host in enumerate(hosts):
            wiring = wire(library, mapping, scenario, index)
            host.calls_per_period, host.periods_per_call = calls_and_periods(library, scenario)
            host.takes_trip, host.gives_power = "tripped" in mapping.inputs, "p" in mapping.outputs
            host.takes_voltage_offset = "voltage_offset" in mapping.inputs
            host.release_s, host.periods_per_sample = mapping.release_s, scenario.periods_per_sample
            where = self._where + (
                f", inverter {scenario.network.names[index]}" if scenario.network else ""
            )
            self._instances.append(Instance(library, wiring, host, where))
            start = (
                exported.start_values(self.kernel, index) | {"synchronise": 0.0} if known else {}
            )
            self._instances[-1].start(wiring.parameters | start, *self._channels(index))

    def _channels(self, index: int) -> tuple[Floats, Floats]:
        """Return the host's inputs and outputs in the plant's starting state."""
        kernel, inverter = self.kernel, self.plan.circuit.units[index].inverter

        def field(name: str) -> float:
            return float(kernel.read(name, index)[0])

        given = {"p_reference": inverter.p_ref_pu, "q_reference": inverter.q_ref_pu}
        given |= {"voltage_reference": field("v_ref"), "dc_voltage": inverter.dc_pu}
        for name, state in self.plan.network.wiring.sensors[index]._asdict().items():
            given[name], given[f"{name}.im"] = kernel.slots(0)[kernel.slot("state", state) :][:2]
        sources = {"bridge_voltage": "command", "bridge_voltage.im": "command.im", "p": "power"}
        sources |= {"q": "power.im", "frequency": "frequency", "voltage": "voltage"}
        taken = {name: field(source) for name, source in sources.items()} | {"running": 1.0}
        return _in_order(given, "host_input"), _in_order(taken, "host_output")

    def _guesses(self) -> list[str]:
        library, mapping = self.controller.library, self.controller.mapping
        guesses = ["The detectors take the droop from [droop], which may not be the library's."]
        if self.controller.is_exported:
            guesses.append(
                "The library was exported with other gains than this job's inverters have, so its "
                "results differ from the built-in controller's."
            )
        lacking = [word for name, word in _OWN_SIGNALS.items() if name not in mapping.outputs]
        if lacking:
            guesses.append(
                f"The mapping has no output for the controller's {' or '.join(lacking)}, so the "
                "detectors watch the terminal's."
            )
        names = [*mapping.parameters, *(n for link in mapping.inputs.values() for n in link.names)]
        idle = [name for name in library.inputs if name not in {n.split("[")[0] for n in names}]
        if idle:
            more = " and others" if len(idle) > _MOST_NAMED else ""
            guesses.append(
                f"The mapping leaves the inputs {', '.join(idle[:_MOST_NAMED])}{more} at 0."
            )
        return guesses

    def check(self) -> None:
        for instance in self._instances:
            instance.check(self._zero_s)

    def finish(self) -> list[str]:
        for instance in self._instances:
            instance.finish()
        said = [f"The library says: {text}." for each in self._instances for text in each.messages]
        stop = "The library stopped its bridge in some runs, and every detector saw what followed."
        return [*self._caveats, *([stop] if self.stopped else []), *said]


def _in_order(values: dict[str, float], table: str) -> Floats:
    return np.array([values.get(name, 0.0) for name in fields(table)])
