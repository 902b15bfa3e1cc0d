"""The plant at its limits: overload, lost synchronism, instability and divergence."""

import numpy as np
import pytest
from plant_runs import AT_60_HZ, event, ideal, simulate

from naim_cosim.engines.emt import AveragedEngine, EmtEngine
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.scenario.run import Run

REAL = {"nonideal.enabled": True, "duration_s": 6.0}
PLANTS = [{}, {"grid.scr": 1.5}, {"grid.scr": 6}, AT_60_HZ]


def sag(duration_s):
    return [event("sag", depth_pu=0.8, duration_s=duration_s)]


def ramp(rate_hz_s):
    return [event("frequency-ramp", rate_hz_s=rate_hz_s, duration_s=1.0)]


@pytest.mark.parametrize("plant", PLANTS)
def test_it_does_not_latch_in_the_current_limit(plant):
    cases = [({}, sag(0.15)), ({}, sag(1.0)), ({}, ramp(-2)), ({"droop.kp_pu": 0.01}, ramp(-0.5))]
    result = simulate([ideal(REAL | plant | changes, events) for changes, events in cases])
    nominal_hz = plant.get("inverter.f_nominal_hz", 50)
    assert result.final("f_hz") - nominal_hz == pytest.approx([0, 0, -2, -0.5], abs=2e-3)
    assert result.final("p_pu") == pytest.approx([0.8, 0.8, 1.1, 1.1], abs=2e-3)
    assert result.final("terminal_v_pu") == pytest.approx(1, abs=0.02)
    assert result.signals.p_pu[:, -500:].std(axis=1).max() < 0.01
    assert result.facts.current_limited.tolist() == [True, True, False, False]
    assert result.facts.overloaded[2:].all()
    assert not result.facts.lost_synchronism[[0, 2, 3]].any()


def test_the_resync_term_is_what_frees_it():
    scenarios = [ideal(REAL | {"control.resync_gain_pu": gain}, sag(0.5)) for gain in (0.1, 0)]
    result = simulate(scenarios)
    with_it, without = result.final("f_hz")
    assert with_it == pytest.approx(50, abs=1e-3)
    assert without > 52


def test_the_current_stays_near_its_limit_in_a_deep_sag():
    waves = simulate([ideal({"duration_s": 0.6}, sag(0.15))], AveragedEngine, True).waveforms
    assert abs(waves.bridge_a).max() / (250 * (2 / 3) ** 0.5) == pytest.approx(1.5, rel=0.05)


def test_lost_synchronism_is_an_outcome_and_means_a_slipped_pole():
    result = simulate([ideal(REAL, sag(duration_s)) for duration_s in (0.15, 1.0)])
    slipped = (result.signals.f_hz - 50).sum(axis=1) / 1000
    assert slipped == pytest.approx(np.round(slipped), abs=0.01)
    assert (np.round(slipped) != 0).tolist() == [False, True]
    assert result.facts.lost_synchronism.tolist() == [False, True]


def test_an_island_cannot_lose_synchronism_with_the_grid_that_it_left():
    jumps = event("phase-jump", 1.0, angle_deg=120, repeat=2, every_s=0.5)
    scenario = ideal({"load.imbalance_p_pu": 0.2}, [event("breaker"), jumps])
    assert not simulate([scenario]).facts.lost_synchronism.any()


def test_divergence_is_an_error_that_names_the_run():
    """Load noise far above a tiny load is a negative resistance at times."""
    changes = {"load.imbalance_p_pu": 0.78, "load.quality_factor": 0.05, "ambient.load_pu": 0.1}
    runs = [Run(ideal()), Run(ideal({"name": "wild", **changes}), 1, 7)]
    with pytest.raises(SimulationError, match=r"wild: the simulation diverged at .* in run 7"):
        simulate(runs)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"load.imbalance_p_pu": 0.9}, "the load would have to take"),
        ({"load.imbalance_p_pu": -2, "grid.scr": 1}, "cannot carry"),
        ({"control.current_limit_pu": 0.7}, "current_limit_pu"),
        ({"inverter.p_ref_pu": 1.15}, "p_max_pu"),
        ({"inverter.dc_v": 500}, "dc_v"),
        ({"events": [event("load", p_pu=-1.0)]}, "takes away"),
        ({"ambient.model": "quite"}, "quiet"),
    ],
)
def test_an_infeasible_operating_point_is_bad_input(changes, cause):
    with pytest.raises(InputError, match=cause):
        EmtEngine.check([ideal(changes)])
