"""Translate plans into the kernel's gains and starting state."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from naim_cosim.plant.control import controller_fields
from naim_cosim.plant.kernel import Kernel, make_shape
from naim_cosim.plant.network import Unit
from naim_cosim.plant.plan import Plan
from naim_cosim.scenario.parameters import Inverter, Nonideal
from naim_cosim.scenario.run import Stream

_SENSOR_RANGE_PU = 4.0
_ROUNDING = 1.5 * 2.0**52  # doubles of this size have no fractional bits
_OPENING_CYCLES = 3  # a pole that finds no current zero in this time is forced open


def load_kernel(plans: Sequence[Plan], switched: bool, hosted: bool = False) -> Kernel:
    """Return a kernel with each run in its steady state."""
    if len({plan.kernel_layout for plan in plans}) > 1:
        raise ValueError("the runs of a batch must share their carrier, sample rate and wiring")
    scenario = plans[0].run.scenario
    period_s, periods = scenario.inverter.period_s, scenario.periods_per_sample
    shape = make_shape(plans[0].network, period_s, periods, switched)
    kernel = Kernel(shape, len(plans), hosted)
    for run, plan in enumerate(plans):
        nonideal = plan.run.scenario.nonideal.in_force()
        kernel.write(run, _grid_fields(plan, nonideal))
        seeds = plan.run.seed_for(Stream.SENSORS).generate_state(
            2 * len(plan.circuit.units), np.uint64
        )
        # Clearing one exponent bit keeps the seeds from being NaNs on their way in.
        streams = (seeds & ~np.uint64(1 << 62)).view(float).reshape(-1, 2)
        for index, unit in enumerate(plan.circuit.units):
            values = _hardware(unit, nonideal) | controller_fields(plan, index, unit)
            offset_pu = reference_offset_pu(plan, index, switched)
            values["v_ref"] += offset_pu
            values["voltage"] += offset_pu
            values["restore_rate"] = 1 / (plan.run.scenario.protection.restore_s * scenario.rate_hz)
            values["random_0"], values["random_1"] = streams[index]
            kernel.write(run, values, index)
        for index in range(len(plan.network.devices)):
            kernel.write_device(run, _device_fields(plan, index), index)
        kernel.connect(run, plan.network)
        kernel.write_states(run, plan.start.states * cmath.exp(1j * plan.start_angle_rad))
    kernel.fill_spare_lanes()
    return kernel


def reference_offset_pu(plan: Plan, index: int, switched: bool) -> float:
    """Return what V* must be raised by, for the switched plant to meet its power flow.

    A single inverter with gains of its own goes without: it is what its user has entered.

    At the carrier's peaks the filter voltage is on the crest of its ripple. A leg modulated by m
    then reads V_dc·T²·m(1 − m²)/(192·LC) above its mean, for the carrier's period T. A damping
    resistor scales that by what it does to the ripple's in-phase part.
    """
    scenario = plan.run.scenario
    if not switched or not (scenario.network or scenario.control.derived):
        return 0.0
    inverter = plan.circuit.units[index].inverter
    cosines = np.cos(np.linspace(0, 2 * np.pi, 90, endpoint=False))
    legs = np.array([np.roll(cosines, shift) for shift in (0, 30, 60)])
    legs *= 2 * abs(plan.start.bridge_voltages[index]) / inverter.dc_pu
    depth = legs[0] - (legs.max(axis=0) + legs.min(axis=0)) / 2
    fundamental = 2 * float(np.mean(depth * (1 - depth**2) * cosines))
    carrier_rad = inverter.omega_rad_s / inverter.carrier_hz
    filter_pu = inverter.filter_x_pu * inverter.filter_b_pu
    damped = _ripple_gain(inverter, inverter.damping_r_pu) / _ripple_gain(inverter, 0.0)
    return inverter.dc_pu * carrier_rad**2 * fundamental / (192 * filter_pu) * damped


def _ripple_gain(inverter: Inverter, damping_r_pu: float) -> float:
    """Return the real part of the filter voltage over the bridge's, at the carrier."""
    s = 1j * inverter.carrier_hz / inverter.f_nominal_hz
    capacitor = damping_r_pu + 1 / (s * inverter.filter_b_pu)
    admittance = 1 / capacitor + 1 / (s * inverter.transformer_x_pu)
    return (1 / (1 + s * inverter.filter_x_pu * admittance)).real


def opening_periods(plan: Plan) -> int:
    """Return how long the breaker may take to open, in control periods."""
    scenario = plan.run.scenario
    if not scenario.nonideal.in_force().open_at_current_zero:
        return 0
    return round(_OPENING_CYCLES / scenario.inverter.f_nominal_hz / scenario.inverter.period_s)


def _grid_fields(plan: Plan, nonideal: Nonideal) -> dict[str, Any]:
    inverter = plan.run.scenario.inverter
    period_angle = inverter.omega_rad_s * inverter.period_s
    return {
        "period_angle": period_angle,
        "period_turn": cmath.exp(1j * period_angle),
        "fifth": nonideal.fifth_harmonic_pu,
        "seventh": nonideal.seventh_harmonic_pu,
        "angle": cmath.exp(1j * (cmath.phase(plan.circuit.source_pu) + plan.start_angle_rad)),
        "clock": 1 + 0j,
        "edge_direction": 1.0,
    }


def _device_fields(plan: Plan, index: int) -> dict[str, Any]:
    start, port = plan.start, plan.network.wiring.ports[index]
    phasors = [start.device_inputs[index], start.states[port.voltage], start.states[port.current]]
    given, voltage, current = (complex(z) * cmath.exp(1j * plan.start_angle_rad) for z in phasors)
    speed, period_s = 1 + start.frequency_at(port.voltage), plan.run.scenario.inverter.period_s
    return plan.network.devices[index].fields(given, voltage, current, speed, period_s)


def _hardware(unit: Unit, nonideal: Nonideal) -> dict[str, Any]:
    inverter = unit.inverter
    step = _SENSOR_RANGE_PU / 2**nonideal.sensor_bits if nonideal.sensor_bits else 1.0
    return {
        "dc_voltage": inverter.dc_pu,
        "inverse_dc_voltage": 1 / inverter.dc_pu,
        "zero_sequence": 1.0,
        "dead_time": 2 * nonideal.dead_time_s / inverter.period_s,
        "ripple_gain": inverter.omega_rad_s / inverter.filter_x_pu * inverter.period_s / 2,
        "sensor_step": step,
        "inverse_sensor_step": 1 / step,
        "sensor_noise": math.sqrt(12) * nonideal.sensor_noise_pu / step,
        "sensor_rounding": _ROUNDING if nonideal.sensor_bits else 0.0,
    }
