"""The plant at its limits: overload, lost synchronism, instability and divergence."""

import numpy as np
import pytest
from plant_runs import AT_60_HZ, event, ideal, simulate

from naim_cosim.engines import stability
from naim_cosim.engines.emt import AveragedEngine, EmtEngine
from naim_cosim.engines.stability import check_stable, ring_downs, tapped
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.plant import stepping
from naim_cosim.plant.plan import make_plan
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


def ring_down(scenarios):
    rings = dict(ring_downs([make_plan(Run(tapped(scenario))) for scenario in scenarios]))
    return [rings[index] for index in range(len(scenarios))]


def test_the_swing_mode_and_how_a_stiff_grid_undamps_it():
    rings = ring_down([ideal({"grid.scr": scr}) for scr in (1.5, 10**0.5, 6, 10, 11)])
    modes = []
    for ring in rings:  # a damped sinusoid obeys x[k] = a·x[k−1] + b·x[k−2] + c
        x = ring.power_pu[round(0.6 * ring.rate_hz) :: round(0.04 * ring.rate_hz)][:40]
        a, b, _ = np.linalg.lstsq(np.c_[x[1:-1], x[:-2], np.ones(38)], x[2:])[0]
        pole = np.log(np.roots([1, -a, -b])[0]) / 0.04
        modes.append((abs(pole.imag) / 2 / np.pi, -pole.real / abs(pole)))
    print("swing:", np.round(modes, 3))
    assert modes[1] == pytest.approx((3.2, 0.16), rel=0.1)
    assert [ring.stable for ring in rings] == [damping > 0 for _, damping in modes]
    assert [ring.stable for ring in rings] == [True, True, True, True, False]


@pytest.mark.parametrize(
    "changes",
    [
        {"grid.scr": 12},
        {"grid.scr": 100},
        {"droop.kp_pu": 0.3},
        {"control.current_kp_pu": 20},
        {"inverter.carrier_hz": 2000},
    ],
)
def test_a_plant_that_is_unstable_at_rest_is_named(changes):
    with pytest.raises(SimulationError, match="shaky: the plant is unstable at rest"):
        EmtEngine.check([ideal(), ideal({"name": "shaky", **changes}), ideal(AT_60_HZ)])


def test_stable_plants_of_any_rate_are_accepted_together():
    cases = [{"inverter.carrier_hz": 20e3}, {"inverter.carrier_hz": 8e3}, {"sample_rate_hz": 5e3}]
    cases += [{"droop.kp_pu": 1e-4}, {"droop.kp_pu": 0.01}, {"load.inductor_x_over_r": 1e9}]
    scenarios = [ideal(case) for case in [*cases, *PLANTS, {"grid.scr": 9}]]
    EmtEngine.check(scenarios)
    assert all(ring.stable for ring in ring_down(scenarios))


def test_each_distinct_plant_is_tapped_once_in_batches_of_bounded_size(monkeypatch):
    sizes = []

    def counting(plans, switched):
        sizes.append(len(plans))
        return stepping.Stepper(plans, switched)

    monkeypatch.setattr(stability, "Stepper", counting)
    plants = [{"load.imbalance_p_pu": k / 1000} for k in range(100)]
    others = [{}, {"name": "other", "ambient.model": "noisy", "events": sag(0.1)}]
    check_stable([ideal(plant | other) for plant in plants for other in others])
    assert sum(sizes) == 100
    assert max(sizes) < 100


def test_the_short_look_at_many_plants_misses_no_unstable_one():
    scenarios = [ideal({"load.imbalance_p_pu": k / 1000}) for k in range(100)]
    scenarios[57] = ideal({"name": "barely", "grid.scr": 10.5})
    with pytest.raises(SimulationError, match="barely"):
        check_stable(scenarios)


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
