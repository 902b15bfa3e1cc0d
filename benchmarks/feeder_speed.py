"""Simulated seconds per CPU second on feeders, plans included, without detectors.

Exit status 1 means that a single run of the three-inverter feeder is under 10 times real time,
or that an island of 150 loaded buses is slower than one of 40 that is simulated whole.
"""

import sys
import time
import warnings

import pandapower

from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import NaimNote
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.plan import make_plan
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

TARGET, BATCH = 10, 8
THREE = [
    {"bus": "Bus R1", "rated_kva": 250.0},
    {"bus": "Bus R15", "rated_kva": 100.0, "kp_pu": 0.04},
    {"bus": "Bus R18", "rated_kva": 130.0, "kp_pu": 0.03},
]


def islanding(source, opens, inverters, **keys):
    network = {"source": source, "opens": opens, "inverters": inverters, "size_loads": True}
    events = [{"kind": "breaker", "at_s": 5.0}]
    return Scenario(network=network | keys, events=events, load={"imbalance_p_pu": 0.05})


def chain(buses, inverters, pv=False, **keys):
    """A 20 kV line with a load at every bus, so that no bus can be folded away."""
    net = pandapower.create_empty_network()
    nodes = pandapower.create_buses(net, buses + 1, 20)
    pandapower.create_ext_grid(net, 0, s_sc_max_mva=100, rx_max=0.1)
    pandapower.create_lines(net, nodes[:-1], nodes[1:], 8 / buses, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pandapower.create_loads(net, nodes[1:], 1.5 / buses, 0.4 / buses)
    if pv:
        pandapower.create_sgens(net, nodes[1:], 0.5 / buses)
    places = [buses - k * buses // inverters for k in range(inverters)]
    placed = [{"bus": bus, "rated_kva": 2000 / inverters} for bus in places]
    return islanding(net, "line 0", placed, **keys)


def speed(scenario, runs):
    started = time.process_time()
    for _ in EmtEngine([Run(scenario, 0, index) for index in range(runs)]).blocks():
        pass
    return runs * scenario.duration_s / (time.process_time() - started)


def row(title, scenario):
    started = time.process_time()
    feeder_of(scenario)  # once for each process
    preparing_s = time.process_time() - started
    states = len(make_plan(Run(scenario)).network.inverse_mass)
    alone, together = speed(scenario, 1), speed(scenario, BATCH)
    cells = title, len(scenario.inverters), states, f"{preparing_s:.1f} s", f"{alone:.3g}"
    print("| " + " | ".join(map(str, cells)) + f" | {together:.3g} |")
    return alone


def main():
    warnings.simplefilter("ignore", NaimNote)
    print(f"| Network | Inverters | States | Preparing | One run | {BATCH} runs |")
    print("|---|---|---|---|---|---|")
    row("CIGRE LV", islanding("cigre-lv", "Trafo R0-R1", [{"bus": "Bus R1", "rated_kva": 450.0}]))
    three = row("CIGRE LV", islanding("cigre-lv", "Trafo R0-R1", THREE))
    sizes = [(4, 1), (16, 1), (16, 4), (16, 16), (40, 1), (150, 1), (1000, 1), (10_000, 1)]
    merged = {size: row(f"{size[0]:,} loaded buses", chain(*size)) for size in sizes}
    row("150 buses with load and PV", chain(150, 1, pv=True))
    whole = row("40 loaded buses, whole", chain(40, 1, keep_whole=True))
    row("83 loaded buses, whole", chain(83, 1, keep_whole=True))
    return int(three < TARGET or merged[150, 1] < whole)


if __name__ == "__main__":
    sys.exit(main())
