"""Time `naim replay` on long binary COMTRADE records: three phases at 10 kHz (Linux).

python benchmarks/long_comtrade.py [MINUTES...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from naim_cosim.recordings.formats.comtrade.binary import row_type

RATE_HZ, PIECE = 10_000, 100_000
READ_ALL = """
import sys
from naim_cosim.recordings.formats.registry import read_recording
for _ in zip(*(each.values.pieces() for each in read_recording(sys.argv[1]).channels)): pass
"""


def write_record(path, count):
    lines = ["Long record,benchmark,1999", "6,6A,0D"]
    for at, name in enumerate(["VA", "VB", "VC", "IA", "IB", "IC"]):
        unit, gain = ("V", 0.0109) if at < 3 else ("A", 0.005)
        lines.append(f"{at + 1},{name},{name[1]},,{unit},{gain},0,0,-32767,32767,1,1,P")
    lines += ["50", "1", f"{RATE_HZ},{count}", *["01/01/2000,00:00:00.000000"] * 2, "BINARY", "1"]
    path.write_text("\n".join(lines) + "\n")
    with path.with_suffix(".dat").open("wb") as file:
        for start in range(0, count, PIECE):
            samples(np.arange(start, min(start + PIECE, count))).tofile(file)


def samples(index):
    """A grid whose frequency wanders by 20 mHz, with a little noise."""
    t_s = index / RATE_HZ
    cycles = (50 * t_s + 0.2 * np.sin(0.1 * t_s)) % 1
    turns = (cycles[:, None] - np.arange(6) / 3).astype(np.float32)
    noise = np.random.default_rng(index[0]).integers(-15, 16, turns.shape)
    rows = np.zeros(len(index), row_type("BINARY", 6, 0))
    rows["number"], rows["stamp"] = index + 1, index * 100 % 2**32
    rows["analog"] = np.rint(30_000 * np.cos(2 * np.pi * turns)) + noise
    return rows


def measure(*arguments):
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("The command failed.")
    return f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1e3:.0f} MB"


def main():
    for minutes in map(float, sys.argv[1:] or (15, 60)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "long.cfg")
            write_record(path, round(minutes * 60 * RATE_HZ))
            print(f"{minutes:g} min, reading alone:", measure("-c", READ_ALL, path), flush=True)
            replay = "-m", "naim_cosim", "replay", path, "--out", Path(folder, "out")
            print(f"{minutes:g} min, naim replay:", measure(*replay), flush=True)


if __name__ == "__main__":
    main()
