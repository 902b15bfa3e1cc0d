"""One seeded run of a scenario, and its random streams."""

import zlib
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from naim_cosim.scenario.schema import Scenario


class Place(NamedTuple):
    """Where in a recording a run's t = 0 lies."""

    stretch: int
    start_s: float


class Span(NamedTuple):
    """The samples of a run that count, from `first` up to `stop`. Earlier ones prime detectors."""

    first: int
    stop: int
    fresh: bool  # nothing was watched before it, so a flag that is already up is a trip


class Stream(IntEnum):
    """Each use of randomness has its own stream, so that changing one leaves the others alone."""

    AMBIENT = 0
    SENSORS = 1
    DROOP_NOISE = 2
    POINT_ON_WAVE = 3
    PARAMETERS = 4
    PLACE_IN_RECORDING = 5
    LOAD = 6


@dataclass(frozen=True)
class Run:
    """A run's randomness depends on the seed, the scenario's name and its index alone."""

    scenario: Scenario
    seed: int = 0
    index: int = 0
    place: Place | None = None  # in a recorded ambient; a random one if None
    watched: Span | None = None  # all of it if None
    drawn: dict[str, Any] = field(default_factory=dict)  # what [random] gave it, by dotted key

    def seed_for(self, stream: Stream) -> np.random.SeedSequence:
        name = zlib.crc32(self.scenario.name.encode(errors="replace"))
        return np.random.SeedSequence(self.seed, spawn_key=(name, self.index, int(stream)))

    def random(self, stream: Stream) -> np.random.Generator:
        return np.random.default_rng(self.seed_for(stream))
