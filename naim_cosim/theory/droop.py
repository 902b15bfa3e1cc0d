"""The droop law's settings, which the theory, the plant and the detectors share."""

from collections.abc import Mapping
from typing import ClassVar

from naim_cosim.forms import WithForms
from naim_cosim.settings import parameter, with_declared_parameters

FASTEST_RAD_S = 1e4  # a lag of about one control period, which stands for none


@with_declared_parameters
class Droop(WithForms):
    """ω̇ = −ωf[(ω − ω*) + kP(P − P*) + kP·D2·s/(s + ωD)·ω] and V̇ = −ωv[(V − V*) + kQ(Q − Q*)].

    The first is the swing equation of a machine with inertia H = 1/(2·kP·ωf). Without the washout
    damping D2, it is the lagged droop of the preprint.
    """

    FORMS: ClassVar[Mapping[str, str]] = {"inertia_s": "omega_f_rad_s"}

    kp_pu: float = parameter(0.05, "pu", "frequency droop kP; 0.05 is 5 %", 1e-4, 0.5)
    kq_pu: float = parameter(0.05, "pu", "voltage droop kQ; 0.05 is 5 %", 0, 0.5)
    omega_f_rad_s: float = parameter(
        10.0, "rad/s", "bandwidth ωf of the frequency droop", 0.01, FASTEST_RAD_S
    )
    inertia_s: float | None = parameter(
        None, "s", "inertia constant H in place of ωf; 0 for a plain droop", 0, 1000
    )
    omega_v_rad_s: float = parameter(
        20.0, "rad/s", "bandwidth ωv of the voltage droop", 0.1, FASTEST_RAD_S
    )
    power_filter_rad_s: float = parameter(300.0, "rad/s", "filter on the measured P and Q", 1, 1e4)
    damping_pu: float = parameter(
        0.0, "pu", "washout damping D2; added where needed if unset", 0, 1e4
    )
    washout_rad_s: float = parameter(10.0, "rad/s", "corner ωD of that washout", 0.01, 1e4)

    def main_value(self, key: str, value: float) -> float:
        lag_s = 2 * value * self.kp_pu
        return 1 / lag_s if lag_s * FASTEST_RAD_S > 1 else FASTEST_RAD_S

    def form_value(self, key: str, main_value: float) -> float:
        return 1 / (2 * self.kp_pu * main_value) if main_value < FASTEST_RAD_S else 0.0

    def base_text(self) -> str:
        return f"at kp_pu = {self.kp_pu:g}"
