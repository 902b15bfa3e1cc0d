"""pulsim: its event-driven engine on a six-switch bridge, and its fixed-step engine on sources."""

import numpy as np
import pulsim
from circuit import AVERAGING_STEP_S, PARTS, PHASES, averaged_voltages, switch_states
from measure import Measurement, errors, speed_without_setup
from open_loop import CYCLE_S, DC_V, PEAK_V, PHASES_RAD

DURATION_S = 1.0
ON_SIEMENS, OFF_SIEMENS = 1e7, 1e-9


def exact_edges():
    builder = _network()
    _add_bridge(builder)
    starts_s, states = switch_states(CYCLE_S)
    ends = [*starts_s[1:] / CYCLE_S, 1.0]
    gates = pulsim.NativeMultiMaskPwm(CYCLE_S, ends, [_mask(legs) for legs in states])
    # "auto" is several times as quick here as "rk45"; looser tolerances gain nothing.
    solver = {"engine": "dsed", "integrator": "auto", "rtol": 1e-4, "atol": 1e-2, "dt": 1e-4}
    return _measure(builder, {**solver, "switch_fn": gates}, {})  # this engine stores every step


def averaged_edges():
    builder = _network()
    for phase in PHASES:
        builder.add_voltage_source(f"Vbridge_{phase}", f"bridge_{phase}", "gnd", 0.0)
    sources = [["Vbridge_" + p in name for name in builder.state_var_names()] for p in PHASES]
    rows = list(-averaged_voltages() @ np.array(sources)) * (round(DURATION_S / CYCLE_S) + 1)

    def right_hand_side(t_s):
        return rows[int(t_s / AVERAGING_STEP_S + 0.5)]

    options = {"engine": "pwl", "dt": AVERAGING_STEP_S, "b_extra_fn": right_hand_side}
    return _measure(builder, options, {"store_every": 200})  # once a millisecond, as ours does


def _measure(builder, options, when_timed):
    speed, _ = speed_without_setup(
        lambda end_s: pulsim.simulate(builder, end_s, **options, **when_timed), DURATION_S
    )
    result = pulsim.simulate(builder, DURATION_S, **options)
    return Measurement(speed, errors(result.times, result.i("Lfilter_a"), result.v("pcc_a")))


def _network():
    builder = pulsim.CircuitBuilder()
    add = {"R": builder.add_resistor, "L": builder.add_inductor, "C": builder.add_capacitor}
    for phase, angle_rad in zip(PHASES, PHASES_RAD, strict=True):
        for part in PARTS:
            add[part.name[0]](f"{part.name}_{phase}", *part.nodes(phase, "gnd"), part.value)
        sine = (0.0, PEAK_V, 1 / CYCLE_S, angle_rad + np.pi / 2)
        builder.add_sine_voltage_source(f"Vgrid_{phase}", f"source_{phase}", "gnd", *sine)
    return builder


def _add_bridge(builder):
    """Add upper, lower and rail switches, in the order of `_mask`.

    The rail switches tie the DC link to the potential at which it would float. That spares the
    solver a stiff common mode, which costs it a factor of eight.
    """
    builder.add_voltage_source("Vdc", "plus", "minus", DC_V)
    for legs_high in range(4):
        builder.add_voltage_source(f"V{legs_high}", f"tie{legs_high}", "gnd", -legs_high * DC_V / 3)
    switches = [(rail, f"bridge_{phase}") for rail in ("plus", "minus") for phase in PHASES]
    switches += [("minus", f"tie{legs_high}") for legs_high in range(4)]
    for index, nodes in enumerate(switches):
        builder.add_switch(f"S{index}", *nodes, ON_SIEMENS, OFF_SIEMENS)


def _mask(legs):
    closed = [*legs, *(1 - legs), *(np.arange(4) == legs.sum())]
    mask = pulsim.SwitchStateMask(len(closed))
    for index, is_closed in enumerate(closed):
        mask.set(index, bool(is_closed))
    return mask
