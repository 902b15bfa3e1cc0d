"""Signals from recorded values of frequency, voltage and power, and from PMU phasors."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels import bases, pmu, rms
from naim_cosim.recordings.channels.candidates import AmbiguityError, advice
from naim_cosim.recordings.channels.frequency import (
    ASSUMED_NOMINAL_HZ,
    NoFrequencyError,
    find_frequency,
)
from naim_cosim.recordings.channels.signal import Signal
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.result import STAND_INS, Measurement, Stretch, guessed
from naim_cosim.recordings.measurement.signal_table import own_columns, with_complex
from naim_cosim.recordings.model import Channel, Recording, Series
from naim_cosim.recordings.timing.gaps import between_samples, trend_gaps
from naim_cosim.recordings.timing.spans import Span, Spans
from naim_cosim.signals import SIGNAL_NAMES, Signals
from naim_cosim.signals.plausibility import Finding, Kind

_FASTEST_HZ = 1000.0
_MOST_ROWS_IN_MEMORY = 20_000_000
_LEAST_MEASURABLE_PU = 0.8  # relays and meters stop measuring the frequency near here


def measure_trend(recording: Recording, choices: Choices) -> Measurement | None:
    """Return None if the recording has neither a frequency nor an rms voltage."""
    trend = _Trend(recording, choices)
    return trend.measurement() if trend.columns else None


class _Trend:
    def __init__(self, recording: Recording, choices: Choices) -> None:
        self._recording, self._choices = recording, choices
        self.columns: dict[str, Series] = {}
        self._notes: list[str] = []
        self._power_left_out = False
        self._constants: dict[str, float] = {}
        self._v_nominal: float | None = None
        self._s_base_va: float | None = None
        self._guesses: list[Finding] = []
        self._used: set[str | int] = set()
        own = own_columns(recording)
        self._is_table = {"f_hz", "v_pu"} <= own.keys() and len(own) > 3 and not choices.channels
        frequency, voltage = self._frequency_and_voltage()
        voltages = voltage.channels if voltage else ()
        angle = None if self._is_table else pmu.voltage_angle(recording, voltages)
        if angle and not frequency:
            frequency = pmu.frequency(recording, angle, choices)
        self._nominal_hz = self._add_frequency(frequency)
        if voltage:
            self._add_voltage(voltage)
        if self._is_table:
            self.columns = own | self.columns
        elif frequency and voltage:
            self._watch_low_voltage()
            self._add_power(() if voltages[1:] else frequency.channels, voltages)
        if angle:
            self.columns["angle"] = self._taken(angle).values
        self._complete = self._is_table and len(own.keys() - {"p_pu", "q_pu"}) > 2

    def measurement(self) -> Measurement:
        absent = next((k for k, names in STAND_INS.items() if names[0] not in self.columns), "")
        if absent:
            self._notes.append(
                f"No {absent} is recognised in it. If a channel is one, give --{absent}."
            )
            self._constants[STAND_INS[absent][0]] = 1.0 if absent == "voltage" else self._nominal_hz
        if self._is_table and not self._complete:
            self._notes.append("It has no terminal signals, so the relays watch f_hz and v_pu.")
        if status := pmu.status(self._recording):
            self.columns["status"] = status.values
            self._notes.append(status.note)
        spans = Spans(self._recording, list(self.columns.values()), trend_gaps, _FASTEST_HZ)
        name = self._recording.name
        return Measurement(
            path=self._recording.path,
            kind="signal table" if self._is_table else "trend",
            stretches=tuple(
                Stretch(name, span.start_s, span.duration_s, partial(self._blocks, spans, span))
                for span in spans.found
            ),
            duration_s=self._recording.duration_s,
            f_nominal_hz=self._nominal_hz,
            v_nominal=self._v_nominal,
            s_base_va=self._s_base_va,
            absent=absent,
            power_left_out=self._power_left_out,
            breaks=spans.breaks,
            notes=(*self._notes, *spans.notes()),
            guesses=tuple(self._guesses),
            used=frozenset(self._used),
        )

    def _frequency_and_voltage(self) -> tuple[Signal | None, Signal | None]:
        """Ask for both at once if both are in doubt. An unchosen frequency refuses no voltage."""
        recording, choices = self._recording, self._choices
        try:
            return find_frequency(recording, choices), rms.rms_voltage(recording, choices)
        except NoFrequencyError as error:
            voltage = None if choices.frequency else rms.rms_voltage(recording, choices)
            if not voltage:
                raise
            self._notes.append(advice(error, recording.path))
            return None, voltage
        except AmbiguityError as error:
            try:
                if error.choice == "frequency":
                    rms.rms_voltage(recording, choices)
            except AmbiguityError as other:
                raise AmbiguityError(f"{advice(error)} {advice(other, recording.path)}") from None
            raise

    def _taken(self, signal: Signal, kind: Kind = "guess") -> Signal:
        self._notes += [signal.note] if signal.note else []
        self._guesses += guessed(kind, signal.guess)
        self._used |= {each.number for each in signal.channels}
        return signal

    def _add_frequency(self, found: Signal | None) -> float:
        if not found:
            return self._choices.f_nominal_hz or self._recording.f_nominal_hz or ASSUMED_NOMINAL_HZ
        nominal_hz = found.nominal or ASSUMED_NOMINAL_HZ
        if not found.values.glimpse().size:
            raise InputError(f"{self._recording.path}: no frequency is near {nominal_hz:g} Hz.")
        note = found.note.replace("assumed.", "assumed (--f-nominal-hz).")
        self.columns["f_hz"] = self._taken(replace(found, note=note)).values
        return nominal_hz

    def _add_voltage(self, found: Signal) -> None:
        values, note, guess = found.values, found.note, ""
        if found.nominal and found.nominal != 1:
            level = found.nominal * self._at_start(values)
            self._v_nominal, source = bases.nominal_voltage(
                level, self._nominal_hz, False, self._choices
            )
            values = values.scaled(found.nominal / self._v_nominal)
            self._constants["v_ref_pu"] = level / self._v_nominal
            note = note.replace(found.basis, f"1 pu is {self._v_nominal:.6g}, {source}")
            guess = bases.voltage_guess(self._v_nominal, source, self._choices)
            note += f" V* is taken to be its level at the start, {level / self._v_nominal:.4f} pu."
        self.columns["v_pu"] = self._filled("V", values)
        self._taken(replace(found, note=note, guess=guess))

    def _watch_low_voltage(self) -> None:
        """A meter gives no frequency once the voltage has collapsed, but that voltage counts."""
        frequency, voltage = self.columns["f_hz"], self.columns["v_pu"]

        def unmeasured(start: int, stop: int) -> Floats:
            """One or two such rows alone are lost frames, which a recorder filled with zeros."""
            first = max(start - 2, 0)
            f_hz, v_pu = frequency.read(first, stop + 2), voltage.read(first, stop + 2)
            low = np.r_[0, 0, np.isnan(f_hz) & (v_pu < _LEAST_MEASURABLE_PU), 0, 0]
            three = np.convolve(low, np.ones(3), "valid") == 3
            return np.convolve(three, np.ones(3), "valid")[start - first : stop - first]

        rows = Series(frequency.count, unmeasured)
        count = sum(np.count_nonzero(piece) for piece in rows.pieces())
        if count:
            nominal_hz = self._nominal_hz
            self.columns["f_hz"] = frequency.joined(rows, lambda f, x: np.where(x, nominal_hz, f))
            self._guesses += guessed(
                "guess",
                f"In {count:,} rows V is low and there is no frequency, so only V is watched "
                "there. If the recorder wrote zeros for lost data, a trip there is false",
            )

    def _add_power(self, frequency: tuple[Channel, ...], voltages: tuple[Channel, ...]) -> None:
        powers = self._find_power(frequency, voltages)
        if not powers:
            return
        levels = [
            abs(self._at_start(x.values, steady=False)) for x in powers.values() if x.unit != "pu"
        ]
        units = {"W" if x.unit == "var" else x.unit for x in powers.values()} - {"pu"}
        if len(units) > 1:
            self._without_power("Only one of them has a unit (--unit).")
            return
        known = (units.pop() or "any") if units else "pu"
        base = bases.power_base(math.hypot(*levels), known, self._v_nominal or 0, self._choices)
        if not base:
            self._without_power(bases.NO_POWER_BASE)
            return
        for name, signal in powers.items():
            factor = self._choices.power_sign / (1.0 if signal.unit == "pu" else base.own)
            values = self._filled(name[0].upper(), signal.values.scaled(factor))
            if len(values.glimpse()) < 0.5 * len(self.columns["v_pu"].glimpse()):
                self._notes.append(f"{name[0].upper()} is left out, as most of it is missing.")
            else:
                self.columns[name] = values
                self._taken(signal, "power_guess")
                self._used.add("reverse_power")
        self._s_base_va = base.va
        self._notes += [base.note] if base.note else []
        self._guesses += guessed("power_base_guess", base.guess)

    def _find_power(
        self, frequency: tuple[Channel, ...], voltages: tuple[Channel, ...]
    ) -> dict[str, Signal]:
        """What is in doubt or cannot be read is left out, unless the user chose it."""
        recording, choices = self._recording, self._choices
        found: dict[str, Signal | None] = {"p_pu": None, "q_pu": None}
        try:
            if not choices.current or choices.p or choices.q:
                found["p_pu"] = p = rms.power(recording, "p", choices.p, frequency)
                found["q_pu"] = rms.power(recording, "q", choices.q, p.channels if p else frequency)
            if not any(found.values()):
                found = dict(zip(found, pmu.power(recording, voltages, choices), strict=False))
        except InputError as error:
            chosen = choices.q if found["p_pu"] else choices.p or choices.q or choices.current
            if chosen and not isinstance(error, AmbiguityError):
                raise
            self._without_power(
                advice(error, recording.path), "Q is" if found["p_pu"] else "P and Q are"
            )
        return {name: signal for name, signal in found.items() if signal}

    def _without_power(self, reason: str, what: str = "P and Q are") -> None:
        self._notes.append(f"{what} left out. {reason}")
        self._power_left_out = True

    def _at_start(self, values: Series, steady: bool = True) -> float:
        for start in range(0, values.count, 20_000):
            head, t_s = (each.read(start, start + 20_000) for each in (values, self._recording.t_s))
            if (known := np.isfinite(head)).sum() > 1 and (
                not steady or head[known].max() > 1 / bases.MOST_PU
            ):
                rate_hz = 1 / float(np.median(np.diff(t_s[known])))
                rows = bases.resting(head[known], rate_hz) if steady else slice(round(rate_hz) + 1)
                return float(np.median(head[known][rows]))
        return float(steady)

    def _filled(self, name: str, values: Series) -> Series:
        """Interpolate a signal that is sampled less often than the frequency."""
        frequency = self.columns.get("f_hz", values)
        sparse = len(values.glimpse()) < 0.75 * len(frequency.glimpse())
        if not sparse or values.count > _MOST_ROWS_IN_MEMORY:
            return values
        filled, step_s = between_samples(self._recording.t_s.read(), values.read(), trend_gaps)
        self._notes.append(
            f"{name} comes less often than f, and is bridged for up to {step_s:.4g} s."
        )
        return Series.of(filled)

    def _blocks(self, spans: Spans, span: Span) -> Iterator[Signals]:
        made = 0
        for piece in spans.read(span):
            given = dict(zip(self.columns, piece[:, None], strict=True))
            given |= {k: np.full((1, piece.shape[1]), x) for k, x in self._constants.items()}
            start_s, made = span.start_s + made / span.rate_hz, made + piece.shape[1]
            block = Signals(rate_hz=span.rate_hz, start_s=start_s, **_signals(given))
            if not self._complete:
                block = replace(block, terminal_f_hz=block.f_hz, terminal_v_pu=block.v_pu)
            yield block


def _signals(given: dict[str, Any]) -> dict[str, Any]:
    given = with_complex(given)
    if "angle" in given:
        given["terminal_phasor_pu"] = given["v_pu"] * np.exp(1j * given["angle"])
        if "p_pu" in given and "q_pu" in given:
            power = (given["p_pu"] - 1j * given["q_pu"]) * np.exp(1j * given["angle"])
            given["current_phasor_pu"] = power / np.maximum(given["v_pu"], 0.01)
    return {name: values for name, values in given.items() if name in SIGNAL_NAMES}
