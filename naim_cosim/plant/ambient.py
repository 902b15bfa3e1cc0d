"""Ambient noise: what the grid and the load do when nothing happens."""

import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, suggestion
from naim_cosim.scenario.parameters import Ambient
from naim_cosim.theory.recursion import first_order

SETTLE_S = 1.0  # unrecorded, for harmonics and noise to reach their steady state too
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
    "ou": Levels(0, 0, 0),
}


def levels_of(ambient: Ambient) -> Levels:
    """Return the modelled wander. Under a recording, that is the load's alone."""
    if ambient.recorded and not os.path.exists(ambient.model):  # noqa: PTH110
        if Path(ambient.model).is_absolute():
            raise InputError(f"{ambient.model:.300}: there is no such recording for the ambient.")
        hint = suggestion(ambient.model, MODELS)
        raise InputError(f"unknown ambient '{ambient.model:.200}': no model, and no file. {hint}")
    levels = MODELS.get(ambient.model, Levels(0, 0, MODELS["quiet"].load_pu))
    chosen = {name: getattr(ambient, name) for name in Levels._fields}
    return levels._replace(**{k: v for k, v in chosen.items() if v is not None})


class Wander:
    """Three stationary OU processes as functions of time. Memory does not grow with time."""

    def __init__(self, levels: Levels, seed: np.random.SeedSequence) -> None:
        self._levels, self._seed = levels, seed
        self._rewind()

    def at(self, t_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the deviations of frequency (Hz), voltage and load at ascending times."""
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
