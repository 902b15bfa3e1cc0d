import math

import pytest

import naim_cosim
from naim_cosim.report.reproduce import comparison
from naim_cosim.report.reproduce.comparison import Check
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate
from naim_cosim.studies.reproduce.preprint import worked

HALF = Estimate(0.5, (0.49, 0.51), 100)


@pytest.mark.parametrize(
    ("published", "ours", "runs", "agrees"),
    [
        ("1.45", 1.4489, None, True),
        ("1.450", 1.4489, None, False),
        ("-4.988e-7", -4.9875e-7, None, True),
        ("-4.988e-7", -4.986e-7, None, False),
        ("0.515", HALF, None, False),
        ("0.515", HALF, 100, True),
        ("0.525", HALF, 100, False),
        ("0.525", HALF, 25, True),
        ("< 0.05", Share(30, 100), 100, False),
        ("< 0.05", Share(6, 100), 100, True),
        ("< 1", 1.2, None, False),
        ("> 0.97", 0.48, None, False),
        ("> 0.97", 0.98, None, True),
        ("0.067", Estimate(math.inf, (5.0, math.inf), 3), 500, False),
    ],
)
def test_the_rule(published, ours, runs, agrees):
    assert Check("x", published, ours, runs).agrees is agrees


@pytest.mark.parametrize("seed", [0, 1])
def test_both_s5_tables_are_met_at_full_size(seed):
    result = naim_cosim.reproduce("s5", seed=seed, workers=1)
    rates = [r for r in naim_cosim.to_dict(result)["results"] if r["topic"].endswith("detections")]
    assert [row["runs"] for row in rates] == [10_000] * 22
    assert max(abs(row["value"] - row["published"]) for row in rates) < 0.02


def test_the_appendix_is_met_to_its_printed_digits_and_the_misprints_are_not():
    topics = comparison.compare("worked", worked(0, Execution()))
    assert {topic.key: {check.agrees for check in topic.checks} for topic in topics} == {
        "covariances": {True},
        "statistics": {True},
        "misprints": {False},
        "soft_island": {False},
    }


def test_a_changed_published_value_changes_the_verdict_and_none_of_ours(monkeypatch):
    before = naim_cosim.reproduce("s5", runs=300, workers=1).protocols["s5"]["s5"]
    rates = comparison._published()["s5"]["sc2_detections"]["values"]
    monkeypatch.setitem(rates, "βT = 50", "0.5000")
    after = naim_cosim.reproduce("s5", runs=300, workers=1)
    assert after.protocols["s5"]["s5"] == before
    reasons = [verdict["reason"] for verdict in naim_cosim.to_dict(after)["verdicts"]]
    assert reasons[0].startswith("The largest of the 22 differences is 0.5000.")
    assert any("βT = 50, the preprint has 0.5000" in reason for reason in reasons)
