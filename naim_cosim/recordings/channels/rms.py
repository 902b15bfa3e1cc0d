"""Recognise the rms voltage, P and Q."""

import re
from collections.abc import Sequence

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.bases import MOST_PU
from naim_cosim.recordings.channels.candidates import (
    AmbiguityError,
    Candidate,
    beside,
    channels_named,
    measuring,
    named,
    nameless,
    one_set,
    titles_of,
)
from naim_cosim.recordings.channels.frequency import near_grid
from naim_cosim.recordings.channels.signal import Signal, common_unit, mean_of
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.model import Channel, Recording

_MOST_APART = 0.1
_MARKED_PHASE = re.compile(r"(?<![a-z])([vu]?l|ph|phase)[\W_]?[123]", re.I)
# A number that follows any other word counts buses or machines.
_NUMBERED_PHASE = re.compile(
    r"((?<![a-z])[vu]|rms|mag|volt[a-z]*|spannung|[:\[])[\W_]?([123]|12|23|31)(?!\d)", re.I
)


def rms_voltage(recording: Recording, choices: Choices) -> Signal | None:
    """Return the voltage's magnitude in pu: the mean of the phases that are connected."""
    found = named(recording, choices.voltage) or measuring(recording, "voltage")
    found = found or _near_one(recording, choices)
    found = [x for x in found if not x.alternates and not x.meaning.deviation and x.median > 0]
    if not choices.voltage:
        found = _of_one_place(recording, found, choices)
    if not found:
        return None
    live, highest = _connected(found)
    unit = common_unit(recording, live)
    level = float(np.mean([each.median * each.unit[1] for each in live]))
    near_one = not unit and (0.8 < level < 1.2 or 0.9 < highest < 1.1)
    if choices.v_nominal and unit != "pu" and not (near_one and choices.v_nominal > MOST_PU):
        nominal, basis = choices.v_nominal, f"1 pu is {choices.v_nominal:g}, as given"
    elif unit == "pu" or near_one:
        nominal, basis = 1.0, "in pu"
    else:
        nominal, basis = level, f"1 pu is taken to be its median, {level:.6g} {unit}".strip()
    note = f"Voltage: {'the mean of ' if len(live) > 1 else ''}{titles_of(live)}; {basis}."
    if dead := [each for each in found if each not in live]:
        note += f" Left out as not connected: {titles_of(dead)}."
    values = mean_of(live, [each.unit[1] / nominal for each in live])
    most_pu = 10 * max(highest / nominal, 1)
    values = values.kept(lambda v_pu: (v_pu >= 0) & (v_pu < most_pu))
    return Signal(values, "pu", note, nominal, basis, tuple(each.channel for each in live))


def _connected(voltages: list[Candidate]) -> tuple[list[Candidate], float]:
    """Return those that are not near zero, and the highest level among them."""
    levels = [float(np.quantile(each.glimpse, 0.99)) * each.unit[1] for each in voltages]
    highest = max(levels, default=0.0)
    return [
        x for x, level in zip(voltages, levels, strict=True) if level >= 0.05 * highest
    ], highest


def _of_one_place(
    recording: Recording, found: list[Candidate], choices: Choices
) -> list[Candidate]:
    """Where there are several, the device of a frequency that was chosen settles it."""
    try:
        phases = one_set(recording, found, "voltage", "voltage")
        live = _connected(phases)[0]
        if live[1:] and _may_be_places(live):
            message = f"{titles_of(live)} may be phases, to be averaged, or different places."
            raise AmbiguityError(f"{recording.path}: the voltages {message}", "voltage")
    except AmbiguityError:
        frequency = channels_named(recording, [choices.frequency] if choices.frequency else [])
        phases = beside(found, frequency)
        if len(phases) != 1:
            raise
    return phases


def _may_be_places(voltages: list[Candidate]) -> bool:
    """V1, V2 and V3 pass for phases only while it does not matter."""
    names = [each.channel.name for each in voltages]
    by_letter = len({re.sub(r"\d", "", name) for name in names}) > 1
    if by_letter or all(x.channel.phase or _MARKED_PHASE.search(x.channel.name) for x in voltages):
        return False
    if not all(map(_NUMBERED_PHASE.search, names)):
        return True
    values = [each.channel.values.scaled(each.unit[1]) for each in voltages]
    apart = [each.joined(values[0], np.subtract) for each in values[1:]]
    most = max(np.nanmax(np.abs(piece), initial=0) for x in apart for piece in x.pieces())
    return bool(most > _MOST_APART * voltages[0].median * voltages[0].unit[1])


def _near_one(recording: Recording, choices: Choices) -> list[Candidate]:
    """With no name, a value near 1 is the voltage only if the frequency is something else."""
    unnamed = nameless(recording)
    taken = [
        each.channel for each in named(recording, [choices.frequency] if choices.frequency else [])
    ]
    found = [each for each in unnamed if 0.8 < each.median < 1.2 and each.channel not in taken]
    if found and not (taken or any(map(near_grid, unnamed))):
        raise AmbiguityError(
            f"{recording.path}: {titles_of(found[:1])} has no name and lies near 1, as a frequency "
            "or a voltage in pu does. Name it with --frequency or --voltage."
        )
    return found


def power(
    recording: Recording,
    quantity: str,
    chosen: Sequence[str] | None = None,
    like: Sequence[Channel] = (),
) -> Signal | None:
    """Return "p" or "q" in W or var, in pu or in the file's unnamed unit.

    Chosen channels are summed. Of several others, those of the same devices as `like` are taken.
    """
    found = named(recording, chosen or ()) or measuring(recording, quantity)
    if not found:
        return None
    guess = ""
    if not chosen and found[1:]:  # P1, P2 and P3 may be phases or machines
        own = beside(found, like)
        if not own or len(own) != len(like):
            message = f"{quantity.upper()} could be any of {titles_of(found)}, or a sum of them."
            raise AmbiguityError(f"{recording.path}: {message}", quantity)
        found = own
        guess = f"Of several, {quantity.upper()} is taken from {titles_of(own)} (--{quantity})"
    unit = common_unit(recording, found)
    if unit not in ("", "pu", "W", "var"):
        raise InputError(f"{recording.path}: {titles_of(found)} is in no unit of power (--unit).")
    what = f"the sum of {titles_of(found)}" if found[1:] else titles_of(found)
    spelt = f"in {found[0].channel.unit}" if unit else "with no unit"
    values = mean_of(found, [len(found) * each.unit[1] for each in found])
    channels = tuple(each.channel for each in found)
    return Signal(
        values, unit, f"{quantity.upper()}: {what}, {spelt}.", channels=channels, guess=guess
    )
