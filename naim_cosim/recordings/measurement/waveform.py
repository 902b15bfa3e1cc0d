"""Signals from recorded waveforms of voltage and current."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels import bases
from naim_cosim.recordings.channels.candidates import AmbiguityError, advice, titles
from naim_cosim.recordings.channels.waves import Waves, current_waves, voltage_waves
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.phases import current_mixture, in_frame, mains_hz, mixture
from naim_cosim.recordings.measurement.result import Measurement, Stretch
from naim_cosim.recordings.model import Recording
from naim_cosim.recordings.timing.spans import Span, Spans
from naim_cosim.signals import Signals
from naim_cosim.signals.phases import is_acb
from naim_cosim.signals.waveform_meter import LEAST_SAMPLES_PER_CYCLE, WaveformMeter

_GRIDS_HZ = (50.0, 60.0)
_FASTEST_HZ = 50e3  # to which uneven steps are resampled
_BRIDGED_S, _SLOWEST_STEP_S = 1 / 400, 1 / 198
_PROBE_S, _PROBE_SAMPLES = 3.0, 2_000_000
_LEAST_CYCLES, _LEAST_LIVE_V = 3, 20.0
SHORTEST_S = _LEAST_CYCLES / 60
_POWER_SIGNALS = ("p_pu", "q_pu", "current_phasor_pu")


class NoWaveformError(InputError):
    """Channels that alternate hold no mains waveform that can be measured."""


def measure_waves(recording: Recording, choices: Choices) -> Measurement | None:
    """Return None if the recording has no voltage that alternates."""
    voltages = voltage_waves(recording, choices)
    return _Waveforms(recording, choices, voltages).measurement() if voltages else None


class _Waveforms:
    def __init__(self, recording: Recording, choices: Choices, voltages: Waves) -> None:
        self._recording, self._choices, self._voltages = recording, choices, voltages
        self._notes, self._hint = [voltages.note], ""
        self._v_mix = mixture(voltages)
        if len(self._v_mix) < len(voltages.phases):
            self._notes.append("Two phases do not tell the third, so the first is watched alone.")
        self._i_mix: Floats | None = None
        self._currents = self._paired_currents()
        waves = [each for each in (voltages, self._currents) if each]
        columns = [series for each in waves for series in each.phases.values()]
        self._spans = Spans(recording, columns, _is_gap, _FASTEST_HZ)
        self._v_ref_pu, self._is_pu = 1.0, False
        self._nominal_hz = self._meter_hz = 0.0

    def measurement(self) -> Measurement:
        probe, rate_hz, seen_hz = self._probe()
        self._turn_forwards(probe, rate_hz, seen_hz)
        if seen_hz in _GRIDS_HZ:  # the start decides, as an island may drift far
            seen_hz = 50.0 if np.median(self._at_rest(probe, rate_hz, seen_hz).f_hz) < 55 else 60.0
            self._nominal_hz = self._meter_hz = self._nominal(seen_hz)
        else:
            self._nominal_hz, self._meter_hz = self._far_nominal(seen_hz), seen_hz
        start = self._at_rest(probe, rate_hz, self._meter_hz)
        self._check_live(start)
        v_nominal, peak = self._scale_voltage(float(np.median(start.v_pu)))
        s_base_va = self._scale_current(start, v_nominal, peak)
        return Measurement(
            path=self._recording.path,
            kind="waveform",
            stretches=tuple(map(self._stretch, filter(self._measurable, self._spans.found))),
            duration_s=self._recording.duration_s,
            f_nominal_hz=self._nominal_hz,
            v_nominal=v_nominal,
            s_base_va=s_base_va,
            hints=dict.fromkeys(_POWER_SIGNALS, self._hint) if self._hint else {},
            notes=(*self._notes, *self._spans.notes()),
        )

    def _at_rest(self, probe: Floats, rate_hz: float, nominal_hz: float) -> Signals:
        start = WaveformMeter(rate_hz, nominal_hz).update(*self._phases(probe))
        if start.samples < 2:
            raise too_little(self._recording, probe.shape[1] / rate_hz)
        rest = bases.resting(start.v_pu[0], start.rate_hz)
        return start.cut(rest.start, rest.stop)

    def _check_live(self, start: Signals) -> None:
        """A dead line picks up a little mains, but unlike a small true signal it is not steady."""
        peak, cycles = (
            float(np.median(start.v_pu)),
            start.samples / start.rate_hz * self._nominal_hz,
        )
        unsteady = cycles < 1 or np.ptp(start.f_hz) > 1
        if (
            self._voltages.unit == "V"
            and peak < _LEAST_LIVE_V
            and unsteady
            and not self._choices.v_nominal
        ):
            listed = titles([each.channel for each in self._voltages.channels])
            raise NoWaveformError(
                f"{self._recording.path}: its voltages {listed} are near zero throughout, at about "
                f"{peak:.2g} V. If that is a live voltage, give --v-nominal."
            )

    def _paired_currents(self) -> Waves | None:
        try:
            currents = current_waves(self._recording, self._choices, self._voltages)
        except AmbiguityError as error:
            self._without_power(advice(error, self._recording.path))
            return None
        if not currents:
            if self._choices.current:
                raise InputError(f"{self._recording.path}: the chosen currents are no waveforms.")
            return None
        self._i_mix = current_mixture(currents, self._voltages, len(self._v_mix))
        if self._i_mix is None:
            listed = titles([each.channel for each in currents.channels])
            self._without_power(f"The phases of {listed} do not match those of the voltage.")
            return None
        way = "into" if self._choices.reverse_power else "out of"
        self._notes.append(f"{currents.note} They are taken to flow {way} the inverter.")
        return currents

    def _without_power(self, reason: str) -> None:
        self._i_mix, self._hint = None, reason
        self._notes.append(f"P and Q are left out. {reason}")

    def _phases(self, piece: Floats) -> tuple[Floats, Floats | None]:
        count = self._v_mix.shape[1]
        currents = None if self._i_mix is None else self._i_mix @ piece[count:]
        return self._v_mix @ piece[:count], currents

    def _probe(self) -> tuple[Floats, float, float]:
        """Return the first seconds that hold a live waveform, its rate and its Hz."""
        channels = self._voltages.channels
        usual = max(float(np.quantile(np.abs(x.glimpse), 0.9)) * x.unit[1] for x in channels)
        if not (spans := [x for x in self._spans.found if x.duration_s > SHORTEST_S]):
            raise too_little(
                self._recording, max((x.duration_s for x in self._spans.found), default=0)
            )
        for span in spans:
            for probe in self._probes(span):
                if np.abs(probe[: len(channels)]).max() < 0.7 * usual:
                    continue
                seen_hz = mains_hz(self._phases(probe)[0], span.rate_hz)
                if seen_hz:
                    return probe, span.rate_hz, seen_hz
        raise NoWaveformError(
            f"{self._recording.path}: {titles([x.channel for x in channels])} hold no mains "
            f"waveform, only noise of about {usual:.3g} {self._voltages.unit or 'in size'}. "
            "Check that the voltage was connected."
        )

    def _probes(self, span: Span) -> Iterator[Floats]:
        pieces: list[Floats] = []
        for piece in self._spans.read(span, smooth=True):
            pieces.append(piece)
            if sum(x.shape[1] for x in pieces) >= min(_PROBE_S * span.rate_hz, _PROBE_SAMPLES):
                yield np.hstack(pieces)
                pieces = []
        if pieces:
            yield np.hstack(pieces)

    def _nominal(self, seen_hz: float) -> float:
        given_hz, declared_hz = self._choices.f_nominal_hz, self._recording.f_nominal_hz
        if given_hz and seen_hz and abs(given_hz / seen_hz - 1) > 0.12:
            raise InputError(
                f"{self._recording.path}: its waveform is near {seen_hz:g} Hz, not {given_hz:g} Hz."
            )
        source = "as given" if given_hz else "from the waveform"
        note = f"Nominal {given_hz or seen_hz:g} Hz, {source}."
        if not given_hz and declared_hz and declared_hz != seen_hz:
            note += f" The file declares {declared_hz:g} Hz, which is not what it holds."
        self._notes.append(note)
        return given_hz or seen_hz

    def _far_nominal(self, seen_hz: float) -> float:
        """A waveform far from 50 and 60 Hz cannot tell its nominal, so someone else must."""
        nominal_hz = self._choices.f_nominal_hz or self._recording.f_nominal_hz
        if not nominal_hz or not 0.5 < seen_hz / nominal_hz < 1.8:
            raise NoWaveformError(
                f"{self._recording.path}: its waveform is near {seen_hz:g} Hz, far from "
                f"{nominal_hz or '50 and 60'} Hz. Check the unit of time, or give --f-nominal-hz."
            )
        source = "as given" if self._choices.f_nominal_hz else "as the file declares"
        self._notes.append(
            f"Nominal {nominal_hz:g} Hz, {source}; the waveform is near {seen_hz:g} Hz."
        )
        return nominal_hz

    def _turn_forwards(self, probe: Floats, rate_hz: float, seen_hz: float) -> None:
        voltages = self._phases(probe)[0]
        scale = 1 if seen_hz in _GRIDS_HZ else 55 / seen_hz  # is_acb looks near the mains
        if len(voltages) == 3 and is_acb(voltages, rate_hz * scale):
            self._v_mix = self._v_mix[[0, 2, 1]]
            self._i_mix = None if self._i_mix is None else self._i_mix[[0, 2, 1]]
            self._notes.append("The phases turn a, c, b, so b and c are swapped.")

    def _scale_voltage(self, peak: float) -> tuple[float | None, float]:
        """Return the nominal rms voltage, or None if it is in pu, and the peak that is 1 pu."""
        count, unit = len(self._v_mix), self._voltages.unit
        rms_per_peak = math.sqrt(count / 2)
        lines = len(next(iter(self._voltages.phases))) == 2 and count == 3
        own_peaks = (1.0, math.sqrt(2), math.sqrt(2 / 3)) if unit == "pu" else (1.0,)
        fits = [
            x / math.sqrt(3) ** lines
            for x in own_peaks
            if abs(peak * math.sqrt(3) ** lines / x - 1) < 0.11
        ]
        v_nominal: float | None = None
        if fits and unit != "V" and not self._choices.v_nominal:
            nominal_peak, note, self._is_pu = fits[0], "The voltage is in pu.", True
        else:
            v_nominal, source = bases.nominal_voltage(
                peak * rms_per_peak, self._nominal_hz, count == 3, self._choices
            )
            nominal_peak = v_nominal / rms_per_peak
            size = f"{v_nominal:.6g} {unit}".strip() + " rms" + " between lines" * (count == 3)
            note = f"1 pu is {size}, {source}."
        self._v_mix, self._v_ref_pu = self._v_mix / nominal_peak, peak / nominal_peak
        self._notes.append(
            f"{note} V* is taken to be its level at the start, {self._v_ref_pu:.4f} pu."
        )
        return v_nominal, nominal_peak

    def _scale_current(self, start: Signals, v_nominal: float | None, peak: float) -> float | None:
        if self._i_mix is None or not self._currents:
            return None
        self._i_mix = self._i_mix * self._choices.power_sign
        level = float(np.median(np.abs(start.require("current_phasor_pu"))))
        most = max(float(np.abs(x.glimpse).max()) * x.unit[1] for x in self._currents.channels)
        unit = self._currents.unit
        if unit == "pu" or (self._is_pu and not unit and level < 2):
            self._notes.append("The current is in pu.")
            return None
        per_ampere = len(self._v_mix) / 2 * peak
        level_va = per_ampere * level * self._v_ref_pu * (level > 0.005 * most)
        base_va, note = bases.power_base(level_va, v_nominal or 0, self._choices)
        if base_va:
            self._i_mix = self._i_mix * per_ampere / base_va
            self._notes.append(note)
        else:
            self._without_power(note)
        return base_va

    def _measurable(self, span: Span) -> bool:
        fast = span.rate_hz >= 0.99 * LEAST_SAMPLES_PER_CYCLE * self._meter_hz
        return fast and span.duration_s * self._nominal_hz > _LEAST_CYCLES

    def _stretch(self, span: Span) -> Stretch:
        blocks = partial(self._blocks, span)
        return Stretch(self._recording.name, span.start_s, span.duration_s, blocks)

    def _blocks(self, span: Span) -> Iterator[Signals]:
        meter = WaveformMeter(span.rate_hz, self._meter_hz)
        for piece in self._spans.read(span, smooth=True):
            if (block := meter.update(*self._phases(piece))).samples:
                block = in_frame(block, self._meter_hz - self._nominal_hz)
                v_ref_pu = np.full(block.v_pu.shape, self._v_ref_pu)
                yield replace(block, start_s=span.start_s + block.start_s, v_ref_pu=v_ref_pu)


def too_little(recording: Recording, longest_s: float) -> NoWaveformError:
    cut_short = "".join(f" {note}" for note in recording.notes if "declares" in note)
    return NoWaveformError(
        f"{recording.path}: it is too short or too slow to measure. A waveform needs over "
        f"{_LEAST_CYCLES} unbroken cycles with {LEAST_SAMPLES_PER_CYCLE} samples or more in each. "
        f"It has {recording.t_s.count:,} samples in {recording.duration_s:.4g} s, and the longest "
        f"such part lasts {longest_s:.4g} s.{cut_short}"
    )


def _is_gap(steps_s: Floats, usual_s: float) -> Bools:
    return steps_s > max(_BRIDGED_S, min(1.4 * usual_s, _SLOWEST_STEP_S))
