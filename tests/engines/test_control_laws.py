"""Each control law against truth that does not come from the kernel."""

import numpy as np
import pytest
from plant_runs import event, ideal, simulate
from slow_plant import OMEGA, PERIOD_S, AdmittanceController, SlowPlant

from naim_cosim.engines.emt import AveragedEngine
from naim_cosim.plant.modes import ISLAND, LinearPlant, plan_at_rest

pytestmark = pytest.mark.native

ADMITTANCE = {
    "control.inner_loop": "admittance",
    "control.virtual_r_pu": 0.05,
    "control.virtual_x_pu": 0.25,
    "control.damper_pu": 0.7,
    "control.high_pass_rad_s": 100.0,
}
WASHOUT = {"droop.omega_f_rad_s": 4.0, "droop.damping_pu": 40.0, "droop.washout_rad_s": 3.0}


def swing(scenario):
    modes = LinearPlant(plan_at_rest(scenario)).modes()
    return min((m for m in modes if m.loop == "swing" and m.frequency_hz), key=lambda m: m.damping)


def ring_down(scenario):
    """Fit x[k] = a·x[k−1] + b·x[k−2] + c to P after a small phase jump, and return its pole."""
    x = simulate([scenario], AveragedEngine).signals.p_pu[0, 600::40][:40]
    a, b, _ = np.linalg.lstsq(np.c_[x[1:-1], x[:-2], np.ones(38)], x[2:])[0]
    return np.log(np.roots([1, -a, -b])[0]) / 0.04


@pytest.mark.parametrize(
    ("scr", "frequency_hz", "damping"), [(10**0.5, 3.2, 0.16), (11, 5.1, -0.01)]
)
def test_the_eigenvalue_is_how_the_plant_rings(scr, frequency_hz, damping):
    scenario = ideal({"grid.scr": scr}, [event("phase-jump", 0.0, angle_deg=0.1)])
    mode = swing(scenario)
    assert mode.eigenvalue_per_s == pytest.approx(ring_down(scenario), rel=2e-3)
    assert mode.frequency_hz == pytest.approx(frequency_hz, abs=0.06)
    assert mode.damping == pytest.approx(damping, abs=0.006)


@pytest.mark.parametrize("inner", [{}, ADMITTANCE, {"control.virtual_x_pu": 0.2}])
@pytest.mark.parametrize("damping_pu", [0.0, 40.0])
def test_the_swing_is_that_of_the_swing_equation(inner, damping_pu):
    """H is 10 s, so the swing is slow enough for the network and the inner loops to follow it."""
    outer = {"droop.omega_f_rad_s": 1.0, "droop.kq_pu": 0, "droop.power_filter_rad_s": 1e4}
    outer |= {"droop.damping_pu": damping_pu, "droop.washout_rad_s": 3.0, "grid.x_over_r": 100}
    scenario = ideal(inner | outer | {"inverter.p_ref_pu": 0.05})
    sync_pu = 1 / (0.06 + scenario.control.virtual_x_pu + 10**-0.5)
    s = np.poly1d([1, 0])
    poles = ((20 * s**2 + 20 * s + OMEGA * sync_pu) * (s + 3) + damping_pu * s**2).roots
    assert swing(scenario).eigenvalue_per_s == pytest.approx(poles[poles.imag.argmax()], rel=0.01)


@pytest.mark.parametrize("inner", [{}, ADMITTANCE])
def test_a_ramp_draws_the_inertial_and_the_washouts_power(inner):
    ramp = event("frequency-ramp", 0.0, rate_hz_s=-0.1)
    signals = simulate([ideal(inner | WASHOUT, [ramp])], AveragedEngine).signals
    beyond_droop_pu = signals.p_pu[0, -1] - 0.8 + (signals.f_hz[0, -1] / 50 - 1) / 0.05
    assert beyond_droop_pu == pytest.approx((2 * 2.5 + 40 / 3) * 0.1 / 50, rel=0.01)


def test_a_washout_slows_an_island_as_its_transfer_function_says():
    scenario = ideal(WASHOUT)
    poles = np.roots(np.polyadd(np.polymul([5, 20], [1, 3]), [40, 0]))
    found = LinearPlant(plan_at_rest(scenario, ISLAND)).eigenvalues_per_s()
    assert found.real.max() == pytest.approx(poles.max(), rel=0.01)


def test_a_virtual_admittance_with_a_washout_against_the_runge_kutta_model():
    changes = ADMITTANCE | WASHOUT | {"control.voltage_trim_per_s": 10.0}
    changes |= {"load.imbalance_p_pu": 0.2, "duration_s": 0.5}
    signals = simulate([ideal(changes, [event("breaker", 0.3)])]).signals
    slow = SlowPlant(0.2, False, -0.2)
    slow.control = AdmittanceController.at_rest(slow.state)
    slow.run(0.3)
    rows = slow.run(0.499, opening=True)[0][round(1e-3 / PERIOD_S) - 1 :: round(1e-3 / PERIOD_S)]
    assert np.ptp(rows[:, 1]) > 2e-3
    assert np.abs(signals.f_hz[0, 301:] / 50 - rows[:, 1]).max() < 2e-5
    assert np.abs(signals.p_pu[0, 301:] - rows[:, 3]).max() < 2e-3


@pytest.mark.parametrize("trim_per_s", [0.0, 10.0])
def test_an_island_ends_behind_its_virtual_impedance_unless_that_is_trimmed(trim_per_s):
    changes = ADMITTANCE | {"control.voltage_trim_per_s": trim_per_s, "load.imbalance_q_pu": 0.2}
    result = simulate([ideal(changes, [event("breaker")])], AveragedEngine)
    signals = result.signals
    assert np.ptp(signals.p_pu[0, :500]) < 1e-4  # it starts in its steady state
    impedance_pu = 0.01 + 0.06j + (0 if trim_per_s else 0.05 + 0.25j)
    internal = signals.terminal_phasor_pu + impedance_pu * signals.current_phasor_pu
    assert abs(internal[0, -1]) == pytest.approx(signals.v_pu[0, -1], abs=3e-4)
