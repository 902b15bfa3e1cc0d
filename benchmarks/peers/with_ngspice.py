"""ngspice, with the edges as XSPICE digital events so that its steps land on them."""

import resource
import subprocess
from pathlib import Path

import numpy as np
from circuit import PARTS, PHASES, switch_states
from measure import Measurement, errors, speed_without_setup
from open_loop import CYCLE_S, DC_V, PEAK_V, PHASES_RAD

DURATION_S, MAX_STEP_S = 0.3, 50e-6
RAMP_S = 1e-6  # centred on each edge; a shorter one costs more steps


def exact_edges():
    starts_s, states = switch_states(DURATION_S)
    events = zip(np.maximum(starts_s - RAMP_S / 2, 0), states, strict=True)
    Path("gates.txt").write_text("".join(f"{t:.12f} {a}s {b}s {c}s\n" for t, (a, b, c) in events))
    speed, _ = speed_without_setup(_simulate, DURATION_S, _children_cpu_s)
    columns = _read_raw(Path("out.raw"))
    return Measurement(speed, errors(columns["time"], columns["i(lfilter_a)"], columns["v(pcc_a)"]))


def _children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _simulate(duration_s):
    Path("circuit.cir").write_text("\n".join(_netlist(duration_s)) + "\n")
    command = ["ngspice", "-b", "-r", "out.raw", "circuit.cir"]
    subprocess.run(command, check=True, capture_output=True)


def _netlist(duration_s):
    yield "open loop"
    yield "Agates [gate_a gate_b gate_c] gates"
    yield '.model gates d_source(input_file="gates.txt")'
    yield "Alegs [gate_a gate_b gate_c] [leg_a leg_b leg_c] legs"
    yield f".model legs dac_bridge(out_low=0 out_high={DC_V} t_rise={RAMP_S} t_fall={RAMP_S})"
    yield "Rfloat minus 0 1e6"
    for phase, angle_deg in zip(PHASES, np.degrees(PHASES_RAD), strict=True):
        yield f"Ebridge_{phase} bridge_{phase} minus leg_{phase} 0 1"
        yield f"Vgrid_{phase} source_{phase} 0 SIN(0 {PEAK_V} {1 / CYCLE_S} 0 0 {angle_deg + 90})"
        for part in PARTS:
            yield f"{part.name}_{phase} {' '.join(part.nodes(phase, '0'))} {part.value}"
    yield ".options method=trap reltol=1e-3 abstol=1e-3 vntol=1e-2 chgtol=1e-6"
    yield ".save i(Lfilter_a) v(pcc_a)"
    yield f".tran {MAX_STEP_S} {duration_s} 0 {MAX_STEP_S} uic"
    yield ".end"


def _read_raw(path):
    header, values = path.read_bytes().split(b"Binary:\n", 1)
    names = [line.split()[1] for line in header.decode().splitlines() if line.startswith("\t")]
    return dict(zip(names, np.frombuffer(values).reshape(-1, len(names)).T, strict=True))
