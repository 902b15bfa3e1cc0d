"""Recognise the frequency, its unit and its nominal value."""

from math import tau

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
)
from naim_cosim.recordings.channels.names import device
from naim_cosim.recordings.channels.signal import Signal, mean_of
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.model import Recording
from naim_cosim.signals.phases import GRIDS_HZ

ASSUMED_NOMINAL_HZ = 50.0
_MOST_DEVIATION_HZ = 5.0


class NoFrequencyError(InputError):
    """A channel that is named as the frequency cannot be read as one."""


def find_frequency(recording: Recording, choices: Choices) -> Signal | None:
    """Return the frequency in Hz, with its nominal value."""
    if choices.frequency:
        found = named(recording, [choices.frequency])[:1]
    else:
        found = measuring(recording, "frequency") or list(filter(near_grid, nameless(recording)))
        found = [each for each in found if each.median] or found
        found = _without_deviations(found)
        found = one_set(recording, found, "frequency", "frequency")
    if not found:
        return None
    chosen, title = found[0], titles([found[0].channel])
    unit, factor, relative = _frequency_form(recording, chosen)
    nominal, source = choices.f_nominal_hz, "as given"
    if not nominal and unit == "Hz" and not relative:
        nominal, source = _nominal_hz(recording, chosen.median * factor, title), "from its values"
    if not nominal and recording.f_nominal_hz:
        nominal, source = recording.f_nominal_hz, "as the file declares"
    form = f"{'a deviation ' if relative else ''}in {'rad/s' if factor == 1 / tau else unit}"
    form = form.replace("in Hz", "in mHz") if factor == 1e-3 else form
    if not nominal:
        nominal, source = ASSUMED_NOMINAL_HZ, "assumed"
    values = mean_of([chosen], [factor * (nominal if unit == "pu" else 1)], nominal * relative)
    note = f"Frequency: {title}, {form}; nominal {nominal:g} Hz, {source}."
    # Recorders write 0 or -9999 for "no value".
    values = values.kept(lambda f_hz: np.abs(f_hz / nominal - 1) < 0.5)
    guess = nominal_guess(nominal) if source == "assumed" else ""
    return Signal(values, "Hz", note, nominal, channels=(chosen.channel,), guess=guess)


def nominal_guess(nominal_hz: float) -> str:
    """Return the caveat on a nominal frequency that nothing in the file states."""
    return f"The nominal frequency is taken to be {nominal_hz:g} Hz (--f-nominal-hz)"


def _without_deviations(found: list[Candidate]) -> list[Candidate]:
    """A deviation gives way to the frequency itself, unless it is another device's."""
    whole = [each for each in found if not each.meaning.deviation]
    devices = {device(each.channel.group, each.channel.name) for each in whole}

    def stays(each: Candidate) -> bool:
        own = device(each.channel.group, each.channel.name)
        return each in whole or not whole or bool(own and own not in devices and () not in devices)

    return list(filter(stays, found))


def near_grid(candidate: Candidate) -> bool:
    low, high = np.quantile(candidate.glimpse, [0.1, 0.9])
    return any(0.95 * grid < low and high < 1.05 * grid for grid in GRIDS_HZ)


def _frequency_form(recording: Recording, chosen: Candidate) -> tuple[str, float, bool]:
    """Return Hz or pu, the factor that leads there, and whether it is a deviation."""
    unit, factor = chosen.unit
    level, title = chosen.median * factor, titles([chosen.channel])
    if unit == "pu" and abs(level) < 1.5:
        return unit, factor, abs(level) < 0.5
    if unit == "Hz":
        if not level and not chosen.meaning.deviation:
            raise InputError(f"{recording.path}: the frequency {title} is 0 throughout.")
        return unit, factor, chosen.meaning.deviation or abs(level) < _MOST_DEVIATION_HZ
    if not unit and not chosen.meaning.deviation:
        if 0.9 < level < 1.1:
            return "pu", 1.0, False
        for factor in (1.0, 1 / tau, 1e-3):
            if 40 < level * factor < 70:
                return "Hz", factor, False
    raise NoFrequencyError(
        f"{recording.path}: {title} lies around {chosen.median:.6g}, which is no grid frequency "
        f"as it stands. Give its unit, as --unit {chosen.channel.number}=pu: Hz, mHz, pu or rad/s."
    )


def _nominal_hz(recording: Recording, level_hz: float, title: str) -> float:
    for grid in (*GRIDS_HZ, recording.f_nominal_hz):
        if grid and abs(level_hz / grid - 1) < 0.08:
            return grid
    message = f"{title} lies around {level_hz:.6g} Hz, near neither 50 nor 60 Hz."
    raise AmbiguityError(f"{recording.path}: {message}", "f_nominal_hz")
