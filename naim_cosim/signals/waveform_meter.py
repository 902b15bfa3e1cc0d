"""Measure recorded waveforms as a relay at the terminal would."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import i0

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.errors import InputError
from naim_cosim.signals.block import Signals
from naim_cosim.signals.estimator import PhasorEstimator, PhasorFilter
from naim_cosim.signals.phases import CLARKE

_REACH = 6  # of the kernel to each side, in samples of the slower rate
_KAISER_BETA = 9.0  # flat to 0.26 of the slower rate, and 85 dB down from 0.74 of it
_TICKS_PER_OUTPUT = 20_000  # instants are rounded to this, so that kernels come from a table
_WEIGHTS_AT_ONCE = 1 << 15  # fits the processor's cache
LEAST_SAMPLES_PER_CYCLE, MAX_RATE_HZ = 4, 10e6
_CYCLE = 20  # output samples
_QUARTER = _CYCLE // 4
_WAVE_REACH = 2  # so short that a phase jump disturbs the crossing of one made-up phase at most
_INTO_NOMINAL_FRAME = np.exp(-2j * np.pi * np.arange(_CYCLE) / _CYCLE)


class RateConverter:
    """Interpolate with a windowed sinc. Output k is the input at k / `to_hz` seconds.

    Only outputs whose whole kernel lies within the input are given. `first` is the first k.
    """

    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._step = from_hz / to_hz
        self._ticks = math.ceil(_TICKS_PER_OUTPUT / self._step)  # in an input sample
        self._kernels = _kernels(max(self._step, 1.0), self._ticks)
        self._width = self._kernels.shape[1]
        self._before = self._width // 2 - 1
        self.first = self._next = math.ceil(self._before / self._step)
        self._kept: Floats | None = None
        self._dropped = 0

    def update(self, values: Floats) -> Floats:
        """Take (channels, samples), and return the outputs that they complete."""
        joined = values if self._kept is None else np.hstack([self._kept, values])
        samples = joined.shape[1]
        outputs = np.arange(self._next, math.ceil((self._dropped + samples) / self._step))
        whole, ticks = np.divmod(np.rint(outputs * self._step * self._ticks), self._ticks)
        starts = whole.astype(np.int64) - self._before - self._dropped
        count = int(np.searchsorted(starts, samples - self._width, side="right"))
        converted = np.empty((len(joined), count))
        stride = max(_WEIGHTS_AT_ONCE // self._width, 1)
        for at in range(0, count, stride):
            part = slice(at, min(at + stride, count))
            windows = sliding_window_view(joined, self._width, axis=1)[:, starts[part]]
            kernels = self._kernels[ticks[part].astype(np.int64)]
            converted[:, part] = np.einsum("cow,ow->co", windows, kernels)
        self._next += count
        self._kept = joined[:, -self._width :].copy()
        self._dropped += samples - self._kept.shape[1]
        return converted


@lru_cache(maxsize=4)  # a recording with gaps needs a converter for each stretch
def _kernels(spacing: float, ticks: int) -> Floats:
    """Return one row of weights for each tick between two input samples."""
    half = math.ceil(_REACH * spacing)
    distance = (np.arange(1 - half, half + 1) - np.arange(ticks)[:, None] / ticks) / spacing
    window = i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / _REACH) ** 2, 0)))
    weights = np.sinc(distance) * window * (np.abs(distance) < _REACH)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class WaveformMeter:
    """Turn one run's evenly sampled waveforms into Signals, piece after piece.

    Time counts from the first input sample. The output begins at `warm_up_s`, so the first pieces
    may give blocks with no samples.
    """

    def __init__(self, rate_hz: float, nominal_hz: float) -> None:
        _check_rates(rate_hz, nominal_hz)
        self.output_rate_hz: float = _CYCLE * float(nominal_hz)
        self._converter = RateConverter(rate_hz, self.output_rate_hz)
        self._voltage = PhasorEstimator(self.output_rate_hz, nominal_hz)
        self._current = PhasorFilter(self.output_rate_hz, nominal_hz)
        self._next = self._converter.first
        self._first_valid: int = self._next + self._voltage.warm_up
        self._layout: tuple[int, ...] | None = None
        self._around: Floats | None = None

    @property
    def warm_up_s(self) -> float:
        """When the output begins. With one phase, that is a quarter of a cycle later."""
        return self._first_valid / self.output_rate_hz

    def update(self, voltages_pu: Floats, currents_pu: Floats | None = None) -> Signals:
        """Take (3 or 1 phases, samples) in per unit of the rated peak, in the order a, b, c.

        Currents flow out of the inverter.
        """
        waves = [np.asarray(each, float) for each in (voltages_pu, currents_pu) if each is not None]
        self._check(waves)
        if len(waves[0]) == 1:
            single = self._converter.update(np.vstack(waves))
            return self._measure(*self._with_quadrature(single))
        axes = self._converter.update(np.vstack([CLARKE @ each for each in waves]))
        vectors = axes[::2] + 1j * axes[1::2]
        return self._measure(vectors, vectors[:1])

    def _check(self, waves: list[Floats]) -> None:
        shape = waves[0].shape
        if len(shape) != 2 or shape[0] not in (1, 3) or waves[-1].shape != shape:
            found = " and ".join(str(each.shape) for each in waves)
            raise InputError(f"waveforms must all be (3, samples) or (1, samples), not {found}.")
        self._layout = self._layout or (len(waves), shape[0])
        if self._layout != (len(waves), shape[0]):
            raise InputError("every piece of a waveform must have the channels of the first.")
        if not all(np.isfinite(each).all() for each in waves):
            raise InputError("a waveform has a missing or infinite sample.")

    def _with_quadrature(self, single: Floats) -> tuple[Complexes, Complexes]:
        """Make up the β axis of one phase from the samples to each side."""
        if self._around is None:
            self._around = single[:, :0]
            self._next += _QUARTER
            self._first_valid += _QUARTER
        joined = np.hstack([self._around, single])
        self._around = joined[:, -2 * _QUARTER :]
        return _space_vector(joined, _QUARTER), _space_vector(joined[:1], _WAVE_REACH)

    def _measure(self, vectors: Complexes, wave: Complexes) -> Signals:
        first, samples = self._next, vectors.shape[1]
        self._next += samples
        baseband = vectors * _INTO_NOMINAL_FRAME[np.arange(first, self._next) % _CYCLE]
        voltage = self._voltage.update(baseband[:1])
        current = self._current.update(baseband[1:]) * voltage.gain if len(vectors) > 1 else None
        power = None if current is None else voltage.phasor_pu * current.conj()
        block = Signals(
            rate_hz=self.output_rate_hz,
            start_s=first / self.output_rate_hz,
            f_hz=voltage.f_hz,
            v_pu=voltage.v_pu,
            p_pu=None if power is None else power.real,
            q_pu=None if power is None else power.imag,
            terminal_f_hz=voltage.f_hz,
            terminal_v_pu=voltage.v_pu,
            terminal_phasor_pu=voltage.phasor_pu,
            current_phasor_pu=current,
            terminal_wave_pu=wave,
        )
        return block.cut(max(self._first_valid - first, 0), samples)


def _space_vector(values: Floats, reach: int) -> Complexes:
    """Return α + jβ, without the first and the last quarter of a cycle."""
    at = np.arange(_QUARTER, values.shape[1] - _QUARTER)
    fall = values[:, at - reach] - values[:, at + reach]
    return np.asarray(values[:, at] + 0.5j * fall / np.sin(2 * np.pi * reach / _CYCLE))


def _check_rates(rate_hz: float, nominal_hz: float) -> None:
    if not 10 <= nominal_hz <= 1000:
        raise InputError(f"a nominal frequency of {nominal_hz:g} Hz is outside 10 to 1000 Hz.")
    least_hz = LEAST_SAMPLES_PER_CYCLE * nominal_hz
    if not 0.99 * least_hz <= rate_hz <= 1.01 * MAX_RATE_HZ:  # time stamps are rounded
        raise InputError(
            f"a waveform at {rate_hz:,.6g} samples/s cannot be measured: at {nominal_hz:g} Hz it"
            f" needs {least_hz:g} to {MAX_RATE_HZ:,.0f} samples/s."
        )
