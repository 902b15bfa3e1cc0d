"""Signals from recorded values of frequency, voltage and power, and from PMU phasors."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.recordings.channels import bases, pmu, rms
from naim_cosim.recordings.channels.candidates import AmbiguityError, advice
from naim_cosim.recordings.channels.frequency import ASSUMED_NOMINAL_HZ, find_frequency
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.result import STAND_INS, Measurement, Stretch
from naim_cosim.recordings.measurement.signal_table import own_columns, with_complex
from naim_cosim.recordings.model import Recording, Series
from naim_cosim.recordings.timing.gaps import between_samples, trend_gaps
from naim_cosim.recordings.timing.spans import Span, Spans
from naim_cosim.signals import SIGNAL_NAMES, Signals

_FASTEST_HZ = 1000.0
_MOST_ROWS_IN_MEMORY = 20_000_000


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
        own = own_columns(recording)
        self._is_table = {"f_hz", "v_pu"} <= own.keys() and len(own) > 3 and not choices.channels
        self._nominal_hz = self._add_frequency()
        self._add_voltage()
        if self._is_table:
            self.columns = own | self.columns
        elif len(self.columns) == 2:
            self._add_power()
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
        )

    def _add_frequency(self) -> float:
        if not (found := find_frequency(self._recording, self._choices)):
            return self._choices.f_nominal_hz or self._recording.f_nominal_hz or ASSUMED_NOMINAL_HZ
        nominal_hz = found.nominal or ASSUMED_NOMINAL_HZ
        if not found.values.glimpse().size:
            raise InputError(f"{self._recording.path}: no frequency is near {nominal_hz:g} Hz.")
        self.columns["f_hz"] = found.values
        self._notes.append(found.note.replace("assumed.", "assumed (--f-nominal-hz)."))
        return nominal_hz

    def _add_voltage(self) -> None:
        if not (found := rms.rms_voltage(self._recording, self._choices)):
            return
        values, note = found.values, found.note
        if found.nominal and found.nominal != 1:
            level = found.nominal * self._at_start(values)
            self._v_nominal, source = bases.nominal_voltage(
                level, self._nominal_hz, False, self._choices
            )
            values = values.scaled(found.nominal / self._v_nominal)
            self._constants["v_ref_pu"] = level / self._v_nominal
            note = note.replace(found.basis, f"1 pu is {self._v_nominal:.6g}, {source}")
            note += f" V* is taken to be its level at the start, {level / self._v_nominal:.4f} pu."
        self.columns["v_pu"] = self._filled("V", values)
        self._notes.append(note)

    def _add_power(self) -> None:
        recording, choices = self._recording, self._choices
        try:
            found = [rms.power(recording, "p", choices.p), rms.power(recording, "q", choices.q)]
        except AmbiguityError as error:
            return self._without_power(advice(error, recording.path))
        if not any(found):
            found = list(pmu.power(recording))
        powers = {k: x for k, x in zip(("p_pu", "q_pu"), found, strict=True) if x}
        self._notes += [x.note for x in powers.values() if x.note]
        levels = [abs(self._at_start(x.values, steady=False)) for x in powers.values()]
        level, units = float(np.hypot.reduce(levels or [0.0])), {x.unit for x in powers.values()}
        if powers and not (units <= {"pu", ""} and (units == {"pu"} or level < 2)):
            self._s_base_va, note = bases.power_base(level, self._v_nominal or 0, choices)
            if not self._s_base_va:
                return self._without_power(note)
            self._notes.append(note)
        for name, signal in powers.items():
            base = 1.0 if signal.unit == "pu" else self._s_base_va or 1.0
            values = self._filled(name[0].upper(), signal.values.scaled(choices.power_sign / base))
            if len(values.glimpse()) < 0.5 * len(self.columns["v_pu"].glimpse()):
                self._notes.append(f"{name[0].upper()} is left out, as most of it is missing.")
            else:
                self.columns[name] = values
        return self._add_phasors()

    def _add_phasors(self) -> None:
        if found := pmu.voltage_angle(self._recording):
            self.columns["angle"] = found.values
            self._notes.append(found.note)

    def _without_power(self, reason: str) -> None:
        self._notes.append(f"P and Q are left out. {reason}")
        self._power_left_out = True

    def _at_start(self, values: Series, steady: bool = True) -> float:
        for start in range(0, values.count, 20_000):
            head, t_s = (each.read(start, start + 20_000) for each in (values, self._recording.t_s))
            if (known := np.isfinite(head)).sum() > 1 and (not steady or head[known].max() > 0.5):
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
