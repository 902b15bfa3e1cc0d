"""Find where a waveform first is live, and the frequency at which to measure it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.bases import MOST_PU
from naim_cosim.recordings.channels.candidates import titles_of
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.wiring import Wiring
from naim_cosim.recordings.model import Recording
from naim_cosim.recordings.timing.spans import Span, Spans
from naim_cosim.signals.phases import estimate_nominal_hz
from naim_cosim.signals.waveform_meter import LEAST_SAMPLES_PER_CYCLE

LEAST_CYCLES = 3
SHORTEST_S = LEAST_CYCLES / 60
_PROBE_S, _PROBE_SAMPLES = 3.0, 2_000_000


class NoWaveformError(InputError):
    """Channels that alternate hold no mains waveform that can be measured."""


@dataclass(frozen=True, eq=False)
class Probe:
    """The first seconds that hold a live waveform, as (columns, samples)."""

    samples: Floats
    rate_hz: float
    mains_hz: float  # 50 or 60 if it is near one of them


def find_probe(recording: Recording, wiring: Wiring, spans: Spans) -> Probe:
    """Return the first live seconds, or refuse a recording that has none."""
    channels = wiring.voltages.channels
    usual = max(float(np.quantile(np.abs(x.glimpse), 0.9)) * x.unit[1] for x in channels)
    if (longest_s := max((x.duration_s for x in spans.found), default=0)) <= SHORTEST_S:
        raise too_little(recording, longest_s)
    for span in (each for each in spans.found if each.duration_s > SHORTEST_S):
        for samples in _few_seconds_each(spans, span):
            live = np.abs(samples[: len(channels)]).max() >= usual / MOST_PU
            if live and (mains_hz := _mains_hz(wiring.phases(samples)[0], span.rate_hz)):
                return Probe(samples, span.rate_hz, mains_hz)
    raise NoWaveformError(
        f"{recording.path}: {titles_of(channels)} hold no mains waveform, only noise of about "
        f"{usual:.3g} {wiring.voltages.unit or 'in size'}. Check that the voltage was connected, "
        "or name it with --voltage."
    )


def _few_seconds_each(spans: Spans, span: Span) -> Iterator[Floats]:
    pieces: list[Floats] = []
    for piece in spans.read(span, smooth=True):
        pieces.append(piece)
        if sum(x.shape[1] for x in pieces) >= min(_PROBE_S * span.rate_hz, _PROBE_SAMPLES):
            yield np.hstack(pieces)
            pieces = []
    if pieces:
        yield np.hstack(pieces)


def _mains_hz(voltages: Floats, rate_hz: float) -> float | None:
    """Try the whole, then only the first cycles, after which the voltage may have collapsed."""
    first = voltages[:, : round(0.08 * rate_hz)]
    grid_hz = estimate_nominal_hz(voltages, rate_hz) or estimate_nominal_hz(first, rate_hz)
    return grid_hz or _tone_hz(voltages[0, : round(rate_hz)], rate_hz)


def _tone_hz(wave: Floats, rate_hz: float) -> float | None:
    """Return the frequency of a sine of any frequency, or None for noise."""
    power = np.abs(np.fft.rfft((wave - wave.mean()) * np.hanning(len(wave)))) ** 2
    peak = int(power.argmax())
    near = np.abs(np.arange(len(power)) - peak) <= max(0.1 * peak, 2)
    is_sine = peak > 2 and power[near].sum() > 0.8 * power.sum()
    return float(f"{peak * rate_hz / len(wave):.3g}") if is_sine else None


def near_nominal(recording: Recording, choices: Choices, grid_hz: float) -> tuple[float, str]:
    """Return the nominal frequency of a waveform near 50 or 60 Hz, and a note."""
    given_hz, declared_hz = choices.f_nominal_hz, recording.f_nominal_hz
    if given_hz and abs(given_hz / grid_hz - 1) > 0.12:
        raise InputError(
            f"{recording.path}: its waveform is near {grid_hz:g} Hz, not {given_hz:g} Hz."
        )
    if given_hz:
        return given_hz, f"Nominal {given_hz:g} Hz, as given."
    note = f"Nominal {grid_hz:g} Hz, from the waveform."
    if declared_hz and declared_hz != grid_hz:
        note += f" The file declares {declared_hz:g} Hz, which is not what it holds."
    return grid_hz, note


def far_nominal(recording: Recording, choices: Choices, seen_hz: float) -> tuple[float, str]:
    """A waveform far from 50 and 60 Hz cannot tell its nominal, so someone else must."""
    nominal_hz = choices.f_nominal_hz or recording.f_nominal_hz
    if not nominal_hz or not 0.5 < seen_hz / nominal_hz < 1.8:
        raise NoWaveformError(
            f"{recording.path}: its waveform is near {seen_hz:g} Hz, far from "
            f"{nominal_hz or '50 and 60'} Hz. Give the time's --unit, or --f-nominal-hz."
        )
    source = "as given" if choices.f_nominal_hz else "as the file declares"
    return nominal_hz, f"Nominal {nominal_hz:g} Hz, {source}; the waveform is near {seen_hz:g} Hz."


def too_little(recording: Recording, longest_s: float) -> NoWaveformError:
    cut_short = "".join(f" {note}" for note in recording.notes if "declares" in note)
    return NoWaveformError(
        f"{recording.path}: it is too short or too slow to measure. A waveform needs over "
        f"{LEAST_CYCLES} unbroken cycles with {LEAST_SAMPLES_PER_CYCLE} samples or more in each. "
        f"It has {recording.t_s.count:,} samples in {recording.duration_s:.4g} s, and the longest "
        f"such part lasts {longest_s:.4g} s.{cut_short}"
    )
