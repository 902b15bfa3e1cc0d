"""Ambient noise: what the grid and the load do when nothing happens."""

import math
from typing import NamedTuple

import numpy as np

from naim_cosim import native
from naim_cosim.arrays import Floats
from naim_cosim.plant.busy_load import RMS as BUSY_RMS
from naim_cosim.plant.busy_load import BusyLoad
from naim_cosim.plant.recorded_ambient import SETTLE_S as SETTLE_S
from naim_cosim.plant.recorded_ambient import grid_recording
from naim_cosim.plant.recorded_load import RecordedLoad, load_path
from naim_cosim.scenario.parameters import Ambient
from naim_cosim.scenario.run import Run, Stream
from naim_cosim.theory.recursion import first_order

START_S = -2.0  # runs settle before t = 0
_STEP_S = 0.01
_PIECE = 2000
_FREQUENCY_TAU_S, _LAG_S, _VOLTAGE_TAU_S, _LOAD_TAU_S = 60.0, 1.0, 2.0, 1.0


class Levels(NamedTuple):
    """Root-mean-square wander."""

    frequency_hz: float
    voltage_pu: float
    load_pu: float


MODELS = {
    "none": Levels(0, 0, 0),
    "quiet": Levels(0.02, 0.001, 0.002),
    "noisy": Levels(0.06, 0.003, 0.005),
    "busy": Levels(0.02, 0.001, BUSY_RMS),
    "ou": Levels(0, 0, 0),
}


def levels_of(ambient: Ambient) -> Levels:
    """Return the modelled wander, of what no recording gives."""
    levels = MODELS.get(ambient.model, MODELS["quiet"])
    if grid_recording(ambient):
        levels = levels._replace(frequency_hz=0, voltage_pu=0)
    if load_path(ambient):
        levels = levels._replace(load_pu=0)
    chosen = {name: getattr(ambient, name) for name in Levels._fields}
    return levels._replace(**{k: v for k, v in chosen.items() if v is not None})


def wander_of(run: Run) -> "Wander":
    """Return all of a run's ambient but a recorded grid."""
    scenario, ambient = run.scenario, run.scenario.ambient
    levels, seed = levels_of(ambient), run.seed_for(Stream.AMBIENT)
    supplied_pu = scenario.inverter.p_ref_pu + scenario.load.pv_pu
    load_pu = max(supplied_pu - scenario.load.imbalance_p_pu, 0.0)
    if load_path(ambient):
        played = RecordedLoad(ambient, scenario.duration_s, run.random(Stream.LOAD))
        return Wander(levels, seed, played, load_pu)
    if ambient.model != "busy":
        return Wander(levels, seed)
    if ambient.load_pu is not None:
        load_pu = ambient.load_pu / BUSY_RMS
    return Wander(levels._replace(load_pu=0), seed, BusyLoad(run.seed_for(Stream.LOAD)), load_pu)


class Wander:
    """Three stationary OU processes as functions of time. Memory does not grow with time.

    `load` adds its deviations, which are shares of `mean_load_pu`.
    """

    def __init__(
        self,
        levels: Levels,
        seed: np.random.SeedSequence,
        load: BusyLoad | RecordedLoad | None = None,
        mean_load_pu: float = 0.0,
    ) -> None:
        self._levels, self._seed = levels, seed
        self._load, self._mean_load_pu = load, mean_load_pu
        self._rewind()

    def at(self, t_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the deviations of frequency (Hz), voltage and load at ascending times."""
        frequency_hz, voltage_pu, load_pu = self._processes(t_s)
        if self._load:
            load_pu = load_pu + self._mean_load_pu * self._load.at(t_s)
        return frequency_hz, voltage_pu, load_pu

    def _processes(self, t_s: Floats) -> Floats:
        values = np.zeros((len(self._levels), len(t_s)))
        if any(self._levels):
            steps = (t_s - START_S) / _STEP_S
            if steps[0] < self._first:
                self._rewind()
            while self._first + self._values.shape[1] - 1 < steps[-1]:
                self._extend(keep_from=int(steps[0]))
            known = self._values, *self._values.shape, self._first
            native.call("naim_interpolate", *known, steps, len(steps), values)
        return values

    def _rewind(self) -> None:
        self._random = np.random.default_rng(self._seed)
        unlagged, rest, voltage, load = self._random.standard_normal(4).tolist()
        share = _FREQUENCY_TAU_S / (_FREQUENCY_TAU_S + _LAG_S)
        lagged = share * unlagged + math.sqrt(share * (1 - share)) * rest
        self._unlagged = self._levels.frequency_hz * unlagged
        self._values = np.multiply(self._levels, [lagged, voltage, load])[:, None]
        self._first = 0  # the step of the first value

    def _extend(self, keep_from: int) -> None:
        frequency, voltage, load = self._values[:, -1]
        unlagged = self._ou(self._levels.frequency_hz, _FREQUENCY_TAU_S, self._unlagged)
        self._unlagged, pole = unlagged[-1], math.exp(-_STEP_S / _LAG_S)
        piece = [
            first_order(pole, (1 - pole) * unlagged, frequency),
            self._ou(self._levels.voltage_pu, _VOLTAGE_TAU_S, voltage),
            self._ou(self._levels.load_pu, _LOAD_TAU_S, load),
        ]
        dropped = min(max(keep_from - self._first, 0), self._values.shape[1] - 1)
        self._values = np.concatenate([self._values[:, dropped:], piece], axis=1)
        self._first += dropped

    def _ou(self, rms: float, tau_s: float, before: float) -> Floats:
        pole = math.exp(-_STEP_S / tau_s)
        kicks = rms * math.sqrt(1 - pole**2) * self._random.standard_normal(_PIECE)
        return first_order(pole, kicks, before)
