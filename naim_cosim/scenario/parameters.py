"""The plant's parameters, each declared once. Per unit is on the inverter's rating."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from naim_cosim.files import locate_file
from naim_cosim.forms import WithForms
from naim_cosim.settings import Settings, parameter

FORMAT = 1  # of scenario and plant files
# By table, the keys that a job derives unless the user has set them. See plant/tuning.py.
DERIVED_KEYS = {
    "control": (
        *("inner_loop", "virtual_r_pu", "virtual_x_pu", "damper_pu", "voltage_trim_per_s"),
        *("voltage_kp_pu", "voltage_ki_per_s", "current_feedforward", "virtual_resistance_pu"),
        *("high_pass_rad_s", "current_kp_pu", "current_ki_per_s"),
        *("overload_kp_pu", "overload_ki_per_s"),
    ),
    "droop": ("damping_pu", "washout_rad_s"),
}
AMBIENT_MODELS = ("none", "quiet", "noisy", "busy", "ou")


def three_phases(phases: Any) -> Any:
    """Pass a number of phases on, unless it is that of a unit which is not modelled."""
    if phases in (1, 2):
        raise ValueError(
            "single-phase and split-phase units are not modelled. The plant is a three-phase, "
            "three-wire inverter."
        )
    return phases


def _in_si(unit: str, meaning: str) -> Any:
    """Its true range is that of its per-unit key."""
    return parameter(None, unit, meaning, 0, 1e9)


class Inverter(WithForms):
    """Rating, bridge, filter and transformer. Give each element in per unit or in SI units."""

    FORMS: ClassVar[Mapping[str, str]] = {
        "filter_r_ohm": "filter_r_pu",
        "filter_l_mh": "filter_x_pu",
        "filter_c_uf": "filter_b_pu",
        "filter_delta_c_uf": "filter_b_pu",
        "damping_r_ohm": "damping_r_pu",
        "transformer_r_ohm": "transformer_r_pu",
        "transformer_l_mh": "transformer_x_pu",
    }

    plant_name: str | None = parameter(None, "", "what the reports call this kind of inverter")
    phases: Literal[3] = parameter(3, "", "only three-phase inverters are modelled")
    rated_kva: float = parameter(100.0, "kVA", "rated apparent power", 0.1, 1e6)
    rated_v: float = parameter(400.0, "V", "rated voltage, line to line, rms", 50, 1e6)
    f_nominal_hz: float = parameter(50.0, "Hz", "nominal frequency", 40, 70)
    dc_v: float | None = parameter(None, "V", "DC link voltage; 1.875 × rated_v if unset", 50, 3e6)
    carrier_hz: float = parameter(
        10e3, "Hz", "PWM carrier; the controller runs at both of its peaks", 1e3, 1e5
    )
    p_ref_pu: float = parameter(0.8, "pu", "active-power set-point P*", -1.2, 1.2)
    q_ref_pu: float = parameter(0.0, "pu", "reactive-power set-point Q*", -1.2, 1.2)
    filter_r_pu: float = parameter(0.005, "pu", "resistance of the filter inductor", 0, 0.2)
    filter_x_pu: float = parameter(0.10, "pu", "reactance of the filter inductor", 0.005, 1)
    filter_b_pu: float = parameter(0.05, "pu", "susceptance of the filter capacitor", 0.002, 1)
    damping_r_pu: float = parameter(0.0, "pu", "resistor in series with that capacitor", 0, 10)
    transformer_r_pu: float = parameter(
        0.01, "pu", "resistance of the transformer or grid-side inductor", 0, 0.2
    )
    transformer_x_pu: float = parameter(0.06, "pu", "reactance of the same", 0.001, 1)
    filter_r_ohm: float | None = _in_si("Ω", "in place of filter_r_pu")
    filter_l_mh: float | None = _in_si("mH", "in place of filter_x_pu")
    filter_c_uf: float | None = _in_si("µF", "in place of filter_b_pu: each capacitor of a star")
    filter_delta_c_uf: float | None = _in_si(
        "µF", "in place of filter_b_pu: each capacitor of a delta"
    )
    damping_r_ohm: float | None = _in_si("Ω", "in place of damping_r_pu: each resistor of a star")
    transformer_r_ohm: float | None = _in_si("Ω", "in place of transformer_r_pu, at rated_v")
    transformer_l_mh: float | None = _in_si("mH", "in place of transformer_x_pu, at rated_v")

    @field_validator("phases", mode="before")
    @classmethod
    def _has_three_phases(cls, phases: Any) -> Any:
        return three_phases(phases)

    def main_value(self, key: str, value: float) -> float:
        return value * self._pu_per_unit(key)

    def form_value(self, key: str, main_value: float) -> float:
        return main_value / self._pu_per_unit(key)

    def base_text(self) -> str:
        return f"on {self.rated_kva:g} kVA, {self.rated_v:g} V and {self.f_nominal_hz:g} Hz"

    def _pu_per_unit(self, key: str) -> float:
        base_ohm = self.rated_v**2 / (1e3 * self.rated_kva)
        if key.endswith("_uf"):
            return (3 if "delta" in key else 1) * 1e-6 * self.omega_rad_s * base_ohm
        return (1e-3 * self.omega_rad_s if key.endswith("_mh") else 1) / base_ohm

    @property
    def peak_v(self) -> float:
        return self.rated_v * math.sqrt(2 / 3)

    @property
    def peak_a(self) -> float:
        return self.rated_kva * 1e3 / self.rated_v * math.sqrt(2 / 3)

    @property
    def dc_pu(self) -> float:
        return (self.dc_v or 1.875 * self.rated_v) / self.peak_v

    @property
    def period_s(self) -> float:
        return 0.5 / self.carrier_hz

    @property
    def omega_rad_s(self) -> float:
        return 2 * math.pi * self.f_nominal_hz

    @property
    def transformer_pu(self) -> complex:
        return complex(self.transformer_r_pu, self.transformer_x_pu)


class Control(Settings):
    """The inner loops and the limits. A gain that is left unset is derived from the hardware."""

    inner_loop: Literal["cascaded", "admittance"] = parameter(
        "cascaded", "", "what sets the current: a voltage loop, or a virtual admittance"
    )
    virtual_r_pu: float = parameter(0.0, "pu", "resistance of the virtual impedance", 0, 1)
    virtual_x_pu: float = parameter(0.0, "pu", "its reactance", 0, 2)
    damper_pu: float = parameter(0.0, "pu", "conductance that damps the virtual admittance", 0, 20)
    voltage_trim_per_s: float = parameter(
        0.0,
        "1/s",
        "gain of the integrator that undoes the virtual admittance's voltage drop",
        0,
        1e3,
    )
    voltage_kp_pu: float = parameter(0.5, "pu", "voltage loop's proportional gain", 0, 20)
    voltage_ki_per_s: float = parameter(30.0, "1/s", "voltage loop's integral gain", 0, 1e4)
    current_feedforward: float = parameter(0.99, "", "share of output current fed forward", 0, 1.2)
    virtual_resistance_pu: float = parameter(0.05, "pu", "transient virtual resistance", 0, 1)
    high_pass_rad_s: float = parameter(
        60.0,
        "rad/s",
        "corner of the high-pass filter for that resistance, or for damper_pu",
        0,
        1e4,
    )
    current_kp_pu: float = parameter(2.0, "pu", "current loop's proportional gain", 0, 50)
    current_ki_per_s: float = parameter(100.0, "1/s", "current loop's integral gain", 0, 1e5)
    current_limit_pu: float = parameter(
        1.5, "pu", "limit on the magnitude of the current reference", 0.1, 100
    )
    resync_gain_pu: float = parameter(
        0.1, "pu", "frequency per q-axis voltage, in the current limit only", 0, 1
    )
    p_max_pu: float = parameter(1.1, "pu", "overload control holds P below this", -1, 100)
    p_min_pu: float = parameter(-1.1, "pu", "overload control holds P above this", -100, 1)
    overload_kp_pu: float = parameter(0.03, "pu", "overload control's proportional gain", 0, 1)
    overload_ki_per_s: float = parameter(0.3, "1/s", "overload control's integral gain", 0, 10)
    design_scr_min: float | None = parameter(
        None, "", "derived gains also suit a grid as weak as this, whatever the job's", 0.5, 100
    )
    design_scr_max: float | None = parameter(
        None, "", "derived gains also suit a grid as strong as this", 0.5, 100
    )
    derived: str = parameter("", "", "the keys that a job derived, listed by that job")

    @model_validator(mode="after")
    def _admittance_has_an_inductor(self) -> Self:
        given = "virtual_x_pu" in self.model_fields_set
        if self.inner_loop == "admittance" and given and self.virtual_x_pu < 0.01:
            raise ValueError("a virtual admittance needs a virtual_x_pu of 0.01 or more.")
        return self

    @property
    def virtual_pu(self) -> complex:
        return complex(self.virtual_r_pu, self.virtual_x_pu)

    @property
    def steady_virtual_pu(self) -> complex:
        """What is left of it in a steady state, between the droop's voltage and the filter's."""
        trimmed = self.inner_loop == "admittance" and self.voltage_trim_per_s
        return 0j if trimmed else self.virtual_pu


class Protection(Settings):
    """What the inverter does when its detector raises the flag."""

    action: Literal["none", "trip", "island"] = parameter(
        "none", "", "nothing, block the bridge and open its breaker, or change to island mode"
    )
    delay_s: float = parameter(0.04, "s", "from the flag to that action", 0, 10)
    restore_s: float = parameter(
        0.4, "s", "integral time with which island mode restores frequency and voltage", 0.05, 100
    )


class Grid(Settings):
    """The source impedance. The defaults make 0.1 + j0.3 pu."""

    scr: float = parameter(math.sqrt(10), "", "short-circuit ratio, 1/|Z|", 0.5, 100)
    x_over_r: float = parameter(3.0, "", "X/R of the grid impedance", 0.1, 100)

    @property
    def impedance_pu(self) -> complex:
        return complex(1, self.x_over_r) / (self.scr * math.hypot(1, self.x_over_r))


class Load(Settings):
    """The parallel RLC load. It is sized to leave the imbalance flowing through the breaker."""

    imbalance_p_pu: float = parameter(0.0, "pu", "P into the grid; 0.03 is a 3 % surplus", -2, 2)
    imbalance_q_pu: float = parameter(0.0, "pu", "Q into the grid", -2, 2)
    quality_factor: float = parameter(1.0, "", "√(Q_L·Q_C)/P", 0.05, 5)
    inductor_x_over_r: float = parameter(100.0, "", "X/R of the load's inductor", 5, 1e9)
    pv_pu: float = parameter(
        0.0, "pu", "power of grid-following PV; the load is enlarged to match", 0, 3
    )


class Nonideal(Settings):
    """What makes the plant less than ideal. A zero switches one off."""

    enabled: bool = parameter(True, "", "false switches all of them off")
    dead_time_s: float = parameter(2e-6, "s", "dead time of each leg", 0, 2e-5)
    sensor_noise_pu: float = parameter(0.001, "pu", "rms noise of each sensor sample", 0, 0.05)
    sensor_bits: int = parameter(12, "bits", "converter resolution over ±2 pu", 0, 24)
    fifth_harmonic_pu: float = parameter(0.01, "pu", "fifth harmonic of the grid source", 0, 0.1)
    seventh_harmonic_pu: float = parameter(0.01, "pu", "its seventh harmonic", 0, 0.1)
    unbalance_pu: float = parameter(0.005, "pu", "its negative sequence", 0, 0.1)
    open_at_current_zero: bool = parameter(True, "", "breaker poles wait for their current zeros")

    def in_force(self) -> "Nonideal":
        """Return these settings with the master switch applied."""
        if self.enabled:
            return self
        return self.model_copy(update={name: type(value)(0) for name, value in self})


class Ambient(Settings):
    """The noise that the grid and the load make when nothing happens."""

    model: str = parameter("quiet", "", "none, quiet, noisy, busy, ou, or a recording's path")
    frequency_hz: float | None = parameter(
        None, "Hz", "rms wander of grid frequency; the model's if unset", 0, 0.5
    )
    voltage_pu: float | None = parameter(
        None, "pu", "rms wander of grid voltage; the model's if unset", 0, 0.05
    )
    load_pu: float | None = parameter(
        None, "pu", "rms wander of the load; the model's if unset", 0, 0.1
    )
    sigma_pu: float = parameter(0.02, "pu/√s", "σ of the model ou and of the engine ou", 1e-6, 0.2)
    load_recording: str | None = parameter(
        None, "", "path of a recorded current or power, which the load follows"
    )
    load_channel: str | None = parameter(
        None, "", "its channel, by name or number; the power or the current if unset"
    )
    load_from_s: float | None = parameter(
        None, "s", "start of the span that is played, from its first sample", 0, 1e9
    )
    load_to_s: float | None = parameter(None, "s", "end of that span", 0, 1e9)

    @field_validator("model", "load_recording")
    @classmethod
    def _findable_from_anywhere(cls, model: str | None) -> str | None:
        """A stored scenario must find its recording from the results folder too."""
        return model and locate_ambient(model, Path())

    @property
    def recorded(self) -> bool:
        return self.model not in AMBIENT_MODELS


def locate_ambient(model: str, folder: Path) -> str:
    """Return a recording's full path, taken from `folder`. A model's name, even misspelt, stays."""
    return model if model in AMBIENT_MODELS else locate_file(model, folder)
