"""The open-loop circuit as parts in SI units, and its PWM pattern in the forms that peers take."""

from typing import NamedTuple

import numpy as np
import open_loop
from open_loop import BASE_OHM, CYCLE_S, DC_V, OMEGA, edges_s

PHASES = "abc"
AVERAGING_STEP_S = 5e-6  # at 10 µs, the ripple is several per cent short


class Part(NamedTuple):
    """One phase's R, L or C, as its name's first letter says. An end of None is the neutral."""

    name: str
    start: str
    end: str | None
    value: float

    def nodes(self, phase, neutral):
        return f"{self.start}_{phase}", f"{self.end}_{phase}" if self.end else neutral


def _series(name, start, end, impedance_pu):
    ohm = impedance_pu * BASE_OHM
    return Part(f"R{name}", start, name, ohm.real), Part(f"L{name}", name, end, ohm.imag / OMEGA)


# The breaker stays closed, so the peers are spared it.
PARTS = (
    *_series("filter", "bridge", "terminal", open_loop.FILTER_PU),
    Part("Cfilter", "terminal", None, open_loop.CAPACITOR_PU / BASE_OHM / OMEGA),
    *_series("line", "terminal", "pcc", open_loop.LINE_PU),
    Part("Rload", "pcc", None, BASE_OHM / open_loop.LOAD_PU),
    Part("Lload", "pcc", None, BASE_OHM / open_loop.LOAD_PU / OMEGA),
    Part("Cload", "pcc", None, open_loop.LOAD_PU / BASE_OHM / OMEGA),
    *_series("grid", "pcc", "source", open_loop.GRID_PU),
)


def switch_states(duration_s):
    """Return the instants from 0 at which the bridge changes, and its legs' states from each."""
    edges = edges_s(duration_s).round(12)  # legs that switch together make one event
    starts_s = np.unique([0, *edges.flat])
    states = [np.searchsorted(leg, starts_s, side="right") % 2 for leg in edges]
    return starts_s, np.transpose(states)


def averaged_voltages():
    """Return one cycle of phase voltages, each with the volt-seconds of the step around it."""
    steps = round(CYCLE_S / AVERAGING_STEP_S)
    bounds_s = (np.arange(steps + 1) - 0.5) * AVERAGING_STEP_S  # all legs are low around 0
    starts_s, states = switch_states(CYCLE_S)
    time_high_s = np.cumsum([[0, 0, 0], *np.diff(starts_s)[:, None] * states[:-1]], axis=0)
    legs = np.diff([np.interp(bounds_s, starts_s, leg) for leg in time_high_s.T])
    # The DC link floats, so no zero sequence reaches the circuit.
    return (legs - legs.mean(axis=0)).T * DC_V / AVERAGING_STEP_S
