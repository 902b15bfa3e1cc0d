"""`naim-probe`: a small tone on the angle, which a grid turns into power and an island does not.

The detector itself is models/detector/naim_probe_core.c, which the exports carry too.
"""

import ctypes
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from naim_cosim import native
from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import ActiveDetector, Decision, Label
from naim_cosim.detectors.checked import finite_signal
from naim_cosim.detectors.light_load import light_load_caveats
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals
from naim_cosim.signals.command import Command

UNKNOWN_VOLTAGE, _DEAD_PU = 0.0, 1e-9
LARGEST_INPUT = 1e12  # no sum of squares of such inputs can overflow
TESTED = {  # the ranges that docs/naim-probe.md scores
    "grid.scr": (1.5, 20.0),
    "load.quality_factor": (0.5, 2.5),
    "inverter.f_nominal_hz": (50.0, 60.0),
    "droop.kp_pu": (0.003, 0.05),
}
_NO_RESPONSE = (
    "P has never responded to its tone, so it cannot trip. Add command.angle_rad to the "
    "inverter's angle, and start on the grid."
)


class NaimProbeSettings(Settings):
    """The settings of `naim-probe`, in the order of naim_probe_settings in the C source."""

    false_trips_per_hour: float = parameter(
        1e-4, "1/h", "budget that sets the threshold; 0.0001 is about one a year", 1e-12, 10
    )
    least_response_pu: float = parameter(
        0.6, "pu/rad", "power per angle that the weakest grid takes; it trips below half", 0.05, 1
    )
    steady_rad: float = parameter(
        0.005, "rad", "largest peak of the tone while the grid is not in doubt", 1e-4, 0.05
    )
    full_rad: float = parameter(0.03, "rad", "peak of the tone during a test", 0.004, 0.2)
    nudge_pu: float = parameter(
        0.04, "pu", "offset to P* in the slow test; 0 for no such test", 0, 0.2
    )


@cache
def _library() -> ctypes.CDLL:
    library = native.library()
    pointer, count = ctypes.c_void_p, ctypes.c_int64
    library.naim_probe_batch_size.restype = ctypes.c_size_t
    library.naim_probe_batch_start.argtypes = (pointer, pointer, pointer)
    library.naim_probe_batch_take.argtypes = (pointer, count, count, pointer, pointer)
    library.naim_probe_batch_send.argtypes = (pointer, count, count, pointer, pointer)
    for name in ("start", "take", "send"):
        getattr(library, f"naim_probe_batch_{name}").restype = None
    return library


class NaimProbe(ActiveDetector):
    """Flag when P has stopped responding to a tone on the inverter's angle."""

    name = "naim-probe"
    settings_type = NaimProbeSettings
    statistic_label = "log-likelihood ratio"
    needs = frozenset({"f_hz", "v_pu", "p_pu", "q_pu"})
    wants = frozenset({"terminal_v_pu"})
    history_s = 1.0
    settings: NaimProbeSettings

    def setup(self) -> None:
        site, settings = self.site, self.settings
        self.min_rate_hz = 2 * site.f_nominal_hz
        self.sends = frozenset({"angle_rad", "p_ref_pu"} if settings.nudge_pu else {"angle_rad"})
        of_site = (site.rate_hz, site.f_nominal_hz, site.droop.kp_pu, site.droop.power_filter_rad_s)
        values, facts = np.array([*of_site, *settings.model_dump().values()], float), np.empty(2)
        # One row for each run. They are all alike until the first block says how many there are.
        self._cores = np.zeros((1, -(-_library().naim_probe_batch_size() // 8)))
        _library().naim_probe_batch_start(*(a.ctypes.data for a in (self._cores, values, facts)))
        self.threshold, self.exchange_s = facts.tolist()
        self._samples, self._responded = 0, False

    def command(self, t_s: Floats) -> Command:
        times_s, runs = np.ascontiguousarray(t_s, float), len(self._cores)
        offsets = np.empty((2, runs, len(times_s)))
        _library().naim_probe_batch_send(
            self._cores.ctypes.data, runs, len(times_s), times_s.ctypes.data, offsets.ctypes.data
        )
        return Command(angle_rad=offsets[0], p_ref_pu=offsets[1])

    def update(self, block: Signals) -> Decision:
        if not self._samples:
            self._cores = np.repeat(self._cores[:1], block.runs, axis=0)
        if block.runs != len(self._cores):
            raise ValueError(f"a block of {block.runs} runs follows one of {len(self._cores)}")
        sent, shape = block.command or Command(), (block.runs, block.samples)
        inputs, outputs = np.empty((7, *shape)), np.empty((2, *shape))
        inputs[0], inputs[1] = block.f_hz, block.v_pu
        inputs[2], inputs[3] = block.require("p_pu"), block.require("q_pu")
        inputs[4], inputs[5] = sent.angle_rad, sent.p_ref_pu
        inputs[6] = UNKNOWN_VOLTAGE
        if block.terminal_v_pu is not None:
            inputs[6] = np.maximum(finite_signal(block, "terminal_v_pu"), _DEAD_PU)
        np.clip(inputs, -LARGEST_INPUT, LARGEST_INPUT, out=inputs)
        _library().naim_probe_batch_take(
            self._cores.ctypes.data, *shape, inputs.ctypes.data, outputs.ctypes.data
        )
        statistic, response_pu = outputs
        self._samples += block.samples
        self._responded = self._responded or bool(response_pu.any())
        flag = statistic > self.threshold
        label = flag * np.int8(Label.ISLAND)
        return Decision(statistic, flag, label=label, details={"response_pu": response_pu})

    def caveats(self, plant: Mapping[str, Any]) -> Iterable[str]:
        if self._samples > self.history_s * self.site.rate_hz and not self._responded:
            yield _NO_RESPONSE
        yield from light_load_caveats(plant)
        for key, (low, high) in TESTED.items():
            value = plant.get(key)
            if value is not None and not low <= value <= high:
                yield f"It is untested at {key} = {value:g}, outside {low:g} to {high:g}."
