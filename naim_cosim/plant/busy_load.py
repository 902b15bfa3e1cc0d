"""The load noise of a real feeder: a floor like 1/f, with steps, spikes and motor starts.

The figures are fitted to one phase's current at one site: LBNL's micro-PMU a6_bus1, on
1 October 2015.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from naim_cosim.arrays import Floats

RMS = 0.019  # of the whole, as a share of the load
_STEP_S = 0.005
_PIECE = 4096  # samples; also the length of the floor's filter
_PIECE_S = _PIECE * _STEP_S
_FIRST_S = -2.0  # no run begins earlier
_EDGE_S = 0.035  # a load takes this long to come or go, as the record shows it
# The floor's one-sided density in %²/Hz, straight between these points on logarithmic axes.
_DENSITY = {0.1: 0.42, 0.7: 0.26, 1.2: 0.27, 2.2: 0.027, 7: 0.02, 14: 0.0095, 28: 0.003, 50: 1e-4}


class _Appliance(NamedTuple):
    """A kind of load that comes on at random. Each pair is a uniform range."""

    per_hour: float
    share: tuple[float, float]  # of the mean load
    lasts_s: tuple[float, float]
    inrush: float = 1.0  # the starting current over the running current
    inrush_s: tuple[float, float] = (0.0, 0.0)

    @property
    def mean(self) -> float:
        """What all of its kind add to the load on average."""
        full_load_s = (sum(self.lasts_s) + (self.inrush - 1) * sum(self.inrush_s)) / 2
        return self.per_hour / 3600 * sum(self.share) / 2 * full_load_s


_APPLIANCES = (
    _Appliance(12, (0.025, 0.06), (8, 20), inrush=4.0, inrush_s=(0.3, 0.6)),  # motors
    _Appliance(40, (0.01, 0.025), (10, 60)),  # steps
    _Appliance(60, (0.02, 0.07), (0.02, 0.08)),  # spikes
)
_PIECES_REMEMBERED = 3  # as long as the longest of them lasts


class BusyLoad:
    """The deviation as a function of time. Any part of it follows from the seed alone."""

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._seed = seed
        self._piece = lru_cache(maxsize=2)(self._make_piece)

    def at(self, t_s: Floats) -> Floats:
        """Return the deviation at ascending times, as a share of the load."""
        steps = (t_s - _FIRST_S) / _STEP_S
        first, last = int(steps[0]), int(steps[-1]) + 1
        pieces = range(first // _PIECE, last // _PIECE + 1)
        values = np.concatenate([self._piece(index) for index in pieces])
        near = np.arange(first, last + 1)
        return np.asarray(np.interp(steps, near, values[near - pieces[0] * _PIECE]))

    def _random(self, piece: int, use: int) -> np.random.Generator:
        key = (*self._seed.spawn_key, piece + _PIECES_REMEMBERED, use)
        return np.random.default_rng(np.random.SeedSequence(self._seed.entropy, spawn_key=key))

    def _make_piece(self, index: int) -> Floats:
        white = [self._random(k, 0).standard_normal(_PIECE) for k in (index - 1, index)]
        values = np.fft.irfft(np.fft.rfft(np.concatenate(white)) * _floor_filter())[_PIECE:]
        t_s = _STEP_S * np.arange(_PIECE)
        for back in range(_PIECES_REMEMBERED + 1):
            for on_s, lasts_s, share in _pulses(self._random(index - back, 1)):
                since_s = t_s + back * _PIECE_S - on_s
                on, off = (np.clip(each / _EDGE_S, 0, 1) for each in (since_s, since_s - lasts_s))
                values += share * (on - off)
        return values - sum(kind.mean for kind in _APPLIANCES)


def _pulses(random: np.random.Generator) -> list[tuple[float, float, float]]:
    """Return the start, the length and the height of each that begins within one piece."""
    pulses = []
    for kind in _APPLIANCES:
        for _ in range(random.poisson(kind.per_hour * _PIECE_S / 3600)):
            on_s, share = random.uniform(0, _PIECE_S), random.uniform(*kind.share)
            pulses.append((on_s, random.uniform(*kind.lasts_s), share))
            if kind.inrush > 1:
                pulses.append((on_s, random.uniform(*kind.inrush_s), (kind.inrush - 1) * share))
    return pulses


@cache
def _floor_filter() -> Floats:
    """Return the spectrum, over two pieces, of the filter that shapes unit white noise."""
    f_hz = np.maximum(np.fft.rfftfreq(_PIECE, _STEP_S), min(_DENSITY))
    corners = np.log(list(_DENSITY)), np.log(list(_DENSITY.values()))
    density = 1e-4 * np.exp(np.interp(np.log(f_hz), *corners))
    taps = np.fft.fftshift(np.fft.irfft(np.sqrt(density / (2 * _STEP_S))))
    return np.asarray(np.fft.rfft(taps, 2 * _PIECE))
