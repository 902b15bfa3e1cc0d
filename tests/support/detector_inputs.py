"""Synthetic signals for detectors, and ways to feed them."""

from itertools import pairwise

import numpy as np

from naim_cosim.detectors.base import Decision, Site
from naim_cosim.detectors.checked import checked_create, checked_update
from naim_cosim.detectors.registry import resolve, settings_for
from naim_cosim.signals import Signals


def make(name, site=None, settings=None):
    cls = resolve(name)
    return checked_create(cls, site or Site(), settings_for(cls, settings or {}, "test"))


def times(duration_s, rate_hz=1000.0):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def ideal(f_hz, v_pu=1.0, rate_hz=1000.0, jump_deg=0.0):
    """Return signals whose terminal follows the controller exactly."""
    f_hz, v_pu = np.broadcast_arrays(np.atleast_2d(f_hz).astype(float), np.asarray(v_pu, float))
    angle = 2 * np.pi * np.cumsum(f_hz, axis=1) / rate_hz + np.radians(jump_deg)
    return Signals(
        rate_hz=rate_hz,
        f_hz=f_hz,
        v_pu=v_pu,
        terminal_f_hz=f_hz,
        terminal_v_pu=v_pu,
        terminal_wave_pu=v_pu * np.exp(1j * angle),
    )


def pieces(samples, longest, seed=0):
    """Return the (start, stop) of random blocks, some of them empty."""
    sizes = np.random.default_rng(seed).integers(0, longest + 1, 3 * samples)
    stops = np.cumsum(sizes)
    return list(pairwise([0, *stops[stops < samples].tolist(), samples]))


def feed(detector, signals, cuts=None):
    parts = [checked_update(detector, signals.cut(*cut)) for cut in cuts or [(0, signals.samples)]]
    label = None if parts[0].label is None else np.hstack([part.label for part in parts])
    details = {key: np.hstack([part.details[key] for part in parts]) for key in parts[0].details}
    statistic = np.hstack([part.statistic for part in parts])
    return Decision(
        statistic, np.hstack([part.flag for part in parts]), label=label, details=details
    )


def first_flag_s(decision, rate_hz=1000.0):
    return decision.flag[0].argmax() / rate_hz if decision.flag[0].any() else None
