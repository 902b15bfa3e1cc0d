"""Whole traces of the switched plant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.engines.base import block_bounds
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.engines.plant_monitor import PlantMonitor
from naim_cosim.plant.plan import SETTLE_S, make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

_CHANNELS = ("frequency", "voltage", "power", "limited", "overload")


@dataclass(frozen=True)
class Traces:
    """Each array ends in (runs, samples), from t = 0."""

    rate_hz: float
    deviation_pu: Floats  # the controller's δω and δV
    power_pu: Floats
    current_limited: Bools
    overloaded: Bools
    lost_synchronism: Bools  # one per run

    def between(self, start_s: float, stop_s: float) -> "Traces":
        span = slice(round(start_s * self.rate_hz), round(stop_s * self.rate_hz))
        return Traces(
            self.rate_hz,
            self.deviation_pu[..., span],
            self.power_pu[..., span],
            self.current_limited[..., span],
            self.overloaded[..., span],
            self.lost_synchronism,
        )


def block_means(values: Floats, samples: int) -> Floats:
    """Return the means of whole windows that do not overlap, along the last axis."""
    whole = values[..., : values.shape[-1] // samples * samples]
    return np.asarray(whole.reshape(*values.shape[:-1], -1, samples).mean(axis=-1))


def batches(scenario: Scenario, seed: int, runs: int) -> list[list[Run]]:
    every, size = [Run(scenario, seed, index) for index in range(runs)], EmtEngine.runs_per_chunk
    return [every[first : first + size] for first in range(0, runs, size)]


def record(runs: Sequence[Run], may_diverge: bool = False) -> Traces:
    """Simulate runs side by side. Unlike an engine, keep when each limit acted."""
    scenario, plans = runs[0].scenario, [make_plan(run) for run in runs]
    stepper, monitor = Stepper(plans, switched=True), PlantMonitor(plans)
    values = np.empty((len(_CHANNELS), len(runs), scenario.samples))
    settling = (1 - round(SETTLE_S * scenario.rate_hz), 0)
    for start, stop in [settling, *block_bounds(0, scenario.samples)]:
        out = stepper.advance(start, stop)
        if not may_diverge:
            monitor.watch(start, out)
        if start >= 0:
            values[..., start:stop] = [out.real(name, 0) for name in _CHANNELS]
    values[1] -= [[plan.circuit.units[0].v_ref_pu] for plan in plans]
    lost = np.asarray(monitor.facts.lost_synchronism, bool)
    return Traces(scenario.rate_hz, values[:2], values[2], values[3] != 0, values[4] != 0, lost)
