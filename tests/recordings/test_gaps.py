"""What is a gap, what is bridged, and that the user is told of both."""

import numpy as np
import pytest

from naim_cosim.recordings.ambient import read_trends
from naim_cosim.recordings.measurement.file import measure


@pytest.fixture
def write(tmp_path):
    def save(t_s, **more):
        columns = {"t_s": t_s, "f_hz": 50 + np.sin(t_s) / 100} | more
        table, header = np.transpose(list(columns.values())), ",".join(columns)
        np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=header, comments="")
        return tmp_path / "a.csv"

    return save


def times(steps, repeats=50):
    return np.cumsum([0, *np.tile(steps, repeats)], dtype=float)


def told(path):
    return " ".join(measure(path).notes), " ".join(read_trends(path)[0].notes)


def test_lost_frames_are_gaps_for_detectors_however_often_they_are_lost(write):
    path = write(times([1, 1, 1, 1, 1, 1, 8, 1, 1, 1, 1]) / 50)
    assert len(measure(path).stretches) == 51
    assert len(read_trends(path)) == 1
    replayed, ambient = told(path)
    assert "gaps: 50, the longest 0.16 s, the first after 0.12 s" in replayed
    assert "bridged: 50, up to 0.16 s, 44 % of the time" in ambient


def test_a_slow_logger_may_skip_samples_and_the_share_is_told(write):
    path = write(times([1, 1, 1, 5]))
    assert len(measure(path).stretches) == len(read_trends(path)) == 1
    assert all("bridged: 50, up to 5 s, 62 % of the time" in notes for notes in told(path))


def test_a_solver_s_long_steps_are_no_gaps(write):
    path = write(times([1, 1, 1, 1, 1, 2.6, 4.4, 7.5]) / 200)
    assert len(measure(path).stretches) == 1


def test_a_slower_rate_is_told_as_bridged(write):
    path = write(times([0.1] * 200 + [60] * 6, 1))
    assert all("bridged: 6, up to 60 s, 95 % of the time" in notes for notes in told(path))


def test_a_voltage_that_comes_seldom_is_told_as_bridged(write):
    v_pu = np.where(np.arange(401) % 20, np.nan, 1.0)
    assert all("for up to 2 s" in notes for notes in told(write(times([0.1], 400), v_pu=v_pu)))


def test_many_recordings_do_not_crowd_out_what_is_bridged(write):
    t_s = [times([0.1] * 30 + [0.2] + [0.1] * n, 1) for n in range(1, 41)]
    labels = np.repeat(np.arange(40), [len(each) for each in t_s])
    path = write(np.concatenate(t_s), recording=labels)
    assert "bridged: 40, up to 0.2 s" in measure(path).notes[-1]
    assert "bridged: 40, up to 0.2 s" in read_trends(path)[0].notes[0]
