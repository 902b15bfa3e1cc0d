"""Measure the peak memory of runs.csv and to_frame() at a million rows (Linux).

python benchmarks/million_rows.py [ROWS [DETECTORS]]

Ten real runs, which draw four values each, are repeated until the table has that many rows. The
peak after each step includes all that came before.
"""

import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import naim_cosim
from naim_cosim import Scenario
from naim_cosim.studies.records import Outcomes, RunTable
from naim_cosim.studies.run_names import RunNames

DETECTORS = "naim,naim-sync,rocof,rocof-fast,ouv-ouf"
SCENARIO = Scenario(
    name="many-runs",
    duration_s=3,
    events=[{"kind": "breaker", "at_s": 2}],
    random={
        "grid.scr": {"uniform": [3, 10]},
        "grid.x_over_r": {"uniform": [2, 10]},
        "load.imbalance_p_pu": {"uniform": [-0.2, 0.2]},
        "load.imbalance_q_pu": {"uniform": [-0.1, 0.1]},
    },
    expect={"trip": True},
)


def report(step):
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"{step}: peak {peak_mb:.0f} MB, after {time.process_time():.0f} CPU-s", flush=True)


def enlarged(part, copies):
    """Repeat the records. Each run gets a name and drawn values of its own, as in a real job."""
    outcomes = Outcomes.join([part.outcomes] * copies)
    names = RunNames(
        name._replace(
            number=number,
            drawn={key: value + 1e-9 * number for key, value in name.drawn.items()},
        )
        for number, name in enumerate(outcomes.names)
    )
    as_expected = {name: np.tile(good, copies) for name, good in part.as_expected.items()}
    return replace(part, outcomes=replace(outcomes, names=names), as_expected=as_expected)


def main(rows=1_000_000, detectors=DETECTORS):
    small = naim_cosim.run(SCENARIO, engine="averaged", detectors=detectors, runs=10, workers=1)
    (part,) = small.records.parts
    result = replace(small, records=RunTable([enlarged(part, int(rows) // len(small.records))]))
    report(f"A result of {len(result.records):,} rows")
    with tempfile.TemporaryDirectory() as folder:
        naim_cosim.save(result, out=folder)
        size_mb = (Path(folder) / "runs.csv").stat().st_size / 1e6
        report(f"Saved, with a runs.csv of {size_mb:.0f} MB")
    frame = result.to_frame()
    report(f"to_frame(), {frame.shape[1]} columns in {frame.memory_usage().sum() / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
