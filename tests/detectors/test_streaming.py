import numpy as np
import pytest
from detector_inputs import pieces
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.detectors.streaming import DelayLine, Hold, Hysteresis, WindowMean
from naim_cosim.detectors.timers import PickUpTimer, SteppedTimer, bounded_timer
from naim_cosim.detectors.trips import TripFinder

LEVEL = np.random.default_rng(2).normal(size=(3, 900)).cumsum(axis=1)
pytestmark = [pytest.mark.native, pytest.mark.parametrize("longest", [1, 40, 700])]


def streamed(piece, values, longest):
    return np.hstack([piece.update(values[:, a:b]) for a, b in pieces(values.shape[1], longest)])


def windows(values, delay):
    return sliding_window_view(np.pad(values, ((0, 0), (delay, 0))), delay + 1, axis=1)


@pytest.mark.parametrize("delay", [0, 1, 7, 255, 300])
def test_pieces_match_their_plain_definitions(delay, longest):
    past, rare = windows(LEVEL, delay), np.sin(LEVEL * 100) > 0.999
    assert np.array_equal(streamed(DelayLine(delay), LEVEL, longest), past[..., 0])
    assert np.array_equal(streamed(PickUpTimer(delay), LEVEL, longest), past.min(axis=2))
    assert np.array_equal(streamed(Hold(delay), rare, longest), windows(rare, delay).any(axis=2))


def test_a_timer_passes_a_nan_on_for_as_long_as_its_window_holds_it(longest):
    level = np.where(np.arange(900) % 97 == 13, np.nan, LEVEL)
    found = streamed(PickUpTimer(20), level, longest)
    assert np.array_equal(found, windows(level, 20).min(axis=2), equal_nan=True)


@pytest.mark.parametrize("piece", [PickUpTimer, WindowMean])
def test_a_window_refuses_a_block_with_more_runs(piece, longest):
    window = piece(5)
    window.update(LEVEL[:1, :longest])
    with pytest.raises(ValueError, match=r"a block of shape \(3,\) follows one of \(1,\)"):
        window.update(LEVEL)


def test_window_mean_is_exact_up_to_its_limit(longest):
    steps = np.random.default_rng(3).integers(2**48, 2**49, (2, 900)) << 10
    means = streamed(WindowMean(8), steps / WindowMean.SCALE, longest)
    assert np.array_equal(means, windows(steps, 7).sum(axis=2) / (8 * WindowMean.SCALE))


@pytest.mark.parametrize("onset", [0, 33, 40, 41])
def test_stepped_timer_is_never_early_and_at_most_two_steps_late(onset, longest):
    level = (np.arange(900) >= onset)[None] * 2.0
    sustained = streamed(SteppedTimer(305, 10), level, longest)[0]
    assert 305 <= sustained.argmax() - onset <= 325
    assert sustained[-1] == 2
    level[:, 301::300] = 0
    assert not streamed(SteppedTimer(305, 10), level, longest).any()


def test_a_long_delay_is_never_early_and_at_most_0_2_per_cent_late(longest):
    level = (np.arange(30_000 + longest) >= longest)[None] * 1.0
    for delay in (4097, 10_000, 21_001):
        assert delay <= bounded_timer(delay).update(level).argmax() - longest <= 1.002 * delay


def test_hysteresis(longest):
    level, up = np.sin(LEVEL), np.zeros(3, bool)
    expected = [up := np.where(up, column > -0.5, column > 0.9) for column in level.T]
    assert np.array_equal(streamed(Hysteresis(0.9, -0.5), level, longest).T, expected)


def test_edges_less_than_a_second_after_the_fall_are_one_trip(longest):
    flag = np.zeros((3, 900), bool)
    flag[0, :5] = flag[0, 104:110] = flag[0, 209:220] = flag[0, 320:] = flag[2, 50] = True
    finder = TripFinder(100.0)
    found = np.hstack([finder.update(flag[:, a:b]) for a, b in pieces(900, longest)])
    assert sorted(found.T.tolist()) == [[0, 0], [0, 320], [2, 50]]
