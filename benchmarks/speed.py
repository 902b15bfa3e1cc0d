"""Measure the table of docs/performance.md, as shares of this machine's arithmetic limit.

It needs Linux and a C compiler. Only the row of two workers needs an idle machine.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from naim_cosim.plant.kernel import instruction_sets
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.run import Run

OURS = [sys.executable, "-m", "naim_cosim"]
MEASURES = ("kernel", "passive", "workers", "probe", "default", "single", "ndz", "soak")
SAMPLES = 1000
(SCENARIO,) = load_scenarios(["S2.2"])


class Yardstick:
    """arithmetic_limit.c, at the better of 4 and 8 lanes."""

    def __init__(self, folder):
        source = Path(__file__).with_name("arithmetic_limit.c")
        compiler = [*shlex.split(os.environ.get("CC", "cc")), "-O3", "-march=native", source]
        self._programs = {lanes: Path(folder, f"limit_{lanes}") for lanes in (4, 8)}
        for lanes, program in self._programs.items():
            subprocess.run([*compiler, f"-DLANES={lanes}", "-o", program], check=True)
        self.lanes, self.speeds = max(self._programs, key=self._speed), []

    def _speed(self, lanes):
        return np.median(
            [float(subprocess.check_output(self._programs[lanes]).split()[0]) for _ in range(3)]
        )

    def around(self, work):
        """Return what `work` returns, and the mean of the limit just before and just after it."""
        before, result, after = self._speed(self.lanes), work(), self._speed(self.lanes)
        self.speeds += [before, after]
        return result, (before + after) / 2


class Cost(NamedTuple):
    """Of a whole process, with its workers."""

    cpu_s: float
    wall_s: float
    peak_mb: float


def cost_of(naim, arguments):
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as messages:
        words, before, peak = [*naim, *arguments.split(), "--out", "results"], os.times(), 0
        process = psutil.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=messages)
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            time.sleep(0.05)
        if process.returncode:
            messages.seek(0)
            raise SystemExit(f"{shlex.join(words)} failed:\n{messages.read()}")
        _, _, user_s, system_s, wall_s = np.subtract(os.times(), before)
        return Cost(user_s + system_s, wall_s, peak / 1e6)


def resident_bytes(process):
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.Error:
        return 0


def kernel_speed(runs):
    """Return simulated seconds per second of processor time: the median of nine tries."""
    stepper = Stepper([make_plan(Run(SCENARIO, 0, index)) for index in range(runs)], switched=True)
    tables, spent_s = stepper.prepare(0, SAMPLES).tables, []
    for _ in range(9):
        started = time.process_time()
        stepper.kernel.advance(tables, slice(0, SAMPLES))
        spent_s.append(time.process_time() - started)
    return runs * SAMPLES / SCENARIO.rate_hz / np.median(spent_s)


def kernel_speeds():
    speeds = {"Kernel, one run": kernel_speed(1)}
    for name in instruction_sets():
        os.environ["NAIM_INSTRUCTION_SET"] = name
        speeds[f"Kernel, 40 runs, `{name}`"] = kernel_speed(40)
    del os.environ["NAIM_INSTRUCTION_SET"]
    return speeds


class Table:
    """Each row's figures by their format, with one value from each round."""

    def __init__(self, yardstick, baseline):
        self._yardstick, self._baseline = yardstick, baseline
        self._rows, self._peaks_mb = defaultdict(lambda: defaultdict(list)), defaultdict(float)

    def measure_kernel(self):
        speeds, limit = self._yardstick.around(kernel_speeds)
        for row, speed in speeds.items():
            self._rows[row][".0f", "% of the limit"].append(100 * speed / limit)

    def measure_share(self, arguments, simulated_s):
        cost, limit = self._yardstick.around(lambda: cost_of(OURS, arguments))
        self._row(arguments, cost)[".0f", "% of the limit"].append(
            100 * simulated_s / cost.cpu_s / limit
        )
        return cost

    def measure_workers(self, arguments, alone):
        cost = cost_of(OURS, arguments)
        row = self._row(arguments, cost)
        row[".2f", "times as quick as one worker"].append(alone.wall_s / cost.wall_s)
        row[".2f", "cores in use"].append(cost.cpu_s / cost.wall_s)

    def measure_against_baseline(self, arguments):
        cost = cost_of(OURS, arguments)
        row = self._row(arguments, cost)
        if self._baseline:
            theirs = cost_of(self._baseline, arguments)
            row[".2f", "times the baseline's"].append(cost.cpu_s / theirs.cpu_s)
            row[".2f", "times its wall time"].append(cost.wall_s / theirs.wall_s)

    def _row(self, arguments, cost):
        name = f"`naim {arguments}`"
        print(f"{name}: {cost.cpu_s:.1f} s", file=sys.stderr)
        self._peaks_mb[name] = max(self._peaks_mb[name], cost.peak_mb)
        self._rows[name][".1f", "s of processor time"].append(cost.cpu_s)
        return self._rows[name]

    def show(self):
        print("| Measure | Result | Peak memory |\n|---|---|---|")
        for name, figures in self._rows.items():
            result = "; ".join(f"{spread(v, form)} {unit}" for (form, unit), v in figures.items())
            memory = f"{self._peaks_mb[name]:.0f} MB" if name in self._peaks_mb else ""
            print(f"| {name} | {result} | {memory} |")
        if self._yardstick.speeds:
            limit = spread(self._yardstick.speeds, ",.0f")
            print(f"\nThe limit was {limit} times real time, with {self._yardstick.lanes} lanes.")


def spread(values, form):
    ends = f" ({min(values):{form}}–{max(values):{form}})" * (len(values) > 1)
    return f"{np.median(values):{form}}{ends}"


def measure_round(table, wanted, size):
    """A round takes the measures in turn, so that a slow spell of the machine hits them alike."""

    def sized(count):
        return max(round(count * size), 1)

    many, simulated_s = f"run S2.2 --runs {sized(2000)}", sized(2000) * SCENARIO.duration_s
    if "kernel" in wanted:
        table.measure_kernel()
    if {"passive", "workers"} & wanted:
        alone = table.measure_share(f"{many} --workers 1 --detectors naim", simulated_s)
    if "workers" in wanted:
        table.measure_workers(f"{many} --workers 2 --detectors naim", alone)
    if "probe" in wanted:
        table.measure_share(f"{many} --workers 1 --detectors naim-probe", simulated_s)
    others = {
        "default": f"run --runs {sized(200)}",
        "single": "run S2.4 --runs 1",
        "ndz": f"ndz --runs {sized(1)}",
        "soak": f"soak --hours {24 * size:g} --detectors naim,naim-sync",
    }
    for name, arguments in others.items():
        if name in wanted:
            table.measure_against_baseline(arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=shlex.split, help="another version's `naim` command")
    parser.add_argument("--size", type=float, default=1, help="a factor on each job's runs")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=MEASURES)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table = Table(Yardstick(folder), options.baseline)
        for _ in range(options.rounds):
            measure_round(table, set(options.only), options.size)
    table.show()


if __name__ == "__main__":
    main()
