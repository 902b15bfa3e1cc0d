"""Attach the detectors to a simulation of your own. Run it as `python own_simulation.py`.

The simulation is a droop-controlled inverter beside a load, behind a reactance to a stiff grid.
"""

import cmath
import math

from naim_cosim import Droop, Observer, Site

STEP_S, OPENS_S, END_S = 0.001, 3.0, 6.0
NOMINAL_HZ, GRID_X_PU = 60.0, 0.4
SET_POINT_PU, LOAD_PU = 0.8, 0.6  # the grid takes the surplus until the breaker opens
droop = Droop(kp_pu=0.05, kq_pu=0.05)


def simulation():
    """Yield the time, and the controller's frequency, voltage and filtered complex power."""
    omega, voltage, filtered = 1.0, 1.0, complex(SET_POINT_PU)
    angle = math.asin((SET_POINT_PU - LOAD_PU) * GRID_X_PU)
    for step in range(round(END_S / STEP_S)):
        t_s, phasor = step * STEP_S, cmath.rect(voltage, angle)
        yield t_s, NOMINAL_HZ * omega, voltage, filtered
        to_grid = (phasor - 1) / (1j * GRID_X_PU) if t_s < OPENS_S else 0j
        power = LOAD_PU * voltage**2 + phasor * to_grid.conjugate()
        filtered += STEP_S * droop.power_filter_rad_s * (power - filtered)
        wanted_omega = 1 - droop.kp_pu * (filtered.real - SET_POINT_PU)
        omega += STEP_S * droop.omega_f_rad_s * (wanted_omega - omega)
        voltage += STEP_S * droop.omega_v_rad_s * (1 - droop.kq_pu * filtered.imag - voltage)
        angle += STEP_S * 2 * math.pi * NOMINAL_HZ * (omega - 1)


site = Site(f_nominal_hz=NOMINAL_HZ, droop=droop)
observer = Observer(["naim", "naim-sync", "rocof"], site=site)
for t_s, f_hz, v_pu, power_pu in simulation():
    observer.push(t_s, f_hz=f_hz, v_pu=v_pu, p_pu=power_pu.real, q_pu=power_pu.imag)

for trip in observer.trips:
    print(f"{trip.detector} trips {trip.time_s - OPENS_S:.3f} s after the breaker opens.")
for name, reason in observer.not_run.items():
    print(f"{name} is not run: it {reason}.")
