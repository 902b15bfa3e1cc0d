import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from plant_runs import event, simulate
from scipy.signal import lfilter
from swing_model import swing_signals

import naim_cosim
from naim_cosim import Decision, Label, Signals, Site
from naim_cosim.detectors.half_cycles import HalfCycleMeans
from naim_cosim.detectors.naim_sync import NaimSync, NaimSyncSettings
from naim_cosim.theory.droop import Droop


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


def counts(scenarios, runs, overrides=None, **options):
    """Return how many runs of each scenario went as expected."""
    result = naim_cosim.run(
        scenarios, detectors="naim-sync", runs=runs, overrides=overrides, workers=1, **options
    )
    return [one.detectors[0].as_expected.count for one in result.scenarios]


def test_it_finds_small_islands_under_a_busy_load():
    assert counts("S2.2", 24, {"expect.within_s": 2.0}, ambient="busy")[0] >= 22


def test_it_finds_islands_after_faults():
    sizes = {"random.load.imbalance_p_pu": {"log_uniform": [0.05, 0.3], "sign": "flow"}}
    assert counts(["island-fault", "island-earth-fault"], 12, sizes, ambient="quiet") == [12, 12]


def test_it_finds_an_island_whose_opening_clears_a_resistive_fault_and_leaves_p_as_it_was():
    fault = event("fault", 2.905, r_pu=0.54, distance=0.67, duration_s=0.4)
    changes = {
        "duration_s": 5.1,
        "events": [event("breaker", 3.0), fault],
        "load.imbalance_p_pu": -0.11,
        "expect.within_s": 2.0,
    }
    assert counts("S2.2", 4, changes, ambient="busy") == [4]


def test_it_rides_through_faults_and_quick_generator_trips():
    assert counts(["grid-fault", "grid-frequency"], 16, ambient="quiet") == [16, 16]


@pytest.mark.parametrize(("name", "runs"), [("oscillation", 34), ("grid-pv", 38)])
def test_a_peak_of_noise_while_the_grids_frequency_levels_off_is_no_island(name, runs):
    """The last run of each has such a peak."""
    assert counts(name, runs, seed=4041) == [runs]


@pytest.mark.parametrize(
    "other",
    [
        event("load", 0.3, p_pu=0.03, duration_s=0.25, repeat=17, every_s=0.5),
        event("sag", 5.9, depth_pu=0.7, duration_s=0.15),
    ],
    ids=["switching load", "deep sag"],
)
def test_it_finds_an_island_whose_opening_is_not_the_only_jump(other):
    changes = {
        "duration_s": 9.0,
        "events": [event("breaker", 6.0), other],
        "load.imbalance_p_pu": 0.1,
        "expect.within_s": 2.0,
    }
    assert counts("S2.2", 4, changes) == [4]


def droop_island(p_pu, v_pu=1.0):
    """Return the signals of a 5 % droop with no lag, at 1 kHz, whose power is given."""
    p_pu = np.atleast_2d(p_pu)
    f_hz, v_pu = 50 * (1 - 0.05 * (p_pu - p_pu[:, :1])), v_pu + 0 * p_pu
    return Signals(rate_hz=1000.0, f_hz=f_hz, v_pu=v_pu, p_pu=p_pu, q_pu=0 * p_pu)


def decide_without_lag(signals):
    return NaimSync(Site(droop=Droop(omega_f_rad_s=1e4, power_filter_rad_s=1e4))).update(signals)


def test_a_line_that_has_gone_dead_is_no_island():
    after = np.arange(4000) > 1500
    assert decide_without_lag(droop_island(0.8 - 0.8 * after)).flag.any()  # live, with no load
    for left_pu in (0.0, 0.02, 0.3):
        dead = droop_island(0.8 - 0.8 * after, np.where(after, left_pu, 1.0))
        assert not decide_without_lag(dead).flag.any()


def test_a_droop_without_lag_rides_through_a_small_grid_that_swings():
    """P = K·(θ − θ_grid) follows the grid's frequency at once, and a phasor model has no noise."""
    random, t_s = np.random.default_rng(5), np.maximum(np.arange(6000) / 1000 - 1.5, 0)

    def drawn(low, high):
        return random.uniform(low, high, (200, 1))

    grid_hz = drawn(-0.5, 0.5) * -np.expm1(-t_s / drawn(1, 4))
    grid_hz += drawn(-0.05, 0.05) * np.exp(-drawn(0.2, 1) * t_s) * np.sin(drawn(2, 10) * t_s)
    grid_rad = 2 * np.pi * np.cumsum(grid_hz, axis=1) / 1000 + drawn(-0.1, 0.1) * (t_s > 0)
    sync_pu = 3.0
    pole = math.exp(-sync_pu * 0.05 * 2 * np.pi * 50 / 1000)
    p_pu = 0.8 - sync_pu * lfilter([1, -1], [1, -pole], grid_rad)
    assert not decide_without_lag(droop_island(p_pu)).flag.any()


def test_a_low_droop_finds_an_island_although_the_grid_had_been_moving_its_power():
    t_s, random = np.arange(5000) / 1000, np.random.default_rng(4)
    p_pu = -0.012 * np.minimum(t_s, 3) + 0.02 * (t_s > 3) + random.normal(0, 1e-3, (8, 5000))
    signals = replace(droop_island(0.8 + p_pu), f_hz=50 * (1 - 0.003 * p_pu))
    site = Site(droop=Droop(kp_pu=0.003, omega_f_rad_s=1e4, power_filter_rad_s=1e4))
    flag = NaimSync(site).update(signals).flag
    assert not flag[:, :3000].any() and flag[:, -1].all()


def test_the_less_of_a_step_came_at_once_the_less_is_the_evidence():
    t_s, at_once = np.arange(5000) / 1000 - 2, np.array([[1.0], [0.7], [0.55], [0.3]])
    p_pu = 0.03 * (t_s > 0) * (1 - (1 - at_once) * np.exp(-np.abs(t_s) / 0.4))
    decision = decide_without_lag(
        droop_island(p_pu + np.random.default_rng(6).normal(0, 2e-3, 5000))
    )
    assert (np.diff(decision.statistic.max(axis=1)) < 0).all()
    assert decision.flag[0].any() and not decision.flag[-1].any()


def test_a_step_within_the_wander_of_a_noisy_grid_starts_no_test():
    t_s, step_pu = np.arange(6000) / 1000, np.array([[0.0055], [0.01]])
    p_pu = 0.8 + step_pu * (t_s > 3) + 0.0012 * np.sin(2 * np.pi * 25 * t_s)
    assert decide_without_lag(droop_island(p_pu)).flag.any(axis=1).tolist() == [False, True]


def test_an_island_that_was_missed_is_found_when_its_load_steps():
    wander_pu = np.cumsum(np.random.default_rng(1).normal(0, 1e-4, (8, 9000)), axis=1)
    flag = decide_without_lag(droop_island(0.8 + wander_pu + 0.03 * (np.arange(9000) > 6000))).flag
    assert not flag[:, :6000].any() and flag[:, 6700].all()


@pytest.mark.parametrize(
    ("droop", "plant", "words"),
    [
        ({"kp_pu": 0.003}, {}, "misses small islands"),
        ({"kp_pu": 0.1}, {}, "not 10 %"),
        ({"inertia_s": 10.0}, {}, "makes it 1 s"),
        ({"omega_f_rad_s": 5.0}, {}, "generator trip may trip it"),
        ({}, {"grid.scr": 40.0}, "SCR 1.5 to 20"),
    ],
)
def test_it_says_when_a_plant_is_outside_what_was_tested(droop, plant, words):
    (caveat,) = NaimSync(Site(droop=Droop(**droop))).caveats(plant)
    assert words in caveat
    assert not NaimSync().caveats({"grid.scr": 20.0})


def test_it_finds_the_island_of_a_grid_that_shook_the_power_more_than_the_opening_does():
    t_s, random = np.arange(6000) / 1000, np.random.default_rng(2)
    shaking_pu = 0.03 * np.sin(25 * t_s + random.uniform(0, 2 * np.pi, (8, 1)))
    p_pu = np.where(t_s < 4, shaking_pu, 0.04) + random.normal(0, 1e-3, shaking_pu.shape)
    f_hz = 50 - 2.5 * lfilter([0.01], [1, -0.99], p_pu)
    signals = Signals(rate_hz=1000.0, f_hz=f_hz, v_pu=1 + 0 * p_pu, p_pu=0.8 + p_pu, q_pu=0 * p_pu)
    flag = decide(signals).flag
    assert not flag[:, :4000].any() and flag[:, -1].all()


def test_a_recording_of_a_fault_that_leaves_the_line_dead_is_no_island(tmp_path):
    t_s = np.arange(1440)[:, None] / 600
    angle_rad = 2 * np.pi * (50 * t_s - np.arange(3) / 3)
    fault, cleared = t_s >= 1.2, t_s >= 1.28
    left = np.where(cleared, 0.78 * np.exp(-np.abs(t_s - 1.28) / 0.03), np.where(fault, 0.78, 1))
    amperes = np.where(fault, 5000 * np.cos(angle_rad - 1.4), 1500 * np.cos(angle_rad - 0.1))
    table = np.hstack([t_s, 192 * left * np.cos(angle_rad), amperes * ~cleared])
    path, header = tmp_path / "dead.csv", "time,Ua [kV],Ub [kV],Uc [kV],Ia [A],Ib [A],Ic [A]"
    np.savetxt(path, table, "%.5f", ",", header=header, comments="")
    file = naim_cosim.replay(path, detectors="naim-sync,ouv-ouf", workers=1).recordings[0]
    assert file["ouv-ouf"].trip_times_s and not file["naim-sync"].trip_times_s
