"""What ambient noise and events do to one run over time."""

import math
from collections.abc import Sequence

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.plant.ambient import Wander, wander_of
from naim_cosim.plant.recorded_ambient import Playback, grid_recording
from naim_cosim.scenario.events import BaseEvent, Breaker, Drive, Switching
from naim_cosim.scenario.run import Run, Stream
from naim_cosim.scenario.schema import Scenario

NEVER = 2**60  # a sample after every run's end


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

    def has_acted(self, time_s: float) -> bool:
        """Say whether an event has begun to change the drive by then."""
        return any(start_s <= time_s for start_s, _ in self._acting)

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
    wander, recording = wander_of(run), grid_recording(scenario.ambient)
    if recording is None:
        return wander
    random = run.random(Stream.PLACE_IN_RECORDING)
    place = run.place or recording.random_place(scenario.duration_s, random)
    return Playback(recording, place, wander)


def switchings(scenario: Scenario) -> list[tuple[float, Switching]]:
    """Return each time at which the network changes, with the state that holds from then on."""

    def ends_s(event: BaseEvent, start_s: float) -> float:
        if isinstance(event, Breaker) and scenario.reclose_s is not None:
            return scenario.reclose_s
        return start_s + event.lasts_s

    spans = [
        (round(start_s, 9), round(ends_s(event, start_s), 9), change)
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


def event_samples(runs: Sequence[Run]) -> tuple[Ints, Ints]:
    """Return `sample_at` of each run's opening, and of its reclose. NEVER stands for none."""

    def sample(time_s: float | None) -> int:
        return NEVER if time_s is None else sample_at(time_s, runs[0].scenario.rate_hz)

    openings = np.array([sample(run.scenario.opening_s) for run in runs])
    return openings, np.array([sample(run.scenario.reclose_s) for run in runs])
