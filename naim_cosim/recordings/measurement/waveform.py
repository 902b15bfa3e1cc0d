"""Signals from recorded waveforms of voltage and current."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from naim_cosim.recordings.channels import bases
from naim_cosim.recordings.channels.candidates import titles_of
from naim_cosim.recordings.channels.frequency import find_frequency
from naim_cosim.recordings.channels.signal import Signal
from naim_cosim.recordings.channels.waves import Waves, voltage_waves
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement import mains
from naim_cosim.recordings.measurement.result import Measurement, Stretch, Used
from naim_cosim.recordings.measurement.scaling import Scaled, per_unit
from naim_cosim.recordings.measurement.wiring import Wiring, find_wiring
from naim_cosim.recordings.model import Recording
from naim_cosim.recordings.timing.gaps import waveform_gaps
from naim_cosim.recordings.timing.spans import Span, Spans
from naim_cosim.signals import Signals
from naim_cosim.signals.phases import GRIDS_HZ
from naim_cosim.signals.waveform_meter import LEAST_SAMPLES_PER_CYCLE, WaveformMeter

_FASTEST_HZ = 50e3  # to which uneven steps are resampled
_LEAST_LIVE_V = 20.0


def measure_waves(recording: Recording, choices: Choices) -> Measurement | None:
    """Return None if the recording has no voltage that alternates."""
    if not (voltages := voltage_waves(recording, choices)):
        return None
    wiring = find_wiring(recording, choices, voltages)
    spans = Spans(recording, wiring.columns, waveform_gaps, _FASTEST_HZ)
    probe = mains.find_probe(recording, wiring, spans)
    wiring = wiring.forwards(probe.samples, probe.rate_hz, probe.mains_hz)
    nominal_hz, meter_hz, note = _frequencies(recording, choices, wiring, probe)
    start = _at_rest(recording, wiring, probe, meter_hz)
    if not choices.v_nominal:
        _check_live(recording, voltages, start, nominal_hz)
    scaled = per_unit(wiring.noting(note), start, nominal_hz, choices)
    own = None
    if choices.frequency:
        own = find_frequency(recording, replace(choices, f_nominal_hz=nominal_hz))
    return _Waveforms(recording, spans, scaled, nominal_hz, meter_hz, own).measurement()


def _frequencies(
    recording: Recording, choices: Choices, wiring: Wiring, probe: mains.Probe
) -> tuple[float, float, str]:
    """Return the nominal frequency, the one to which the meter is tuned, and a note."""
    if probe.mains_hz not in GRIDS_HZ:
        nominal_hz, note = mains.far_nominal(recording, choices, probe.mains_hz)
        return nominal_hz, probe.mains_hz, note
    # The start decides, as an island may drift far.
    start_hz = np.median(_at_rest(recording, wiring, probe, probe.mains_hz).f_hz)
    nominal_hz, note = mains.near_nominal(recording, choices, 50.0 if start_hz < 55 else 60.0)
    return nominal_hz, nominal_hz, note


def _at_rest(recording: Recording, wiring: Wiring, probe: mains.Probe, meter_hz: float) -> Signals:
    start = WaveformMeter(probe.rate_hz, meter_hz).update(*wiring.phases(probe.samples))
    if start.samples < 2:
        raise mains.too_little(recording, probe.samples.shape[1] / probe.rate_hz)
    rest = bases.resting(start.v_pu[0], start.rate_hz)
    return start.cut(rest.start, rest.stop)


def _check_live(recording: Recording, voltages: Waves, start: Signals, nominal_hz: float) -> None:
    """A dead line picks up a little mains, but unlike a small true signal it is not steady."""
    peak = float(np.median(start.v_pu))
    unsteady = start.samples < start.rate_hz / nominal_hz or np.ptp(start.f_hz) > 1
    if voltages.unit == "V" and peak < _LEAST_LIVE_V and unsteady:
        raise mains.NoWaveformError(
            f"{recording.path}: its voltages {titles_of(voltages.channels)} are near zero "
            f"throughout, at about {peak:.2g} V. If that is a live voltage, give --v-nominal."
        )


@dataclass(frozen=True)
class _Waveforms:
    recording: Recording
    spans: Spans
    scaled: Scaled
    nominal_hz: float
    meter_hz: float
    frequency: Signal | None  # a controller's own, which the user chose

    def measurement(self) -> Measurement:
        recording = self.recording
        stretches = (
            Stretch(recording.name, span.start_s, span.duration_s, partial(self._blocks, span))
            for span in filter(self._measurable, self.spans.found)
        )
        return Measurement(
            path=recording.path,
            kind="waveform",
            stretches=tuple(stretches),
            duration_s=recording.duration_s,
            f_nominal_hz=self.nominal_hz,
            v_nominal=self.scaled.v_nominal,
            s_base_va=self.scaled.s_base_va,
            power_left_out=self.scaled.wiring.power_left_out,
            breaks=self.spans.breaks,
            notes=(
                *self.scaled.wiring.notes,
                *self.spans.notes(),
                *self._scraps(),
                self._frequency_note(),
            ),
            guesses=self.scaled.wiring.guesses,
            used=self._used(),
        )

    def _frequency_note(self) -> str:
        if not self.frequency:
            return "The detectors watch the measured f and V in place of a controller's own."
        source = self.frequency.note.partition("; nominal")[0]
        return f"{source}. The relays watch the waveform's, and so do all where it is missing."

    def _used(self) -> Used:
        wiring = self.scaled.wiring
        used: set[str | int] = {each.channel.number for each in wiring.voltages.channels}
        if wiring.currents and wiring.i_matrix is not None:
            used |= {"reverse_power", *(x.channel.number for x in wiring.currents.channels)}
        if self.frequency:
            used.add(self.frequency.channels[0].number)
        return frozenset(used)

    def _measurable(self, span: Span) -> bool:
        fast = span.rate_hz >= 0.99 * LEAST_SAMPLES_PER_CYCLE * self.meter_hz
        return fast and span.duration_s * self.nominal_hz > mains.LEAST_CYCLES

    def _scraps(self) -> Iterator[str]:
        if lost_s := sum(x.duration_s for x in self.spans.found if not self._measurable(x)):
            yield f"Stretches too short or too slow to measure are left out: {lost_s:.4g} s."

    def _blocks(self, span: Span) -> Iterator[Signals]:
        meter = WaveformMeter(span.rate_hz, self.meter_hz)
        for piece in self.spans.read(span, smooth=True):
            if (block := meter.update(*self.scaled.wiring.phases(piece))).samples:
                block = _in_frame(block, self.meter_hz - self.nominal_hz)
                v_ref_pu = np.full(block.v_pu.shape, self.scaled.v_ref_pu)
                block = replace(block, start_s=span.start_s + block.start_s, v_ref_pu=v_ref_pu)
                yield self._with_own_frequency(block)

    def _with_own_frequency(self, block: Signals) -> Signals:
        if not self.frequency:
            return block
        t_s, clock = block.t_s, self.recording.t_s
        rows = max(clock.count_below(t_s[0]) - 1, 0), clock.count_below(t_s[-1]) + 1
        f_hz = np.interp(t_s, clock.read(*rows), self.frequency.values.read(*rows))
        return replace(block, f_hz=np.where(np.isnan(f_hz), block.f_hz, f_hz))


def _in_frame(block: Signals, offset_hz: float) -> Signals:
    """Refer phasors that were measured at another frequency to the nominal one."""
    if not offset_hz:
        return block
    turn, current = np.exp(2j * np.pi * offset_hz * block.t_s), block.current_phasor_pu
    return replace(
        block,
        terminal_phasor_pu=block.require("terminal_phasor_pu") * turn,
        current_phasor_pu=None if current is None else current * turn,
    )
