"""The plant's inverter as an ANDES model. docs/plant.md has the controller's equations.

Everything is per unit on the inverter's own rating and in its own dq frame, except `Pe` and `Qe`,
which ANDES wants on the system's base. Limits have rounded corners, so that Newton's method
converges across them.
"""

from typing import Any

from naim_cosim.engines.andes.equations import Injector, larger, smaller
from naim_cosim.engines.andes.parameters import model_parameters
from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.theory.droop import Droop

_STOP_RAD_S = 300  # how fast an overload integrator comes to rest at its bound


def _above(a: str, b: str) -> str:
    """1 where a is above b, else 0."""
    return f"(1 + (({a}) - ({b})) / sqrt((({a}) - ({b}))**2 + 1e-4)) / 2"


class NaimGFM(Injector):
    """Droop grid-forming inverter with LC filter, transformer, inner loops and limits."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, model_parameters(Inverter(), Droop(), Control()))
        self._setpoints = {"pref": "Pref", "qref": "Qref", "vref": "vref"}
        self._operating_point()
        self._droop()
        self._circuit()
        self._overload()
        self._voltage_loop()
        self._current_loop()

    def _operating_point(self) -> None:
        """Start at rest, with the power of the static generator that it replaces."""
        constants = {
            "along": "v + (transformer_r_pu * p0 + transformer_x_pu * q0) / v",
            "across": "(transformer_x_pu * p0 - transformer_r_pu * q0) / v",
            "vref": "sqrt(along**2 + across**2)",
            "lead": "atan2(across, along)",
            "iod0": "(p0 * cos(lead) - q0 * sin(lead)) / v",
            "ioq0": "-(p0 * sin(lead) + q0 * cos(lead)) / v",
            "iq0": "ioq0 + filter_b_pu * vref",
            "ud0": "vref + filter_r_pu * iod0 - filter_x_pu * iq0",
            "uq0": "filter_r_pu * iq0 + filter_x_pu * iod0",
            "gt": "transformer_r_pu / (transformer_r_pu**2 + transformer_x_pu**2)",
            "bt": "transformer_x_pu / (transformer_r_pu**2 + transformer_x_pu**2)",
            "inductance": "filter_x_pu / w0",
            "capacitance": "filter_b_pu / w0",
            "noise_w": "0",  # added to the two droop equations, in pu/s
            "noise_v": "0",
        }
        self._constants(constants)

    def _droop(self) -> None:
        self._state("Pf", "power_filter_rad_s * (Pe / share - Pf)", "p0")
        self._state("Qf", "power_filter_rad_s * (Qe / share - Qf)", "q0")
        self._state("dw", "noise_w - omega_f_rad_s * (dw + kp_pu * (Pf - Pref / share))", "0")
        voltage_error = "Vc - vref + kq_pu * (Qf - Qref / share)"
        self._state("Vc", f"noise_v - omega_v_rad_s * ({voltage_error})", "vref")
        self._defined("omega", "1 + dw + overload + limited * resync_gain_pu * vq", "1")
        self._state("delta", "w0 * (omega - 1)", "a + lead")

    def _circuit(self) -> None:
        """The filter is dynamic. The transformer is a phasor branch, like the network."""
        self._defined("vtd", "v * cos(a - delta)", "v * cos(lead)")
        self._defined("vtq", "v * sin(a - delta)", "-v * sin(lead)")
        self._defined("iod", "ue * (gt * (vd - vtd) + bt * (vq - vtq))", "iod0")
        self._defined("ioq", "ue * (gt * (vq - vtq) - bt * (vd - vtd))", "ioq0")
        self._defined("Pe", "share * (vtd * iod + vtq * ioq)", "Pref")
        self._defined("Qe", "share * (vtq * iod - vtd * ioq)", "Qref")
        self._state("vd", "Id - iod + omega * filter_b_pu * vq", "vref", self.capacitance)
        self._state("vq", "Iq - ioq - omega * filter_b_pu * vd", "0", self.capacitance)
        drop_d = "filter_r_pu * Id - omega * filter_x_pu * Iq"
        drop_q = "filter_r_pu * Iq + omega * filter_x_pu * Id"
        self._state("Id", f"u_scale * ud - vd - ({drop_d})", "iod0", self.inductance)
        self._state("Iq", f"u_scale * uq - vq - ({drop_q})", "iq0", self.inductance)

    def _overload(self) -> None:
        shifts = []
        for state, limit, bound in (("high", "p_max_pu", smaller), ("low", "p_min_pu", larger)):
            rate = bound(f"overload_ki_per_s * ({limit} - Pf)", f"-{_STOP_RAD_S} * {state}", 1e-5)
            self._state(state, rate, "0")
            shifts.append(bound(f"{state} + overload_kp_pu * ({limit} - Pf)", "0", 1e-6))
        self._defined("overload", " + ".join(shifts), "0")

    def _voltage_loop(self) -> None:
        axes = (("d", "Vc - vd", "-vq", "iod0"), ("q", "-vq", "vd", "iq0"))
        for x, difference, turned, start in axes:
            self._state(f"slow_{x}", f"high_pass_rad_s * (io{x} - slow_{x})", f"io{x}0")
            error = f"({difference} - virtual_resistance_pu * (io{x} - slow_{x}))"
            at_rest = f"(1 - current_feedforward) * io{x}0"
            self._state(f"xv{x}", f"(1 - limited) * voltage_ki_per_s * {error}", at_rest)
            forward = f"current_feedforward * io{x} + filter_b_pu * ({turned})"
            self._defined(f"want_{x}", f"xv{x} + voltage_kp_pu * {error} + {forward}", start)
        size = "sqrt(want_d**2 + want_q**2 + 1e-12)"
        self._defined("limited", _above(size, "current_limit_pu"), _above(size, "current_limit_pu"))
        scale = f"current_limit_pu / ({larger(size, 'current_limit_pu', 1e-4)})"
        self._defined("i_scale", scale, "1")

    def _current_loop(self) -> None:
        size = "sqrt(ud**2 + uq**2 + 1e-12)"
        running = f"(1 - {_above(size, '2 * dc_pu / 3')})"
        for x, turned, start in (("d", "-Iq", "iod0"), ("q", "Id", "iq0")):
            error = f"(i_scale * want_{x} - I{x})"
            at_rest = f"filter_r_pu * {start}"
            self._state(f"xi{x}", f"{running} * current_ki_per_s * {error}", at_rest)
            command = f"xi{x} + current_kp_pu * {error} + v{x} + filter_x_pu * ({turned})"
            self._defined(f"u{x}", command, f"u{x}0")
        reach = "dc_pu * 0.5773502691896258"  # 1/√3: the circle inside the bridge's hexagon
        self._defined("u_scale", f"{reach} / ({larger(size, reach, 1e-4)})", "1")
