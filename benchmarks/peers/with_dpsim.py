"""DPsim's three-phase EMT solver, with the bridge as a source that is set at every step."""

from itertools import cycle, islice

import dpsimpy
import numpy as np
from circuit import AVERAGING_STEP_S, PARTS, averaged_voltages
from measure import TRIES, WINDOW_S, Measurement, errors, quickest
from open_loop import CYCLE_S, PEAK_V, PHASES_RAD

DURATION_S = 0.5
QUIET, EMT = dpsimpy.LogLevel.off, dpsimpy.emt.ph3


def averaged_edges():
    nodes, parts = _network()
    simulation = _start(nodes, parts)
    from_first_step = np.roll(averaged_voltages(), -1, axis=0)
    voltages = cycle([row.reshape(3, 1).copy() for row in from_first_step])
    set_bridge, step = parts["bridge"].attr("V_ref").set, simulation.next

    def advance(steps):
        for voltage in islice(voltages, steps):
            set_bridge(voltage)
            step()

    cpu_s, _ = quickest(lambda: advance(round(DURATION_S / AVERAGING_STEP_S)))
    probes, samples = (parts["Lfilter"].attr("i_intf"), nodes["pcc"].attr("v")), []
    for index in range(round(WINDOW_S / AVERAGING_STEP_S)):  # recording is not timed
        advance(1)
        samples.append([index * AVERAGING_STEP_S, *(probe.get()[0, 0] for probe in probes)])
    return Measurement(DURATION_S / cpu_s, errors(*np.transpose(samples)))


def _network():
    names = dict.fromkeys(end for part in PARTS for end in (part.start, part.end) if end)
    nodes = {name: dpsimpy.emt.SimNode(name, dpsimpy.PhaseType.ABC) for name in names}
    parts = {}

    def add(kind, name, ends, parameters):
        parts[name] = kind(name, QUIET)
        parts[name].set_parameters(*parameters)
        parts[name].connect([nodes[end] if end else dpsimpy.emt.SimNode.gnd for end in ends])

    kinds = {"R": EMT.Resistor, "L": EMT.Inductor, "C": EMT.Capacitor}
    for part in PARTS:
        add(kinds[part.name[0]], part.name, (part.start, part.end), [part.value * np.eye(3)])
    line_rms_v = PEAK_V * 1.5**0.5 * np.exp(1j * PHASES_RAD).reshape(3, 1)
    add(EMT.VoltageSource, "source", (None, "source"), [line_rms_v, 1 / CYCLE_S])
    add(EMT.ControlledVoltageSource, "bridge", (None, "bridge"), [np.zeros((3, 1))])
    return nodes, parts


def _start(nodes, parts):
    simulation = dpsimpy.Simulation("open_loop", QUIET)
    simulation.set_system(dpsimpy.SystemTopology(1 / CYCLE_S, [*nodes.values()], [*parts.values()]))
    simulation.set_domain(dpsimpy.Domain.EMT)
    simulation.set_time_step(AVERAGING_STEP_S)
    simulation.set_final_time(TRIES * DURATION_S + 2 * WINDOW_S)
    # KLU is quicker here than SparseLU and DenseLU.
    simulation.set_direct_solver_implementation(dpsimpy.DirectLinearSolverImpl.KLU)
    simulation.start()
    return simulation
