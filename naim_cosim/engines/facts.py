"""What really happened in each run, which no detector may see, and how engines measure it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Bools, Complexes, Floats, Ints
from naim_cosim.plant.timeline import NEVER, event_samples
from naim_cosim.scenario.run import Run

DEAD_PU = 0.05  # IEEE 1547.1, 5.10.2: an island has cleared once voltage and current stay below
PEAK_WINDOW_S = 0.2  # after a reclose
_SURELY_DEAD_S = 0.25


@dataclass
class Facts:
    """One value for each run, or None if the engine cannot tell. NaN where there is none."""

    imbalance_pu: Complexes | None = None
    lost_synchronism: Bools | None = None
    current_limited: Bools | None = None
    overloaded: Bools | None = None
    # Across the breaker as it recloses: the island's side less the grid's.
    reclose_dead: Floats | None = None  # 1 if the island was dead, and the next three are then NaN
    reclose_angle_deg: Floats | None = None
    reclose_slip_hz: Floats | None = None
    reclose_voltage_pu: Floats | None = None
    # The highest phase current after it. 1 pu is the rated peak of the island, or of the inverter.
    reclose_breaker_peak_pu: Floats | None = None
    reclose_inverter_peak_pu: Floats | None = None


class ClearingMonitor:
    """Finds when each inverter's terminal voltage and current fell below DEAD_PU for good."""

    def __init__(self, runs: Sequence[Run]) -> None:
        scenario = runs[0].scenario
        self._rate_hz = scenario.rate_hz
        self._openings, self._recloses = event_samples(runs)
        self._last_live = np.full((len(runs), len(scenario.inverters)), -1)
        self._seen = 0

    def watch(self, start: int, inverter: int, voltage_pu: Floats, current_pu: Floats) -> None:
        """Take the magnitudes, each (runs, samples), from sample `start` on."""
        self._seen = start + voltage_pu.shape[1]
        samples = np.arange(start, self._seen)
        live = (voltage_pu >= DEAD_PU) | (current_pu >= DEAD_PU)
        latest = np.where(live & (samples <= self._recloses[:, None]), samples, -1).max(axis=1)
        self._last_live[:, inverter] = np.maximum(self._last_live[:, inverter], latest)

    @property
    def clearing_s(self) -> Floats:
        """From the opening, as (runs, inverters). NaN if still live at the reclose or the end."""
        ends = np.minimum(self._recloses, self._seen - 1)[:, None]
        samples = np.maximum(self._last_live + 1 - self._openings[:, None], 0)
        cleared = (self._last_live < ends) & (self._openings[:, None] < ends)
        return np.where(cleared, samples / self._rate_hz, np.nan)

    @property
    def all_dead(self) -> bool:
        """Whether nothing more can happen: every terminal is dead, and no breaker will reclose."""
        dead_s = (self._seen - self._last_live.max()) / self._rate_hz
        return bool(dead_s > _SURELY_DEAD_S and (self._recloses == NEVER).all())


class RecloseMonitor:
    """Measures across the breaker for two cycles before it recloses, and the currents after."""

    def __init__(self, runs: Sequence[Run]) -> None:
        scenario = runs[0].scenario
        self._rate_hz = scenario.rate_hz
        self._cycle = round(scenario.rate_hz / scenario.inverter.f_nominal_hz)
        self._recloses: Ints = event_samples(runs)[1]
        self._sums = np.zeros((2, 2, len(runs)), complex)  # by side, and by cycles before
        self._last_pu = np.full(len(runs), np.nan)
        # Under a fault between two phases, a live voltage's length passes zero in each half cycle.
        standing = [run.scenario.fault_since_s(run.scenario.reclose_s) is not None for run in runs]
        self._last_samples = np.where(standing, self._cycle // 2, 1)[:, None]
        self._peaks_pu = np.full((2, len(runs)), np.nan)

    def watch_voltages(self, start: int, island_side: Complexes, grid_side: Complexes) -> None:
        """Take both sides in per unit and in the nominal frame, each (runs, samples)."""
        before = self._recloses[:, None] - np.arange(start, start + island_side.shape[1])
        for cycle in range(2):
            within = before // self._cycle == cycle
            self._sums[:, cycle] += [
                (side * within).sum(axis=1) for side in (island_side, grid_side)
            ]
        last = (before >= 0) & (before < self._last_samples)
        highest_pu = np.fmax.reduce(np.where(last, np.abs(island_side), np.nan), axis=1)
        self._last_pu = np.fmax(self._last_pu, highest_pu)

    def watch_currents(self, start: int, breaker_pu: Floats, inverter_pu: Floats) -> None:
        """Take each sample's highest current, in the breaker and in any inverter of the island."""
        after = np.arange(start, start + breaker_pu.shape[1]) - self._recloses[:, None]
        within = (after > 0) & (after <= PEAK_WINDOW_S * self._rate_hz)
        peaks_pu = np.fmax.reduce(np.where(within, [breaker_pu, inverter_pu], np.nan), axis=2)
        self._peaks_pu = np.fmax(self._peaks_pu, peaks_pu)

    def fill(self, facts: Facts) -> None:
        """Write what it has measured into the facts."""
        island, grid = self._sums / self._cycle
        last, earlier = island * grid.conj()
        turn_rad = np.angle(last * earlier.conj())  # in one cycle
        live = np.where(self._last_pu >= DEAD_PU, 1.0, np.nan)
        facts.reclose_dead = np.where(np.isnan(self._last_pu), np.nan, self._last_pu < DEAD_PU)
        # A cycle's mean stands for its middle, which is half a cycle before the reclose.
        facts.reclose_angle_deg = live * np.angle(last * np.exp(0.5j * turn_rad), deg=True)
        facts.reclose_slip_hz = live * turn_rad / (2 * np.pi) * self._rate_hz / self._cycle
        facts.reclose_voltage_pu = live * (np.abs(island[0]) - np.abs(grid[0]))
        facts.reclose_breaker_peak_pu, facts.reclose_inverter_peak_pu = self._peaks_pu
