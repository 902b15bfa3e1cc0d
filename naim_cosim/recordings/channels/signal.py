"""A recognised signal, made from the channels that measure it."""

from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.candidates import Candidate, titles_of
from naim_cosim.recordings.model import Channel, Recording, Series


@dataclass(frozen=True, eq=False)
class Signal:
    """A recognised signal in Hz, pu, V, A, W or var; the unit is empty if the file has none."""

    values: Series
    unit: str
    note: str
    nominal: float | None = None  # of a frequency in Hz, of an rms voltage before it became pu
    basis: str = ""  # the part of the note that says what 1 pu is
    channels: tuple[Channel, ...] = ()
    guess: str = ""  # what was assumed and could change a verdict, without a full stop


def common_unit(recording: Recording, candidates: list[Candidate]) -> str:
    units = {each.unit[0] for each in candidates}
    if len(units) > 1:
        raise InputError(f"{recording.path}: {titles_of(candidates)} differ in their units.")
    return units.pop()


def mean_of(candidates: list[Candidate], factors: list[float], offset: float = 0.0) -> Series:
    def load(start: int, stop: int) -> Floats:
        pairs = zip(candidates, factors, strict=True)
        scaled = [factor * each.channel.values.read(start, stop) for each, factor in pairs]
        return np.asarray(np.mean(scaled, axis=0) + offset)

    return Series(candidates[0].channel.values.count, load)
