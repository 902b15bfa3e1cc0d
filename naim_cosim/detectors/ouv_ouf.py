"""Over- and under-voltage and -frequency protection, after IEEE 1547-2018's default trips."""

from typing import Literal, NamedTuple

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Decision, Detector, Label
from naim_cosim.detectors.checked import finite_signal
from naim_cosim.detectors.timers import bounded_timer, delay_samples
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals


class Stage(NamedTuple):
    """Trip when the quantity has stayed beyond `limit_pu`, seen from 1 pu, for `delay_s`."""

    limit_pu: float
    delay_s: float


# Clause 6.5.1, in per unit of 60 Hz: OF2, OF1, UF1, UF2.
FREQUENCY_STAGES = (
    Stage(62 / 60, 0.16),
    Stage(61.2 / 60, 300),
    Stage(58.5 / 60, 300),
    Stage(56.5 / 60, 0.16),
)
# Clause 6.4.1, by category: OV2, OV1, UV1, UV2.
VOLTAGE_STAGES = {
    "I": (Stage(1.2, 0.16), Stage(1.1, 2), Stage(0.7, 2), Stage(0.45, 0.16)),
    "II": (Stage(1.2, 0.16), Stage(1.1, 2), Stage(0.7, 10), Stage(0.45, 0.16)),
    "III": (Stage(1.2, 0.16), Stage(1.1, 13), Stage(0.88, 21), Stage(0.5, 2)),
}


class OuvOufSettings(Settings):
    """The settings of `ouv-ouf`."""

    category: Literal["I", "II", "III"] = parameter(
        "II", "", "abnormal-performance category of IEEE 1547-2018: I, II or III"
    )


class OuvOuf(Detector):
    """Flag when any stage times out.

    The statistic is the largest, over the stages, of the excursion from nominal that lasted the
    stage's whole delay, as a share of the excursion that the stage allows.
    """

    name = "ouv-ouf"
    settings_type = OuvOufSettings
    statistic_label = "sustained excursion / limit"
    needs = frozenset({"terminal_f_hz", "terminal_v_pu"})
    history_s = min(stage.delay_s for stage in FREQUENCY_STAGES)
    min_rate_hz = 1 / history_s
    settings: OuvOufSettings

    def setup(self) -> None:
        self._frequency = _Element(FREQUENCY_STAGES, self.site.f_nominal_hz, self.site.rate_hz)
        self._voltage = _Element(VOLTAGE_STAGES[self.settings.category], 1.0, self.site.rate_hz)

    def update(self, block: Signals) -> Decision:
        frequency = self._frequency.update(finite_signal(block, "terminal_f_hz"))
        voltage = self._voltage.update(finite_signal(block, "terminal_v_pu"))
        by_frequency, by_voltage = frequency > self.threshold, voltage > self.threshold
        label = by_frequency * np.int8(Label.FREQUENCY)
        label[by_voltage] = Label.VOLTAGE
        label[by_voltage & by_frequency] = Label.MIXED
        return Decision(np.maximum(frequency, voltage), by_frequency | by_voltage, label=label)


class _Element:
    """The stages that watch one quantity."""

    def __init__(self, stages: tuple[Stage, ...], nominal: float, rate_hz: float) -> None:
        self._nominal = nominal
        self._allowed = [stage.limit_pu * nominal - nominal for stage in stages]
        self._timers = [bounded_timer(delay_samples(s.delay_s, rate_hz)) for s in stages]

    def update(self, values: Floats) -> Floats:
        excursion, worst = values - self._nominal, np.zeros(values.shape)
        for allowed, timer in zip(self._allowed, self._timers, strict=True):
            np.maximum(worst, timer.update(excursion / allowed), out=worst)
        return worst
