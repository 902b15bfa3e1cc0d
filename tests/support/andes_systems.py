"""Small systems, such as a user of ANDES would build."""

from naim_cosim.andes import add_inverter
from naim_cosim.engines.andes.feeder import STOCK_MODELS
from naim_cosim.engines.andes.private import new_system

OPENS_S = 0.2
PLAIN_REGF = {"KIplim": 0, "KPplim": 0, "KIqlim": 0}


def feeder(model="NaimGFM", parameters=None, *, opens_s=OPENS_S, far_load=False, mva=100, more=()):
    """Return a system that is not set up: device "dut" makes 0.8 pu, and its load takes 0.6 pu."""
    system = new_system([*STOCK_MODELS, "PQ", "Toggle", *more, *{model} - {"NaimGFM"}])
    share, load_bus = mva / 100, 3 if far_load else 2
    for bus in range(1, load_bus + 1):
        system.add("Bus", {"idx": bus})
    system.add("Slack", {"idx": "grid", "bus": 1})
    system.add("Line", {"idx": "tie", "bus1": 1, "bus2": 2, "r": 0.1, "x": 0.3, "Sn": mva})
    if far_load:
        system.add("Line", {"bus1": 2, "bus2": 3, "x": 0.01, "Sn": mva})
    system.add("PQ", {"bus": load_bus, "p0": 0.6 * share})
    system.add("PV", {"idx": "pv", "bus": 2, "p0": 0.8 * share, "v0": 1.02, "Sn": mva})
    if opens_s:
        system.add("Toggle", {"model": "Line", "dev": "tie", "t": opens_s})
    if model == "NaimGFM":
        add_inverter(system, "pv", idx="dut", parameters=parameters)
    else:
        system.add(model, {"idx": "dut", "bus": 2, "gen": "pv", "Sn": mva, **(parameters or {})})
    return system


def ready(*arguments, **options):
    system = feeder(*arguments, **options)
    system.setup()
    return system


def simulate(system, until_s, step_s=0.008):
    if not system.PFlow.converged:
        system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.tstep, system.TDS.config.no_tqdm = until_s, step_s, 1
    return system.TDS.run()
