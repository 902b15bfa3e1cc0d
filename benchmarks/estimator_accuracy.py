"""Print the waveform meter's worst errors, and its cost for an hour at 10 kHz."""

import itertools
import time

import numpy as np

from naim_cosim.signals.waveform_meter import WaveformMeter

SHIFTS = -2 * np.pi / 3 * np.arange(3)[:, None]
ORDERS = range(2, 51)
# Each case is a list of trials, and each trial a list of (size, order, phase sequence).
CASES = {
    "clean": [[]],
    "one harmonic of 1 %": [[(0.01, order, order)] for order in ORDERS],
    "one harmonic of 5 %": [[(0.05, order, order)] for order in ORDERS],
    "all 49 harmonics, 1 % each": [[(0.01, order, order) for order in ORDERS]],
    "negative sequence of 2 %": [[(0.02, 1, -1)]],
    "negative sequence of 10 %": [[(0.1, 1, -1)]],
}


def errors(trial, phases, nominal_hz, offset_hz, rate_hz=7919.0):
    angle = 2 * np.pi * (nominal_hz + offset_hz) * np.arange(1600) / rate_hz
    parts = [(1, 1, 1), *trial]
    waves = sum(size * np.cos(order * angle + turn * SHIFTS) for size, order, turn in parts)
    found = WaveformMeter(rate_hz, nominal_hz).update(waves[:phases])
    truth = np.exp(2j * np.pi * offset_hz * (found.t_s - 0.95 / nominal_hz))
    f_error_hz = np.abs(found.f_hz - nominal_hz - offset_hz).max()
    return 100 * np.abs(found.terminal_phasor_pu - truth).max(), 1000 * f_error_hz


def hour_cpu_s():
    waves = np.cos(2 * np.pi * 60 * np.arange(100_000) / 1e4 + SHIFTS)
    meter, start = WaveformMeter(1e4, 60), time.process_time()
    for _ in range(360):
        meter.update(waves, waves)
    return time.process_time() - start


if __name__ == "__main__":
    for (name, trials), phases in itertools.product(CASES.items(), (3, 1)):
        if phases == 3 or "sequence" not in name:
            points = itertools.product(trials, [phases], (50, 60), (-2, -1, 0, 1, 2))
            percent, mhz = np.max([errors(*point) for point in points], axis=0)
            print(f"{name}, {phases} phase(s): {percent:.3f} %, {mhz:.2f} mHz")
    print(f"An hour of three voltages and three currents at 10 kHz: {hour_cpu_s():.1f} CPU-s")
