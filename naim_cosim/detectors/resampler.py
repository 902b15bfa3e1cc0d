"""Turn one run's samples at uneven times into evenly spaced blocks."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Site
from naim_cosim.errors import InputError
from naim_cosim.signals import Signals

_BLOCK_SAMPLES = 20_000
_LONGEST_STEP_S = 10.0
_WAVE_STEPS_PER_CYCLE = 12
_COMPLEX = frozenset(
    {"terminal_phasor_pu", "current_phasor_pu", "terminal_wave_pu", "current_wave_pu"}
)


class Resampler:
    """Interpolate linearly at the site's rate, counting from the first time given."""

    def __init__(self, site: Site) -> None:
        self._site, self._start_s, self._made = site, 0.0, 0
        self._last: dict[str, NDArray[Any]] = {}

    def update(self, given: Mapping[str, Any]) -> Iterator[Signals]:
        """Check the next samples, `t_s` among them, and return the blocks that they complete."""
        columns = _as_columns(given)
        if not len(columns["t_s"]):
            return iter(())
        columns = self._continued(columns)
        t_s = columns.pop("t_s")
        end = self.samples_until(t_s[-1])
        first, self._made = self._made, end
        starts = range(first, end, _BLOCK_SAMPLES)
        return (self._block(t_s, columns, i, min(i + _BLOCK_SAMPLES, end)) for i in starts)

    def samples_until(self, t_s: float) -> int:
        """Return how many samples lie at or before this time."""
        # The allowance keeps a time that is a rounding error short from losing its sample.
        return math.floor((t_s - self._start_s) * self._site.rate_hz + 1e-6) + 1

    def times_s(self, start: int, stop: int) -> Floats:
        """Return the times of the samples from `start` up to `stop`."""
        return self._start_s + np.arange(start, stop) / self._site.rate_hz

    def _continued(self, columns: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """Put the previous sample in front, and drop those that repeat a time."""
        if not self._last:
            self._start_s = float(columns["t_s"][0])
        elif changed := sorted(columns.keys() ^ self._last.keys()):
            raise InputError(f"give the same signals every time: {changed[0]} came or went.")
        else:
            columns = {key: np.concatenate([self._last[key], new]) for key, new in columns.items()}
        self._check_steps(columns["t_s"], "terminal_wave_pu" in columns)
        advancing = np.diff(columns["t_s"], prepend=-np.inf) > 0
        columns = {name: values[advancing] for name, values in columns.items()}
        self._last = {name: values[-1:] for name, values in columns.items()}
        return columns

    def _check_steps(self, t_s: Floats, has_wave: bool) -> None:
        steps_s = np.diff(t_s)
        longest_s, cause = _LONGEST_STEP_S, "interpolation"
        if has_wave:
            longest_s = 1 / (_WAVE_STEPS_PER_CYCLE * self._site.f_nominal_hz)
            cause = "terminal_wave_pu"
        for index in np.flatnonzero((steps_s < 0) | (steps_s > longest_s * (1 + 1e-6)))[:1]:
            step = f"t_s goes from {t_s[index]:.9g} to {t_s[index + 1]:.9g}"
            if steps_s[index] < 0:
                raise InputError(f"{step}; time cannot run backwards. Give accepted steps only.")
            raise InputError(f"{step}; {cause} needs steps of at most {longest_s:.3g} s.")

    def _block(self, t_s: Floats, columns: Mapping[str, Any], start: int, stop: int) -> Signals:
        grid_s = self.times_s(start, stop)
        signals: dict[str, Any] = {
            name: np.interp(grid_s, t_s, values)[None] for name, values in columns.items()
        }
        return Signals(rate_hz=self._site.rate_hz, start_s=float(grid_s[0]), **signals)


def _as_columns(given: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    t_s = _as_numbers("t_s", given["t_s"])
    columns = {}
    for name, values in given.items():
        column = _as_numbers(name, values)
        if len(column) not in (1, len(t_s)):
            raise InputError(f"{name} has {len(column)} values for {len(t_s)} times.")
        columns[name] = column = column if len(column) == len(t_s) else column.repeat(len(t_s))
        for index in np.flatnonzero(~np.isfinite(column))[:1]:
            raise InputError(f"{name} is {column[index]} at t_s = {t_s[index]:.9g}.")
    return columns


def _as_numbers(name: str, values: Any) -> NDArray[Any]:
    kind = complex if name in _COMPLEX else float
    try:
        column = np.atleast_1d(values).astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        column = None
    if column is None or column.ndim != 1:
        raise InputError(f"{name} must be one {kind.__name__} for each time, in every push.")
    return column
