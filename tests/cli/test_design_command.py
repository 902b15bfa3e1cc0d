import dataclasses
import json

import numpy as np
import pytest

import naim_cosim

WORKED = ["0.002,-0.00067", "0.012,-0.008", "0.002,-0.011"]


def test_the_appendix_to_its_printed_digits(naim, tmp_path):
    found = naim("design", "--json").json
    printed = {
        "instantaneous_pu2": ["1.9975e-05", "1.0025e-05", "-4.988e-07"],
        "long_run_pu2_s": ["3.9826e-06", "1.0050e-06", "-1.493e-07"],
    }
    for name, expected in printed.items():
        (c11, c12), (_, c22) = found["covariances"][name]
        assert [f"{c11:.4e}", f"{c22:.4e}", f"{c12:.3e}"] == expected
    leading = found["covariances"]["instantaneous_leading_order_pu2"]
    assert np.diag(leading) == pytest.approx([2e-5, 1e-5])
    dynamics = found["dynamics"]
    roots = [root["real"] for root in dynamics["eigenvalues_per_s"]]
    assert roots == pytest.approx([-15 + 24.5**0.5, -15 - 24.5**0.5])
    assert (dynamics["gap_per_s"], dynamics["conservative_window_s"]) == (14, 1)
    assert round(dynamics["minimum_window_s"], 3) == found["test"]["window_s"] == 0.667
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("alpha", "level"), [(0.1, 4.605), ("5%", 5.991), (0.01, 9.210)])
def test_thresholds(alpha, level):
    assert round(naim_cosim.design(alpha=alpha).test.threshold, 3) == level


def test_the_worked_scenarios(naim):
    found = naim("design", "--window=1", *(f"--observe={one}" for one in WORKED), "--json").json
    rows = found["observations"]
    assert [round(row["statistic"], 3) for row in rows] == [1.449, 100, 122]
    exact = [round(row["exact_statistic"], n) for row, n in zip(rows, (3, 1, 2), strict=True)]
    assert exact == [1.359, 93.2, 120.44]
    assert [row["label"] for row in rows] == ["no alarm", "mixed", "voltage"]
    assert round(found["false_alarms"]["frequency_band_hz"], 3) == 0.245
    assert found["false_alarms"]["trips_per_hour"] == pytest.approx(400, rel=0.15)
    assert found == naim_cosim.to_dict(naim_cosim.design(window=1, observe=WORKED))


def test_physical_units_and_keys_agree_with_per_unit(naim):
    keys = {"inverter.rated_kva": 2000, "inverter.rated_v": 690, "inverter.f_nominal_hz": 60}
    keys |= {"droop.kp_pu": 0.04, "droop.kq_pu": "10%", "detectors.naim.alpha": 0.01}
    keys |= {"droop.omega_f_rad_s": 4 * np.pi, "detectors.naim.window_s": 1.5}
    keys |= {"load.imbalance_p_pu": 0.03, "load.imbalance_q_pu": -0.01}
    assignments = [f"--set={key}={value}" for key, value in keys.items()]
    plain = naim("design", *assignments, "--observe=-0.002,0.01", "--json").json
    rating = ["--rated-kva=2MVA", "--rated-v=0.69kV", "--f-nominal-hz=60Hz", "--alpha=1 %"]
    rating += ["--omega-f=2Hz", "--window=1500ms", "--observe=−120mHz, 6.9V", "--json"]
    for flags in (
        "--kp=4% --kq=69V --imbalance-p=60kW --imbalance-q=-20kVAr",
        "--kp=1.2Hz/MW --kq=0.0345V/kvar --imbalance-p=0.072Hz --imbalance-q=-0.69V",
    ):
        found = naim("design", *rating, *flags.split()).json
        for table in ("inverter", "droop", "test", "ndz", "false_alarms"):
            assert found[table] == pytest.approx(plain[table])
        assert found["detection"]["shift_pu"] == pytest.approx(plain["detection"]["shift_pu"])
        assert found["observations"][0] == pytest.approx(plain["observations"][0])


def test_a_scenario_gives_its_imbalance_and_the_result_is_frozen():
    result = naim_cosim.design("S2.2")
    assert result.detection.imbalance_p_pu == 0.03
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.test = None


def test_a_budget_raises_the_threshold_and_widens_the_zone():
    loose, strict = naim_cosim.design(), naim_cosim.design(false_trips_per_hour="1/day")
    assert strict.false_alarms.trips_per_hour == pytest.approx(1 / 24, rel=0.05)
    assert strict.ndz.p_half_axis_pu > 1.8 * loose.ndz.p_half_axis_pu


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--omega-f=0", "omega_f_rad_s"),
        ("--omega-v=-3", "omega_v_rad_s"),
        ("--sigma=0", "sigma_pu"),
        ("--sigma=nan", "finite"),
        ("--set=droop.kp_pu=nan", "finite"),
        ("--alpha=0", "alpha"),
        ("--alpha=1", "alpha"),
        ("--window=0.5ms", "shorter than one sample"),
        ("--kp=3kW", "Hz/kW"),
        ("--imbalance-p=3", "5%"),
        ("--imbalance-p=3mW", "MW"),
        ("--observe=0.1Hz", "pair"),
        ("--observe=50.1Hz,0", "deviation"),
        ("--power=90", "power"),
        ("--mismatch=1", "mismatch"),
        ("--rated-kva=0", "rated_kva"),
        ("--kp=4% --set=droop.kp_pu=0.03", "twice"),
        ("--set=droop.kp=0.03", "kp_pu"),
        ("--set=detectors.naim.covariance_pu2_s=[[1.0,0.0],[0.0,1.0]]", "white noise"),
        ("s2", "Name one"),
    ],
)
def test_bad_input_is_refused(naim, arguments, words):
    naim("design", *arguments.split()).refused(words)


def test_warnings(naim):
    answer = naim("design", "--window=0.2", "--set=grid.scr=6", "--json")
    assert answer.json["test"]["window_s"] == 0.2
    assert "below 10/β" in answer.err
    assert "grid.scr has no effect" in answer.err


def test_the_report_without_a_voltage_droop(naim, tmp_path):
    answer = naim("design", "--kq=0", "--out=sheet", "--verbose")
    assert "unbounded" in answer.out
    assert "False-alarm share against window" in (tmp_path / "sheet/report.html").read_text("utf-8")
    saved = json.loads((tmp_path / "sheet/results.json").read_text("utf-8"))
    assert saved["ndz"]["q_half_axis_pu"] is None
