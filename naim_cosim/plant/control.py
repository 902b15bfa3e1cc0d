"""The controller of models/plant/control.h, as the kernel's gains and starting state."""

import cmath
import math
from typing import Any

from naim_cosim.plant.network import Unit
from naim_cosim.plant.plan import Plan

INNER_LOOPS = ("cascaded", "admittance")  # as in fields.h
# The controller's states, and the loop that each belongs to.
LOOP_OF_STATE = {
    **dict.fromkeys(("angle", "frequency", "droop_frequency", "slow_frequency", "power"), "swing"),
    **dict.fromkeys(("voltage", "voltage_trim"), "voltage droop"),
    **dict.fromkeys(("voltage_integral", "slow_current", "slow_error"), "voltage loop"),
    **dict.fromkeys(("current_integral", "command"), "current loop"),
}
STATIONARY_STATES = ("angle", "command")  # the others are in the controller's own frame


def controller_fields(plan: Plan, index: int, unit: Unit) -> dict[str, Any]:
    """Return the gains of `unit`, and its states in the steady state of that inverter of a plan."""
    return controller_gains(unit) | _state(plan, index, unit)


def controller_gains(unit: Unit) -> dict[str, Any]:
    """Return the kernel's fields that no state changes, by name."""
    return _gains(unit) | _admittance(unit)


def _admittance(unit: Unit) -> dict[str, Any]:
    """Step L·di/dt = e − (R + jX)·i exactly, in the controller's frame."""
    inverter, control = unit.inverter, unit.control
    if control.inner_loop != "admittance":
        return {}
    pole = cmath.exp(
        -inverter.omega_rad_s * inverter.period_s * control.virtual_pu / control.virtual_x_pu
    )
    gain = (1 - pole) / control.virtual_pu
    return {
        "admittance_pole": pole,
        "admittance_gain": gain,
        "damper": control.damper_pu,
        "trim_rate": control.voltage_trim_per_s * inverter.period_s,
    }


def _gains(unit: Unit) -> dict[str, Any]:
    inverter, droop, control = unit.inverter, unit.droop, unit.control
    period_s = inverter.period_s
    return {
        "power_rate": -math.expm1(-droop.power_filter_rad_s * period_s),
        "frequency_rate": -math.expm1(-droop.omega_f_rad_s * period_s),
        "voltage_rate": -math.expm1(-droop.omega_v_rad_s * period_s),
        "high_pass_rate": -math.expm1(-control.high_pass_rad_s * period_s),
        "washout_rate": -math.expm1(-droop.washout_rad_s * period_s),
        "washout_gain": droop.kp_pu * droop.damping_pu,
        "inner_loop": float(INNER_LOOPS.index(control.inner_loop)),
        "virtual_impedance": control.virtual_pu,
        "p_droop": droop.kp_pu,
        "q_droop": droop.kq_pu,
        "v_ref": unit.v_ref_pu,
        "p_max": control.p_max_pu,
        "p_min": control.p_min_pu,
        "overload_kp": control.overload_kp_pu,
        "overload_rate": control.overload_ki_per_s * period_s,
        "resync_gain": control.resync_gain_pu,
        "virtual_resistance": control.virtual_resistance_pu,
        "voltage_kp": control.voltage_kp_pu,
        "voltage_ki_period": control.voltage_ki_per_s * period_s,
        "current_feedforward": control.current_feedforward,
        "filter_susceptance": inverter.filter_b_pu,
        "current_limit": control.current_limit_pu,
        "current_kp": control.current_kp_pu,
        "current_ki_period": control.current_ki_per_s * period_s,
        "voltage_feedforward": 1.0,
        "filter_reactance": inverter.filter_x_pu,
        "angle_advance": cmath.exp(1.5j * inverter.omega_rad_s * period_s),
    }


def _state(plan: Plan, index: int, unit: Unit) -> dict[str, Any]:
    """Give each integrator the value that it has in the steady state."""
    sensors, start = plan.network.wiring.sensors[index], plan.start
    inverter, control, nonideal = unit.inverter, unit.control, plan.run.scenario.nonideal.in_force()
    drop = control.virtual_pu * start.states[sensors.output_current]
    internal, angle_rad = cmath.polar(start.states[sensors.filter_voltage] + drop)
    held = abs(start.internal_voltage(sensors, control))
    frequency_pu = start.frequency_at(sensors.filter_voltage)
    to_dq = cmath.exp(-1j * angle_rad)
    current = complex(start.states[sensors.bridge_current]) * to_dq
    output = complex(start.states[sensors.output_current]) * to_dq
    voltage = internal - control.virtual_pu * output
    dead_time_loss = 4 / math.pi * inverter.dc_pu * nonideal.dead_time_s * inverter.carrier_hz
    bridge = complex(start.bridge_voltages[index]) * to_dq
    bridge += cmath.rect(dead_time_loss, cmath.phase(current))
    angle = cmath.exp(1j * (angle_rad + plan.start_angle_rad))
    share = control.current_feedforward if control.inner_loop == "cascaded" else 0.0
    fed_forward = share * output + 1j * inverter.filter_b_pu * voltage
    return {
        "angle": angle,
        "power": start.power(sensors),
        **dict.fromkeys(("droop_frequency", "slow_frequency", "frequency"), frequency_pu),
        "voltage": held,
        "voltage_trim": internal - held,
        "slow_error": internal - voltage,
        "slow_current": output,
        "voltage_integral": current - fed_forward,
        "current_integral": bridge - voltage - 1j * inverter.filter_x_pu * current,
        "command": bridge * angle * cmath.exp(0.5j * inverter.omega_rad_s * inverter.period_s),
    }
