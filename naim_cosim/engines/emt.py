"""The engines on the C kernel: `emt` with exact PWM edges, `averaged` with the pulses spread."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.base import Engine
from naim_cosim.engines.plant_monitor import PlantMonitor
from naim_cosim.engines.stability import check_stable
from naim_cosim.engines.waveforms import Waveforms, rebuild, to_phases
from naim_cosim.plant.plan import SETTLE_S, make_plan
from naim_cosim.plant.stepping import Outputs, Stepper
from naim_cosim.plant.timeline import sample_at
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.command import COMMANDS
from naim_cosim.signals.terminal import TERMINAL_SIGNALS, TerminalMeter

_ZOOM_BEFORE_S, _ZOOM_AFTER_S, _POINTS_PER_PERIOD = 0.04, 0.06, 10
_TERMINAL = ("terminal_voltage", "terminal_current")


class EmtEngine(Engine):
    """The switching-level plant."""

    switched: ClassVar[bool] = True

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        super().check(scenarios)
        check_stable(scenarios)

    @classmethod
    def takes(cls, scenario: Scenario) -> frozenset[str]:
        return COMMANDS

    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        if len({(r.scenario.samples, r.scenario.inverter.f_nominal_hz) for r in self.runs}) > 1:
            raise ValueError("the runs of a batch must share their length and nominal frequency")
        scenario, plans = self.scenario, [make_plan(run) for run in self.runs]
        stepper, monitor = Stepper(plans, self.switched, self._zoom()), PlantMonitor(plans)
        self.facts, closed_loop = monitor.facts, self.request.feedback is not None
        rate_hz, nominal_hz = scenario.rate_hz, scenario.inverter.f_nominal_hz
        inverters = range(len(plans[0].circuit.units))
        meters = [
            TerminalMeter(rate_hz, nominal_hz, self.request.signals, closed_loop) for _ in inverters
        ]
        v_refs = [stepper.kernel.read("v_ref", index)[:, None] for index in inverters]
        settling = (1 - round(SETTLE_S * rate_hz), 0)
        for start, stop in chain([settling], self.long_blocks()):
            out = stepper.prepare(start, stop)
            for first, last, commands in self.exchanges(start, stop):
                stepper.step(out, first, last, commands)
                part = out.cut(first, last)
                if last == stop:
                    monitor.watch(start, out)
                else:
                    monitor.check_bounded(first, part)
                block = tuple(self._signals(part, k, meters[k], v_refs[k]) for k in inverters)
                if start >= 0:
                    yield block
            for index in inverters if closed_loop else ():
                sizes = (np.abs(out.complex(name, index)) for name in _TERMINAL)
                self.clearing.watch(start, index, *sizes)
        if stepper.traces:
            self.waveforms = self._rebuild(stepper)

    def _signals(self, out: Outputs, index: int, meter: TerminalMeter, v_refs: Floats) -> Signals:
        rate_hz, nominal_hz = self.scenario.rate_hz, self.scenario.inverter.f_nominal_hz
        size = out.values.shape[1:]
        terminal: dict[str, Any] = {}
        if self.request.signals & TERMINAL_SIGNALS:
            # The kernel's clock starts with the settling time, so that it need not divide a cycle.
            t_s = (out.start + np.arange(size[1])) / rate_hz + round(SETTLE_S * rate_hz) / rate_hz
            terminal = meter.update(t_s, *(out.complex(name, index) for name in _TERMINAL))
        return Signals(
            rate_hz=rate_hz,
            start_s=out.start / rate_hz,
            f_hz=nominal_hz + nominal_hz * out.real("frequency", index),
            v_pu=out.real("voltage", index),
            p_pu=out.real("power", index),
            q_pu=out.real("power.im", index),
            f_ref_hz=np.broadcast_to(nominal_hz, size),
            v_ref_pu=np.broadcast_to(v_refs, size),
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
