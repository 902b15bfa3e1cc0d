"""Give every bus its voltage, those that the reduction took out included."""

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.plant.feeder.circuit import Feeder


def bus_voltages(feeder: Feeder, states: Complexes) -> dict[int, complex]:
    """Return phasors in per unit by pandapower's bus index, from those of the circuit's states.

    Their angles leave out the transformers' phase shifts.
    """
    model, kept = feeder.model, list(feeder.reduced.nodes)
    voltages = np.zeros(len(model.voltages_pu), complex)
    voltages[kept] = states[: len(kept)]
    # No current is injected at a node that was taken out, and the breaker touches none.
    gone = np.setdiff1d(np.arange(len(voltages)), kept)
    admittances = _admittance_matrix(feeder)[gone]
    voltages[gone] = np.linalg.solve(admittances[:, gone], -admittances @ voltages)
    return {bus: complex(voltages[node]) for bus, node in model.node_of_bus.items()}


def _admittance_matrix(feeder: Feeder) -> Complexes:
    matrix = np.diag(feeder.model.shunts_pu + feeder.model.loads_pu)
    for branch in feeder.model.branches:
        ends, signs = [branch.start, branch.end], np.array([1, -branch.ratio])
        np.add.at(matrix, np.ix_(ends, ends), np.outer(signs, signs) / branch.impedance_pu)
    return np.asarray(matrix, complex)
