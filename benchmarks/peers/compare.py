"""Measure naim-cosim beside the other simulators that are installed, and print a Markdown table.

docs/performance.md gives the method. Exit status 1 means that an installed simulator failed.
"""

import argparse
import contextlib
import importlib
import importlib.metadata
import multiprocessing
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

MANY = 32
COLUMNS = ("Simulator", "Case", "× real time", "PCC voltage", "Bridge current", "Ripple")


@dataclass(frozen=True)
class Case:
    simulator: str
    title: str
    function: str  # module.name
    arguments: tuple = ()


CASES = (
    Case("naim-cosim", "Exact edges, one run", "with_naim.open_loop", (1,)),
    Case("naim-cosim", f"Exact edges, {MANY} runs side by side", "with_naim.open_loop", (MANY,)),
    Case("pulsim", "Exact edges", "with_pulsim.exact_edges"),
    Case("pulsim", "PWM averaged over 5 µs steps", "with_pulsim.averaged_edges"),
    Case("DPsim", "PWM averaged over 5 µs steps", "with_dpsim.averaged_edges"),
    Case("ngspice", "Edges as 1 µs ramps at their exact times", "with_ngspice.exact_edges"),
    Case("motulator", "Exact edges", "with_motulator.exact_edges"),
    Case("naim-cosim", "Closed loop, one run", "with_naim.closed_loop", (1,)),
    Case("naim-cosim", f"Closed loop, {MANY} runs side by side", "with_naim.closed_loop", (MANY,)),
)


def installed_version(simulator):
    if simulator != "ngspice":
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            return importlib.metadata.version(simulator)
    elif shutil.which("ngspice"):
        banner = subprocess.run(["ngspice", "-v"], capture_output=True, text=True).stdout
        return next(iter(re.findall(r"ngspice-(\S+)", banner)), "(unknown version)")
    return None


def run_case(case, folder):
    os.chdir(folder)  # some simulators write files where they run
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # and none may write into the table
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    module, name = case.function.split(".")
    return getattr(importlib.import_module(module), name)(*case.arguments)


def in_own_process(case):
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context) as pool:
        return pool.submit(run_case, case, folder).result()


def figures(measurement):
    speed = f"{float(f'{measurement.speed:.3g}'):,g}"
    if measurement.errors is None:
        return [speed]
    percents = 100 * abs(measurement.errors)
    return [speed, *("< 0.001 %" if p < 0.001 else f"{p:.2g} %" for p in percents)]


def cells(case):
    version = installed_version(case.simulator)
    if version is None:
        return [case.simulator, case.title, "not installed"]
    label = [f"{case.simulator} {version}", case.title]
    try:
        return label + figures(in_own_process(case))
    except Exception as error:  # one simulator's failure must not cost the others' rows
        print(f"{label[0]}: {error!r}", file=sys.stderr)
        return [*label, "failed"]


def print_row(row):
    print("|", " | ".join([*row, *"–" * (len(COLUMNS) - len(row))]), "|", flush=True)


def machine():
    from naim_cosim.plant.kernel import instruction_set

    names = []
    with contextlib.suppress(OSError):
        names = re.findall(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    processor = names[0] if names else platform.processor() or platform.machine()
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"One core of {processor} ({instruction_set(MANY)}), {software}."


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    print_row(COLUMNS)
    print("|---|---|---:|---:|---:|---:|")
    failed = False
    for row in map(cells, CASES):
        print_row(row)
        failed |= "failed" in row
    print(f"\n{machine()}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
