"""A feeder's other devices as ANDES models, with the equations of models/plant/devices.h.

Each is in per unit on its own rating. It starts at rest with whatever the power flow gave it, by
constants that `hold` then replaces with the device's own.
"""

from typing import Any

from naim_cosim.engines.andes.equations import Injector, larger
from naim_cosim.plant import devices
from naim_cosim.plant.devices import CURRENT_LOOP_RAD_S, STATOR_PU, Motor, Source


class NaimSource(Injector):
    """A PLL and a current loop that deliver constant power, in the PLL's frame."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, {"Sn": 1.0})
        pll, least = devices._PLL_RAD_S, str(devices._LEAST_VOLTAGE_PU)
        divisor = f"({larger('size', least, 1e-4)})"
        # The command leads by as much as the current loop lags at nominal frequency.
        self._constants({"lag": f"w0 / {CURRENT_LOOP_RAD_S}", "Id0": "p0 / v", "Iq0": "-q0 / v"})
        self._constants({"size0": larger("v", least, 1e-4)})
        self._constants({"p_set": "Id0 * size0", "q_set": "-Iq0 * size0"})
        self._defined("vd", "v * cos(a - theta)", "v")
        self._defined("vq", "v * sin(a - theta)", "0")
        self._state("size", f"{devices._MAGNITUDE_RAD_S} * (vd - size)", "v")
        self._state("dw", f"{pll**2} * vq / w0", "0")
        self._state("theta", f"w0 * dw + {2 * pll} * vq", "a")
        turning = f"(w0 * (1 + dw) + {2 * pll} * vq)"
        error_d = f"(p_set + lag * q_set) / {divisor} - Id"
        error_q = f"(lag * p_set - q_set) / {divisor} - Iq"
        self._state("Id", f"{CURRENT_LOOP_RAD_S} * ({error_d}) + {turning} * Iq", "Id0")
        self._state("Iq", f"{CURRENT_LOOP_RAD_S} * ({error_q}) - {turning} * Id", "Iq0")
        self._defined("Pe", "share * (vd * Id + vq * Iq)", "Pref")
        self._defined("Qe", "share * (vq * Id - vd * Iq)", "Qref")

    def hold(self, position: int, source: Source) -> None:
        self.p_set.v[position], self.q_set.v[position] = source.power_pu.real, source.power_pu.imag


class NaimMotor(Injector):
    """A third-order induction motor on a fan, in the network's frame. Its stator is a phasor."""

    def __init__(self, system: Any, config: Any) -> None:
        super().__init__(system, config, {"Sn": 1.0})
        r, x, rotor = STATOR_PU.real, STATOR_PU.imag, devices._ROTOR_PU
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

    def hold(self, position: int, motor: Motor) -> None:
        self.magnetising.v[position] = 1 / devices._MAGNETISING_PU
        self.fan.v[position], self.inertia.v[position] = motor.torque_pu, motor.inertia_s
