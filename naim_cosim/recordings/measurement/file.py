"""From a file to the signals that detectors watch, whatever the file holds."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.candidates import (
    AmbiguityError,
    Candidate,
    advice,
    measuring,
    named,
    titles,
    titles_of,
)
from naim_cosim.recordings.channels.pmu import in_polar_form
from naim_cosim.recordings.channels.sets import meanings
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.formats.registry import read_recording
from naim_cosim.recordings.measurement.mains import SHORTEST_S, NoWaveformError, too_little
from naim_cosim.recordings.measurement.options import idle_options, with_units
from naim_cosim.recordings.measurement.result import Measurement, guessed
from naim_cosim.recordings.measurement.signal_table import own_columns
from naim_cosim.recordings.measurement.trend import measure_trend
from naim_cosim.recordings.measurement.waveform import measure_waves
from naim_cosim.recordings.model import Recording
from naim_cosim.recordings.timing.gaps import Breaks
from naim_cosim.signals import Signals

_DEAD_V, _LIVE_PEAK_V = 0.5, 40.0  # a live secondary peaks at 80 V or more


def measure(path: str | os.PathLike[str], choices: Choices | None = None) -> Measurement:
    """Return a file's unbroken stretches, or refuse it with the cause and the option that helps."""
    try:
        return measure_recording(read_recording(Path(path)), choices or Choices())
    except AmbiguityError as error:
        raise AmbiguityError(advice(error), error.choice) from None


def measure_recording(whole: Recording, choices: Choices) -> Measurement:
    """Recordings that share a file follow one another, each after the last one's end."""
    whole = in_polar_form(with_units(whole, choices))
    from_s, to_s = choices.from_s or 0.0, choices.to_s or math.inf
    if whole.f_nominal_hz:  # a recorder's sections show one place, and share its nominal values
        whole = whole.on_one_clock()
    parts, refusals, start_s = [], [], 0.0
    for index, part in enumerate(whole.separate()):
        start_s = max(start_s, whole.parts[index].start_s if whole.parts else 0.0)
        within = part.between(from_s - start_s, to_s - start_s)
        try:
            if within:
                parts.append(_later(_measure_part(within[0], choices), start_s + within[1]))
        except InputError as error:
            refusals.append((part.name, error))
        start_s += part.duration_s
    if not parts and not refusals:
        raise InputError(
            f"{whole.path}: has no two samples between --from-s and --to-s. They count from its "
            f"first sample, and it lasts {start_s:.6g} s."
        )
    if not parts:
        raise refusals[0][1]
    for what in ("f_nominal_hz", "absent"):
        if len({getattr(part, what) for part in parts}) > 1:
            raise InputError(
                f"{whole.path}: its recordings differ in their signals or their nominal "
                "frequency. Put them into files of their own."
            )
    notes = [*whole.notes, *(note for part in parts for note in part.notes)]
    notes += [f"The recording {name!r} is left out: {error}" for name, error in refusals]
    if whole.started:
        notes.append(f"Time 0 is {whole.started.isoformat(sep=' ')}.")
    if whole.parts:
        notes.append("Where a recording's clock starts over, it counts on from the last one's end.")
    stretches = tuple(stretch for part in parts for stretch in part.stretches)
    breaks = sum((part.breaks for part in parts), Breaks())
    told = (*_brief(notes), *breaks.notes())
    found = replace(parts[0], stretches=stretches, duration_s=start_s, breaks=breaks, notes=told)
    bases = {"v_nominal": found.v_nominal, "s_base_kva": found.s_base_va, "to_s": to_s <= start_s}
    used = frozenset(["f_nominal_hz", "from_s", *(name for name in bases if bases[name])])
    idle = idle_options(whole, choices, used.union(*(part.used for part in parts)))
    guesses = (*idle, *guessed("guess", _time_guess(whole)), *parts[0].guesses)
    return replace(found, guesses=guesses, span_s=(from_s, min(to_s, start_s)))


def _time_guess(recording: Recording) -> str:
    """Whole numbers with no unit may as well count milliseconds or microseconds."""
    clock, t_s = recording.clock, recording.t_s.read(0, 1000)
    if not clock or not clock.guess or recording.started or (t_s % 1).any():
        return ""
    return (
        f"The time has no unit, and as seconds it lasts {recording.duration_s:,.0f} s. "
        "If it counts something else, give --unit time=ms or --unit time=us"
    )


def _measure_part(recording: Recording, choices: Choices) -> Measurement:
    found = _waves_or_trend(recording, choices)
    if not found.stretches:
        raise InputError(f"{recording.path}: has no two usable samples in a row.")
    return found


def _waves_or_trend(recording: Recording, choices: Choices) -> Measurement:
    """Waveforms come first, as they give the most; but not before a named frequency with rms."""
    failure: InputError | None = None
    _check_voltages(recording, choices)
    if not choices.frequency and (choices.voltage or "f_hz" not in own_columns(recording)):
        try:
            if found := measure_waves(recording, choices):
                return found
        except NoWaveformError as error:
            failure = error
    try:
        trend = measure_trend(recording, choices)
    except AmbiguityError as error:
        raise failure or error from None
    if trend and trend.absent and not failure:
        try:
            trend = measure_waves(recording, choices) or trend
        except NoWaveformError:
            if choices.voltage or not choices.frequency:
                raise
    if trend and not (failure and trend.absent == "frequency"):
        return trend
    raise failure or InputError(f"{recording.path}: {_what_it_lacks(recording)}")


def _check_voltages(recording: Recording, choices: Choices) -> None:
    """With no frequency beside them, a scrap of a waveform or a dead one would pass for rms."""
    if choices.frequency or measuring(recording, "frequency"):
        return
    voltages = named(recording, choices.voltage) or measuring(recording, "voltage")
    if voltages and recording.duration_s < SHORTEST_S:
        raise too_little(recording, recording.duration_s)
    # An oscilloscope's small waveform is live; a relay's is what a dead line picks up.
    suspect = recording.f_nominal_hz or not any(each.alternates for each in voltages)
    if voltages and suspect and not choices.v_nominal and all(map(_near_zero, voltages)):
        raise InputError(
            f"{recording.path}: its voltages {titles_of(voltages, 6)} are near "
            "zero throughout, and it holds no frequency. If they are live, give --v-nominal."
        )


def _near_zero(voltage: Candidate) -> bool:
    unit, factor = voltage.unit
    usual_v, most_v = factor * np.quantile(np.abs(voltage.glimpse), [0.5, 0.999])
    return bool(unit == "V" and usual_v < _DEAD_V and most_v < _LIVE_PEAK_V)


def _what_it_lacks(recording: Recording) -> str:
    known = meanings(recording)
    if voltages := [each for each, sense in known.items() if sense.quantity == "voltage"]:
        return f"its voltages {titles(voltages)} are empty, zero or not those of a phase."
    if any(sense.quantity == "current" for sense in known.values()):
        return f"holds currents but no voltage and no frequency: {titles(recording.channels, 8)}."
    return (
        f"holds no voltage and no frequency among {titles(recording.channels)}. "
        "If one of them is, name it with --voltage or --frequency."
    )


def _later(part: Measurement, by_s: float) -> Measurement:
    moved = (
        replace(each, start_s=each.start_s + by_s, blocks=partial(_moved, each.blocks, by_s))
        for each in part.stretches
    )
    breaks = replace(part.breaks, first_gap_s=part.breaks.first_gap_s + by_s)
    return replace(part, stretches=tuple(moved), breaks=breaks)


def _moved(blocks: Callable[[], Iterator[Signals]], by_s: float) -> Iterator[Signals]:
    return (replace(block, start_s=block.start_s + by_s) for block in blocks())


def _brief(notes: list[str], most: int = 30) -> tuple[str, ...]:
    once = tuple(dict.fromkeys(notes))
    return (*once[:most], f"And {len(once) - most:,} more notes.") if once[most:] else once
