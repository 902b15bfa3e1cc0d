"""Measure the voltage of every bus of a feeder on the switched plant."""

from functools import partial

import numpy as np

from naim_cosim.engines.base import block_bounds
from naim_cosim.engines.emt import EmtEngine, make_stepper
from naim_cosim.engines.plant_monitor import PlantMonitor
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.circuit import FeederCircuit
from naim_cosim.plant.feeder.remarks import tell_of_reductions
from naim_cosim.plant.feeder.voltages import bus_voltages
from naim_cosim.plant.kernel import EDGE_DEGREE
from naim_cosim.plant.plan import SETTLE_S, make_plan
from naim_cosim.plant.tuning import with_gains
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario


def final_bus_voltages_pu(scenario: Scenario) -> dict[int, float]:
    """Simulate one run on a feeder, and return each bus's voltage at its end.

    Parameters
    ----------
    scenario : Scenario
        One with a [network].

    Returns
    -------
    dict of int to float
        The positive sequence over the last cycle, in per unit, by pandapower's bus index.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r:.60} is no Scenario. `load_scenarios` reads one.")
    if scenario.network is None:
        raise InputError(f"{scenario.name}: has no [network], and so no buses.")
    if EmtEngine.needs_gains(scenario):
        (scenario,) = with_gains([scenario])
    tell_of_reductions([scenario])
    return EmtEngine.shielded(partial(_measure, scenario), scenario)


def _measure(scenario: Scenario) -> dict[int, float]:
    plan, inverter = make_plan(Run(scenario)), scenario.inverter
    cycle = round(scenario.rate_hz / inverter.f_nominal_hz)
    stepper = make_stepper([plan], True, range(scenario.samples - cycle, scenario.samples))
    (plan,), monitor = stepper.plans, PlantMonitor(stepper.plans)
    for start, stop in block_bounds(1 - round(SETTLE_S * scenario.rate_hz), scenario.samples):
        monitor.watch(start, stepper.advance(start, stop))
    trace = np.vstack([part for part, _ in stepper.traces])
    source_column = len(plan.network.inverse_mass) + EDGE_DEGREE * len(plan.circuit.units)
    columns = np.ascontiguousarray(trace[:, : 2 * (source_column + 1)]).view(complex)
    turn = np.exp(-1j * inverter.omega_rad_s * inverter.period_s * np.arange(len(columns)))
    means = turn @ columns / len(columns)
    assert isinstance(plan.circuit, FeederCircuit)
    phasors = bus_voltages(plan.circuit, means, complex(means[source_column]))
    return {bus: abs(phasor) for bus, phasor in phasors.items()}
