"""Measure the table of docs/performance.md: python benchmarks/speed.py [--tenfold]

Run it on an idle Linux machine. It takes about ten minutes, or twenty with --tenfold.
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil

from naim_cosim.plant.kernel import instruction_sets
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.run import Run

SAMPLES = 1000


def kernel_speed(runs):
    """Simulated seconds per second, closed loop with the non-idealities on: the best of twenty."""
    (scenario,) = load_scenarios(["S2.2"])
    stepper = Stepper([make_plan(Run(scenario, 0, index)) for index in range(runs)], switched=True)
    drive, elapsed_s = stepper.drive(0, SAMPLES), []
    out = stepper.kernel.table("out", SAMPLES)
    for _ in range(20):
        started = time.perf_counter()
        stepper.kernel.advance({"drive": drive, "out": out}, slice(0, SAMPLES))
        elapsed_s.append(time.perf_counter() - started)
    return runs * SAMPLES / scenario.rate_hz / min(elapsed_s)


def command(arguments):
    """Return the whole process's wall time in s, and its peak memory in MB, workers included."""
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "naim_cosim", *arguments.split(), "--out", folder]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            time.sleep(0.1)
        if process.returncode:
            raise SystemExit(f"naim {arguments} failed with status {process.returncode}")
        return time.perf_counter() - started, peak / 1e6


def resident_bytes(process):
    try:
        return sum(each.memory_info().rss for each in [process, *process.children()])
    except psutil.Error:
        return 0


def row(measure, value, memory_mb=None):
    print(f"| {measure} | {value} | {f'{memory_mb:.0f} MB' if memory_mb else ''} |", flush=True)


def kernel_speeds():
    speeds = {"Kernel, one run": kernel_speed(1)}
    for name in instruction_sets():
        os.environ["NAIM_INSTRUCTION_SET"] = name
        speeds[f"Kernel, 40 runs, `{name}`"] = kernel_speed(40)
    del os.environ["NAIM_INSTRUCTION_SET"]
    return speeds


def rows(size, rounds):
    """Rounds take the measures in turn, so that a slow spell of the machine hits them alike."""
    many = f"run S2.2 --runs {2000 * size} --detectors naim"
    alone, pair = f"{many} --workers 1", f"{many} --workers 2"
    others = [
        "run" + (f" --runs {200 * size}" if size > 1 else ""),
        "ndz" + (f" --runs {size}" if size > 1 else ""),
        f"soak --hours {24 * size} --detectors naim,naim-sync",
    ]
    commands = [alone, pair, *others]
    kernels, timed = [], []
    for _ in range(rounds):
        kernels.append(kernel_speeds())
        timed.append([command(each) for each in commands])
    for name in kernels[0]:
        row(name, f"{spread(np.array([each[name] for each in kernels]), ',.0f', '×')} real time")
    measured = np.array(timed)
    elapsed_s, memory_mb = measured[..., 0].T, measured[..., 1].max(axis=0)
    ratios = {
        alone: f"; {spread(16_000 * size / elapsed_s[0], ',.0f', '×')} real time",
        pair: f"; {spread(elapsed_s[0] / elapsed_s[1], '.2f', '×')} one worker",
    }
    for each, times_s, peak_mb in zip(commands, elapsed_s, memory_mb, strict=True):
        row(f"`naim {each}`", spread(times_s, ".1f", " s") + ratios.get(each, ""), peak_mb)


def spread(values, form, unit):
    ends = f" ({values.min():{form}}–{values.max():{form}})" * (len(values) > 1)
    return f"{np.median(values):{form}}{unit}{ends}"


if __name__ == "__main__":
    print("| Measure | Result | Peak memory |\n|---|---|---|")
    if "--tenfold" in sys.argv:
        rows(size=10, rounds=1)
    else:
        rows(size=1, rounds=5)
