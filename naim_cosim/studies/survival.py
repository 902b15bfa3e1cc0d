"""Does an island live on when nothing trips? Otherwise, finding it would prove nothing."""

import numpy as np

from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.signals import Signals
from naim_cosim.studies.records import Records

# Continuous operation in IEEE 1547-2018: 0.88 to 1.1 pu, and 58.8 to 61.2 Hz of 60.
VOLTAGE_BAND_PU = (0.88, 1.1)
FREQUENCY_BAND_PU = 0.02


class Collapse(Detector):
    """Flags a frequency or voltage outside continuous operation. It is no contestant."""

    name = "island-collapse"
    needs = frozenset({"terminal_f_hz", "terminal_v_pu"})

    def update(self, block: Signals) -> Decision:
        low, high = VOLTAGE_BAND_PU
        voltage = abs(2 * block.require("terminal_v_pu") - high - low) / (high - low)
        frequency = abs(block.require("terminal_f_hz") / self.site.f_nominal_hz - 1)
        excess = np.maximum(voltage, frequency / FREQUENCY_BAND_PU)
        return Decision(excess, excess > self.threshold)


def survived(records: Records, lasting_s: float) -> Records:
    """Return which runs stayed inside the bands, from their start until so long after opening."""
    return np.asarray((records["early_trips"] == 0) & ~(records["delay_s"] <= lasting_s))
