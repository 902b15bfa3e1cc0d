import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from plant_runs import event, simulate
from swing_model import swing_signals

import naim_cosim
from naim_cosim import Decision, Label, Site
from naim_cosim.detectors.half_cycles import HalfCycleMeans
from naim_cosim.detectors.naim_sync import NaimSync, NaimSyncSettings


def decide(signals, nominal_hz=50.0):
    return NaimSync(Site(rate_hz=signals.rate_hz, f_nominal_hz=nominal_hz)).update(signals)


def test_the_threshold_is_the_log_of_tests_per_allowed_trip():
    detector = NaimSync(Site(), NaimSyncSettings(false_trips_per_hour=0.36))
    assert detector.threshold == pytest.approx(math.log(1e6))


@pytest.mark.parametrize(("rate_hz", "nominal_hz"), [(1000, 50), (1000, 60), (333, 50), (100, 60)])
def test_it_finds_small_islands_in_another_simulator(rate_hz, nominal_hz):
    steps = np.tile([0.025, -0.025, 0.3], 8)
    signals = swing_signals(
        runs=24, island=True, load_step_pu=steps, rate_hz=rate_hz, nominal_hz=nominal_hz
    )
    decision = decide(signals, nominal_hz)
    delays_s = decision.flag.argmax(axis=1) / rate_hz - 1.5
    assert ((delays_s > 0.5) & (delays_s < 0.667)).all()
    assert (decision.label[decision.flag] == Label.ISLAND).all()


def test_it_rides_through_what_a_grid_answers():
    random, runs = np.random.default_rng(3), 600

    def some(largest):
        return random.uniform(-1, 1, runs) ** 3 * largest * (random.random(runs) < 0.6)

    signals = swing_signals(
        runs=runs,
        duration_s=5.0,
        sync_pu=random.uniform(1.2, 5, runs),
        load_step_pu=some(0.3),
        phase_jump_rad=some(0.2),
        ramp_hz_s=some(2.0),
        ramp_s=random.uniform(0.5, 2, runs),
        load_noise_pu=random.choice([0, 0.002, 0.01], runs),
    )
    assert not decide(signals).flag.any()


def test_it_is_blind_to_an_island_that_changes_nothing():
    assert not decide(swing_signals(runs=20, island=True)).flag.any()


def test_a_jump_that_droop_did_not_follow_is_no_island():
    signals = swing_signals(island=True, load_step_pu=0.2)
    assert decide(signals).flag.any()
    assert not decide(replace(signals, f_hz=np.full_like(signals.f_hz, 50.0))).flag.any()


@pytest.mark.parametrize("nominal_hz", [50.0, 60.0])
def test_cutting_the_blocks_changes_nothing(nominal_hz):
    signals = swing_signals(
        runs=3, duration_s=6.0, island=True, load_step_pu=np.array([0, 0.01, 0.2])
    )
    whole, detector = decide(signals, nominal_hz), NaimSync(Site(f_nominal_hz=nominal_hz))
    cuts = [0, *range(1, 30), 30, 30, 1490, *range(2050, 2150), 2777, 6000]
    parts = Decision.join([detector.update(signals.cut(*span)) for span in pairwise(cuts)])
    assert whole.flag[2].any() and not whole.flag[:, -1].any()
    assert np.array_equal(parts.statistic, whole.statistic)
    assert np.array_equal(parts.label, whole.label)


def test_half_cycle_means_of_a_line_are_its_values_at_their_middles():
    means, ends = HalfCycleMeans(1000.0, 60.0).update([np.arange(100.0)[None] + 0.5])
    assert means[0, 0] == pytest.approx((np.arange(12) + 0.5) * 25 / 3, abs=0.02)
    assert ends[:3].tolist() == [8, 16, 24]


@pytest.mark.parametrize(("scr", "nonideal"), [(1.5, True), (3.16, False), (6.0, True)])
def test_it_passes_all_of_s2_on_the_switched_plant(scr, nonideal):
    overrides = {"grid.scr": scr, "nonideal.enabled": nonideal}
    result = naim_cosim.run(detectors="naim-sync", runs=8, overrides=overrides, workers=1)
    rows = [one.detectors[0] for one in result.scenarios]
    assert [row.trips.count for row in rows] == [0, 8, 0, 8, 0]
    assert [row.label for row in rows] == [None, "island", "voltage", "island", "frequency"]
    assert result.all_met


@pytest.mark.parametrize(
    ("scr", "x_over_r", "p_pu", "depth_pu"), [(3.94, 7.56, 0.71, 0.578), (3.36, 4.84, 0.74, 0.59)]
)
def test_a_grid_that_answers_weakly_in_the_current_limit_is_no_island(
    scr, x_over_r, p_pu, depth_pu
):
    """With no resynchronising or overload control, P creeps back just as V² falls."""
    plant = {
        "control": {"resync_gain_pu": 0, "overload_kp_pu": 0, "overload_ki_per_s": 0},
        "grid": {"scr": scr, "x_over_r": x_over_r},
        "inverter": {"p_ref_pu": p_pu},
    }
    sag = event("sag", 3.0, depth_pu=depth_pu, duration_s=2.5)
    signals = simulate([naim_cosim.Scenario(duration_s=6.0, events=[sag], **plant)]).signals
    assert signals.q_pu.max() > 0.8
    assert not decide(signals).flag.any()
