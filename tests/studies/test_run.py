import os

import numpy as np
import pytest

import naim_cosim
from naim_cosim import Decision, Detector, InputError, SimulationError

SHORT = {"duration_s": 2.0, "events.0.at_s": 1.0, "preprint_claim": ""}


@pytest.fixture(scope="module")
def s2():
    result = naim_cosim.run(runs=8, detectors="naim,rocof", workers=1)
    return {one.scenario.name: one for one in result.scenarios}


def test_two_of_the_five_claims_fail_and_the_reason_has_the_runs_own_shift(s2):
    holds = {name: one.comparison.claim_holds for name, one in s2.items()}
    assert holds == {"S2.1": True, "S2.2": False, "S2.3": True, "S2.4": True, "S2.5": False}
    for name, droop_shift_hz in (("S2.2", 0.05 * 0.03 * 50), ("S2.5", -0.5)):
        shift_hz = s2[name].plant.frequency_shift_hz
        assert shift_hz == pytest.approx(droop_shift_hz, abs=0.01)
        assert f"{shift_hz:+.3f} Hz" in s2[name].detectors[0].reason


def test_the_ou_model_without_noise_has_the_closed_form_peak(s2):
    peak = next(m for m in s2["S2.5"].comparison.metrics if m.name == "peak D" and not m.noisy)
    assert peak.model == pytest.approx(0.667 * (0.01 * 10 / 0.02) ** 2, rel=0.2)  # plus δV's part
    assert peak.agrees == (abs(peak.plant / peak.model - 1) <= 0.1)


def test_the_ou_engine_has_the_exact_finite_window_false_alarm_share():
    calm = naim_cosim.Scenario(duration_s=200.0, sample_rate_hz=500.0)
    result = naim_cosim.run(calm, engine="ou", runs=40, detectors="naim,rocof", workers=1)
    naim, rocof = result.scenarios[0].detectors
    low, high = naim.alarm_windows.interval
    assert low < 0.0346 < high < 0.04
    assert (rocof.runs, rocof.trips, rocof.met) == (0, None, None)
    assert "terminal" in rocof.not_run


def test_the_seed_alone_decides_the_result():
    def job(seed, workers):
        return naim_cosim.to_dict(
            naim_cosim.run("S2.4", runs=50, seed=seed, workers=workers, overrides=SHORT)
        )

    assert job(1, 1) == job(1, 3)
    assert job(1, 1)["results"] != job(2, 1)["results"]


def test_a_scenario_scores_the_same_alone_and_among_others():
    def rows(specs):
        result = naim_cosim.run(specs, runs=3, detectors="naim", overrides=SHORT, workers=1)
        return naim_cosim.to_dict(result)["results"]

    assert rows(["S2.2", "S2.4"])[1:] == rows("S2.4")


class Early(Detector):
    name = "early"

    def update(self, block):
        flag = np.broadcast_to((block.t_s < 0.2) | (block.t_s > 1.5), block.f_hz.shape)
        return Decision(1.0 * flag, flag)


def test_a_trip_before_the_event_is_counted_apart_and_spoils_the_verdict():
    result = naim_cosim.run("S2.4", runs=2, detectors=Early, overrides=SHORT, workers=1)
    (row,) = result.scenarios[0].detectors
    assert (row.trips.count, row.false_trips.count, row.met) == (2, 2, False)
    assert row.delay_s == pytest.approx(0.501)


def test_a_worker_that_dies_is_an_error():
    class Fatal(Detector):
        name = "fatal"

        def update(self, block):
            os._exit(9)

    with pytest.raises(SimulationError, match="worker process died"):
        naim_cosim.run("S2.4", runs=80, detectors=Fatal, overrides=SHORT, workers=2)


@pytest.mark.parametrize(
    "options",
    [{"runs": 0}, {"runs": 2.5}, {"runs": True}, {"seed": -1}, {"workers": 0}, {"detectors": []}],
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(InputError):
        naim_cosim.run("S2.4", **options)
