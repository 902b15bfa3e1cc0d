"""`naim-probe` in a phasor simulator that shares no code with it, and against closed forms."""

import cmath
import math

import numpy as np
import pytest
from phasor_host import Unit, opening, simulate

from naim_cosim import Command, Observer, Signals, Site
from naim_cosim.detectors.naim_probe import NaimProbe
from naim_cosim.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::naim_cosim.errors.NaimWarning")
COARSE = {"step_s": 0.005, "site_rate_hz": 200.0}


def in_a_loop(plant, samples, cuts=(), runs=1, terminal=None):
    """Return the decisions and commands on a plant that is a function of the time and the angle."""
    detector, decisions, sent = NaimProbe(), [], []
    for start in range(0, samples, 40):
        t_s = np.arange(start, start + 40) / 1000
        command = detector.command(t_s)
        angle_rad, p_ref_pu = (
            np.broadcast_to(offset, (runs, 40)) for offset in (command.angle_rad, command.p_ref_pu)
        )
        ones = np.ones((runs, 40))
        block = Signals(
            rate_hz=1000.0,
            start_s=t_s[0],
            f_hz=50 * ones,
            v_pu=ones,
            p_pu=plant(t_s, angle_rad),
            q_pu=0 * ones,
            terminal_v_pu=terminal and terminal(t_s) * ones,
            command=Command.of(np.array([angle_rad, 0 * ones, p_ref_pu, 0 * ones])),
        )
        for first, last in zip((0, *cuts), (*cuts, 40), strict=True):
            decisions.append(detector.update(block.cut(first, last)))
        sent.append(angle_rad)
    return type(decisions[0]).join(decisions), np.hstack(sent)


def with_wander(response_pu, size_pu, runs=1, samples=4000):
    """`response_pu(t_s)` per radian, and a load that walks by `size_pu` in a second."""
    steps = np.random.default_rng(5).standard_normal((runs, samples)) * size_pu / 1000**0.5
    load_pu = 0.8 + steps.cumsum(axis=1)
    return lambda t_s, angle_rad: (
        load_pu[:, np.rint(t_s * 1000).astype(int)] + response_pu(t_s) * angle_rad
    )


@pytest.mark.parametrize("scr", [1.5, 4.0, 12.0])
def test_the_reference_is_the_closed_form_of_a_droop_on_a_reactance(scr):
    unit = Unit(lag_s=0.5, filter_rad_s=1e6, angle_rad=math.asin(0.8 * (0.15 + 1 / scr)))
    seen = []

    class Watched(NaimProbe):
        def update(self, block):
            seen.append(super().update(block))
            return seen[-1]

    site = Site(rate_hz=500.0, droop=Site().droop.model_copy(update={"power_filter_rad_s": 1e4}))
    unit.observer = Observer(Watched, site=site)
    simulate([unit], opening(9, scr), 1.5, noise_pu=0, load=lambda t_s: 0)

    x_pu, s = unit.x_pu + 1 / scr, 2j * math.pi * 12.5
    k_pu = math.sqrt(1 - (0.8 * x_pu) ** 2) / x_pu
    wanted = k_pu / (1 + k_pu * 100 * math.pi * unit.kp_pu / (s * (1 + s * unit.lag_s)))
    assert seen[-1].details["response_pu"][0, -1] == pytest.approx(abs(wanted), rel=0.02)


def test_the_threshold_spreads_the_budget_over_an_hours_half_cycles():
    detector = NaimProbe(
        Site(f_nominal_hz=60.0), NaimProbe.settings_type(false_trips_per_hour=0.01)
    )
    assert detector.threshold == pytest.approx(math.log(120 * 3600 / 0.01))


def test_the_tone_grows_with_the_noise_and_shrinks_on_a_stiff_grid():
    def peak_rad(response_pu, size_pu):
        sent = in_a_loop(with_wander(lambda t_s: response_pu, size_pu), 4000)[1]
        return np.median(np.abs(sent[0, 2000:]).reshape(-1, 40).max(axis=1))

    assert peak_rad(2, 0.001) == pytest.approx(0.0018, rel=0.01)
    assert peak_rad(20, 0.001) * 20 == pytest.approx(0.01, rel=0.02)
    assert 0.002 < peak_rad(2, 0.03) < 0.005
    assert peak_rad(1, 0.05) == pytest.approx(0.005, rel=0.01)


def test_a_load_step_seldom_brings_a_test():
    """A test flickers far more than the steady tone. Each run has its own size and instant."""
    wandering = with_wander(lambda t_s: 5.0, 0.03, 64, 3600)
    sizes_pu, at_s = np.linspace(0.01, 0.1, 64)[:, None], 3 + np.arange(64)[:, None] % 8 / 100

    def plant(t_s, angle_rad):
        return wandering(t_s, angle_rad) + sizes_pu * np.clip((t_s - at_s) / 0.035, 0, 1)

    sent = in_a_loop(plant, 3600, runs=64)[1]
    assert (np.abs(sent[:, 3000:]).max(axis=1) > 0.02).mean() < 0.1


def test_the_weakest_grid_never_trips_it_in_a_rough_load():
    decision, _ = in_a_loop(with_wander(lambda t_s: 0.6, 0.05, 50, 8000), 8000, runs=50)
    assert decision.details["response_pu"][:, -1].all()
    assert not decision.flag.any()


def test_neither_the_cuts_nor_the_other_runs_change_the_answer():
    def plant(runs):
        return with_wander(lambda t_s: 2.0 * (t_s < 1.5), 0.01, runs)

    whole, sent = in_a_loop(plant(3), 2200, runs=3)
    cut, sent_in_cuts = in_a_loop(plant(1), 2200, cuts=(1, 7, 7, 30))
    assert whole.flag[:, -1].all()
    np.testing.assert_array_equal(cut.statistic[0], whole.statistic[0])
    np.testing.assert_array_equal(sent_in_cuts[0], sent[0])


@pytest.mark.parametrize(("v_pu", "trips"), [(0.85, True), (0.75, False), (0.0, False)])
def test_a_deep_sag_or_a_dead_line_is_no_evidence(v_pu, trips):
    plant = with_wander(lambda t_s: 2.0 * (t_s < 1), 0.001)
    decision, _ = in_a_loop(plant, 2000, terminal=lambda t_s: np.where(t_s < 1, 1, v_pu))
    assert decision.flag.any() == trips


@pytest.mark.parametrize(("p_pu", "trips"), [(1.2, True), (-0.5, True), (-1.2, False)])
def test_an_overload_backwards_is_no_evidence(p_pu, trips):
    calm = with_wander(lambda t_s: 2.0 * (t_s < 1), 0.001)

    def plant(t_s, angle_rad):
        return calm(t_s, angle_rad) + (p_pu - 0.8) * (t_s >= 1)

    assert in_a_loop(plant, 2000, terminal=np.ones_like)[0].flag.any() == trips


@pytest.mark.parametrize(
    ("unit", "host"),
    [
        ({}, {"step_s": 0.005, "latency": 2}),
        ({}, {**COARSE, "latency": 2, "f_nominal_hz": 60.0}),
        ({}, {"step_s": 1 / 120, "f_nominal_hz": 60.0}),
        ({}, {"step_s": 1e-4, "block": 50, "latency": 2}),
        ({}, {"step_s": 0.002, "block": 10}),
        ({"filter_rad_s": 10.0}, COARSE),
    ],
)
def test_it_finds_a_balanced_island_in_any_host(unit, host):
    (unit,) = simulate([Unit(**unit)], opening(1.2, 1.5), 1.6, **host)
    assert unit.trips_s == [pytest.approx(1.2 + 0.2, abs=0.09)]


@pytest.mark.parametrize(
    ("scr", "source_pu", "lasts_s"),
    [(1.5, 0.05, 0.5), (4, 0.05, 0.5), (4, 0.3, 0.5), (15, 0.5, 1.0)],
)
def test_it_rides_through_the_current_limit_without_the_terminals_voltage(scr, source_pu, lasts_s):
    def grid(t_s):
        return source_pu if 1 < t_s < 1 + lasts_s else 1.0, -1j * scr

    assert not simulate([Unit()], grid, 2.6, **COARSE)[0].trips_s


def test_a_host_that_ignores_the_tone_is_told_and_gets_no_trip():
    (unit,) = simulate([Unit(applies=())], opening(1.0), 2.0, **COARSE)
    assert not unit.trips_s
    assert "never responded" in unit.observer.caveats["naim-probe"][0]


def test_a_host_that_ignores_the_nudge_rides_through_a_lost_line():
    unit = Unit(applies=("angle_rad",))
    simulate([unit], lambda t_s: (1, -10j if t_s < 1.5 else -1.2j), 6.0, **COARSE)
    assert not unit.trips_s


def test_after_a_reclose_it_finds_the_next_island():
    (unit,) = simulate(
        [Unit()], lambda t_s: (1, 0 if 1 < t_s < 2.5 or t_s > 6 else -3j), 6.5, **COARSE
    )
    assert unit.trips_s == [pytest.approx(1.2, abs=0.1), pytest.approx(6.2, abs=0.1)]


def three():
    return [Unit(), Unit(x_pu=0.25, kp_pu=0.03), Unit(x_pu=0.1)]


def test_three_on_one_bus_all_find_their_island():
    for unit in simulate(three(), opening(2.0, 9.0), 3.2, **COARSE):
        assert len(unit.trips_s) == 1
        assert unit.trips_s[0] > 2


def test_three_on_one_bus_come_to_rest_after_a_phase_jump():
    units = simulate(three(), lambda t_s: (cmath.rect(1, 0.1 * (t_s > 1.5)), -9j), 4.0, **COARSE)
    for unit in units:
        angle_rad = np.abs(np.array(unit.sent)[:, 0])
        assert not unit.trips_s
        assert angle_rad.max() == pytest.approx(0.03, rel=0.02)
        assert angle_rad[-200:].max() < 0.005


def test_the_slow_test_finds_an_island_that_a_smaller_neighbour_shares():
    units = [Unit(), Unit(probes=False, x_pu=0.4, kp_pu=0.15)]
    assert simulate(units, opening(1.5, 10.0), 3.5, step_s=0.004)[0].trips_s == [
        pytest.approx(1.5 + 1.65, abs=0.15)
    ]


def test_nobodys_own_simulation_is_probed_unasked():
    assert "naim-probe" not in {*Observer().detectors, *Observer("all").detectors}


def test_a_bad_terminal_voltage_is_an_error():
    with pytest.raises(InputError, match="terminal_v_pu is nan"):
        in_a_loop(with_wander(lambda t_s: 2, 0), 40, terminal=lambda t_s: np.nan)
