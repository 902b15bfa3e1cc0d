"""Choose the channels that measure a quantity, or say which ones might."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, suggestion
from naim_cosim.recordings.channels.names import Meaning, device, unit_of
from naim_cosim.recordings.channels.sets import meanings
from naim_cosim.recordings.choices import flag
from naim_cosim.recordings.model import Channel, Recording

_OWN_NAMES = {"frequency": "f_hz", "voltage": "v_pu", "p": "p_pu", "q": "q_pu"}
_EMPTY_NAMES = ("", "value", "y", "ampl", "amplitude")


class AmbiguityError(InputError):
    """The file leaves a choice open. `choice` is the field of `Choices` that settles it."""

    def __init__(self, message: str, choice: str = "") -> None:
        super().__init__(message)
        self.choice = choice


def advice(error: InputError, known_path: Path | None = None) -> str:
    """Return the message with the option that settles it, and without a path that is known."""
    text = str(error).removeprefix(f"{known_path}: ")
    text = text[:1].upper() + text[1:] if known_path else text
    choice = error.choice if isinstance(error, AmbiguityError) else ""
    return f"{text} Choose with {flag(choice)}." if choice else text


@dataclass(frozen=True, eq=False)
class Candidate:
    """A channel, what its name means, and some of its finite values."""

    channel: Channel
    meaning: Meaning
    glimpse: Floats

    @property
    def median(self) -> float:
        """The median of the samples that are not 0, which recorders write for "no value"."""
        live = self.glimpse[self.glimpse != 0]
        return float(np.median(live)) if live.size else 0.0

    @property
    def unit(self) -> tuple[str, float]:
        """The unit that we work in, or none, and the factor that leads there."""
        return unit_of(self.channel.unit) or ("", 1.0)

    @property
    def alternates(self) -> bool:
        """Tell a waveform from an rms value. A fault's current may lie almost all to one side."""
        share = 0.02 if self.meaning.quantity == "current" else 0.3
        low, high = np.quantile(self.glimpse, [0.02, 0.98])
        return bool(low < -share * high and high > -share * low)


def titles(channels: Sequence[Channel], most: int = 20) -> str:
    """List channels for a message."""
    shown = [repr(channel.title) for channel in channels[:most]]
    return ", ".join(shown) + (f" and {len(channels) - most} more" if channels[most:] else "")


def titles_of(candidates: Sequence[Candidate], most: int = 20) -> str:
    return titles([each.channel for each in candidates], most)


def channels_named(
    recording: Recording, wanted: Sequence[str], missing_ok: bool = False
) -> list[Channel]:
    """Return the channels that the user gave by title or by number.

    One text may list several with commas, unless it is a channel's title.
    """
    if isinstance(wanted, str) and not _matches(recording, wanted):
        wanted = [name for name in wanted.split(",") if name.strip()]
    chosen = []
    for name in map(str, [wanted] if isinstance(wanted, str | int) else wanted):
        matches = _matches(recording, name)
        if not matches and not missing_ok:
            hint = suggestion(name, [channel.title for channel in recording.channels][:400])
            raise InputError(f"{recording.path}: has no channel {name!r:.60}. {hint:.600}")
        if matches[1:] and [meanings(recording)[x].phase for x in matches] != list("abc"):
            numbers = ", ".join(str(channel.number) for channel in matches)
            raise InputError(f"{recording.path}: {name!r} names channels {numbers}. Give a number.")
        chosen += matches
    return chosen


def _matches(recording: Recording, name: str) -> list[Channel]:
    """A title wins. A tool's own path, such as `G1.gen.w`, and its last part also serve."""
    key, channels = " ".join(name.lower().split()), recording.channels

    def other_names(each: Channel) -> tuple[str, ...]:
        own = each.name.lower()
        return str(each.number), own, f"{each.group.lower()}.{own}", own.rpartition("|")[2]

    exact = [each for each in channels if each.title == name]
    found = exact or [each for each in channels if " ".join(each.title.lower().split()) == key]
    return found or [each for each in channels if key and key in other_names(each)]


def named(recording: Recording, wanted: Sequence[str]) -> list[Candidate]:
    """Return the channels that the user gave, with their meanings."""
    channels = channels_named(recording, wanted) if wanted else []
    known = meanings(recording) if channels else {}
    chosen = [Candidate(each, known[each], each.values.glimpse()) for each in channels]
    for each in chosen:
        if not each.glimpse.size:
            raise InputError(f"{recording.path}: the channel {each.channel.title!r} is empty.")
    return chosen


def beside(candidates: list[Candidate], others: Sequence[Channel]) -> list[Candidate]:
    """Return the candidates that belong to the same devices as those channels."""
    devices = {device(each.group, each.name) for each in others} - {()}
    return [x for x in candidates if device(x.channel.group, x.channel.name) in devices]


def measuring(recording: Recording, quantity: str) -> list[Candidate]:
    """Return the filled channels whose name or unit says so. The signal table's own come alone."""
    known = {c: m for c, m in meanings(recording).items() if m.quantity == quantity}
    own = [
        each for each in known if "_".join(each.title.lower().split()) == _OWN_NAMES.get(quantity)
    ]
    return _filled({each: known[each] for each in own or known if known[each].phase != "n"})


def nameless(recording: Recording) -> list[Candidate]:
    """Return the channels of a file whose names say nothing, as in "Time,Value"."""
    channels = recording.channels
    if any(each.unit or each.name.lower() not in _EMPTY_NAMES for each in channels):
        return []
    return _filled(dict.fromkeys(channels, Meaning()))


def _filled(known: dict[Channel, Meaning]) -> list[Candidate]:
    found = (Candidate(each, sense, each.values.glimpse()) for each, sense in known.items())
    return [candidate for candidate in found if candidate.glimpse.size]


def one_set(
    recording: Recording, candidates: list[Candidate], what: str, choice: str
) -> list[Candidate]:
    """Return the candidates, in order of phase, if they are phases of one measurement."""
    sets: dict[tuple[str, str, int], list[Candidate]] = {}
    for each in candidates:
        key = each.channel.group, each.meaning.stem, len(each.meaning.phase)
        sets.setdefault(key, []).append(each)
    if len({key[:2] for key in sets}) == 1:  # one place: phases before lines before a total
        candidates = sets[min(sets, key=lambda key: (-len(sets[key]), key[2]))]
    phases = [each.meaning.phase for each in candidates]
    several = len({key[:2] for key in sets}) > 1 or len(set(phases)) < len(phases)
    if several or _only_numbered(candidates):
        listed = titles_of(candidates)
        raise AmbiguityError(f"{recording.path}: the {what} could be any of {listed}.", choice)
    return sorted(candidates, key=lambda each: each.meaning.phase)


def _only_numbered(candidates: list[Candidate]) -> bool:
    """With no V3, V1 and V2 may be two buses, or the positive and the negative sequence."""
    names = sorted(each.channel.name.lower() for each in candidates)
    return len(names) == 2 and names[0].replace("1", "2") == names[1] and "l1" not in names[0]
