"""Every study shows the gains that it chose, and says what its models leave out."""

import json
import math
import shlex
import tomllib

import numpy as np
import pytest
from shown import printed, unwrapped

import naim_cosim
from naim_cosim.report.output import report_of
from naim_cosim.theory import Droop, washout

STIFF = {"inverter.carrier_hz": 3000, "grid.scr": 30, "droop.inertia_s": 8}
QUICK = "--engine averaged --detectors rocof --workers 1 --out out"
STUDIES = {
    "run": "S2.4 --runs 1 --set preprint_claim=",
    "ndz": "--points 3 --runs 1",
    "roc": "--runs 1 --hours 0.01 --imbalances-pu=0.2 --events S2.5 --limit-s 0.8",
    "soak": "--hours 0.005",
}


@pytest.mark.parametrize("study", STUDIES)
def test_what_was_added_is_in_the_terminal_the_page_the_json_and_the_scenario(
    naim, tmp_path, study
):
    settings = [f"--set={key}={value}" for key, value in STIFF.items()]
    answer = naim(study, *STUDIES[study].split(), *QUICK.split(), *settings)
    folder = tmp_path / "out"
    data = json.loads((folder / "results.json").read_text("utf-8"))
    (controller,) = (data["scenarios"][0] if study == "run" else data)["controllers"]
    stored = folder / shlex.split(data["command"])[2]
    scenario = tomllib.loads(stored.read_text("utf-8"))
    control, damping_pu = scenario["control"], scenario["droop"]["damping_pu"]
    assert controller["gains"].items() <= control.items()
    assert controller["damping_pu"] == damping_pu > 0
    assert set(controller["derived"]) == set(control["derived"].split(", "))
    added = f"j{control['virtual_x_pu']:g} pu and washout damping of {damping_pu:g} pu"
    page = unwrapped((folder / "report.html").read_text("utf-8"))
    assert added in controller["added"] and added in unwrapped(answer.out) and added in page
    assert f"current_kp_pu = {control['current_kp_pu']:g}*" in page


def test_the_standard_plant_has_nothing_added_or_left_out():
    result = naim_cosim.run("S2.4", runs=1, engine="averaged", detectors="naim", workers=1)
    (row,) = naim_cosim.to_dict(result)["scenarios"]
    assert (row["controllers"][0]["derived"], list(row["left_out"])) == ([], [])


def test_the_ou_model_and_an_export_say_that_they_lack_the_washout(tmp_path):
    results = [
        naim_cosim.run("S2.4", plant="vsm", runs=1, engine="ou", detectors="naim", workers=1),
        naim_cosim.design(plant="vsm"),
        naim_cosim.export_detector(detectors="naim", format="c", plant="vsm", out=tmp_path / "c"),
    ]
    for result in results:
        text = unwrapped(printed(report_of(result).summary))
        assert "washout damping of 120 pu at 3.33 rad/s is left out" in text


def test_the_designs_times_under_a_washout_are_those_of_the_kernel():
    island = {"load.imbalance_p_pu": 0.3, "droop.damping_pu": 60, "droop.washout_rad_s": 5}
    found = naim_cosim.design("S2.4", overrides=island, sigma=0.005).washout
    quiet = island | {"detectors.naim.sigma_pu": 0.005, "preprint_claim": "", "duration_s": 11.0}
    options = {"runs": 1, "engine": "averaged", "ambient": "none", "workers": 1}
    (one,) = naim_cosim.run("S2.4", overrides=quiet, detectors="naim", **options)
    shift_hz = one.example.signals.f_hz[0, 5000:] - 50
    rise_s = np.argmax(shift_hz > 0.9 * shift_hz[-1]) / 1000
    assert found.rise_time_s == pytest.approx(rise_s, rel=0.03)
    assert found.delay_s == pytest.approx(one["naim"].delay_s, rel=0.05)
    assert found.delay_s > 1.5 * found.delay_without_s


def test_without_a_washout_the_rise_is_that_of_one_lag():
    assert washout.rise_time_s(Droop(kq_pu=0)) == pytest.approx(math.log(10) / 10)


def test_a_flag_that_never_rests_is_not_called_no_false_trips():
    result = naim_cosim.design(window="10ms", omega_f=5000, omega_v=5000, alpha=0.2)
    text = unwrapped(printed(report_of(result).summary))
    assert "False trips: all the time" in text
