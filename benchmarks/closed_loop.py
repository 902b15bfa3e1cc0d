"""What feedback costs: examples/own_probe.py on 200 runs, passive, probing and tripping."""

import runpy
import statistics
import time
from pathlib import Path

import naim_cosim

ROUNDS, RUNS = 3, 200
Probe = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "own_probe.py"))["AngleTone"]


class Passive(naim_cosim.Detector):
    """The same arithmetic, with no probe sent."""

    name, settings_type, needs = Probe.name, Probe.settings_type, Probe.needs
    setup, update, phase_rad = Probe.setup, Probe.update, Probe.phase_rad


def processor_s(detector, action="none"):
    started = time.process_time()
    overrides = {"preprint_claim": ""}
    naim_cosim.run(
        "S2.4", detectors=[detector], action=action, runs=RUNS, workers=1, overrides=overrides
    )
    return time.process_time() - started


def main():
    cases = {"passive": (Passive,)}
    for exchange_s in (0.2, 0.05, 0.02, 0.01):
        detector = type("Probe", (Probe,), {"exchange_s": exchange_s})
        cases[f"probing, exchange_s = {exchange_s}"] = (detector,)
    cases["probing, --action trip"] = (Probe, "trip")
    processor_s(Passive)  # imports
    rounds = [{name: processor_s(*case) for name, case in cases.items()} for _ in range(ROUNDS)]
    for name in cases:
        shares = sorted(each["passive"] / each[name] for each in rounds)
        seconds = statistics.median(each[name] for each in rounds)
        print(
            f"{name:28} {seconds:5.2f} s  {statistics.median(shares):.2f} of the passive speed "
            f"({shares[0]:.2f}–{shares[-1]:.2f})"
        )


if __name__ == "__main__":
    main()
