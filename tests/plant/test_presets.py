"""Each preset on every grid that it is designed for."""

import pytest
from plant_runs import event, simulate

import naim_cosim
from naim_cosim.plant.modes import LinearPlant, plan_at_rest
from naim_cosim.plant.tuning import on_grid, with_gains
from naim_cosim.scenario.files import override

PRESETS = ["regfm-a1", "regfm-b1", "vsm", "bess-2500", "lab-10"]


def tuned(preset, scenarios="S2.4", **overrides):
    return with_gains(naim_cosim.load_scenarios(scenarios, plant=preset, overrides=overrides))


@pytest.mark.parametrize("preset", PRESETS)
def test_its_swing_is_damped_from_the_weakest_grid_to_the_strongest(preset):
    (scenario,) = tuned(preset)
    for scr in (1.25, 2, 5, 12, 50):
        for x_over_r in (2, 10):
            modes = LinearPlant(plan_at_rest(on_grid(scenario, scr, x_over_r))).modes()
            assert not modes[0].grows
            assert min(mode.damping for mode in modes if mode.frequency_hz < 35) >= 0.1


@pytest.mark.parametrize("preset", PRESETS)
def test_it_returns_to_its_set_point_after_a_deep_sag_and_a_ramp(preset):
    (scenario,) = tuned(preset, **{"ambient.model": "none", "duration_s": 6.0})
    sag, ramp = (
        event("sag", depth_pu=0.8, duration_s=0.15),
        event("frequency-ramp", rate_hz_s=-1, duration_s=1),
    )
    cases = [(scr, one) for one in (sag, ramp) for scr in (1.5, 30)]
    result = simulate(
        [override(scenario, {"grid.scr": scr, "events": [one]}) for scr, one in cases]
    )
    assert result.final("p_pu") == pytest.approx([0.8, 0.8, 1.1, 1.1], abs=0.02)
    assert not result.facts.lost_synchronism.any()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_balanced_island_is_balanced_at_any_carrier(preset):
    balanced = {"load.imbalance_p_pu": 0, "grid.scr": 10, "ambient.model": "none"}
    scenarios = tuned(preset, **balanced, **{"duration_s": 2.0, "events.0.at_s": 1.5})
    assert abs(simulate(scenarios).facts.imbalance_pu[0]) < 0.01
