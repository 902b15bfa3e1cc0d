"""Protocol S6 in software: replay S2 through the C detectors at a 50 µs step (Linux and macOS).

It fails if a block trips on another sample than Python, or takes over 1 µs a sample on average.
"""

import ctypes
import tempfile
from pathlib import Path

import numpy as np

from naim_cosim import Signals
from naim_cosim.detectors.registry import resolve, settings_for
from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.export.detector import detector_block
from naim_cosim.export.toolchain import compile_library, this_platform
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.run import Run

PASSIVE = ("naim", "naim-sync")
STEP_S = 50e-6
REPEATS = 7
COLUMNS = (
    "detector|mean a step|mean a 1 ms sample|median step|worst step|fully loaded|"
    "worst with interruptions|state|same trips"
)


class Replayer:
    def __init__(self, block):
        driver = Path(__file__).with_name("s6_replay.c").read_text("utf-8")
        sources = {**block.files_for_adapter(), "s6_replay.c": driver}
        with tempfile.NamedTemporaryFile() as file:
            file.write(compile_library(sources, "s6", this_platform()))
            file.flush()
            self.library = ctypes.CDLL(file.name)
        size, real, pointer = ctypes.c_size_t, ctypes.c_double, ctypes.c_void_p
        self.library.replay.argtypes = size, real, pointer, ctypes.c_int, pointer, pointer
        self.library.replay.restype = real
        self.trip_time_s = np.zeros(1)

    def total_s(self, rows, step_s, times_s=None, fully_loaded=False):
        each = None if times_s is None else times_s.ctypes.data
        arguments = rows.ctypes.data, fully_loaded, each, self.trip_time_s.ctypes.data
        if (total_s := self.library.replay(len(rows), step_s, *arguments)) < 0:
            raise SystemExit("The block reported a fault.")
        return total_s

    def times_s(self, rows, fully_loaded=False):
        """Return each step's time in each repeat. The least of them is free of interruptions."""
        times_s = np.zeros((REPEATS, len(rows)))
        for row in times_s:
            self.total_s(rows, STEP_S, row, fully_loaded)
        return times_s


def python_trip_s(name, scenario, signals):
    cls = resolve(name)
    settings = settings_for(cls, scenario.detectors.get(name, {}), scenario.name)
    flag = cls(scenario.site, settings).update(signals).flag[0]
    return flag.argmax() / signals.rate_hz if flag.any() else -1


def measure(name, scenario, signals):
    """Return the means a step and a sample, each step's times, and whether the trips agree."""
    block = detector_block(name, scenario)
    replayer, t_s = Replayer(block), signals.t_s - signals.t_s[0]
    columns = [getattr(signals, variable.name)[0] for variable in block.inputs]
    fine = np.column_stack([np.interp(np.arange(0, t_s[-1], STEP_S), t_s, c) for c in columns])
    sample_s = replayer.total_s(np.column_stack(columns), block.step_s) / len(t_s)
    step_s = replayer.total_s(fine, STEP_S) / len(fine)
    same = replayer.trip_time_s[0] == python_trip_s(name, scenario, signals)
    return step_s, sample_s, replayer.times_s(fine), same


def report(name, runs):
    step_s, sample_s, times_s, same = zip(*(measure(name, *run) for run in runs), strict=True)
    block, times_s = detector_block(name, runs[0][0]), np.hstack(times_s)
    replayer, steady = Replayer(block), np.tile([v.start for v in block.inputs], (120_000, 1))
    least_s, loaded_s = times_s.min(axis=0), replayer.times_s(steady, True).min(axis=0)
    figures_s = [np.mean(step_s), np.mean(sample_s), np.median(least_s), least_s.max()]
    cells = [f"{1e6 * value:.3f} µs" for value in (*figures_s, loaded_s.max(), times_s.max())]
    state_kb = replayer.library.state_bytes() / 1000
    print(name, *cells, f"{state_kb:.1f} kB", f"{sum(same)} of {len(same)}", sep=" | ")
    return all(same) and np.mean(sample_s) < 1e-6


def simulated(scenario):
    engine = EmtEngine([Run(scenario)], Request())
    return scenario, Signals.join([block[0] for block in engine.blocks()])


if __name__ == "__main__":
    s2 = [simulated(scenario) for scenario in load_scenarios(["s2"])]
    print(*COLUMNS.split("|"), sep=" | ")
    passed = [report(name, s2) for name in PASSIVE]
    raise SystemExit(not all(passed))
