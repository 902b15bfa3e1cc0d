import numpy as np
import pytest
from recorded_grid import steady, write_recording

import naim_cosim
from naim_cosim import InputError, NaimWarning, Scenario
from naim_cosim.plant.ambient import MODELS
from naim_cosim.plant.recorded_ambient import load_recording
from naim_cosim.plant.timeline import Timeline
from naim_cosim.scenario.parameters import AMBIENT_MODELS, Ambient, locate_ambient
from naim_cosim.scenario.run import Place, Run


def test_a_60_hz_recording_gives_deviations_between_its_samples(tmp_path):
    ramp = 20, lambda t: 60 + 0.002 * t, lambda t: 1.05 * (1 + 0.001 * (t - 10))
    scenario = Scenario(ambient=Ambient(model=write_recording(tmp_path / "a.csv", {"a": ramp})))
    t_s = np.array([-1, 0.025, 7.777])
    drive = Timeline(Run(scenario, place=Place(0, 3.0))).drive(t_s)
    assert drive.frequency_hz == pytest.approx(0.002 * (t_s + 3), abs=1e-6)
    assert drive.voltage == pytest.approx(1 + 0.001 * (t_s - 7), abs=2e-6)
    assert drive.load_pu == pytest.approx(Timeline(Run(Scenario())).drive(t_s).load_pu)


def test_places_are_uniform_over_the_stretches_that_are_long_enough(tmp_path):
    stretches = {"a": steady(19), "b": steady(8.5), "c": steady(39)}
    recording = load_recording(write_recording(tmp_path / "a.csv", stretches))
    random = np.random.default_rng(0)
    which, start_s = np.array([recording.random_place(8, random) for _ in range(3000)]).T
    assert np.bincount(which.astype(int)) / 3000 == pytest.approx([0.25, 0, 0.75], abs=0.03)
    assert np.percentile(start_s[which == 2], [0, 50, 100]) == pytest.approx([1, 16, 31], abs=1)
    assert start_s.min() >= 1
    assert start_s[which == 0].max() <= 11


def test_a_file_is_read_again_only_when_it_changes(tmp_path):
    path = write_recording(tmp_path / "a.csv", {"a": steady(10)})
    assert load_recording(path) is load_recording(path)
    write_recording(tmp_path / "a.csv", {"a": steady(12)})
    assert load_recording(path).duration_s == pytest.approx(12)


def test_the_load_is_sized_for_the_recording_at_the_opening(tmp_path):
    path = write_recording(tmp_path / "a.csv", {"a": steady(30, 50.1), "b": steady(30, 49.9)})
    result = naim_cosim.run("S2.2", ambient=path, runs=6, detectors="rocof", workers=1)
    assert result.scenarios[0].plant.imbalance_p_pu == pytest.approx([0.03] * 3, abs=0.003)


def test_a_recording_that_the_plant_cannot_follow_is_named(tmp_path):
    path = write_recording(tmp_path / "a.csv", {"high": steady(30, 52.5)})
    with (
        pytest.warns(NaimWarning, match="linear region"),
        pytest.raises(InputError, match=r"no operating point.*'high'.*\+2.5 Hz"),
    ):
        naim_cosim.run("S2.2", ambient=path, runs=1, overrides={"control.p_min_pu": 0.0}, workers=1)


def test_paths_are_located_and_names_are_not(tmp_path):
    assert set(AMBIENT_MODELS) == set(MODELS)
    assert locate_ambient("site.csv", tmp_path) == str(tmp_path / "site.csv")
    assert [locate_ambient(name, tmp_path) for name in ("quiet", "nosy")] == ["quiet", "nosy"]


@pytest.mark.parametrize("command", [("run", "S2.2"), ("soak",)])
def test_an_unusable_ambient_is_refused(naim, tmp_path, command):
    write_recording(tmp_path / "short.csv", {"a": steady(2), "b": steady(1.5)})
    naim(*command, "--ambient", "short.csv").refused("short.csv", "lasts 2 s")
    naim(*command, "--ambient", "absent.csv").refused("absent.csv", "no such recording")
    naim(*command, "--ambient", "nosy").refused("Did you mean 'noisy'")
