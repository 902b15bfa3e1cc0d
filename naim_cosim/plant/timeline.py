"""One seeded run of a scenario: its random streams, and its surroundings over time."""

import math
import zlib
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.plant.ambient import Wander, levels_of
from naim_cosim.plant.events import Drive, Switching
from naim_cosim.plant.recorded_ambient import Place, Playback, load_recording
from naim_cosim.plant.scenario import Scenario


class Stream(IntEnum):
    """Each use of randomness has its own stream, so that changing one leaves the others alone."""

    AMBIENT = 0
    SENSORS = 1
    DROOP_NOISE = 2
    POINT_ON_WAVE = 3
    PARAMETERS = 4
    PLACE_IN_RECORDING = 5


@dataclass(frozen=True)
class Run:
    """A run's randomness depends on the seed, the scenario's name and its index alone."""

    scenario: Scenario
    seed: int = 0
    index: int = 0
    place: Place | None = None  # in a recorded ambient; a random one if None

    def seed_for(self, stream: Stream) -> np.random.SeedSequence:
        name = zlib.crc32(self.scenario.name.encode(errors="replace"))
        return np.random.SeedSequence(self.seed, spawn_key=(name, self.index, int(stream)))

    def random(self, stream: Stream) -> np.random.Generator:
        return np.random.default_rng(self.seed_for(stream))


class Timeline:
    """What ambient noise and events do to one run, for any engine."""

    def __init__(self, run: Run) -> None:
        self.scenario = run.scenario
        self.ambient = _ambient_of(run)
        self._acting = [
            (start_s, event)
            for event in run.scenario.events
            if event.switching() is None
            for start_s in event.starts_s()
        ]

    def drive(self, t_s: Floats) -> Drive:
        """Return the drive at ascending times."""
        frequency_hz, voltage, load_pu = self.ambient.at(t_s)
        phase, p_step, q_step = np.zeros((3, len(t_s)))
        negative = np.zeros(len(t_s), complex)
        drive = Drive(frequency_hz, phase, 1 + voltage, negative, load_pu, p_step, q_step)
        for start_s, event in self._acting:
            if start_s <= t_s[-1]:
                first = int(np.searchsorted(t_s, start_s))
                since = Drive(**{name: values[first:] for name, values in vars(drive).items()})
                event.act(since, t_s[first:] - start_s)
        return drive


def _ambient_of(run: Run) -> Wander | Playback:
    scenario = run.scenario
    wander = Wander(levels_of(scenario.ambient), run.seed_for(Stream.AMBIENT))
    if not scenario.ambient.recorded:
        return wander
    recording = load_recording(scenario.ambient.model)
    random = run.random(Stream.PLACE_IN_RECORDING)
    place = run.place or recording.random_place(scenario.duration_s, random)
    return Playback(recording, place, wander)


def switchings(scenario: Scenario) -> list[tuple[float, Switching]]:
    """Return each time at which the network changes, with the state that holds from then on."""
    spans = [
        (round(start_s, 9), round(start_s + event.lasts_s, 9), change)
        for event in scenario.events
        if (change := event.switching())
        for start_s in event.starts_s()
    ]
    changes = []
    for time_s in sorted({t for span in spans for t in span[:2] if t < scenario.duration_s}):
        state = Switching()
        for start_s, end_s, change in spans:
            if start_s <= time_s < end_s:
                state = state.then(change)
        changes.append((time_s, state))
    return changes


def sample_at(time_s: float, rate_hz: float) -> int:
    """Return the sample at which an event takes effect. The next sample is the first to show it."""
    return math.ceil(time_s * rate_hz - 0.5)
