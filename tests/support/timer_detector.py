"""A detector that flags at a known time, whatever its signals do."""

import numpy as np

from naim_cosim import Decision, Detector


class Timer(Detector):
    name = "timer"

    def update(self, block):
        elapsed = np.broadcast_to(block.t_s / 0.3995, block.f_hz.shape)  # flags at 0.4 s
        return Decision(elapsed, elapsed > 1)
