"""Couple a run to the project's own plant FMU, which needs no mapping."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.fmu.model import Model, Variable
from naim_cosim.engines.plant_monitor import PlantMonitor
from naim_cosim.export.plant import PlantFeed, kernel_channels, plant_fmu
from naim_cosim.export.plant_variables import KERNEL_OUTPUTS, REFERENCES
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Outputs, Stepper
from naim_cosim.scenario.run import Run
from naim_cosim.signals.terminal import TerminalMeter

_AS_THEY_ARE = ("f_hz", "v_pu", "p_pu", "q_pu", "f_ref_hz", "v_ref_pu")


@cache
def own_file() -> Path:
    return plant_fmu()


class OwnCoupling:
    steps_per_sample = 1

    def __init__(self, run: Run, model: Model, wanted: frozenset[str]) -> None:
        self.run, self.model, plan = run, model, make_plan(run)
        self._feed, self.monitor = PlantFeed(plan), PlantMonitor([plan])
        self._stepper = Stepper([plan], switched=True)  # tells the monitor what the grid does
        self._meter = TerminalMeter(
            run.scenario.rate_hz, run.scenario.inverter.f_nominal_hz, wanted
        )
        named = ((model.variables[name], value) for name, value in self._feed.parameters().items())
        self.parameters = {variable: variable.cast(value) for variable, value in named}
        self.watched = [model.variables[one.name] for one in (*KERNEL_OUTPUTS, *REFERENCES)]
        self.settling_samples = 1 - self._feed.first_sample

    def inputs(self, start: int, stop: int) -> dict[Variable, Floats]:
        return {self.model.variables[n]: v for n, v in self._feed.inputs(start, stop).items()}

    def signals(self, start: int, readings: Floats) -> dict[str, Any]:
        scenario, stop = self.run.scenario, start + readings.shape[1]
        named = {v.name: values.T for v, values in zip(self.watched, readings, strict=True)}
        channels = kernel_channels(named, scenario.inverter.f_nominal_hz)
        out = Outputs(start, {"drive": self._stepper.drive(start, stop), "out": channels})
        self.monitor.watch(start, out)
        own_t_s = (np.arange(start, stop) + self.settling_samples) / scenario.rate_hz
        terminal = out.complex("terminal_voltage", 0), out.complex("terminal_current", 0)
        return {name: named[name] for name in _AS_THEY_ARE} | self._meter.update(own_t_s, *terminal)
