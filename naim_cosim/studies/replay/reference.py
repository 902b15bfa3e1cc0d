"""Recover the controller's V* for a signal table that has only its five columns."""

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals

_START_S, _MEAN_S = 5.0, 0.05
_AGREES_PU = 4e-4
_LEAST_RATE_HZ = 100.0


def voltage_reference(first: Signals, plant: Scenario, nominal_hz: float) -> tuple[float, str]:
    """Return V* and a note. The droop law gives V* = V + V̇/ωv + kQ·(Q − Q*)."""
    start = first.cut(0, round(_START_S * first.rate_hz))
    droop, inverter = plant.droop, plant.inverter
    width = round(_MEAN_S * start.rate_hz)
    if start.rate_hz >= _LEAST_RATE_HZ and start.samples > 2 * width:
        v_pu, q_pu = start.v_pu[0], start.require("q_pu")[0]
        implied = _input_of(v_pu, droop.omega_v_rad_s / start.rate_hz)
        implied = _means(implied + droop.kq_pu * (q_pu - inverter.q_ref_pu), width)
        speed = _input_of(start.f_hz[0] / nominal_hz - 1, droop.omega_f_rad_s / start.rate_hz)
        p_ref_pu = float(np.median(_means(start.require("p_pu")[0] + speed / droop.kp_pu, width)))
        v_ref_pu = float(np.median(implied))
        for p_pu in (inverter.p_ref_pu, round(p_ref_pu, 2)):
            built_in = abs(1 + inverter.transformer_pu * complex(p_pu, -inverter.q_ref_pu))
            if abs(v_ref_pu - built_in) < _AGREES_PU:
                return built_in, _note(built_in, f"that of the built-in plant at P* = {p_pu:g} pu")
        if np.std(implied) < 0.2 * np.std(_means(v_pu, width)) > 1e-9:
            return v_ref_pu, _note(v_ref_pu, "as the droop law gives it from V and Q")
    return 1.0, _note(1.0, "as V and Q do not tell it through the droop law")


def _input_of(lagged: Floats, bandwidth_per_sample: float) -> Floats:
    return np.asarray(lagged + np.gradient(lagged) / bandwidth_per_sample)


def _means(values: Floats, width: int) -> Floats:
    return np.asarray(values[: len(values) // width * width].reshape(-1, width).mean(axis=1))


def _note(v_ref_pu: float, source: str) -> str:
    return f"It has no references. ω* is taken as nominal, and V* as {v_ref_pu:.5f} pu, {source}."
