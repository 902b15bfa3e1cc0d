import numpy as np
import pytest
from detector_inputs import feed, first_flag_s, ideal, make, times

from naim_cosim.detectors.base import Label
from naim_cosim.detectors.observer import Observer, Trip
from naim_cosim.detectors.registry import resolve
from naim_cosim.errors import InputError

UNEVEN_S = 100 + np.append(0, np.random.default_rng(6).uniform(1e-4, 3e-3, 1500).cumsum())


def ramp_hz(t_s):
    return 50 + 0.3 * t_s


def expected():
    time_s = 100 + first_flag_s(feed(make("naim"), ideal(ramp_hz(times(2)))))
    return [Trip("naim", pytest.approx(time_s, abs=1e-9), Label.FREQUENCY)]


def test_arrays_at_uneven_steps_trip_as_even_samples_do():
    observer = Observer()
    for t_s in np.split(UNEVEN_S, [0, 1, 700]):
        observer.push(t_s, f_hz=ramp_hz(t_s - 100), v_pu=1)
    assert observer.trips == expected()
    assert set(observer.not_run) >= {"naim-sync", "rocof", "vector-surge", "ouv-ouf"}


def test_scalars_call_back_within_the_interval():
    calls = []
    observer = Observer("naim", on_trip=lambda trip: calls.append((trip, t_s)))
    for t_s in UNEVEN_S.repeat(2):
        observer.push(t_s, f_hz=ramp_hz(t_s - 100), v_pu=1.0)
    [(trip, called_s)] = calls
    assert [trip] == observer.trips == expected()
    assert 0 <= called_s - trip.time_s <= 0.005 + 0.003


def test_reading_trips_evaluates_what_waits():
    observer = Observer("naim", settings={"naim": {"window_s": 1}}, evaluate_every_s=60)
    for t_s in (0, 1, 2):
        observer.push(t_s, f_hz=50, v_pu=0.9)
    assert observer.trips == [Trip("naim", 0.999, Label.VOLTAGE)]


def test_a_waveform_reaches_vector_surge_unless_its_steps_are_too_long():
    observer, t_s = Observer("vector-surge"), times(1.2, 7000)
    wave = np.exp(1j * (100 * np.pi * t_s + 0.2 * (t_s > 1)))
    observer.push(t_s, f_hz=50, v_pu=1, terminal_wave_pu=wave)
    assert observer.trips == [Trip("vector-surge", pytest.approx(1.01, abs=0.011), None)]
    with pytest.raises(InputError, match="terminal_wave_pu needs steps"):
        observer.push(1.21, f_hz=50, v_pu=1, terminal_wave_pu=1)


@pytest.mark.parametrize(
    ("t_s", "changes", "message"),
    [
        (0.5, {}, "backwards"),
        (1e9, {}, "at most 10 s"),
        (np.nan, {}, "t_s is nan"),
        (1.001, {"f_hz": np.nan}, "f_hz is nan"),
        (1.001, {"v_pu": 1j}, "v_pu must be one float"),
        (1.001, {"v_pu": None}, "v_pu must be one float"),
        (1.001, {"p_pu": 1}, "p_pu came or went"),
        ([2, 3, 4], {"f_hz": [50, 50]}, "2 values for 3 times"),
    ],
)
def test_a_bad_push_is_explained(t_s, changes, message):
    observer, good = Observer("naim"), {"f_hz": 50, "v_pu": 1}
    observer.push(1, **good)
    with pytest.raises(InputError, match=message):
        observer.push(t_s, **good | changes)
        observer.flush()


def test_bad_choices_are_explained():
    with pytest.raises(InputError, match="two detectors are called 'naim'"):
        Observer(["naim", type("Other", (resolve("naim"),), {})])
    with pytest.raises(InputError, match="Did you mean 'naim'"):
        Observer("naim", settings={"niam": {}})
