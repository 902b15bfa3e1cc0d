"""Apply the user's units and span to a recording, and tell of each option that had no effect."""

from collections.abc import Iterator
from dataclasses import replace

from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.candidates import channels_named
from naim_cosim.recordings.channels.names import is_time, unit_of
from naim_cosim.recordings.choices import CHANNEL_OPTIONS, Choices, flag
from naim_cosim.recordings.measurement.result import Used
from naim_cosim.recordings.model import Channel, Recording
from naim_cosim.signals.plausibility import Finding


def with_units(recording: Recording, choices: Choices) -> Recording:
    """Return the recording with the units that were given in place of its own."""
    units: dict[Channel, str] = {}
    for name, unit in choices.unit:
        kind, factor = unit_of(unit) or ("", 1.0)
        if (kind == "s") != _names_the_time(recording, name):
            channels_named(recording, name, missing_ok=kind != "s")
            raise InputError(
                f"{recording.path}: --unit {name:.60}={unit}: only the time has a unit of time, "
                "and no other. Its name may be given as 'time'."
            )
        if kind == "s":
            recording = recording.with_time_unit(factor)
        for channel in channels_named(recording, name) if kind != "s" else ():
            if units.setdefault(channel, unit) != unit:
                raise InputError(f"{recording.path}: {channel.title!r} is given two units.")
    channels = (replace(x, unit=units[x]) if x in units else x for x in recording.channels)
    return replace(recording, channels=tuple(channels))


def _names_the_time(recording: Recording, name: str) -> bool:
    names = {each.lower() for each in recording.clock.names} if recording.clock else set()
    return name.lower() in names or (
        is_time(name) and not channels_named(recording, name, missing_ok=True)
    )


def idle_options(recording: Recording, choices: Choices, used: Used) -> Iterator[Finding]:
    """An option counts as idle unless the measurement says that it used it, or its channels."""
    for text, needs in _needs(recording, choices):
        if not needs <= used:
            yield Finding("option", f"{text} has no effect on this file; see how it was read")


def _needs(recording: Recording, choices: Choices) -> Iterator[tuple[str, Used]]:
    def numbers(names: str) -> Used:
        return frozenset(each.number for each in channels_named(recording, names))

    for option, value in choices.given.items():
        if option == "unit":
            named = (pair for pair in value if not _names_the_time(recording, pair[0]))
            yield from ((f"--unit {name}={unit}", numbers(name)) for name, unit in named)
        else:
            yield flag(option), numbers(value) if option in CHANNEL_OPTIONS else frozenset([option])
