"""The control laws: NaimGFM against the C kernel, and both against ANDES's own inverters."""

import numpy as np
import pytest

pytest.importorskip("andes")

from andes_systems import PLAIN_REGF, feeder, ready, simulate

from naim_cosim import InputError
from naim_cosim.engines.andes import private
from naim_cosim.engines.registry import engine_type
from naim_cosim.plant.tuning import with_gains
from naim_cosim.scenario import events
from naim_cosim.scenario.run import Run
from naim_cosim.signals import Signals
from naim_cosim.studies.options import prepare_scenarios

IMPEDANCE = {"virtual_r_pu": 0.03, "virtual_x_pu": 0.15}
OPENS_S = 0.02


def signals(engine, happenings, duration_s, overrides, plant=None):
    overrides = {"nonideal.enabled": False, **overrides}
    (base,) = prepare_scenarios("S2.4", "none", overrides, plant=plant)
    (scenario,) = with_gains(
        [base.model_copy(update={"events": happenings, "duration_s": duration_s})]
    )
    return Signals.join([block for (block,) in engine_type(engine)([Run(scenario)]).blocks()])


@pytest.mark.parametrize(
    ("plant", "overrides"),
    [
        ("regfm-b1", {}),
        ("bess-2500", {}),
        (None, {"control": IMPEDANCE, "droop.damping_pu": 50, "inverter.damping_r_pu": 0.3}),
    ],
)
def test_each_law_follows_the_kernel_through_a_phase_jump_and_an_island(plant, overrides):
    happenings = events.PhaseJump(at_s=0.05, angle_deg=3), events.Breaker(at_s=0.4)
    kernel, andes = (signals(e, happenings, 0.9, overrides, plant) for e in ("averaged", "andes"))
    assert np.abs(andes.f_hz - kernel.f_hz).max() < 0.02 * np.ptp(kernel.f_hz)
    assert andes.terminal_v_pu[0, -1] == pytest.approx(kernel.terminal_v_pu[0, -1], abs=5e-4)


@pytest.mark.parametrize(
    "law",
    [
        IMPEDANCE | {"damping_r_pu": 0.3, "inertia_s": 2, "damping_pu": 50},
        IMPEDANCE | {"inner_loop": "admittance", "damper_pu": 0.7},
        IMPEDANCE | {"inner_loop": "admittance", "damper_pu": 0.7, "voltage_trim_per_s": 10},
    ],
)
def test_in_a_users_system_each_law_starts_at_rest(law):
    system = ready(parameters=law, opens_s=0, mva=10)
    simulate(system, 0.1)
    assert np.ptp(system.dae.ts.x, axis=0).max() < 1e-5


def test_an_admittance_needs_a_reactance():
    with pytest.raises(InputError, match="needs a virtual_x_pu"):
        feeder(parameters={"inner_loop": "admittance"})


def island_shift_pu(model, parameters, t_s):
    """The frequency after a constant-power load is left with a surplus of 0.2 pu."""
    system = feeder(model, parameters, opens_s=OPENS_S, more=["PLL2"] * (model == "REGF2"))
    system.PQ.config.p2p, system.PQ.config.p2z = 1, 0
    system.setup()
    private.allow_islands(system)
    assert simulate(system, t_s[-1], step_s=0.002)
    series = system.dae.ts
    angle_rad = series.x[:, system.models[model].delta.a[0]]
    return np.interp(t_s, series.t, np.gradient(angle_rad, series.t) / (2 * np.pi * 60))


@pytest.mark.parametrize(
    ("model", "theirs", "inertia_s"),
    [("REGF1", {"Tr": 0.05}, 0), ("REGF2", {"Tr": 0.01, "mf": 2, "dd": 0}, 1)],
)
def test_an_island_moves_as_under_andes_own_model_of_the_same_law(model, theirs, inertia_s):
    droop = {
        "kp_pu": 0.04,
        "kq_pu": 0,
        "inertia_s": inertia_s,
        "power_filter_rad_s": 1 / theirs["Tr"],
    }
    t_s, final_pu = np.arange(240) / 1000, 0.04 * 0.2
    truth = island_shift_pu(model, PLAIN_REGF | {"wdrp": 0.04, "Qdrp": 0} | theirs, t_s)
    assert truth[-1] > 0.9 * final_pu
    assert np.abs(island_shift_pu("NaimGFM", droop, t_s) - truth).max() < 0.01 * final_pu
    plant = {"droop": droop, "inverter.f_nominal_hz": 60.0}
    kernel = signals("averaged", (events.Breaker(at_s=OPENS_S),), 0.3, plant)
    # The kernel's load is an impedance, which takes a little more as its voltage rises.
    assert np.abs(kernel.f_hz[0, :240] / 60 - 1 - truth).max() < 0.03 * final_pu
