"""How every simulator is timed, and how its waveforms are scored."""

import time
from dataclasses import dataclass

import numpy as np
from open_loop import CYCLE_S, HARMONICS, fourier, rms_figures

TRIES, CYCLES = 3, 5
WINDOW_S = CYCLES * CYCLE_S
_RESAMPLED_POINTS = 500_000


@dataclass(frozen=True)
class Measurement:
    speed: float  # simulated seconds per CPU second
    errors: np.ndarray | None = None  # relative: PCC voltage, bridge current, ripple


def quickest(work, clock=time.process_time):
    """Return the least CPU time of a few calls, and the last one's result."""
    spent_s = []
    for _ in range(TRIES):
        started = clock()
        result = work()
        spent_s.append(clock() - started)
    return min(spent_s), result


def speed_without_setup(simulate, duration_s, clock=time.process_time):
    """Time a simulator that sets up and steps in one call, by taking off a run of one cycle."""
    short_s, _ = quickest(lambda: simulate(CYCLE_S), clock)
    long_s, result = quickest(lambda: simulate(duration_s), clock)
    return (duration_s - CYCLE_S) / (long_s - short_s), result


def errors(t_s, current_a, voltage_v):
    """Return the errors of phase a's last cycles against the Fourier solution."""
    simulated = (_harmonics(np.asarray(t_s), np.asarray(x)) for x in (current_a, voltage_v))
    found = rms_figures(*simulated) / rms_figures(*fourier()) - 1
    if not np.isfinite(found).all():
        raise ArithmeticError("the simulation diverged")
    return found


def _harmonics(t_s, values):
    samples = _last_cycles(t_s, values)
    # A Hann window keeps out the load inductor's slowly decaying offset.
    window = 1 - np.cos(2 * np.pi * np.arange(len(samples)) / len(samples))
    return np.fft.rfft(samples * window)[CYCLES * HARMONICS] * 2 / len(samples)


def _last_cycles(t_s, values):
    """Keep even samples as they are, because joining them by lines would damp their ripple."""
    steps_s = np.diff(t_s)
    if np.ptp(steps_s) < 1e-6 * steps_s.mean():
        return values[-round(WINDOW_S / steps_s.mean()) :]
    even_s = t_s[-1] + np.linspace(-WINDOW_S, 0, _RESAMPLED_POINTS, endpoint=False)
    return np.interp(even_s, t_s, values)
