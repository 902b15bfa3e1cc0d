"""What observing costs an ANDES run: CPU time inside the watch, over that of the rest of the run.

Timing both within one run is steadier than subtracting two runs. Exit status 1 means over 5 %.
"""

import sys
import time
from itertools import pairwise

import andes

from naim_cosim.andes import add_inverter, attach
from naim_cosim.detectors.registry import DEFAULT_DETECTORS

BUDGET, DURATION_S, STEP_S = 0.05, 4.0, 0.005


def stock_case_with_inverter():
    system = andes.load(andes.get_case("ieee14/ieee14_full.xlsx"), setup=False, no_output=True)
    system.add("Bus", {"idx": 15, "Vn": 138})
    system.add("Line", {"bus1": 14, "bus2": 15, "Vn1": 138, "Vn2": 138, "r": 0.5, "x": 2.0})
    system.add("PV", {"idx": "plant", "bus": 15, "Vn": 138, "Sn": 10, "p0": 0.08, "v0": 1.02})
    system.add("Toggle", {"model": "Line", "dev": "Line_10", "t": 1.0})
    inverter = add_inverter(system, "plant")
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.tstep, system.TDS.config.no_tqdm = DURATION_S, STEP_S, 1
    return system, inverter


def timed(watch, method, spent_s):
    call = getattr(watch, method)

    def both(*arguments):
        started = time.process_time()
        call(*arguments)
        spent_s.append(time.process_time() - started)

    setattr(watch, method, both)


def main():
    system, inverter = stock_case_with_inverter()
    cases = {
        "all detectors, observing": (DEFAULT_DETECTORS, None),
        "naim-sync, ready to act": ("naim-sync", lambda trip: None),
        "all detectors, ready to act": (DEFAULT_DETECTORS, lambda trip: None),
    }
    spent_s = {title: [] for title in cases}
    for title, (detectors, on_trip) in cases.items():
        attach(system, "NaimGFM", inverter, detectors=detectors, on_trip=on_trip)
        timed(system.TDS, "streaming_step", spent_s[title])
    system.TDS.init()
    started = time.process_time()
    system.TDS.run()
    # Each watch's hook calls the one before it, so these totals are running sums.
    totals_s = [0.0, *(sum(each) for each in spent_s.values())]
    andes_s = time.process_time() - started - totals_s[-1]
    shares = [(b - a) / andes_s for a, b in pairwise(totals_s)]
    print(f"ANDES alone: {andes_s:.2f} s for {DURATION_S:g} s in steps of {STEP_S:g} s")
    for title, share in zip(cases, shares, strict=True):
        print(f"{title:28} {100 * share:.1f} %")
    return int(max(shares[:2]) > BUDGET)


if __name__ == "__main__":
    sys.exit(main())
