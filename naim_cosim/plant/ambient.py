"""Ambient noise: what the grid and the load do when nothing happens."""

import math
from typing import NamedTuple

import numpy as np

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

    def _processes(self, t_s: Floats) -> tuple[Floats, Floats, Floats]:
        if not any(self._levels):
            return np.zeros_like(t_s), np.zeros_like(t_s), np.zeros_like(t_s)
        if t_s[0] < self._t_s[0]:
            self._rewind()
        while self._t_s[-1] < t_s[-1]:
            self._extend(keep_from_s=t_s[0])
        first, last = np.searchsorted(self._t_s, (t_s[0], t_s[-1]))
        near = slice(max(first - 1, 0), last + 1)
        frequency, voltage, load = (
            np.interp(t_s, self._t_s[near], level * values[near])
            for level, values in zip(self._levels, self._values, strict=True)
        )
        return frequency, voltage, load

    def _rewind(self) -> None:
        self._random = np.random.default_rng(self._seed)
        self._unlagged, rest, voltage, load = self._random.standard_normal(4)
        share = _FREQUENCY_TAU_S / (_FREQUENCY_TAU_S + _LAG_S)
        lagged = share * self._unlagged + math.sqrt(share * (1 - share)) * rest
        self._values = np.array([[lagged], [voltage], [load]])
        self._t_s, self._steps = np.array([START_S]), 0

    def _extend(self, keep_from_s: float) -> None:
        frequency, voltage, load = self._values[:, -1]
        unlagged = self._unit_ou(_FREQUENCY_TAU_S, self._unlagged)
        self._unlagged, pole = unlagged[-1], math.exp(-_STEP_S / _LAG_S)
        piece = [
            first_order(pole, (1 - pole) * unlagged, frequency),
            self._unit_ou(_VOLTAGE_TAU_S, voltage),
            self._unit_ou(_LOAD_TAU_S, load),
        ]
        t_s = START_S + _STEP_S * (self._steps + np.arange(1, _PIECE + 1))
        keep = max(int(np.searchsorted(self._t_s, keep_from_s)) - 1, 0)
        self._values = np.hstack([self._values[:, keep:], piece])
        self._t_s, self._steps = np.hstack([self._t_s[keep:], t_s]), self._steps + _PIECE

    def _unit_ou(self, tau_s: float, before: float) -> Floats:
        pole = math.exp(-_STEP_S / tau_s)
        kicks = math.sqrt(1 - pole**2) * self._random.standard_normal(_PIECE)
        return first_order(pole, kicks, before)
