"""Estimate the reference point and the covariance of `naim` from undisturbed signals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Site
from naim_cosim.detectors.naim import Naim
from naim_cosim.detectors.naim_settings import NaimSettings
from naim_cosim.errors import InputError
from naim_cosim.signals import Signals

LEAST_WINDOWS = 10
_STILL_PU = 1e-10  # a window mean that varies less is rounding


@dataclass(frozen=True)
class NoiseEstimate:
    """Where the window mean rests, and how it scatters."""

    reference_hz: float
    reference_v_pu: float
    covariance_pu2_s: Floats  # T·Cov(window mean)
    window_s: float
    signals: str
    windows: float  # back-to-back windows seen; slow wander makes fewer of them independent

    @property
    def settings(self) -> dict[str, Any]:
        """The keys of `[detectors.naim]` that put it to use."""
        return {
            "window_s": self.window_s,
            "signals": self.signals,
            "reference_hz": self.reference_hz,
            "reference_v_pu": self.reference_v_pu,
            "covariance_pu2_s": self.covariance_pu2_s.tolist(),
        }


class NoiseEstimator:
    """Pools every full sliding window of every run, block after block, in constant memory.

    Of the settings, only `window_s` and `signals` count.
    """

    def __init__(self, site: Site | None = None, settings: NaimSettings | None = None) -> None:
        self._site, given = site or Site(), settings or NaimSettings()
        self._settings = NaimSettings(
            window_s=given.window_s,
            signals=given.signals,
            covariance="finite-window",
            reference_v_pu=1.0,
        )
        self._count, self._mean, self._scatter = 0, np.zeros(2), np.zeros((2, 2))
        self.restart()

    def restart(self) -> None:
        """Begin another recording, or go on after a gap: no window spans the break."""
        self._naim, self._seen = Naim(self._site, self._settings), 0

    def update(self, block: Signals) -> None:
        """Take the next block."""
        if abs(block.rate_hz / self._site.rate_hz - 1) > 1e-9:
            wanted_hz = self._site.rate_hz
            raise InputError(
                f"the block has {block.rate_hz:g} samples a second, not {wanted_hz:g}."
            )
        unfilled = max(self._naim.window_samples - 1 - self._seen, 0)
        means = self._naim.window_mean_pu(replace(block, f_ref_hz=None))[..., unfilled:]
        self._seen += block.samples
        if means.size:
            self._pool(means.reshape(2, -1))

    def estimate(self) -> NoiseEstimate:
        """Return the estimate so far."""
        window_s, windows = self._naim.window_s, self._count / self._naim.window_samples
        if windows < LEAST_WINDOWS:
            raise InputError(
                f"the signals hold {windows:.1f} windows of {window_s:g} s, "
                f"and a covariance needs at least {LEAST_WINDOWS}."
            )
        # The fitted reference point absorbs about one window's worth of the scatter.
        spread = (self._scatter + self._scatter.T) / 2 / self._count * windows / (windows - 1)
        _check_spread(spread)
        f_hz, v_pu = (1 + self._mean) * [self._site.f_nominal_hz, 1]
        signals = self._settings.signals
        return NoiseEstimate(
            float(f_hz), float(v_pu), window_s * spread, window_s, signals, windows
        )

    def _pool(self, means: Floats) -> None:
        """Merge centred sums, so that an offset far larger than the noise costs no digits."""
        count, centre = means.shape[1], means.mean(axis=1)
        centred, step = means - centre[:, None], centre - self._mean
        share = count / (self._count + count)
        self._scatter += centred @ centred.T + self._count * share * np.outer(step, step)
        self._mean += share * step
        self._count += count


def _check_spread(spread: Floats) -> None:
    sizes = np.sqrt(np.diag(spread))
    for name, size in zip(("frequency", "voltage"), sizes, strict=True):
        if size < _STILL_PU:
            raise InputError(f"the {name} never varies, so its noise cannot be estimated.")
    if abs(spread[0, 1]) > (1 - 1e-8) * sizes.prod():
        raise InputError("the frequency and the voltage move as one, so they have no covariance.")
