"""The ambient processes against their stationary statistics."""

import numpy as np
import pytest

from naim_cosim.plant.ambient import MODELS, START_S, Levels, Wander, levels_of
from naim_cosim.scenario.parameters import Ambient


def wander(seed, levels=MODELS["quiet"]):
    return Wander(levels, np.random.SeedSequence(seed))


@pytest.mark.parametrize(
    ("model", "rms"), [("quiet", (0.02, 0.001, 0.002)), ("noisy", (0.06, 0.003, 0.005))]
)
def test_it_is_stationary_from_the_first_instant(model, rms):
    t_s = np.array([START_S, START_S + 1, 7.0, 8.0])
    paths = np.array([wander(seed, MODELS[model]).at(t_s) for seed in range(1000)])
    scaled = paths / np.array(rms)[:, None]
    assert scaled.std(axis=0) == pytest.approx(1, abs=0.08)
    assert scaled.mean(axis=0) == pytest.approx(0, abs=0.11)
    assert np.corrcoef(scaled[:, :, 2].T) == pytest.approx(np.eye(3), abs=0.11)
    # An OU process of τ = 60 s behind a lag of 1 s, then plain ones of 2 s and 1 s.
    variances = np.array([60 / 61, 1, 1])
    correlations = np.array([(60 * np.exp(-1 / 60) - np.exp(-1)) / 59, np.exp(-0.5), np.exp(-1)])
    for change in (scaled[..., 1] - scaled[..., 0], scaled[..., 3] - scaled[..., 2]):
        assert change.std(axis=0) == pytest.approx(
            (2 * variances * (1 - correlations)) ** 0.5, 0.08
        )


@pytest.mark.native
def test_a_path_does_not_depend_on_how_it_is_read():
    t_s = np.arange(0, 90, 0.013)
    whole, pieces = np.array(wander(1).at(t_s)), wander(1)
    pieces.at(np.array([70.0]))
    read = np.hstack([pieces.at(part) for part in np.array_split(t_s, 37)])
    assert np.array_equal(read, whole)
    assert not np.array_equal(wander(2).at(t_s), whole)


@pytest.mark.native
def test_a_path_is_straight_between_its_steps_of_10_ms():
    steps_s, t_s = START_S + 0.01 * np.arange(4001), np.linspace(START_S, START_S + 40, 9001)
    for at_steps, found in zip(wander(3).at(steps_s), wander(3).at(t_s), strict=True):
        assert found == pytest.approx(np.interp(t_s, steps_s, at_steps), abs=1e-14)


def test_a_level_can_be_replaced_alone():
    assert levels_of(Ambient(model="noisy", load_pu=0.0)) == Levels(0.06, 0.003, 0)
    assert not np.any(wander(1, levels_of(Ambient(model="none"))).at(np.arange(5.0)))
