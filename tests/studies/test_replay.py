import csv
import json

import numpy as np
import pytest

import naim_cosim
from naim_cosim import InputError
from naim_cosim.report.output import report_of


def save(path, **columns):
    table = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(path, table, "%.13g", ",", header=",".join(columns), comments="")
    return path


def trips(result):
    return {row.detector: row.trip_times_s for row in result.recordings[0].detectors}


@pytest.fixture(scope="module", params=["S2.4", "S2.3", "phase-jump", "S2.2"])
def simulated(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    other = {"inverter.p_ref_pu": 0.33} if request.param == "S2.2" else {}  # another V*
    result = naim_cosim.run(request.param, engine="averaged", runs=1, overrides=other, workers=1)
    scenario = naim_cosim.to_dict(result)["scenarios"][0]
    path = folder / "signals.csv"
    path.write_text("".join(report_of(result).files[scenario["signals_file"]]()))
    passive = dict(scenario["first_run_trip_times_s"])
    # These two disturb plants of their own, whose signals are not in this table.
    del passive["naim-probe"], passive["negative-sequence"]
    return path, passive


def test_a_signal_table_gives_the_trips_of_its_run(simulated):
    path, expected = simulated
    found = trips(naim_cosim.replay(path, workers=1))
    assert len(expected) == 9
    assert any(expected.values())
    assert found == {
        name: pytest.approx(tuple(times), abs=1e-8) for name, times in expected.items()
    }


def test_five_columns_are_enough_for_naim_and_naim_sync(simulated, tmp_path):
    path, expected = simulated
    lines = (",".join(line.split(",")[:5]) for line in path.read_text("utf-8").splitlines())
    (tmp_path / "five.csv").write_text("\n".join(lines))
    result = naim_cosim.replay(tmp_path / "five.csv", workers=1)
    for name in ("naim", "naim-sync"):
        assert trips(result)[name] == pytest.approx(tuple(expected[name]), abs=1e-8)
    assert trips(result)["vector-surge"] is None
    assert any("V* as 1.00" in note for note in result.recordings[0].notes)


def test_detectors_restart_after_a_gap_and_times_count_from_the_first_sample(tmp_path):
    t_s = np.r_[np.arange(0, 3, 0.01), np.arange(4, 9, 0.01)]
    # A step of 1.4 Hz hides in the gap; a ramp of 2 Hz/s begins at 7 s.
    f_hz = np.where(t_s < 3.5, 49.3, 50.7) - 2 * np.clip(t_s - 7, 0, 0.8)
    path = save(tmp_path / "gap.csv", t_s=t_s + 1000, f_hz=f_hz, v_pu=1)
    result = naim_cosim.replay(path, detectors="rocof,rocof-fast", workers=1)
    assert trips(result)["rocof-fast"] == pytest.approx((7.055,), abs=0.006)
    assert trips(result)["rocof"] == pytest.approx((7.555,), abs=0.006)
    assert result.recordings[0].stretches == 2


def test_a_detector_that_cannot_work_is_not_run(naim, tmp_path):
    save(tmp_path / "short.csv", t_s=np.arange(0, 0.4, 0.02), f_hz=60.01, v_pu=1)
    data = naim("replay", "./short.csv", "--json").json
    assert data["recordings"][0].items() >= {"file": "./short.csv", "f_nominal_hz": 60}.items()
    assert data["recordings"][0]["f_median_hz"] == 60.01
    rows = {row["detector"]: row for row in data["results"]}
    assert rows["rocof-fast"]["trip_times_s"] == []
    for name, cause in {"naim": "unbroken", "rocof": "unbroken", "kalman": "p_pu"}.items():
        assert rows[name]["trip_times_s"] is None
        assert cause in rows[name]["not_run"]


@pytest.mark.parametrize("step_s", [1, 60, 3600])
def test_a_slow_log_runs_no_detector(tmp_path, step_s):
    path = save(tmp_path / "log.csv", t_s=step_s * np.arange(99), f_hz=50, v_pu=1, p_pu=1, q_pu=0)
    rows = naim_cosim.replay(path, workers=1).recordings[0].detectors
    assert [row.trip_times_s for row in rows] == [None] * 9


@pytest.mark.parametrize(("f_hz", "count"), [(50.0, None), (49.5, 1)])
def test_frequency_alone_can_prove_a_trip_but_not_its_absence(tmp_path, f_hz, count):
    path = save(tmp_path / "f.csv", t_s=np.arange(0, 5, 0.1), f_hz=f_hz)
    found = trips(naim_cosim.replay(path, workers=1))
    assert (found["naim"] and len(found["naim"])) == count
    assert (found["rocof"], found["ouv-ouf"]) == ((), None)


def test_a_bad_file_among_good_ones_keeps_the_results_and_fails_the_status(naim, tmp_path):
    save(tmp_path / "good.csv", t_s=np.arange(0, 5, 0.1), f_hz=50, v_pu=1)
    save(tmp_path / "bad.csv", t_s=np.arange(0, 5, 0.1), current=3)
    naim("replay", "bad.csv", "--json").refused("bad.csv", "currents but no voltage")
    answer = naim("replay", "good.csv", "bad.csv", "--json", "--workers", "2")
    data = json.loads(answer.out)
    assert (answer.status, len(data["recordings"]), data["refused"][0]["file"]) == (2, 1, "bad.csv")
    assert "currents but no voltage" in answer.err


def test_settings_apply_and_the_report_keeps_a_spike(naim, tmp_path):
    t_s = np.arange(200_000) / 100
    f_hz = np.where(np.arange(len(t_s)) == 123_457, 50.3, 50)
    path = save(tmp_path / "long.csv", t_s=t_s, f_hz=f_hz, v_pu=1)
    result = naim_cosim.replay(path, detectors="rocof-fast", workers=1)
    curve = result.recordings[0].curves["f_hz"]
    assert (np.nanmax(curve[1]), len(curve[1]) < 1100) == (50.3, True)
    assert trips(result)["rocof-fast"] == (1234.57,)
    key = "detectors.rocof-fast.threshold_hz_s=4"
    assert naim("replay", path, "--detectors", "rocof-fast", "--set", key, "--out", "o").status == 0
    with (tmp_path / "o/results.csv").open() as file:
        assert [row["trips"] for row in csv.DictReader(file)] == ["0"]
    assert "rocof-fast" in (tmp_path / "o/report.html").read_text("utf-8")


def test_options_that_mean_nothing_are_refused(naim):
    naim("replay", "a.csv", "--set", "grid.scr=3").refused("grid.scr", "no effect")
    naim("replay", "a.csv", "--v-nominal", "nan").refused("v_nominal")
    naim("replay", "a.csv").refused("a.csv", "cannot be read")
    with pytest.raises(InputError, match="no file"):
        naim_cosim.replay([])


def test_a_scenario_gives_its_settings_and_overrides_win(tmp_path):
    path = save(tmp_path / "a.csv", t_s=np.arange(0, 5, 0.1), f_hz=50.01, v_pu=1)
    site = naim_cosim.Scenario(detectors={"naim": {"alpha": 0.001}}, grid={"scr": 6})

    def threshold(**options):
        (file,) = naim_cosim.replay(path, detectors="naim", scenario=site, **options)
        return file["naim"].threshold

    assert threshold() == pytest.approx(-2 * np.log(0.001))
    assert threshold(overrides={"detectors.naim.alpha": 0.01}) == pytest.approx(-2 * np.log(0.01))
    assert threshold(overrides={"detectors.naim.alpha": None}) == pytest.approx(-2 * np.log(0.05))
