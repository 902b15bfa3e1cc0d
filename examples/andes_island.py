"""Add an inverter to ANDES's IEEE 14-bus case, open its feeder, and see which detectors notice.

Run it as `python andes_island.py`, or as `python andes_island.py REGF1` for ANDES's own model.
"""

import sys

import andes

from naim_cosim.andes import add_inverter, attach

OPENS_S = 3.0
model = sys.argv[1] if len(sys.argv) > 1 else "NaimGFM"

system = andes.load(andes.get_case("ieee14/ieee14_full.xlsx"), setup=False, no_output=True)

# A feeder off bus 14, where a 10 MVA inverter makes 8 MW beside a load of 7.7 MW: a 3 % surplus.
system.add("Bus", {"idx": 15, "Vn": 138})
line = {"idx": "feeder", "bus1": 14, "bus2": 15, "Vn1": 138, "Vn2": 138, "r": 0.5, "x": 2.0}
system.add("Line", line)
system.add("PQ", {"bus": 15, "Vn": 138, "p0": 0.077, "q0": 0.0})
system.add("PV", {"idx": "plant", "bus": 15, "Vn": 138, "Sn": 10, "p0": 0.08, "v0": 1.02})
system.add("Toggle", {"model": "Line", "dev": "feeder", "t": OPENS_S})
if model == "NaimGFM":
    inverter = add_inverter(system, "plant")
else:  # these droops and gains are on the system's 100 MVA
    droop = {"wdrp": 0.5, "Qdrp": 0.5, "KIplim": 0, "KPplim": 0, "KIqlim": 0}
    gains = {"KPv": 0.3, "KIv": 1, "KPi": 5, "KIi": 200}
    inverter = system.add(model, {"bus": 15, "gen": "plant", "Sn": 10} | droop | gains)
system.setup()

watch = attach(system, model, inverter)
relay = attach(system, model, inverter, detectors="naim-sync", trip=True)

system.PFlow.run()
system.TDS.config.tf, system.TDS.config.tstep, system.TDS.config.no_tqdm = 5.0, 0.005, 1
system.TDS.run()

first_s = {trip.detector: trip.time_s for trip in reversed(watch.trips)}
for name in watch.observer.detectors:
    answer = f"trips after {first_s[name] - OPENS_S:.3f} s" if name in first_s else "no trip"
    print(f"{name:13} {watch.not_run.get(name, answer)}")
for caveat in dict.fromkeys(text for texts in watch.caveats.values() for text in texts):
    print(f"Caveat: {caveat}")
if relay.disconnected_s is not None:
    print(f"The inverter is off {relay.disconnected_s - OPENS_S:.3f} s after the line opened.")
