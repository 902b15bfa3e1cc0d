import csv
from itertools import pairwise

import numpy as np
import pytest

import naim_cosim
from naim_cosim.detectors.trips import TripFinder
from naim_cosim.studies.recorders import Crossings, thresholds_around
from naim_cosim.studies.roc.curves import Curve

SMALL = {"events": ["S2.3", "S2.5"], "hours": 0.02, "runs": 4, "engine": "averaged", "workers": 1}
ISLANDS = (-0.1, 0.02, 0.2)
COMMAND = ("roc", "--events", "S2.5", "--hours", 0.01, "--runs", 1, "--detectors", "naim")


@pytest.mark.parametrize("rate_hz", [1.0, 2.0, 10.0, 12.5, 25.0])
def test_crossings_count_what_the_trip_finder_counts(rate_hz):
    random = np.random.default_rng(1)
    statistic = random.standard_normal((3, 2000)).round(1)  # so that some equal a threshold
    thresholds = np.arange(-40, 41) / 10
    crossings = Crossings(thresholds, rate_hz, 3)
    for start, stop in pairwise([0, 1, 2, 9, 700, 701, 2000]):
        crossings.update(statistic[:, start:stop])
    expected = [len(TripFinder(rate_hz).update(statistic > level)[0]) for level in thresholds]
    assert crossings.trips.sum(axis=0).tolist() == expected


@pytest.mark.parametrize("shipped", [5.99, 0.0, -2.0])
def test_the_shipped_threshold_is_among_those_tried(shipped):
    thresholds = thresholds_around(shipped)
    assert shipped in thresholds and (np.diff(thresholds) > 0).all()


def test_a_threshold_keeps_the_budget_and_is_never_stuck_up():
    curve = Curve(
        thresholds=np.arange(8.0),
        found=np.array([10, 10, 9, 9, 9, 5, 2, 0]),
        ambient_trips=np.array([1, 50, 1, 0, 0, 0, 0, 0]),
        tripped=np.array([10, 10, 8, 6, 4, 2, 1, 1]),
        islands=10,
        hours=1.0,
        events=10,
    )
    assert (curve.choose(1), curve.choose(100), curve.choose(1, 0.1)) == (3, 1, 6)
    assert curve.choose(1, 0) is None


def test_a_point_of_the_curve_is_what_that_setting_does():
    def study(**more):
        return naim_cosim.roc(imbalances_pu=ISLANDS, detectors="naim", **SMALL, **more).detectors[0]

    curve = study().curve
    point = curve.at(int(np.searchsorted(curve.thresholds, 0.1)))
    real = study(overrides={"detectors.naim.alpha": float(np.exp(-point.threshold / 2))}).shipped
    assert point.ambient_trips.count > 0 and 0 < point.islands_found.count < 24
    assert (point.islands_found, point.ambient_trips) == (real.islands_found, real.ambient_trips)
    assert point.events_tripped == real.events_tripped


def test_a_flag_that_ignores_its_threshold_is_named():
    class Mute(naim_cosim.Detector):
        name = "mute"

        def update(self, block):
            return naim_cosim.Decision(block.f_hz, block.f_hz < 0)

    with pytest.warns(naim_cosim.NaimWarning, match="mute's flag"):
        naim_cosim.roc(imbalances_pu=[0.1], detectors=Mute, **SMALL)


def test_the_command_scores_on_the_second_seed_alone(naim, tmp_path):
    data = naim(*COMMAND, "--imbalances-pu", "-0.2,0.2", "--out", "a", "--json").json
    (row,) = data["results"]
    assert row["shipped"]["islands_found"]["count"] == 4
    assert row["shipped"]["events_tripped"]["count"] == 2
    assert row["shipped"]["ambient_trips"]["hours"] == pytest.approx(0.02)
    assert row["at_ambient_budget"]["islands_found"]["total"] == 2
    assert row["at_both_budgets"]["islands_found"]["count"] == 0  # the ramp moves further
    rows = list(csv.DictReader((tmp_path / "a/results.csv").read_text("utf-8").splitlines()))
    assert sum(each["setting"] == "curve" for each in rows) == len(row["curve"]["threshold"])


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["--imbalances-pu", "1%"], "write numbers"),
        (["--imbalances-pu", ","], "empty"),
        (["--imbalances-pu", "5"], "imbalances_pu"),
        (["--events", "S2.4"], "opens the breaker"),
        (["--hours", "inf"], "hours"),
        (["--false-trips-per-event", 2], "per_event"),
        (["--runs", 0], "runs"),
    ],
)
def test_bad_input_is_refused(naim, arguments, word):
    naim(*COMMAND, *arguments).refused(word)
