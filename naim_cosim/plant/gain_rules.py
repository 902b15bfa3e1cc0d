"""Rules that turn an inverter's hardware into its gains. plant/tuning.py chooses among them."""

import math
from dataclasses import dataclass
from typing import Any

from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.settings import declared
from naim_cosim.theory.droop import Droop

# Inner loops, the quickest first: the current loop's bandwidth times the control period, and the
# voltage loop's gain times the current loop's (or the damper's conductance, for an admittance).
INNER_STEPS = ((0.3, 0.7), (0.2, 0.5), (0.14, 0.5), (0.1, 0.4), (0.07, 0.3), (0.2, 0.2), (0.1, 0.1))
# What is added to damp the swing, the least first: virtual reactance, and washout damping times kP.
ADDED_STEPS = (
    *((x_pu, 0.0) for x_pu in (0.0, 0.05, 0.1, 0.15, 0.2)),
    *((0.1, share) for share in (0.5, 1.0, 2.0)),
    *((0.2, share) for share in (2.0, 4.0, 8.0, 16.0)),
    *((0.4, share) for share in (0.0, 4.0)),
)
# With less between it and a stiff grid, an inverter may not leave its current limit after a sag.
LEAST_X_PU = 0.25
_MOST_BANDWIDTH_RAD_S = 6000.0
_CURRENT_CORNER_RAD_S, _VOLTAGE_CORNER_RAD_S = (
    20.0,
    30.0,
)  # where each PI loop's integral takes over
_R_OVER_X = 0.2
_LEAST_ADMITTANCE_X_PU = 0.1
_OVERLOAD_RAD_S = 20.0  # where the overload control's loop gain is 1, on the strongest grid
_TRIM_PER_S = 10.0
_UNFED_PU = 0.02  # the resistance that is left by feeding forward less than all the output current


@dataclass(frozen=True)
class Rule:
    """One way to set the gains: a step of INNER_STEPS and one of ADDED_STEPS."""

    inner: int = 0
    added: int = 0
    inner_loop: str = "cascaded"  # unless the user has chosen
    grid_x_pu: float = 0.0  # of the strongest grid

    def gains(
        self, inverter: Inverter, droop: Droop, control: Control
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return values for the keys of [control], and of [droop], that the user has left unset."""
        chosen: dict[str, Any] = {}

        def choose(key: str, value: Any) -> Any:
            if key in control.model_fields_set:
                return getattr(control, key)
            chosen[key] = value if isinstance(value, str) else _rounded(key, value)
            return chosen[key]

        (per_period, loop_gain), (x_pu, damping) = INNER_STEPS[self.inner], ADDED_STEPS[self.added]
        cascaded = choose("inner_loop", self.inner_loop) == "cascaded"
        outside_pu = inverter.transformer_x_pu + self.grid_x_pu
        least_pu = max(LEAST_X_PU - outside_pu, 0 if cascaded else _LEAST_ADMITTANCE_X_PU)
        x_pu = choose("virtual_x_pu", round(least_pu + x_pu, 2))
        overload_kp = min(_OVERLOAD_RAD_S * (outside_pu + x_pu) / inverter.omega_rad_s, 0.03)
        choose("overload_ki_per_s", 10 * choose("overload_kp_pu", overload_kp))
        choose("virtual_r_pu", _R_OVER_X * x_pu)
        bandwidth_rad_s = min(per_period / inverter.period_s, _MOST_BANDWIDTH_RAD_S)
        current_kp = choose(
            "current_kp_pu", bandwidth_rad_s * inverter.filter_x_pu / inverter.omega_rad_s
        )
        choose("current_ki_per_s", _CURRENT_CORNER_RAD_S * current_kp)
        if cascaded:
            current_kp = max(current_kp, 1e-3)
            voltage_kp = choose("voltage_kp_pu", loop_gain / current_kp)
            choose("voltage_ki_per_s", _VOLTAGE_CORNER_RAD_S * voltage_kp)
            choose("current_feedforward", max(1 - _UNFED_PU / current_kp, 0))
            choose("virtual_resistance_pu", 0.05)
            choose("high_pass_rad_s", 60.0)
        else:
            choose("voltage_trim_per_s", _TRIM_PER_S if "virtual_x_pu" in chosen else 0.0)
            choose("damper_pu", loop_gain)
            choose("high_pass_rad_s", 100.0)
        return chosen, _washout(inverter, droop, x_pu, damping)


def _washout(inverter: Inverter, droop: Droop, x_pu: float, damping: float) -> dict[str, float]:
    """Its corner is at the swing's frequency, so that an island still settles soon."""
    if not damping or "damping_pu" in droop.model_fields_set:
        return {}
    sync_pu = 1 / (inverter.transformer_x_pu + x_pu + 0.1)
    swing_rad_s = math.sqrt(droop.kp_pu * droop.omega_f_rad_s * inverter.omega_rad_s * sync_pu)
    values = {
        "damping_pu": min(damping / droop.kp_pu, 1e4),
        "washout_rad_s": min(swing_rad_s, 50.0),
    }
    return {k: float(f"{v:.3g}") for k, v in values.items() if k not in droop.model_fields_set}


def _rounded(key: str, value: float) -> float:
    """Three digits are easy to read and to enter again."""
    return min(float(f"{value:.3g}"), float(declared(Control, key)["high"]))
