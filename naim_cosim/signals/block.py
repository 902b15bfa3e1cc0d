"""A block of evenly spaced samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.errors import InputError
from naim_cosim.signals.command import OFFSETS, Command
from naim_cosim.signals.parameter_docs import with_signal_parameters

SIGNAL_WORDS = {
    "p_pu": "P",
    "q_pu": "Q",
    "f_ref_hz": "the droop's references",
    "v_ref_pu": "the droop's references",
    "terminal_f_hz": "terminal measurements",
    "terminal_v_pu": "terminal measurements",
    "terminal_phasor_pu": "phasors",
    "current_phasor_pu": "phasors",
    "terminal_wave_pu": "the voltage's waveform",
    "current_wave_pu": "the current's waveform",
    "controller_trip": "a hosted controller's own trip output",
}


@with_signal_parameters
@dataclass(frozen=True, kw_only=True)
class Signals:
    """What one inverter can measure, for one run or many. Each array is (runs, samples).

    A signal that the source lacks is None. `f_hz` and `v_pu` are the controller's ω and V where
    there is a controller, and otherwise the measured values.

    Parameters
    ----------
    rate_hz : float
        The sample rate, in Hz.
    start_s : float
        The time of the first sample, in seconds.
    controller_trip : ndarray, optional
        The trip output of a controller of your own: above zero while it trips.
    command : Command, optional
        For an active detector: what the inverter got from it.
    """

    rate_hz: float
    start_s: float = 0.0
    f_hz: Floats
    v_pu: Floats
    p_pu: Floats | None = None  # as the controller filters them
    q_pu: Floats | None = None
    f_ref_hz: Floats | None = None  # ω*; the nominal frequency where None
    v_ref_pu: Floats | None = None  # V*; 1 pu where None
    terminal_f_hz: Floats | None = None  # from the phasor estimator
    terminal_v_pu: Floats | None = None
    terminal_phasor_pu: Complexes | None = None  # positive sequence, in the nominal frame
    current_phasor_pu: Complexes | None = None  # out of the inverter, in the same frame
    terminal_wave_pu: Complexes | None = None  # the voltage's space vector, α + jβ
    current_wave_pu: Complexes | None = None  # the current's; a phasor simulator has none
    controller_trip: Floats | None = None  # 1 while a hosted controller's own protection trips
    command: Command | None = None  # for an active detector: what the inverter got from it

    @property
    def runs(self) -> int:
        return int(self.f_hz.shape[0])

    @property
    def samples(self) -> int:
        return int(self.f_hz.shape[1])

    @property
    def t_s(self) -> Floats:
        return self.start_s + np.arange(self.samples) / self.rate_hz

    @property
    def available(self) -> frozenset[str]:
        return frozenset(
            name for name in (*SIGNAL_NAMES, CONTROLLER_TRIP) if getattr(self, name) is not None
        )

    def require(self, name: str) -> Any:
        """Get a signal that must be there, or raise an InputError.

        Parameters
        ----------
        name : str
            Its field, such as "p_pu".

        Returns
        -------
        ndarray
            The signal, as (runs, samples).
        """
        values = getattr(self, name)
        if values is None:
            raise InputError(f"the signal {name} is needed, and this source does not have it")
        return values

    def cut(self, start: int, stop: int) -> "Signals":
        """Take out a stretch of time.

        Parameters
        ----------
        start, stop : int
            The number of its first sample, and of the one after its last.

        Returns
        -------
        Signals
            A view of those samples.
        """
        part = _mapped([self], lambda arrays: arrays[0][:, start:stop])
        return replace(part, start_s=self.start_s + start / self.rate_hz)

    def run(self, index: int) -> "Signals":
        """Take out one run.

        Parameters
        ----------
        index : int
            Its row, from 0.

        Returns
        -------
        Signals
            A copy, whose arrays are (1, samples).
        """
        return _mapped([self], lambda arrays: arrays[0][[index]])

    @staticmethod
    def join(blocks: Sequence["Signals"]) -> "Signals":
        """Join consecutive blocks.

        Parameters
        ----------
        blocks : sequence of Signals
            In order of time, with the same runs and signals.

        Returns
        -------
        Signals
            One block of all their samples.
        """
        return joined(blocks)


CONTROLLER_TRIP = "controller_trip"  # no measurement, and so not among SIGNAL_NAMES
SIGNAL_NAMES = tuple(
    field.name
    for field in fields(Signals)
    if field.name not in ("rate_hz", "start_s", "command", CONTROLLER_TRIP)
)


def joined(blocks: Sequence[Signals], only: frozenset[str] | None = None) -> Signals:
    """Return consecutive blocks as one. With `only`, it has no other signals, and no command."""
    if only is None:
        return _mapped(blocks, partial(np.concatenate, axis=-1))
    first, names = blocks[0], only & blocks[0].available
    parts: dict[str, Any] = {
        name: np.concatenate([getattr(b, name) for b in blocks], axis=-1) for name in names
    }
    return Signals(rate_hz=first.rate_hz, start_s=first.start_s, **parts)


def _mapped(blocks: Sequence[Signals], make: Callable[[list[Any]], Any]) -> Signals:
    """Return the first block, with each array replaced by what `make` makes of all the blocks'."""
    first = blocks[0]
    made = {name: make([getattr(block, name) for block in blocks]) for name in first.available}
    if first.command is not None:
        offsets = {name: make([getattr(b.command, name) for b in blocks]) for name in OFFSETS}
        made["command"] = Command(**offsets)
    return replace(first, **made)
