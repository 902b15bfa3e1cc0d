"""Whether a reduced feeder gives the same decisions as the whole one, run by run.

Each network is small enough to be simulated whole. Both get the same gains and seeds.
Exit status 1 means that some run trips in one version and not in the other.
"""

import csv
import sys
import tempfile
import warnings
from pathlib import Path

import pandapower.networks

import naim_cosim
from naim_cosim.errors import NaimNote
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.tuning import with_gains
from naim_cosim.scenario.files import override

RUNS = 2
BREAKER = {"kind": "breaker", "at_s": 4.0}
CASES = {  # the imbalance, and the event
    "balanced island": (0.0, BREAKER),
    "small surplus": (0.02, BREAKER),
    "deficit": (-0.1, BREAKER),
    "sag": (0.0, {"kind": "sag", "at_s": 4.0, "depth_pu": 0.2, "duration_s": 0.15}),
}


def networks():
    oberrhein = pandapower.networks.mv_oberrhein()
    oberrhein.sgen["scaling"] = 0.3
    yield "Oberrhein, with PV", oberrhein, "switch #99", 126, 14_000
    kerber = pandapower.networks.kb_extrem_landnetz_freileitung(n_lines=30)
    yield "Kerber, 30 loads", kerber, "trafo #0", 10, 300


def trips(scenario):
    """Return each run's and detector's delay, which is None without a trip."""
    with tempfile.TemporaryDirectory() as folder:
        naim_cosim.save(
            naim_cosim.run(scenario, runs=RUNS, workers=1, engine="averaged"), out=folder
        )
        with (Path(folder) / "runs.csv").open(encoding="utf-8") as table:
            rows = list(csv.DictReader(table))
    return {(r["run"], r["detector"]): float(r["delay_s"]) if r["delay_s"] else None for r in rows}


def main():
    warnings.simplefilter("ignore", NaimNote)
    print("| Network | Nodes | Same decision | Trips | Largest change of a trip's time |")
    print("|---|---|---|---|---|")
    all_same = True
    for title, net, opens, bus, kva in networks():
        inverters = [{"bus": int(bus), "rated_kva": kva}]
        network = {"source": net, "opens": opens, "inverters": inverters, "size_loads": True}
        scenarios = [
            naim_cosim.Scenario(
                duration_s=6.0, network=network, load={"imbalance_p_pu": pu}, events=[event]
            )
            for pu, event in CASES.values()
        ]
        pairs = []
        for reduced in with_gains(scenarios):
            whole = override(reduced, {"network.keep_whole": True})
            found, expected = trips(reduced), trips(whole)
            pairs += [(found[key], expected[key]) for key in expected]
        same = sum((a is None) == (b is None) for a, b in pairs)
        changes_s = [abs(a - b) for a, b in pairs if a is not None and b is not None]
        nodes = " to ".join(str(len(feeder_of(each).reduced.nodes)) for each in (whole, reduced))
        print(
            f"| {title} | {nodes} | {same} of {len(pairs)} | {len(changes_s)} | "
            f"{1e3 * max(changes_s):.0f} ms |"
        )
        all_same &= same == len(pairs)
    return int(not all_same)


if __name__ == "__main__":
    sys.exit(main())
