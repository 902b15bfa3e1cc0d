"""Recognise the rms voltage, P and Q."""

import numpy as np

from naim_cosim.recordings.channels.candidates import (
    AmbiguityError,
    Candidate,
    measuring,
    named,
    nameless,
    one_set,
    titles_of,
)
from naim_cosim.recordings.channels.frequency import near_grid
from naim_cosim.recordings.channels.signal import Signal, common_unit, mean_of
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.model import Recording


def rms_voltage(recording: Recording, choices: Choices) -> Signal | None:
    """Return the voltage's magnitude in pu: the mean of the phases that are connected."""
    found = named(recording, choices.voltage) or measuring(recording, "voltage")
    found = found or _near_one(recording, choices)
    found = [x for x in found if not x.alternates and not x.meaning.deviation and x.median > 0]
    if not choices.voltage:
        found = one_set(recording, found, "voltage", "voltage")
    if not found:
        return None
    levels = [float(np.quantile(each.glimpse, 0.99)) * each.unit[1] for each in found]
    live = [each for each, level in zip(found, levels, strict=True) if level >= 0.05 * max(levels)]
    unit = common_unit(recording, live)
    level = float(np.mean([each.median * each.unit[1] for each in live]))
    if choices.v_nominal and unit != "pu":
        nominal, basis = choices.v_nominal, f"1 pu is {choices.v_nominal:g}, as given"
    elif unit == "pu" or (not unit and (0.8 < level < 1.2 or 0.9 < max(levels) < 1.1)):
        nominal, basis = 1.0, "in pu"
    else:
        nominal, basis = level, f"1 pu is taken to be its median, {level:.6g} {unit}".strip()
    note = f"Voltage: {'the mean of ' * (len(live) > 1)}{titles_of(live)}; {basis}."
    if dead := [each for each in found if each not in live]:
        note += f" Left out as not connected: {titles_of(dead)}."
    values = mean_of(live, [each.unit[1] / nominal for each in live])
    return Signal(values.kept(lambda v_pu: (v_pu >= 0) & (v_pu < 10)), "pu", note, nominal, basis)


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


def power(recording: Recording, quantity: str, chosen: str | None = None) -> Signal | None:
    """Return "p" or "q" in W or var, in pu or in the file's unnamed unit."""
    found = named(recording, [chosen]) if chosen else measuring(recording, quantity)
    if not found:
        return None
    if found[1:]:  # P1, P2 and P3 may be phases or machines, so they are never summed
        message = f"{quantity.upper()} could be any of {titles_of(found)}."
        raise AmbiguityError(f"{recording.path}: {message}", quantity)
    unit, factor = found[0].unit
    note = f"{quantity.upper()}: {titles_of(found)}, {f'in {unit}' if unit else 'with no unit'}."
    return Signal(mean_of(found, [factor]), unit, note)
