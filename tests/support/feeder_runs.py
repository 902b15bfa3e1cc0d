"""Short ways to put inverters on a feeder in a test."""

import numpy as np
from plant_runs import ideal

from naim_cosim.engines.emt import EmtEngine
from naim_cosim.scenario.run import Run
from naim_cosim.signals import Signals

ONE = [{"bus": "Bus R1", "rated_kva": 450.0}]
THREE = [
    {"bus": "Bus R1", "rated_kva": 250.0},
    {"bus": "Bus R15", "rated_kva": 100.0, "kp_pu": 0.04},
    {"bus": "Bus R18", "rated_kva": 130.0, "kp_pu": 0.03},
]
LV = {"source": "cigre-lv", "opens": "Trafo R0-R1", "inverters": THREE}
MV = {"source": "cigre-mv", "opens": "Line 1-2", "inverters": [{"bus": "Bus 3", "rated_kva": 4e3}]}


def on_feeder(network=LV, changes=None, events=(), **keys):
    """Return an ideal plant on the network, with some of that table's keys replaced."""
    return ideal({"duration_s": 1.0, "network": network | keys, **(changes or {})}, events)


def each_inverter(scenario, runs=1):
    """Return each inverter's signals, and the engine."""
    engine = EmtEngine([Run(scenario, 0, index) for index in range(runs)])
    return [Signals.join(blocks) for blocks in zip(*engine.blocks(), strict=True)], engine


def final(inverters, name):
    """Return each inverter's mean over the last 0.2 s of the first run."""
    return np.array([getattr(signals, name)[0, -200:].mean() for signals in inverters])
