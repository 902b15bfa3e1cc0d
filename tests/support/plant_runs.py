"""Short ways to run the plant in a test."""

from dataclasses import dataclass

import numpy as np

from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.engines.facts import Facts
from naim_cosim.engines.waveforms import Waveforms
from naim_cosim.scenario.files import override
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals

IDEAL = Scenario(duration_s=4.0, ambient={"model": "none"}, nonideal={"enabled": False})
EACH_OFF = {name: type(value)(0) for name, value in IDEAL.nonideal if name != "enabled"}
AT_60_HZ = {"inverter.f_nominal_hz": 60, "inverter.rated_v": 480, "inverter.rated_kva": 1000}


def ideal(changes=None, events=()):
    """Return the default plant without noise or non-idealities, with dotted keys changed."""
    return override(IDEAL, {"events": list(events), **(changes or {})})


def event(kind, at_s=0.5, **values):
    return {"kind": kind, "at_s": at_s, **values}


@dataclass
class Result:
    signals: Signals
    facts: Facts
    waveforms: Waveforms | None

    def final(self, name):
        """Return each run's mean over the last 0.2 s."""
        return getattr(self.signals, name)[:, -round(0.2 * self.signals.rate_hz) :].mean(axis=1)


def simulate(runs, engine=EmtEngine, waveforms=False):
    """Run a batch of Runs or Scenarios to its end."""
    runs = [run if isinstance(run, Run) else Run(run) for run in runs]
    made = engine(runs, Request(waveforms=waveforms))
    signals = Signals.join([block[0] for block in made.blocks()])
    return Result(signals, made.facts, made.waveforms)


def phasor(t_s, values, frequency_hz):
    """Return the peak phasor of samples that span whole cycles."""
    return 2 * np.mean(values * np.exp(-2j * np.pi * frequency_hz * t_s), axis=-1)
