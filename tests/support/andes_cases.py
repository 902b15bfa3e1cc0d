"""A small ANDES case as plain tables, and scenarios of it."""

import json

from naim_cosim import Scenario


def tables(**more):
    """Machine "far" makes 80 MW at bus 3, beside a load of 60 MW. "big" stands for the grid."""
    return {
        "Bus": [{"idx": bus} for bus in (1, 2, 3)],
        "Line": [
            {"idx": "near", "bus1": 1, "bus2": 2, "r": 0.01, "x": 0.1},
            {"idx": "tie", "bus1": 2, "bus2": 3, "r": 0.02, "x": 0.2},
        ],
        "PQ": [{"idx": "town", "bus": 2, "p0": 1.0}, {"idx": "mill", "bus": 3, "p0": 0.6}],
        "Slack": [{"idx": 1, "bus": 1, "Sn": 1000}],
        "PV": [{"idx": 2, "bus": 3, "p0": 0.8, "Sn": 100}],
        "GENCLS": [
            {"idx": "big", "bus": 1, "gen": 1, "Sn": 1000, "M": 10, "D": 20, "xd1": 0.3},
            {"idx": "far", "bus": 3, "gen": 2, "Sn": 100, "M": 6, "D": 2, "xd1": 0.3},
        ],
        "TGOV1": [{"idx": "governor", "syn": "far"}],
    } | more


def write(folder, name="case.json", **more):
    (folder / name).write_text(json.dumps(tables(**more)), encoding="utf-8")
    return folder / name


def scenario(path, *events, duration_s=0.3, **case):
    """Each event is a table of [[case.events]]."""
    case = {"file": str(path), "events": events, "step_s": 0.008, **case}
    return Scenario(name="mine", duration_s=duration_s, case=case)
