"""A χ² test on the innovations of a Kalman filter of the grid-connected inverter."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.half_cycles import HalfCycleDetector, HalfCycleMeans
from naim_cosim.detectors.streaming import WarmUp, WindowMean
from naim_cosim.detectors.timers import PickUpTimer, delay_samples
from naim_cosim.errors import InputError
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals

_SETTLE_S = 0.5


class KalmanSettings(Settings):
    """The settings of `kalman`."""

    sync_pu: float = parameter(7.0, "pu/rad", "the model's synchronising coefficient", 0.05, 100)
    sensor_noise_pu: float = parameter(1e-4, "pu", "rms error of a half cycle's P", 1e-5, 1)
    load_noise_pu: float = parameter(0.009, "pu/√s", "random walk of P", 0, 10)
    frequency_noise_hz: float = parameter(2e-4, "Hz/√s", "random walk of grid frequency", 0, 10)
    slope_noise_hz_s: float = parameter(4e-6, "Hz/s/√s", "random walk of its slope", 1e-7, 100)
    window_s: float = parameter(0.01, "s", "span over which innovations are summed", 0.005, 10)
    alpha: float = parameter(1e-6, "", "chance that a window fails, under the model", 1e-15, 0.5)
    delay_s: float = parameter(0.5, "s", "time for which the test must fail", 0, 60)


class Kalman(HalfCycleDetector):
    """Flag when P has stopped following Ṗ = 2π·Ks·(f − f_grid), for a smooth f_grid."""

    name = "kalman"
    settings_type = KalmanSettings
    statistic_label = "sustained χ²"
    needs = frozenset({"f_hz", "p_pu"})
    settings: KalmanSettings

    def setup(self) -> None:
        from scipy.special import chdtri

        self.half_cycles = HalfCycleMeans(self.site.rate_hz, self.site.f_nominal_hz)
        half_cycle_s = self.half_cycles.half_cycle_s
        self._window = max(round(self.settings.window_s / half_cycle_s), 1)
        settle, delay = (
            delay_samples(s, 1 / half_cycle_s) for s in (_SETTLE_S, self.settings.delay_s)
        )
        self.threshold = float(chdtri(self._window, self.settings.alpha))
        self.history_s = (settle + 1 + delay) * half_cycle_s
        self._filter, self._warm_up = SwingFilter(self.settings, half_cycle_s), WarmUp(settle)
        self._mean, self._timer = WindowMean(self._window), PickUpTimer(delay)

    def columns(self, block: Signals) -> Sequence[Floats]:
        return block.f_hz, block.require("p_pu")

    def decide(self, means: Floats) -> Floats:
        innovations = self._filter.update(means[0] - self.site.f_nominal_hz, means[1])
        squares = np.minimum(innovations**2, self._mean.limit)
        squares[:, self._warm_up.update(squares.shape[1])] = 0
        return self._timer.update(self._window * self._mean.update(squares))


class SwingFilter:
    """The steady-state filter. Its states are P, the grid's frequency, and that one's slope."""

    def __init__(self, settings: KalmanSettings, half_cycle_s: float) -> None:
        pull = 2 * math.pi * settings.sync_pu * half_cycle_s
        step = np.array([[1, -pull, 0], [0, 1, half_cycle_s], [0, 0, 1]])
        covariance = _predicted_covariance(step, settings, half_cycle_s)
        self._variance = covariance[0, 0] + settings.sensor_noise_pu**2
        gain = step @ covariance[:, 0] / self._variance
        self._inputs = np.column_stack([[pull, 0, 0], gain])  # of f and of P
        self._step = step - np.outer(gain, [1, 0, 0])
        self._state: Floats | None = None

    def update(self, f_hz: Floats, p_pu: Floats) -> Floats:
        """Return the innovations of P, in standard deviations."""
        if self._state is None:
            self._state = np.array([p_pu[:, 0], f_hz[:, 0], np.zeros(len(p_pu))])
        driven = self._inputs @ np.stack([f_hz.T, p_pu.T], axis=1)
        states = np.concatenate([self._state[None], driven])
        for state, following in pairwise(states):
            following += self._step.dot(state)
        self._state = states[-1]
        return np.asarray((p_pu - states[:-1, 0].T) / math.sqrt(self._variance))


def _predicted_covariance(step: Floats, settings: KalmanSettings, half_cycle_s: float) -> Floats:
    from scipy.linalg import solve_discrete_are

    walks = [settings.load_noise_pu, settings.frequency_noise_hz, settings.slope_noise_hz_s]
    variance = settings.sensor_noise_pu**2
    noise = np.diag(np.square(walks)) * (half_cycle_s / variance)
    try:
        return np.asarray(variance * solve_discrete_are(step.T, np.eye(3, 1), noise, np.eye(1)))
    except (ValueError, np.linalg.LinAlgError):
        raise InputError("its noise settings are too far apart to give a filter.") from None
