"""A recording of a real load's current or power as the load noise."""

import warnings
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, NaimNote, NaimWarning
from naim_cosim.plant.recorded_ambient import SETTLE_S, Version, grid_recording, version_of
from naim_cosim.scenario.parameters import Ambient

if TYPE_CHECKING:
    from naim_cosim.recordings.load import LoadRecord

_LEAST_S = 1.0
_COARSEST_STEP_S = 0.1  # detectors decide within a few such steps


def load_path(ambient: Ambient) -> str | None:
    """Return the recording that the load follows, if there is one."""
    if ambient.recorded and grid_recording(ambient) is None:
        if ambient.load_recording:
            raise InputError(
                f"{ambient.model} holds no frequency, and ambient.load_recording already gives "
                "the load. Keep one of them."
            )
        return ambient.model
    return ambient.load_recording or None


class RecordedLoad:
    """The chosen span from a seeded place on. A run that outlasts it plays it to and fro."""

    def __init__(self, ambient: Ambient, run_s: float, random: np.random.Generator) -> None:
        stretches, needed_s = _stretches(ambient), run_s + SETTLE_S
        lengths_s = np.array([t_s[-1] - t_s[0] for t_s, _ in stretches])
        room_s = lengths_s - needed_s if lengths_s.max() > needed_s else lengths_s
        weights = np.maximum(room_s, 0.0)
        index = int(random.choice(len(weights), p=weights / weights.sum()))
        self._t_s, self._values = stretches[index]
        offset_s = random.uniform(0, room_s[index])
        self._zero_s = offset_s + SETTLE_S
        self._mean = float(self._recorded(np.linspace(-SETTLE_S, run_s, 1000)).mean())

    def at(self, t_s: Floats) -> Floats:
        """Return the deviation as a share of its mean over the run."""
        return self._recorded(t_s) / self._mean - 1

    def _recorded(self, t_s: Floats) -> Floats:
        length_s = self._t_s[-1] - self._t_s[0]
        folded_s = self._t_s[-1] - np.abs((t_s + self._zero_s) % (2 * length_s) - length_s)
        first, last = np.searchsorted(self._t_s, (folded_s.min(), folded_s.max()))
        near = slice(max(first - 1, 0), last + 1)
        return np.asarray(np.interp(folded_s, self._t_s[near], self._values[near]))


def tell_of_load(ambient: Ambient, run_s: float) -> None:
    """Say how a load recording was read, and warn if it is too short or too coarse."""
    path = load_path(ambient)
    if path is None:
        if {ambient.load_channel, ambient.load_from_s, ambient.load_to_s} != {None}:
            text = "A load's channel or span has no effect without ambient.load_recording."
            warnings.warn(text, NaimWarning, stacklevel=2)
        return
    notes = _read(path, ambient.load_channel, version_of(path)).notes
    warnings.warn(f"{path}: {' '.join(notes[:8])}", NaimNote, stacklevel=2)
    t_s = max((t_s for t_s, _ in _stretches(ambient)), key=lambda t_s: t_s[-1] - t_s[0])
    length_s = t_s[-1] - t_s[0]
    if length_s <= run_s + SETTLE_S:
        text = f"{path}: a run outlasts its {length_s:.4g} s of load, which is played to and fro."
        warnings.warn(text, NaimWarning, stacklevel=2)
    step_s = length_s / (len(t_s) - 1)
    if step_s > 1.01 * _COARSEST_STEP_S:
        text = (
            f"{path}: has a sample every {step_s:.3g} s, so it lacks the fast noise that "
            "troubles detectors most. The ambient busy has that."
        )
        warnings.warn(text, NaimWarning, stacklevel=2)


def recorded_load_s(ambient: Ambient) -> float:
    """Return how much load the chosen span holds."""
    return float(sum(t_s[-1] - t_s[0] for t_s, _ in _stretches(ambient)))


def _stretches(ambient: Ambient) -> list[tuple[Floats, Floats]]:
    path = str(load_path(ambient))
    whole = _read(path, ambient.load_channel, version_of(path)).stretches
    from_s = ambient.load_from_s or 0.0
    to_s = np.inf if ambient.load_to_s is None else ambient.load_to_s
    stretches = []
    for t_s, values in whole:
        span = slice(np.searchsorted(t_s, from_s), np.searchsorted(t_s, to_s, "right"))
        if t_s[span].size and t_s[span][-1] - t_s[span][0] >= _LEAST_S:
            stretches.append((t_s[span], values[span]))
    if not stretches:
        until = "its end" if ambient.load_to_s is None else f"{to_s:g} s"
        raise InputError(
            f"{path}: has no {_LEAST_S:g} s of unbroken load from {from_s:g} s to {until}. "
            f"It lasts {whole[-1][0][-1]:.6g} s."
        )
    return stretches


@lru_cache(maxsize=16)
def _read(path: str, channel: str | None, _version: Version) -> "LoadRecord":
    from naim_cosim.recordings.load import read_load

    return read_load(Path(path), channel)
