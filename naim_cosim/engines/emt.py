"""The engines on the C kernel: `emt` with exact PWM edges, `averaged` with the pulses spread."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.base import BLOCK_SAMPLES, Engine, Result
from naim_cosim.engines.plant_monitor import PlantMonitor
from naim_cosim.engines.stability import check_stable
from naim_cosim.engines.waveforms import Waveforms, rebuild, to_phases
from naim_cosim.plant.plan import SETTLE_S, Plan, make_plan
from naim_cosim.plant.stepping import Outputs, Stepper
from naim_cosim.plant.timeline import sample_at
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.block import CONTROLLER_TRIP
from naim_cosim.signals.command import COMMANDS
from naim_cosim.signals.terminal import CURRENT_SIGNALS, TERMINAL_SIGNALS, TerminalMeter

if TYPE_CHECKING:
    from naim_cosim.engines.hosted.controller import Controller

_HOSTED_RUNS = 40
_ZOOM_BEFORE_S, _ZOOM_AFTER_S, _POINTS_PER_PERIOD = 0.04, 0.06, 10
_TERMINAL = ("terminal_voltage", "terminal_current")


def make_stepper(plans: Sequence[Plan], switched: bool, traced: range = range(0)) -> Stepper:
    """Return a stepper with our controller, or with the library that the scenario names."""
    if not plans[0].run.scenario.controller:
        return Stepper(plans, switched, traced)
    from naim_cosim.engines.hosted.stepper import HostedStepper

    return HostedStepper(plans, switched, traced)


def _hosted(scenario: Scenario) -> "Controller | None":
    if not scenario.controller:
        return None
    from naim_cosim.engines.hosted.controller import Controller

    return Controller.of(scenario)


class EmtEngine(Engine):
    """The switching-level plant, with our controller or a library's."""

    switched: ClassVar[bool] = True

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        for controller in filter(None, map(_hosted, scenarios)):
            controller.check()
        super().check(scenarios)
        check_stable([scenario for scenario in scenarios if cls.has_our_controller(scenario)])

    @classmethod
    def usual_runs(cls, scenario: Scenario) -> int:
        return cls.default_runs if cls.needs_gains(scenario) else _HOSTED_RUNS

    @classmethod
    def offers(cls, scenario: Scenario) -> frozenset[str]:
        controller = _hosted(scenario)
        has_trip = controller is not None and controller.mapping.has_own_trip
        return super().offers(scenario) | ({CONTROLLER_TRIP} if has_trip else set())

    @classmethod
    def has_our_controller(cls, scenario: Scenario) -> bool:
        controller = _hosted(scenario)
        return controller is None or controller.is_built_in

    @classmethod
    def needs_gains(cls, scenario: Scenario) -> bool:
        controller = _hosted(scenario)
        return controller is None or controller.is_exported

    @classmethod
    def takes(cls, scenario: Scenario) -> frozenset[str]:
        controller = _hosted(scenario)
        return COMMANDS if controller is None else controller.takes

    @classmethod
    def why_not_taken(cls, commands: Iterable[str]) -> str | None:
        from naim_cosim.engines.hosted.controller import why_not_taken

        return why_not_taken(commands)

    @classmethod
    def shielded(cls, work: Callable[[], Result], scenario: Scenario) -> Result:
        if not scenario.controller:
            return work()
        from naim_cosim.engines.hosted.isolation import in_child

        return in_child(work, scenario.controller["file"], f"in a run of {scenario.name}")

    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        if len({(r.scenario.samples, r.scenario.inverter.f_nominal_hz) for r in self.runs}) > 1:
            raise ValueError("the runs of a batch must share their length and nominal frequency")
        scenario, plans = self.scenario, self._plans()
        stepper = make_stepper(plans, self.switched, self._zoom())
        monitor = PlantMonitor(stepper.plans)
        self.facts = monitor.facts
        for fact in stepper.unknown_facts:
            setattr(self.facts, fact, None)
        rate_hz, nominal_hz = scenario.rate_hz, scenario.inverter.f_nominal_hz
        inverters = range(len(plans[0].circuit.units))
        meters = [TerminalMeter(rate_hz, nominal_hz, self.request.signals) for _ in inverters]
        whole = len(plans), BLOCK_SAMPLES + round(SETTLE_S * rate_hz)
        f_refs = np.broadcast_to(nominal_hz, whole)
        v_refs = [
            np.broadcast_to(stepper.reference_voltages_pu(k)[:, None], whole) for k in inverters
        ]
        may_trip = self.request.feedback is not None and self.request.clearing

        def measured(part: Outputs) -> tuple[Signals, ...]:
            return tuple(
                self._signals(part, k, meters[k], (f_refs, v_refs[k]), stepper.own_trips(part, k))
                for k in inverters
            )

        out = stepper.settle(1 - round(SETTLE_S * rate_hz), self.request.settled)
        monitor.watch(out.start, out)
        measured(out)  # which starts the meters
        for start, stop in self.long_blocks():
            out = stepper.prepare(start, stop)
            for first, last, commands in self.exchanges(start, stop):
                stepper.step(out, first, last, commands)
                part = out.cut(first, last)
                if last == stop:
                    monitor.watch(start, out)
                else:
                    monitor.check_latest(first, part)
                yield measured(part)
            for index in inverters if may_trip else ():
                sizes = (np.abs(out.complex(name, index)) for name in _TERMINAL)
                self.clearing.watch(start, index, *sizes)
        for row, sentence in stepper.finish():
            self.add_caveat(sentence, row)
        if stepper.traces:
            self.waveforms = self._rebuild(stepper)

    def _plans(self) -> list[Plan]:
        known = self.request.plans  # a plan keeps its run alive, so no id is used twice
        known.update({id(run): make_plan(run) for run in self.runs if id(run) not in known})
        return [known[id(run)] for run in self.runs]

    def _signals(
        self,
        out: Outputs,
        index: int,
        meter: TerminalMeter,
        refs: tuple[Floats, Floats],
        trips: Floats | None,
    ) -> Signals:
        rate_hz, nominal_hz = self.scenario.rate_hz, self.scenario.inverter.f_nominal_hz
        samples = out.values.shape[2]
        terminal: dict[str, Any] = {}
        if self.request.signals & TERMINAL_SIGNALS:
            # The kernel's clock starts with the settling time, so that it need not divide a cycle.
            t_s = (out.start + np.arange(samples)) / rate_hz + round(SETTLE_S * rate_hz) / rate_hz
            with_current = self.request.signals & CURRENT_SIGNALS
            current = out.complex("terminal_current", index) if with_current else None
            terminal = meter.update(t_s, out.complex("terminal_voltage", index), current)
        return Signals(
            rate_hz=rate_hz,
            start_s=out.start / rate_hz,
            f_hz=nominal_hz + nominal_hz * out.real("frequency", index),
            v_pu=out.real("voltage", index),
            p_pu=out.real("power", index),
            q_pu=out.real("power.im", index),
            f_ref_hz=refs[0][:, :samples],
            v_ref_pu=refs[1][:, :samples],
            controller_trip=trips,
            **terminal,
        )

    def _zoom(self) -> range:
        if not self.request.waveforms:
            return range(0)
        scenario = self.scenario
        event_s = max(scenario.event_start_s or 0.0, _ZOOM_BEFORE_S)
        first = sample_at(event_s - _ZOOM_BEFORE_S, scenario.rate_hz) + 1
        return range(first, sample_at(event_s + _ZOOM_AFTER_S, scenario.rate_hz) + 1)

    def _rebuild(self, stepper: Stepper) -> Waveforms:
        plan, points = stepper.plans[0], _POINTS_PER_PERIOD if self.switched else 1
        inverter, wiring = plan.circuit.units[0].inverter, plan.network.wiring
        dc_pu = np.array([unit.inverter.dc_pu for unit in plan.circuit.units])
        states = np.vstack(
            [rebuild(trace, net, inverter.period_s, dc_pu, points) for trace, net in stepper.traces]
        )
        start_s = (stepper.traced.start - 1) / self.scenario.rate_hz
        t_s = start_s + np.arange(len(states)) * (inverter.period_s / points)
        # Poles open between two calls of the kernel, and only its own samples know when.
        breaker = states[::points, wiring.breaker_current]
        breaker = breaker * (plan.base_kva / inverter.rated_kva)
        sensors = wiring.sensors[0]
        return Waveforms(
            t_s=t_s,
            terminal_v=inverter.peak_v * to_phases(states[:, sensors.terminal_voltage]),
            bridge_a=inverter.peak_a * to_phases(states[:, sensors.bridge_current]),
            output_a=inverter.peak_a * to_phases(states[:, sensors.output_current]),
            breaker_a=inverter.peak_a * to_phases(np.interp(t_s, t_s[::points], breaker)),
        )


class AveragedEngine(EmtEngine):
    """The same plant and controller, without PWM ripple."""

    switched = False
