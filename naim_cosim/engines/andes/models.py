"""The plant's inverter, and a feeder's other devices, as ANDES models.

Everything is per unit on the device's own rating, except `Pe` and `Qe`, which ANDES wants on the
system's base. Limits have rounded corners, so that Newton's method converges across them. The
inverter is in its own dq frame; docs/plant.md has its controller's equations.

The other devices have the equations of models/plant/devices.h. Each starts at rest with whatever
the power flow gave it, by constants that `hold` then replaces with the device's own.
"""

import cmath
from typing import Any

from andes.core import (
    Algeb,
    ConstService,
    ExtAlgeb,
    ExtService,
    IdxParam,
    Model,
    ModelData,
    NumParam,
    State,
)

from naim_cosim.engines.andes.devices import model_parameters
from naim_cosim.plant import devices
from naim_cosim.plant.devices import CURRENT_LOOP_RAD_S, STATOR_PU, Motor, Source
from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.theory.droop import Droop

_STOP_RAD_S = 300  # how fast an overload integrator comes to rest at its bound
_VIRTUAL_DROP = {
    "d": "(virtual_r_pu * iod - virtual_x_pu * ioq)",
    "q": "(virtual_r_pu * ioq + virtual_x_pu * iod)",
}


def _above(a: str, b: str) -> str:
    """1 where a is above b, else 0."""
    return f"(1 + (({a}) - ({b})) / sqrt((({a}) - ({b}))**2 + 1e-4)) / 2"


def larger(a: str, b: str, corner: float) -> str:
    return f"(({a}) + ({b}) + sqrt((({a}) - ({b}))**2 + {corner**2:g})) / 2"


def smaller(a: str, b: str, corner: float) -> str:
    return f"(({a}) + ({b}) - sqrt((({a}) - ({b}))**2 + {corner**2:g})) / 2"


class Injector(ModelData, Model):  # type: ignore[misc]
    """Takes a static generator's place, and gives its bus `Pe` and `Qe` on the system's base."""

    def __init__(self, system: Any, config: Any, parameters: dict[str, float]) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True)
        self.gen = IdxParam(model="StaticGen", mandatory=True, replaces=True)
        for name, default in parameters.items():
            setattr(self, name, NumParam(default=default))
        Model.__init__(self, system, config)
        self.flags.tds, self.group = True, "RenGen"
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str="-ue * Pe")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str="-ue * Qe")
        self.p0s = ExtService(model="StaticGen", src="p", indexer=self.gen)
        self.q0s = ExtService(model="StaticGen", src="q", indexer=self.gen)
        self._constants({"w0": "2 * pi * sys_f", "share": "Sn / sys_mva"})
        self._constants({"Pref": "u * p0s", "Qref": "u * q0s"})
        self._constants({"p0": "Pref / share", "q0": "Qref / share"})

    def norton(self, position: int) -> tuple[complex, complex]:
        """Return the admittance and the current source that a device's present states amount to."""
        raise NotImplementedError

    def _phasor(self, real: str, imaginary: str, position: int) -> complex:
        return complex(getattr(self, real).v[position], getattr(self, imaginary).v[position])

    def _constants(self, values: dict[str, str]) -> None:
        for name, value in values.items():
            setattr(self, name, ConstService(v_str=value))

    def _defined(self, name: str, value: str, start: str) -> None:
        setattr(self, name, Algeb(e_str=f"{value} - {name}", v_str=start))

    def _state(self, name: str, rate: str, start: str, mass: Any = None) -> None:
        """Out of service, every state holds."""
        setattr(self, name, State(e_str=f"ue * ({rate})", v_str=start, t_const=mass))


class NaimGFM(Injector):
    """Grid-forming inverter with LC filter, transformer, inner loops and limits.

    `vd` and `vq` are the capacitor's voltage. The controller measures `vfd` and `vfq`, across the
    capacitor and its damping resistor together. `admittance` is 1 for that inner loop, else 0.
    """

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, model_parameters(Inverter(), Droop(), Control()))
        self._setpoints = {"pref": "Pref", "qref": "Qref", "vref": "vref"}
        self._operating_point()
        self._droop()
        self._circuit()
        self._overload()
        self._voltage_loop()
        self._current_loop()

    def norton(self, position: int) -> tuple[complex, complex]:
        admittance = self._phasor("gt", "bt", position).conjugate()
        voltage = self._phasor("vd", "vq", position)
        voltage += self.damping_r_pu.v[position] * self._phasor("Id", "Iq", position)
        return admittance, admittance * voltage * cmath.rect(1, self.delta.v[position])

    def _operating_point(self) -> None:
        """Start at rest, with the power of the static generator that it replaces."""
        series_r = "(transformer_r_pu + damping_r_pu)"
        constants = {
            "cascaded": "1 - admittance",
            "gt": f"{series_r} / ({series_r}**2 + transformer_x_pu**2)",
            "bt": f"transformer_x_pu / ({series_r}**2 + transformer_x_pu**2)",
            "bc": "filter_b_pu / (1 + (filter_b_pu * damping_r_pu)**2)",
            "gc": "bc * filter_b_pu * damping_r_pu",
            "inductance": "filter_x_pu / w0",
            "capacitance": "filter_b_pu / w0",
            "virtual_rate": "admittance * w0 / (virtual_x_pu + cascaded)",
            "noise_w": "0",  # added to the two droop equations, in pu/s
            "noise_v": "0",
            # Along (x) and across (y) the bus's voltage; `iv` flows in the virtual impedance.
            "iox": "p0 / v",
            "ioy": "-q0 / v",
            "vfx": "v + transformer_r_pu * iox - transformer_x_pu * ioy",
            "vfy": "transformer_r_pu * ioy + transformer_x_pu * iox",
            "Ix": "iox + gc * vfx - bc * vfy",
            "Iy": "ioy + gc * vfy + bc * vfx",
            "ivx": "cascaded * iox + admittance * (Ix + filter_b_pu * vfy)",
            "ivy": "cascaded * ioy + admittance * (Iy - filter_b_pu * vfx)",
            "along": "vfx + virtual_r_pu * ivx - virtual_x_pu * ivy",
            "across": "vfy + virtual_r_pu * ivy + virtual_x_pu * ivx",
            "lead": "atan2(across, along)",
            "internal0": "sqrt(along**2 + across**2)",
            "trimmed": "admittance * Indicator(voltage_trim_per_s > 0)",
            "trim0": "trimmed * (internal0 - sqrt(vfx**2 + vfy**2))",
            "vref": "internal0 - trim0",
        }
        for name in ("io", "vf", "I"):
            constants[f"{name}d0"] = f"{name}x * cos(lead) + {name}y * sin(lead)"
            constants[f"{name}q0"] = f"{name}y * cos(lead) - {name}x * sin(lead)"
        constants["ud0"] = "vfd0 + filter_r_pu * Id0 - filter_x_pu * Iq0"
        constants["uq0"] = "vfq0 + filter_r_pu * Iq0 + filter_x_pu * Id0"
        self._constants(constants)

    def _droop(self) -> None:
        self._state("Pf", "power_filter_rad_s * (Pe / share - Pf)", "p0")
        self._state("Qf", "power_filter_rad_s * (Qe / share - Qf)", "q0")
        power = "Pf - Pref / share + damping_pu * (dw - slow_w)"
        self._state("dw", f"noise_w - omega_f_rad_s * (dw + kp_pu * ({power}))", "0")
        self._state("slow_w", "washout_rad_s * (dw - slow_w)", "0")
        voltage_error = "Vc - vref + kq_pu * (Qf - Qref / share)"
        self._state("Vc", f"noise_v - omega_v_rad_s * ({voltage_error})", "vref")
        resync = f"limited * resync_gain_pu * (vfq + {_VIRTUAL_DROP['q']})"
        self._defined("omega", f"1 + dw + overload + {resync}", "1")
        self._state("delta", "w0 * (omega - 1)", "a + lead")

    def _circuit(self) -> None:
        """The filter is dynamic. The transformer is a phasor branch, like the network."""
        self._defined("vtd", "v * cos(a - delta)", "v * cos(lead)")
        self._defined("vtq", "v * sin(a - delta)", "-v * sin(lead)")
        across_d, across_q = (f"(v{x} + damping_r_pu * I{x} - vt{x})" for x in "dq")
        self._defined("iod", f"ue * (gt * {across_d} + bt * {across_q})", "iod0")
        self._defined("ioq", f"ue * (gt * {across_q} - bt * {across_d})", "ioq0")
        self._defined("Pe", "share * (vtd * iod + vtq * ioq)", "Pref")
        self._defined("Qe", "share * (vtq * iod - vtd * ioq)", "Qref")
        for x, turned in (("d", "vq"), ("q", "-vd")):
            self._defined(f"vf{x}", f"v{x} + damping_r_pu * (I{x} - io{x})", f"vf{x}0")
            rate = f"I{x} - io{x} + omega * filter_b_pu * ({turned})"
            at_rest = f"vf{x}0 - damping_r_pu * (I{x}0 - io{x}0)"
            self._state(f"v{x}", rate, at_rest, self.capacitance)
        drop_d = "filter_r_pu * Id - omega * filter_x_pu * Iq"
        drop_q = "filter_r_pu * Iq + omega * filter_x_pu * Id"
        self._state("Id", f"u_scale * ud - vfd - ({drop_d})", "Id0", self.inductance)
        self._state("Iq", f"u_scale * uq - vfq - ({drop_q})", "Iq0", self.inductance)

    def _overload(self) -> None:
        shifts = []
        for state, limit, bound in (("high", "p_max_pu", smaller), ("low", "p_min_pu", larger)):
            rate = bound(f"overload_ki_per_s * ({limit} - Pf)", f"-{_STOP_RAD_S} * {state}", 1e-5)
            self._state(state, rate, "0")
            shifts.append(bound(f"{state} + overload_kp_pu * ({limit} - Pf)", "0", 1e-6))
        self._defined("overload", " + ".join(shifts), "0")

    def _voltage_loop(self) -> None:
        """Either inner loop. `xv` is the PI's integral, or the virtual inductor's current."""
        trimming = "voltage_trim_per_s * (Vc - sqrt(vfd**2 + vfq**2 + 1e-12))"
        self._state("trim", f"admittance * (1 - limited) * {trimming}", "trim0")
        axes = (
            ("d", "(Vc + trim - vfd)", "(internal0 - vfd0)", "-vfq", "-xvq"),
            ("q", "(-vfq)", "(-vfq0)", "vfd", "xvd"),
        )
        for x, difference, difference0, turned, turned_xv in axes:
            fast = f"(cascaded * io{x} + admittance * {difference} - slow_{x})"
            at_rest = f"cascaded * io{x}0 + admittance * {difference0}"
            self._state(f"slow_{x}", f"high_pass_rad_s * {fast}", at_rest)
            error = f"({difference} - {_VIRTUAL_DROP[x]} - virtual_resistance_pu * {fast})"
            integral = f"cascaded * (1 - limited) * voltage_ki_per_s * {error}"
            inductor = f"{difference} - virtual_r_pu * xv{x} - virtual_x_pu * ({turned_xv})"
            forward = f"cascaded * current_feedforward * io{x}"
            at_rest = f"I{x}0 - {forward}0 - filter_b_pu * ({turned}0)"
            self._state(f"xv{x}", f"{integral} + virtual_rate * ({inductor})", at_rest)
            direct = f"cascaded * voltage_kp_pu * {error} + admittance * damper_pu * {fast}"
            wanted = f"xv{x} + {direct} + {forward} + filter_b_pu * ({turned})"
            self._defined(f"want_{x}", wanted, f"I{x}0")
        size = "sqrt(want_d**2 + want_q**2 + 1e-12)"
        self._defined("limited", _above(size, "current_limit_pu"), _above(size, "current_limit_pu"))
        scale = f"current_limit_pu / ({larger(size, 'current_limit_pu', 1e-4)})"
        self._defined("i_scale", scale, "1")

    def _current_loop(self) -> None:
        size = "sqrt(ud**2 + uq**2 + 1e-12)"
        running = f"(1 - {_above(size, '2 * dc_pu / 3')})"
        for x, turned in (("d", "-Iq"), ("q", "Id")):
            error = f"(i_scale * want_{x} - I{x})"
            at_rest = f"filter_r_pu * I{x}0"
            self._state(f"xi{x}", f"{running} * current_ki_per_s * {error}", at_rest)
            command = f"xi{x} + current_kp_pu * {error} + vf{x} + filter_x_pu * ({turned})"
            self._defined(f"u{x}", command, f"u{x}0")
        reach = "dc_pu * 0.5773502691896258"  # 1/√3: the circle inside the bridge's hexagon
        self._defined("u_scale", f"{reach} / ({larger(size, reach, 1e-4)})", "1")


class NaimSource(Injector):
    """A PLL and a current loop that deliver constant power, in the PLL's frame."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, {"Sn": 1.0})
        pll, least = devices.PLL_RAD_S, str(devices.LEAST_VOLTAGE_PU)
        divisor = f"({larger('size', least, 1e-4)})"
        # The command leads by as much as the current loop lags at nominal frequency.
        self._constants({"lag": f"w0 / {CURRENT_LOOP_RAD_S}", "Id0": "p0 / v", "Iq0": "-q0 / v"})
        self._constants({"size0": larger("v", least, 1e-4)})
        self._constants({"p_set": "Id0 * size0", "q_set": "-Iq0 * size0"})
        self._defined("vd", "v * cos(a - theta)", "v")
        self._defined("vq", "v * sin(a - theta)", "0")
        self._state("size", f"{devices.MAGNITUDE_RAD_S} * (vd - size)", "v")
        self._state("dw", f"{pll**2} * vq / w0", "0")
        self._state("theta", f"w0 * dw + {2 * pll} * vq", "a")
        turning = f"(w0 * (1 + dw) + {2 * pll} * vq)"
        error_d = f"(p_set + lag * q_set) / {divisor} - Id"
        error_q = f"(lag * p_set - q_set) / {divisor} - Iq"
        self._state("Id", f"{CURRENT_LOOP_RAD_S} * ({error_d}) + {turning} * Iq", "Id0")
        self._state("Iq", f"{CURRENT_LOOP_RAD_S} * ({error_q}) - {turning} * Id", "Iq0")
        self._defined("Pe", "share * (vd * Id + vq * Iq)", "Pref")
        self._defined("Qe", "share * (vq * Id - vd * Iq)", "Qref")

    def norton(self, position: int) -> tuple[complex, complex]:
        return 0j, self._phasor("Id", "Iq", position) * cmath.rect(1, self.theta.v[position])

    def hold(self, position: int, source: Source) -> None:
        self.p_set.v[position], self.q_set.v[position] = source.power_pu.real, source.power_pu.imag


class NaimMotor(Injector):
    """A third-order induction motor on a fan, in the network's frame. Its stator is a phasor."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, {"Sn": 1.0})
        r, x, rotor = STATOR_PU.real, STATOR_PU.imag, devices.ROTOR_PU
        self._constants(
            {
                "ix0": "-(p0 * cos(a) + q0 * sin(a)) / v",
                "iy0": "-(p0 * sin(a) - q0 * cos(a)) / v",
                "fx0": f"v * sin(a) - {r} * iy0 - {x} * ix0",
                "fy0": f"-v * cos(a) + {r} * ix0 - {x} * iy0",
                "magnetising": "(ix0 * fx0 + iy0 * fy0) / (fx0**2 + fy0**2)",  # 1 / Xm
                "slip0": f"{rotor} * (iy0 * fx0 - ix0 * fy0) / (fx0**2 + fy0**2)",
                "fan": "(iy0 * fx0 - ix0 * fy0) / (1 - slip0)**2",
                "inertia": "1",
            }
        )
        # The slopes of the rotor's flux, over w0. Seen from the stator, the flux also turns.
        along_x = f"({rotor} * (ix - magnetising * fx) - dw * fy)"
        along_y = f"({rotor} * (iy - magnetising * fy) + dw * fx)"
        self._state("fx", f"w0 * {along_x}", "fx0")
        self._state("fy", f"w0 * {along_y}", "fy0")
        self._state("dw", "(iy * fx - ix * fy - fan * (1 + dw)**2) / (2 * inertia)", "-slip0")
        drop_x, drop_y = f"(v * cos(a) - {along_x} + fy)", f"(v * sin(a) - {along_y} - fx)"
        g, b = (1 / STATOR_PU).real, -(1 / STATOR_PU).imag
        self._defined("ix", f"{g} * {drop_x} + {b} * {drop_y}", "ix0")
        self._defined("iy", f"{g} * {drop_y} - {b} * {drop_x}", "iy0")
        self._defined("Pe", "-share * v * (cos(a) * ix + sin(a) * iy)", "Pref")
        self._defined("Qe", "-share * v * (sin(a) * ix - cos(a) * iy)", "Qref")

    def norton(self, position: int) -> tuple[complex, complex]:
        admittance = 1 / (STATOR_PU + devices.ROTOR_PU)
        per_flux = complex(
            -devices.ROTOR_PU * self.magnetising.v[position], 1 + self.dw.v[position]
        )
        return admittance, admittance * per_flux * self._phasor("fx", "fy", position)

    def hold(self, position: int, motor: Motor) -> None:
        self.magnetising.v[position] = 1 / devices.MAGNETISING_PU
        self.fan.v[position], self.inertia.v[position] = motor.torque_pu, motor.inertia_s
