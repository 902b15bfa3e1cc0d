"""Which recorded channels make the phases' voltages and currents."""

from dataclasses import dataclass, replace

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.candidates import advice, titles_of
from naim_cosim.recordings.channels.waves import Waves, current_waves
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.result import guessed
from naim_cosim.recordings.model import Recording, Series
from naim_cosim.signals.phases import phases_from_lines, sequence_ratio
from naim_cosim.signals.plausibility import Finding, Kind

_BACKWARDS = 2.0  # no fault brings about a negative sequence of twice the positive
_UNBALANCED = 0.2


@dataclass(frozen=True, eq=False)
class Wiring:
    """The matrices lead from the channels to three phases, or to one."""

    voltages: Waves
    v_matrix: Floats
    currents: Waves | None = None
    i_matrix: Floats | None = None  # None if there is no power
    power_left_out: bool = False
    notes: tuple[str, ...] = ()
    guesses: tuple[Finding, ...] = ()

    @property
    def columns(self) -> list[Series]:
        """The channels to read, in the order that `phases` takes."""
        waves = [each for each in (self.voltages, self.currents) if each]
        return [series for each in waves for series in each.phases.values()]

    def phases(self, piece: Floats) -> tuple[Floats, Floats | None]:
        """Return the voltages and the currents."""
        count = self.v_matrix.shape[1]
        currents = None if self.i_matrix is None else self.i_matrix @ piece[count:]
        return self.v_matrix @ piece[:count], currents

    def noting(self, note: str) -> "Wiring":
        return replace(self, notes=(*self.notes, note))

    def guessing(self, kind: Kind, text: str) -> "Wiring":
        return replace(self, guesses=(*self.guesses, *guessed(kind, text)))

    def without_power(self, reason: str) -> "Wiring":
        wiring = replace(self, i_matrix=None, power_left_out=True)
        return wiring.noting(f"P and Q are left out. {reason}")

    def forwards(self, piece: Floats, rate_hz: float, mains_hz: float) -> "Wiring":
        """Return a wiring whose phases turn a, b, c, and tell if they hardly turn at all."""
        if len(self.v_matrix) < 3:
            return self
        backwards = sequence_ratio(self.phases(piece)[0], rate_hz, mains_hz) > _BACKWARDS
        wiring = self._swapped() if backwards else self
        voltages = wiring.phases(piece)[0]
        first = voltages[:, : round(3 * rate_hz / mains_hz)]  # before any fault
        ratio = min(sequence_ratio(each, rate_hz, mains_hz) for each in (first, voltages))
        if ratio < _UNBALANCED:
            return wiring
        doubt = (
            f"From the start the negative sequence is {ratio:.0%} of the positive. If that "
            "is no fault, these are not three phases of one place (--voltage)"
        )
        return wiring.noting(f"{doubt}.").guessing("guess", doubt)

    def _swapped(self) -> "Wiring":
        i_matrix = None if self.i_matrix is None else self.i_matrix[[0, 2, 1]]
        swapped = replace(self, v_matrix=self.v_matrix[[0, 2, 1]], i_matrix=i_matrix)
        return swapped.noting("The phases turn a, c, b, so b and c are swapped.")


def find_wiring(recording: Recording, choices: Choices, voltages: Waves) -> Wiring:
    """Currents that are in doubt, or do not match the voltages, are left out with a note."""
    wiring = Wiring(voltages, _voltage_matrix(voltages), notes=(voltages.note,))
    wiring = wiring.guessing("guess", voltages.guess)
    if len(wiring.v_matrix) < len(voltages.phases):
        wiring = wiring.noting("Two phases do not tell the third, so the first is watched alone.")
    try:
        currents = current_waves(recording, choices, voltages)
    except InputError as error:
        if choices.current:
            raise
        return wiring.without_power(advice(error, recording.path))
    if not currents and choices.current:
        raise InputError(f"{recording.path}: the chosen currents are no waveforms.")
    return _with_currents(wiring, currents, choices) if currents else wiring


def _with_currents(wiring: Wiring, currents: Waves, choices: Choices) -> Wiring:
    matrix = _current_matrix(currents, wiring, chosen=bool(choices.current))
    if matrix is None:
        reason = f"The phases of {titles_of(currents.channels)} do not match the voltage's"
        return wiring.without_power(f"{reason} (--current).")
    way = "into" if choices.reverse_power else "out of"
    wiring = replace(wiring, currents=currents, i_matrix=choices.power_sign * matrix)
    wiring = wiring.guessing("power_guess", currents.guess)
    return wiring.noting(f"{currents.note} They are taken to flow {way} the inverter.")


def _rows(waves: Waves) -> dict[str, Floats]:
    return dict(zip(waves.phases, np.eye(len(waves.phases)), strict=True))


def _voltage_matrix(waves: Waves) -> Floats:
    rows = _rows(waves)
    if rows.keys() >= {"a", "b", "c"}:
        return np.array([rows[phase] for phase in "abc"])
    rows |= {key[::-1]: -row for key, row in rows.items() if len(key) == 2}
    if len(lines := {key: rows[key] for key in ("ab", "bc", "ca") if key in rows}) > 1:
        return phases_from_lines(**lines)
    return np.eye(len(waves.phases))[:1]


def _current_matrix(currents: Waves, wiring: Wiring, chosen: bool) -> Floats | None:
    rows = _rows(currents)
    if len(wiring.v_matrix) == 3:
        if len(rows) < 2 or not rows.keys() <= {"a", "b", "c"}:
            return None
        rest = -np.ones(len(rows))  # three wires: the third current is what the others leave
        return np.array([rows.get(phase, rest) for phase in "abc"])
    phase = next(iter(wiring.voltages.phases))
    if phase in rows and len(phase) < 2:
        return rows[phase][None]
    # An oscilloscope's CH1 and CH2 look like two phases, until the user pairs them.
    paired = chosen or (len(phase) < 2 and "" in (phase, *rows))
    return np.eye(1) if len(rows) == 1 and paired else None
