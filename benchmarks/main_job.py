"""Time the switched plant on one core, and the default `naim run` (Linux and macOS)."""

import resource
import subprocess
import sys
import tempfile
import time

from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.plant.scenario_file import load_scenarios
from naim_cosim.plant.timeline import Run


def engine_speed(runs):
    (scenario,) = load_scenarios(["S2.2"])
    engine = EmtEngine([Run(scenario, 0, index) for index in range(runs)], Request(frozenset()))
    started = time.process_time()
    for _ in engine.blocks():
        pass
    return runs * scenario.duration_s / (time.process_time() - started)


def default_run():
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [sys.executable, "-m", "naim_cosim", "run", "--out", folder]
        subprocess.run(command, check=True, capture_output=True)
        elapsed_s = time.perf_counter() - started
    unit = 1 if sys.platform == "darwin" else 1024
    return elapsed_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6


if __name__ == "__main__":
    for count in (1, 40):
        speed = max(engine_speed(count) for _ in range(3))
        print(f"emt, {count} side by side: {speed:.0f}× real time")
    print("naim run: {:.1f} s, {:.0f} MB in its largest process".format(*default_run()))
