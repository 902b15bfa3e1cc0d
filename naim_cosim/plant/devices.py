"""Grid-following sources and induction motors. Each is one state and one input of a network.

Their quantities are in per unit of their own rating, and models/plant/devices.h steps them.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any

CURRENT_LOOP_RAD_S = 1000.0
PLL_RAD_S, MAGNITUDE_RAD_S, LEAST_VOLTAGE_PU = 30.0, 100.0, 0.8
STATOR_PU = 0.03 + 0.16j  # resistance and transient reactance
MAGNETISING_PU, ROTOR_PU, _LOADING = 2.8, 0.02, 0.75


@dataclass(frozen=True)
class Source:
    """A PLL and a current loop that deliver constant power. Below 0.8 pu, constant current."""

    power_pu: complex
    omega_rad_s: float

    @property
    def _command(self) -> complex:
        """The loop's input at 1 pu of voltage, led to make up for the loop's lag."""
        return self.power_pu.conjugate() * complex(1, self.omega_rad_s / CURRENT_LOOP_RAD_S)

    def guess(self, voltage: complex, speed: float) -> complex:
        """Return an input near its steady state."""
        return self._command * voltage / abs(voltage) / max(abs(voltage), LEAST_VOLTAGE_PU)

    def error(self, given: complex, voltage: complex, current: complex, speed: float) -> complex:
        """Return how far these phasors are from a steady state."""
        return given - self.guess(voltage, speed)

    def fields(
        self, given: complex, voltage: complex, current: complex, speed: float, period_s: float
    ) -> dict[str, Any]:
        """Return the kernel's gains and starting state."""
        return {
            "command": self._command * cmath.exp(0.5j * self.omega_rad_s * period_s),
            "pll_kp": 2 * PLL_RAD_S / self.omega_rad_s,
            "pll_rate": PLL_RAD_S**2 * period_s / self.omega_rad_s,
            "rate": -math.expm1(-MAGNITUDE_RAD_S * period_s),
            "least_voltage": LEAST_VOLTAGE_PU,
            "vector": voltage / abs(voltage),
            "magnitude": abs(voltage),
            "frequency": speed - 1,
        }


@dataclass(frozen=True)
class Motor:
    """A third-order induction motor on a fan. Its input is the voltage behind the stator."""

    torque_pu: float  # of the fan at nominal speed
    inertia_s: float
    omega_rad_s: float

    @staticmethod
    def rating_for(power_pu: float, voltage_pu: float) -> float:
        return power_pu / (_LOADING * voltage_pu**2)

    @staticmethod
    def at(voltage_pu: float, inertia_s: float, omega_rad_s: float) -> tuple["Motor", complex]:
        """Return a motor at its usual loading, and its admittance there."""
        from scipy.optimize import brentq

        slip = float(brentq(lambda s: _admittance(s, 1.0).real - _LOADING, 0, 0.05))
        current = voltage_pu * _admittance(slip, 1.0)
        torque = ((voltage_pu - STATOR_PU * current) * current.conjugate()).real
        return Motor(torque / (1 - slip) ** 2, inertia_s, omega_rad_s), _admittance(slip, 1.0)

    def guess(self, voltage: complex, speed: float) -> complex:
        return voltage * (1 - STATOR_PU * _admittance(ROTOR_PU * _LOADING * 1.15, speed))

    def error(self, given: complex, voltage: complex, current: complex, speed: float) -> complex:
        flux = given / (1j * speed)
        rotor = current / flux  # is 1/Xm + j·slip/Rr in a steady state
        torque = (current * flux.conjugate()).imag
        fan = self.torque_pu * (speed - ROTOR_PU * rotor.imag) ** 2
        return complex(rotor.real - 1 / MAGNETISING_PU, torque - fan)

    def fields(
        self, given: complex, voltage: complex, current: complex, speed: float, period_s: float
    ) -> dict[str, Any]:
        flux = given / (1j * speed)
        return {
            "rate": self.omega_rad_s * period_s * ROTOR_PU / MAGNETISING_PU,
            "magnetising": MAGNETISING_PU,
            "torque": self.torque_pu,
            "speed_rate": period_s / (2 * self.inertia_s),
            "vector": flux,
            "frequency": speed - 1 - ROTOR_PU * (current / flux).imag,
        }


def _admittance(slip: float, speed: float) -> complex:
    rotor = 1j * speed / complex(1 / MAGNETISING_PU, slip / ROTOR_PU)
    return 1 / (complex(STATOR_PU.real, STATOR_PU.imag * speed) + rotor)


Device = Source | Motor
