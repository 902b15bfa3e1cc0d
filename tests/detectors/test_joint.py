"""The joint detectors, against χ² tables, an OU process stepped here, and the droop law."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm, solve_continuous_lyapunov

from naim_cosim.detectors.base import Site
from naim_cosim.detectors.joint import JointCommon, JointSettings, JointSplit, JointSync
from naim_cosim.errors import InputError
from naim_cosim.signals import Signals
from naim_cosim.theory import joint
from naim_cosim.theory.droop import Droop

RATE_HZ = 200.0
DROOPS = [
    Droop(),
    Droop(kp_pu=0.02, omega_f_rad_s=4.0),
    Droop(kp_pu=0.1, omega_f_rad_s=30.0),
    Droop(kq_pu=0.0, omega_f_rad_s=15.0),
]
SITES = [Site(rate_hz=RATE_HZ, droop=d, rated_kva=100 * k) for k, d in enumerate(DROOPS, 1)]


def signals(omega_pu, p_pu=None):
    flat = np.zeros_like(omega_pu)
    return Signals(rate_hz=RATE_HZ, f_hz=50 * (1 + omega_pu), v_pu=flat + 1, p_pu=p_pu, q_pu=flat)


def stationary_ou(droop, rng, runs, samples):
    wf, wv = droop.omega_f_rad_s, droop.omega_v_rad_s
    drift = np.array([[-wf, droop.kp_pu * wf], [-droop.kq_pu * wv, -wv]])
    spread, step = solve_continuous_lyapunov(drift, -(0.02**2) * np.eye(2)), expm(drift / RATE_HZ)
    kick = np.linalg.cholesky(spread - step @ spread @ step.T)
    state, path = np.linalg.cholesky(spread) @ rng.standard_normal((2, runs)), []
    for _ in range(samples):
        state = step @ state + kick @ rng.standard_normal((2, runs))
        path.append(state[0])
    return np.transpose(path)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_null_distributions_are_chi_squared_and_independent(count):
    rng, settings = np.random.default_rng(count), JointSettings(window_s=0.5)
    blocks = [signals(stationary_ou(droop, rng, 4000, 100)) for droop in DROOPS[:count]]
    ends = []
    for cls, degrees in ((JointSplit, count - 1), (JointCommon, 1)):
        test = cls(SITES[:count], settings)
        ends.append(test.watch(blocks)[0].statistic[:, -1])
        assert stats.kstest(ends[-1], stats.chi2(degrees).cdf).statistic < 0.03
        assert (ends[-1] > test.threshold).mean() == pytest.approx(0.05, abs=0.012)
    assert abs(np.corrcoef(ends)[0, 1]) < 0.06


def test_thresholds_are_those_of_the_table():
    found = [JointSplit(SITES[:count]).threshold for count in (2, 3, 4)]
    assert found == pytest.approx([3.841, 5.991, 7.815], abs=1e-3)


def told(cls, shifts_pu):
    blocks = [signals(np.full((1, 400), shift)) for shift in shifts_pu]
    return [bool(decision.flag[0, -1]) for decision in cls(SITES).watch(blocks)]


@pytest.mark.parametrize("shift_pu", [0.03, -0.03])
@pytest.mark.parametrize("left", [(1, 0, 0, 0), (0, 0, 1, 0), (0, 1, 0, 1), (1, 0, 1, 1)])
def test_a_split_is_laid_to_those_that_left(left, shift_pu):
    assert told(JointSplit, 0.001 + shift_pu * np.array(left)) == list(map(bool, left))


def test_an_island_that_moves_to_nominal_is_still_the_one_that_left():
    grid_pu = np.full((1, 1500), -0.03)
    island_pu = grid_pu * (np.arange(1500) < 700)
    blocks, test = (
        [signals(each) for each in (grid_pu, grid_pu, island_pu, grid_pu)],
        JointSplit(SITES),
    )
    parts = [test.watch([b.cut(k, k + 100) for b in blocks]) for k in range(0, 1500, 100)]
    assert [any(part[i].flag.any() for part in parts) for i in range(4)] == [0, 0, 1, 0]
    assert parts[-1][2].flag.all()


def test_only_the_common_mode_sees_all_leave_together():
    assert told(JointSplit, [0.02] * 4) == [False] * 4
    assert told(JointCommon, [0.02] * 4) == [True] * 4


@pytest.mark.parametrize("cls", [JointSplit, JointCommon, JointSync])
def test_cutting_the_blocks_changes_nothing(cls):
    rng = np.random.default_rng(0)
    step = 0.05 * (np.arange(900) > 500) + 1e-4 * rng.standard_normal((4, 2, 900))
    blocks = [signals(-droop.kp_pu * p, p) for droop, p in zip(DROOPS, step, strict=True)]
    whole, streaming = cls(SITES).watch(blocks)[1].statistic, cls(SITES)
    spans = ((0, 1), (1, 333), (333, 900))
    parts = [streaming.watch([b.cut(*span) for b in blocks])[1].statistic for span in spans]
    assert whole.any()
    assert (np.hstack(parts) == whole).all()


def test_the_group_obeys_its_droop_whatever_its_members_do():
    droops = [Droop(kp_pu=0.05), Droop(kp_pu=0.02)]
    test = JointSync(
        [
            Site(rate_hz=RATE_HZ, droop=d, rated_kva=kva)
            for d, kva in zip(droops, (3, 1), strict=True)
        ]
    )
    powers = np.random.default_rng(1).standard_normal((2, 1, 50))
    blocks = [signals(-d.kp_pu * p, p) for d, p in zip(droops, powers, strict=True)]
    group = test.group_signals(blocks)
    assert test.site.droop.kp_pu == pytest.approx(1 / (0.75 / 0.05 + 0.25 / 0.02))
    assert group.p_pu == pytest.approx(0.75 * powers[0] + 0.25 * powers[1])
    assert group.f_hz / 50 - 1 == pytest.approx(-test.site.droop.kp_pu * group.p_pu)


def test_droops_at_their_limits_make_a_valid_group():
    droop = Droop(kp_pu=0.5, kq_pu=0, omega_f_rad_s=1000)
    assert joint.group_droop([droop] * 7, np.full(7, 1 / 7)) == droop


def test_bad_blocks_are_refused():
    good = signals(np.zeros((1, 10)))
    cases = {
        "one block for each": [good],
        "same instants": [good, good.cut(0, 5)],
        "f_hz is nan": [good, signals(np.full((1, 10), np.nan))],
    }
    for words, blocks in cases.items():
        with pytest.raises(InputError, match=words):
            JointSplit(SITES[:2]).watch(blocks)
