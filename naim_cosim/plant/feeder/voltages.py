"""Give every bus its voltage, those that the reduction took out included."""

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.plant.feeder.circuit import FeederCircuit
from naim_cosim.plant.feeder.equivalent import outside_admittances
from naim_cosim.plant.feeder.model import admittance_matrix, solve_at


def bus_voltages(
    circuit: FeederCircuit, states: Complexes, source_pu: complex
) -> dict[int, complex]:
    """Return phasors in per unit by pandapower's bus index, from those of the circuit's states.

    The whole network is solved between the nodes that are simulated. Generators that were merged
    count as admittances, and those outside the island follow the grid's source, `source_pu`.
    The angles leave out the transformers' phase shifts.
    """
    model, reduced = circuit.feeder.model, circuit.feeder.reduced
    count = len(model.phasors_pu)
    voltages = np.zeros(count + 1, complex)  # an equivalent has a node of its own
    voltages[list(reduced.nodes)] = states[: len(reduced.nodes)]
    gone = np.setdiff1d(np.arange(count), reduced.nodes).tolist()
    if gone:
        inside = np.isin(np.arange(count), list(model.island))
        added = model.admittances_of(model.sources)
        if circuit.added_load_pu:
            total = sum(load.real for load in reduced.loads_pu.values())
            added += circuit.added_load_pu * model.loads_pu.real / total
        matrix = admittance_matrix(model.branches, outside_admittances(model) + inside * added)
        injected = ~inside * (matrix @ model.phasors_pu) * source_pu / circuit.source_pu
        voltages[gone] = solve_at(matrix, gone, (injected - matrix @ voltages[:count])[gone])
    return {bus: complex(voltages[node]) for bus, node in model.node_of_bus.items()}
