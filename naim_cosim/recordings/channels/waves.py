"""Recognise waveforms, and among those of several places the plainly best one to watch."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.candidates import (
    AmbiguityError,
    Candidate,
    measuring,
    named,
    nameless,
    one_set,
    titles,
    titles_of,
)
from naim_cosim.recordings.channels.names import words
from naim_cosim.recordings.channels.signal import common_unit, mean_of
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.model import Recording, Series

Place = list[Candidate]
_AT_THE_INVERTER = {"pcc", "poc", "poi", "terminal", "vpcc", "upcc", "ipcc"}
_NO_PLACE = {"v", "u", "i", "l", "voltage", "current", "phase", "m"}
_LEAST_CHANGES_PER_S = 5
_DEAD = 1e-3  # of the greatest; low and high voltage differ by less


@dataclass(frozen=True, eq=False)
class Waves:
    """Waveforms by phase: a, b, c; or ab, bc, ca, ba, cb; or one under an empty key."""

    phases: dict[str, Series]
    unit: str
    note: str
    channels: tuple[Candidate, ...] = ()
    guess: str = ""  # set if others were passed over


def voltage_waves(recording: Recording, choices: Choices) -> Waves | None:
    """Take a live set before a dead one, three phases before one, and the PCC before the rest."""
    try:
        return _only_voltages(recording, choices)
    except AmbiguityError:
        places = [each for each in _places(recording, "voltage") if _is_fast(recording, each)]
    if not places:
        return None
    greatest = max(map(_size, places))
    left = _best(places, lambda place: _size(place) > _DEAD * greatest)
    left = _best(_best(left, _completeness), lambda place: bool(_words(place) & _AT_THE_INVERTER))
    if all(_alike(left[0], other) for other in left[1:]):
        left = left[:1]
    return _the_one(recording, left, places, "voltage")


def current_waves(recording: Recording, choices: Choices, voltages: Waves) -> Waves | None:
    """Take the set whose name has most in common with that of the voltages."""
    try:
        return _only_currents(recording, choices)
    except AmbiguityError:
        places = _places(recording, "current")
    own = _words(list(voltages.channels))
    left = _best(_best(places, _completeness), lambda place: len(_words(place) & own))
    left = _best(left, lambda place: _words(place) == own)
    return _the_one(recording, left, places, "current")


def _only_voltages(recording: Recording, choices: Choices) -> Waves | None:
    """Return the phase or line voltages of one place."""
    found = named(recording, choices.voltage) or measuring(recording, "voltage")
    if not found and len(unnamed := nameless(recording)) in (1, 3):
        return _waves_of(recording, unnamed, "voltage", in_order=True)
    return _waves_of(recording, found, "voltage", in_order=bool(choices.voltage))


def _only_currents(recording: Recording, choices: Choices) -> Waves | None:
    """Return the phase currents of one place, which need not be that of the voltages."""
    found = named(recording, choices.current) or measuring(recording, "current")
    return _waves_of(recording, found, "current", in_order=bool(choices.current))


def _waves_of(
    recording: Recording, found: list[Candidate], what: str, in_order: bool
) -> Waves | None:
    """Return those that alternate, in the order given or in that of their phases."""
    if not (found := [each for each in found if each.alternates]):
        return None
    found = found if in_order else one_set(recording, found, f"{what} waveform", what)
    phases = [each.meaning.phase for each in found]
    if len(found) > 1 and (not all(phases) or len(set(phases)) < len(phases)):
        if len(found) != 3:
            raise InputError(f"{recording.path}: {titles_of(found)}: their phases are not known.")
        phases = list("abc")
    pairs = list(zip(phases, found, strict=True))
    listed = ", ".join(titles_of([x]) + (f" as {phase}" if phase else "") for phase, x in pairs)
    series = {phase: mean_of([each], [each.unit[1]]) for phase, each in pairs}
    note = f"{what.title()} waveforms: {listed}."
    return Waves(series, common_unit(recording, found), note, tuple(found))


def _places(recording: Recording, quantity: str) -> list[Place]:
    places: dict[tuple[object, ...], Place] = {}
    for each in (each for each in measuring(recording, quantity) if each.alternates):
        key: tuple[object, ...] = each.channel.group, each.meaning.stem, len(each.meaning.phase)
        while any(x.meaning.phase == each.meaning.phase for x in places.get(key, ())):
            key = (*key, "again")  # the same names for another place
        places.setdefault(key, []).append(each)
    return list(places.values())


def _the_one(
    recording: Recording, left: list[Place], places: list[Place], what: str
) -> Waves | None:
    if left[1:]:
        listed = "; or ".join(map(_listed, left[:8])) + ("; and more" if left[8:] else "")
        raise AmbiguityError(f"{recording.path}: the {what} could be {listed}.", what)
    waves = _waves_of(recording, left[0], what, in_order=False)
    others = [each.channel for place in places if place is not left[0] for each in place]
    note = f" Not used: {titles(others, 6)} (--{what})." if others else ""
    guess = f"Of several {what}s, {titles_of(left[0])} are watched (--{what})"
    guess = "" if all(_alike(left[0], place) for place in places if place is not left[0]) else guess
    return waves and replace(waves, note=waves.note + note, guess=guess)


def _is_fast(recording: Recording, place: Place) -> bool:
    """A phasor's real part and a controller's error also change their sign, but seldom."""
    changes = max(np.mean(np.diff(np.sign(each.glimpse)) != 0) for each in place)
    return bool(changes * recording.t_s.count > _LEAST_CHANGES_PER_S * recording.duration_s)


def _listed(place: Place) -> str:
    numbers = ",".join(str(each.channel.number) for each in place)
    return f"{titles_of(place)} (by number: {numbers})"


def _best(places: list[Place], score: Callable[[Place], int]) -> list[Place]:
    top = max(map(score, places))
    return [place for place in places if score(place) == top]


def _completeness(place: Place) -> int:
    return int(len(place) == 3 or (len(place) == 2 and len(place[0].meaning.phase) == 2))


def _size(place: Place) -> float:
    return max(float(np.quantile(np.abs(each.glimpse), 0.98)) * each.unit[1] for each in place)


def _words(place: Place) -> set[str]:
    return set(words(f"{place[0].channel.group} {place[0].meaning.stem}")) - _NO_PLACE


def _alike(these: Place, those: Place) -> bool:
    """Two sections of one busbar, or one voltage recorded twice, give the same result."""
    if [len(each.glimpse) for each in these] != [len(each.glimpse) for each in those]:
        return False
    a, b = (np.concatenate([each.glimpse for each in place]) for place in (these, those))
    return bool(np.std(a - b) < 0.02 * np.std(a))
