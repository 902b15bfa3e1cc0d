"""`naim-sync`: when P jumps, does a grid still respond to the inverter's angle?

The detector itself is models/detector/naim_sync_stream.h, which the exports carry too.
"""

import ctypes
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from naim_cosim import native
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.detectors.light_load import light_load_caveats
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals

# What docs/naim-sync.md has scored.
TESTED_KP_PU = (0.01, 0.05)
LONGEST_SAFE_LAG_S = 0.15
TESTED_SCR = (1.5, 20.0)
_ROUNDING = 1.02


class NaimSyncSettings(Settings):
    """The settings of `naim-sync`. The droop comes from the site."""

    false_trips_per_hour: float = parameter(
        1e-4, "1/h", "budget that sets the threshold; 0.0001 is about one a year", 1e-12, 10
    )
    least_sync_pu: float = parameter(
        1.0, "pu/rad", "synchronising coefficient of the weakest grid, about its SCR", 0.05, 20
    )


class NaimSync(Detector):
    """Flag when P has jumped, droop has moved the angle, and nothing has pulled P back."""

    name = "naim-sync"
    settings_type = NaimSyncSettings
    statistic_label = "log-likelihood ratio"
    needs = frozenset({"f_hz", "v_pu", "p_pu", "q_pu"})
    min_rate_hz = 100.0
    settings: NaimSyncSettings

    def setup(self) -> None:
        site, droop = self.site, self.site.droop
        settings = np.array(  # in the order of naim_sync_settings
            [
                max(site.rate_hz, self.min_rate_hz),
                site.f_nominal_hz,
                droop.kp_pu,
                droop.omega_f_rad_s,
                droop.power_filter_rad_s,
                self.settings.false_trips_per_hour,
                self.settings.least_sync_pu,
            ],
            float,
        )
        # One row for each run, once the first block has said how many there are.
        self._cores = np.empty((1, -(-_library().naim_sync_batch_size() // 8)))
        _library().naim_sync_batch_start(self._cores.ctypes.data, settings.ctypes.data)
        self.threshold, self.history_s = self._cores[0, :2].tolist()
        self._started = False

    def update(self, block: Signals) -> Decision:
        if not self._started:
            self._cores, self._started = np.repeat(self._cores, block.runs, axis=0), True
        if block.runs != len(self._cores):
            raise ValueError(f"a block of {block.runs} runs follows one of {len(self._cores)}")
        shape = block.runs, block.samples
        inputs = [
            np.ascontiguousarray(np.broadcast_to(block.require(name), shape), float)
            for name in ("f_hz", "v_pu", "p_pu", "q_pu")
        ]
        statistic, label = np.empty(shape), np.empty(shape, np.int8)
        tables = (table.ctypes.data for table in (*inputs, statistic, label))
        _library().naim_sync_batch_take(self._cores.ctypes.data, *shape, *tables)
        return Decision(statistic, statistic > self.threshold, label=label)

    def caveats(self, plant: Mapping[str, Any]) -> list[str]:
        droop, scr, found = self.site.droop, plant.get("grid.scr"), light_load_caveats(plant)
        if not _within(droop.kp_pu, TESTED_KP_PU):
            low, high = (100 * each for each in TESTED_KP_PU)
            text = f"It is made for droops of {low:g} to {high:g} %, not {100 * droop.kp_pu:.3g} %."
            weak = " So low a droop hardly turns the angle, and it misses small islands."
            found.append(text + weak if droop.kp_pu < TESTED_KP_PU[0] else text)
        if droop.omega_f_rad_s * LONGEST_SAFE_LAG_S * _ROUNDING < 1:
            found.append(
                f"It is made for droops that lag by up to {LONGEST_SAFE_LAG_S:g} s, and this "
                f"inertia makes it {1 / droop.omega_f_rad_s:.3g} s. Such an island looks much like "
                "a generator trip, so it may be missed, and a quick generator trip may trip it."
            )
        if scr is not None and not _within(scr, TESTED_SCR):
            found.append(f"It was tested on grids of SCR {TESTED_SCR[0]:g} to {TESTED_SCR[1]:g}.")
        return found


def _within(value: float, tested: tuple[float, float]) -> bool:
    return tested[0] / _ROUNDING <= value <= tested[1] * _ROUNDING


@cache
def _library() -> ctypes.CDLL:
    library = native.library()
    pointer, count = ctypes.c_void_p, ctypes.c_int64
    library.naim_sync_batch_size.restype = ctypes.c_size_t
    library.naim_sync_batch_start.restype = library.naim_sync_batch_take.restype = None
    library.naim_sync_batch_start.argtypes = (pointer, pointer)
    library.naim_sync_batch_take.argtypes = (pointer, count, count, *[pointer] * 6)
    return library
