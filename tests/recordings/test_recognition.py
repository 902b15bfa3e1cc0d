"""Roles, units, separate recordings and gaps."""

import numpy as np
import pytest

from naim_cosim.errors import InputError
from naim_cosim.recordings.ambient import read_trends
from naim_cosim.recordings.channels import rms
from naim_cosim.recordings.channels.candidates import AmbiguityError
from naim_cosim.recordings.channels.frequency import find_frequency
from naim_cosim.recordings.channels.waves import current_waves, voltage_waves
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.formats.registry import read_recording
from naim_cosim.recordings.model import Series
from naim_cosim.recordings.timing.gaps import ambient_gaps, find_stretches

T = np.arange(200) / 1000
F = 60 + 0.02 * np.sin(40 * T)
ONE = np.ones(200)
WAVES = [np.cos(2 * np.pi * (50 * T - k / 3)) for k in range(3)]


@pytest.fixture
def write(tmp_path):
    def save(columns, name="a.csv"):
        columns = {"t_s": T} | columns
        rows = [columns, *zip(*columns.values(), strict=True)]
        text = "".join(";".join(map(str, row)) + "\n" for row in rows)
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("STATION_1:Freq", F),
        ("Netzfrequenz", F),
        ("PLL out [Hz]", F),
        ("f/Hz", F),
        ("f_mHz", F * 1000),
        ("f (p.u.)", F / 60),
        ("frequency", F / 60),
        ("omega", F * 2 * np.pi),
        ("w [rad/s]", F * 2 * np.pi),
        ("Δf [mHz]", (F - 60) * 1000),
        ("df_hz", F - 60),
        ("df_pu", F / 60 - 1),
    ],
)
def test_frequency_in_any_unit(write, name, values):
    others = {"df/dt [Hz/s]": T, "f_ref_hz": 60 * ONE, "Power factor": ONE, "DFDT": T}
    (trend,) = read_trends(write({name: values} | others), Choices(f_nominal_hz=60))
    np.testing.assert_allclose(trend.f_hz, F, rtol=1e-12)
    assert trend.v_pu is None


def test_a_lone_value_near_a_grid_frequency_is_one(write):
    np.testing.assert_allclose(read_trends(write({"Value": F}))[0].f_hz, F)
    with pytest.raises(InputError, match="no frequency"):
        read_trends(write({"Temperature": F}))


def test_a_nominal_that_is_assumed_is_told(write):
    path = write({"f_pu": F / 60})
    assert "nominal 50 Hz, assumed" in " ".join(read_trends(path)[0].notes)


def test_doubt_lists_the_candidates_and_a_choice_settles_it(write):
    path = write({"North f": F, "South f": F + 0.1})
    with pytest.raises(AmbiguityError, match="'North f', 'South f'"):
        read_trends(path)
    for choice in ("south F", "3"):
        np.testing.assert_allclose(read_trends(path, Choices(frequency=choice))[0].f_hz, F + 0.1)


def test_the_signal_table_gives_its_own_columns(write):
    own = {"f_hz": F, "v_pu": 0.7 * ONE, "p_pu": 0.5 * ONE, "q_pu": 0.1 * ONE}
    more = {"terminal_f_hz": F + 1, "terminal_v_pu": ONE, "terminal_wave_pu_re": WAVES[0]}
    recording = read_recording(write(more | own))
    found = [find(recording, Choices()) for find in (find_frequency, rms.rms_voltage)]
    found += [rms.power(recording, quantity) for quantity in "pq"]
    np.testing.assert_allclose([each.values.read() for each in found], list(own.values()))


@pytest.mark.parametrize(
    ("names", "phases"),
    [
        ("Va,Vb,Vc", "a b c"),
        ("UL1,UL2,UL3", "a b c"),
        ("Bus 1 V_R,Bus 1 V_S,Bus 1 V_T", "a b c"),
        ("Vr,Vs,Vt", "a b c"),
        ("Voltage (A),Voltage (B),Voltage (C)", "a b c"),
        ("U L1-N,U L2-N,U L3-N", "a b c"),
        ("vca,vcb,vcc", "a b c"),
        ("Vabc:1,Vabc:2,Vabc:3", "a b c"),
        ("Vab,Vbc,Vca", "ab bc ca"),
        ("V A-B,V B-C,V C-A", "ab bc ca"),
        ("VAB AB,VBC BC", "ab bc"),
        ("U12,U23", "ab bc"),
        ("U L1-L2,U L2-L3", "ab bc"),
    ],
)
def test_phases(write, names, phases):
    columns = dict(reversed(list(zip(names.split(","), WAVES, strict=False))))
    recording = read_recording(write(columns | {"Ia [kA]": WAVES[1], "Vdc": 800 * ONE}))
    waves = voltage_waves(recording, Choices()).phases
    assert list(waves) == phases.split()
    np.testing.assert_allclose([x.read() for x in waves.values()], WAVES[: len(waves)], atol=1e-12)
    currents = current_waves(recording, Choices(), voltage_waves(recording, Choices()))
    np.testing.assert_allclose(currents.phases["a"].read(), 1000 * WAVES[1], atol=1e-9)
    assert rms.rms_voltage(recording, Choices()) is None


def test_rms_voltage_leaves_out_a_dead_phase(write):
    columns = {"f": F, "U1 [kV]": 0.22 * ONE, "U2 [V]": 240 * ONE, "U3 [V]": 0.1 * ONE}
    (trend,) = read_trends(write(columns), Choices(v_nominal=200))
    np.testing.assert_allclose(trend.v_pu, 1.15)


@pytest.mark.parametrize(
    ("label", "cells", "times"),
    [
        ("recording", np.repeat(["x", "y"], 100), T),
        ("where", np.repeat(["x", "y"], 100), np.tile(T[:100], 2)),
        ("where", np.tile(["x", "y"], 100), np.repeat(T[:100], 2)),
        ("PMU ID", np.tile([7, 9], 100), np.repeat(T[:100], 2)),
        ("", np.repeat([0, 1], 100), np.tile(T[:100], 2)),
    ],
)
def test_recordings_stay_apart(write, label, cells, times):
    f_hz = np.where(cells == cells[0], F, F - 10)
    first, second = read_trends(
        write({"t_s": times, "f": f_hz} | ({label: cells} if label else {}))
    )
    assert (first.f_nominal_hz, second.f_nominal_hz) == (60, 50)
    np.testing.assert_allclose([first.t_s, second.t_s], [T[:100]] * 2, atol=1e-12)
    np.testing.assert_allclose(first.f_hz, F[cells == cells[0]])


def test_rows_that_share_a_time_are_not_woven_into_one_signal(write):
    columns = {
        "t_s": np.repeat(T[:100], 2),
        "k": np.tile([1, 2], 100),
        "f": F + np.tile([0, 1], 100),
    }
    first, second = read_trends(write(columns))
    np.testing.assert_allclose([first.f_hz, second.f_hz], [F[::2], F[1::2] + 1])


@pytest.mark.parametrize("missing", ["", "NaN", "#N/A", "0", "-9999"])
def test_missing_values_break_a_stretch_or_are_told(write, missing):
    cells = [missing if 50 <= n < 60 or n == 100 else f for n, f in enumerate(F)]
    first, second = read_trends(write({"f": cells}))
    assert (len(first.t_s), len(second.t_s), second.start_s) == (50, 139, 0.06)
    assert "bridged: 1," in " ".join(first.notes)


def test_a_change_of_rate_is_no_gap():
    steps = np.repeat([0.001, 0.02, 5.0, 0.001], [500, 10, 1, 500])
    spans, breaks = find_stretches(np.cumsum(steps), ambient_gaps)
    assert spans == [slice(0, 510), slice(510, 1011)]
    assert (breaks.gaps, breaks.bridged) == (1, 10)


def test_a_folder_joins_by_time(write, tmp_path):
    write({"f": F})
    write({"t_s": T[20::10], "v_pu": 1 + T[20::10]}, "b.csv")
    (trend,) = read_trends(tmp_path)
    np.testing.assert_allclose([trend.f_hz, trend.v_pu], [F[20:191], 1 + T[20:191]])
    write({"f": F}, "c.csv")
    with pytest.raises(InputError, match="both hold 'f'"):
        read_trends(tmp_path)


def test_a_long_series_is_only_loaded_in_pieces():
    def load(start, stop):
        assert stop - start <= 10_000
        return np.arange(start, stop, dtype=float)

    series = Series(36_000_000, load)
    assert series.glimpse()[[0, -1]].tolist() == [0, 35_999_999]
    assert np.concatenate(list(series.cut(5, 12).pieces(3))).tolist() == list(range(5, 12))
