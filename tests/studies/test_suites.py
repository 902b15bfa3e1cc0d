import pytest

import naim_cosim
from naim_cosim.errors import NaimError
from naim_cosim.report.run.page import run_report

QUICK = {"engine": "averaged", "detectors": "vector-surge", "workers": 1}


def test_the_runs_listed_as_missed_are_those_that_drew_a_large_jump():
    jumps = {"random.events.0.angle_deg": {"choice": [0.5, 60]}, "grid.scr": 6, "runs": 8}
    (one,) = naim_cosim.run("phase-jump", overrides=jumps, **QUICK).scenarios
    assert 0 < one.detectors[0].trips.count < one.runs == 8
    assert {miss.drawn["events.0.angle_deg"] for miss in one.misses["vector-surge"]} == {60}


def test_a_range_with_no_operating_point_is_refused_even_if_no_run_would_draw_it():
    wide = {"random.inverter.p_ref_pu": {"uniform": [0.5, 1.101]}}
    with pytest.raises(NaimError, match=r"p_ref_pu=1\.101.*no operating point"):
        naim_cosim.run("phase-jump", overrides=wide, runs=1, **QUICK)


def test_a_large_sweep_is_pooled_and_an_overloaded_island_does_not_survive():
    changes = {
        "sweep.load.imbalance_p_pu": [-0.2, 0.0, 0.1],
        "sweep.load.imbalance_q_pu": [-0.05, 0.0, 0.05],
    }
    result = naim_cosim.run("iec-100", overrides=changes, runs=1, **QUICK)
    # A load of 1.2 pu is past control.p_max_pu, so the overload control runs the frequency down.
    assert [one.survived.count for one in result.scenarios] == [0] * 3 + [1] * 6
    report = run_report(result)
    matrix = report.summary.sections[1].blocks[0]
    rows = [[cell.text for cell in row] for row in matrix.cells]
    assert [row[:2] for row in rows] == [["iec-100", "8"], ["iec-100 balanced", "1"]]
    assert rows[1][2] == "1"
    assert [total["runs"] for total in report.data["totals"]] == [9]
    assert sum(name.endswith("signals.csv") for name in report.files) == 1
