import pytest

from naim_cosim import load_scenarios
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run


@pytest.fixture(scope="module")
def suite():
    return load_scenarios("field")


def test_field_has_the_runs_that_its_page_counts(suite):
    islands = [one for one in suite if one.opening_s]
    assert sum(one.runs for one in islands) == 360
    assert sum(one.runs for one in suite) == 680
    assert all(one.expect.trip == bool(one.opening_s) for one in suite)
    assert {(one.expect.within_s, one.expect.share) for one in islands} == {(2.0, 1.0)}
    assert {(one.ambient.model, one.network) for one in suite} == {("busy", None)}


def test_a_fault_still_stands_when_the_breaker_opens(suite):
    for one in (one for one in suite if one.opening_s and one.faults):
        for index in range(10):
            drawn = drawn_run(Run(one, index=index)).scenario
            assert 0.05 <= drawn.opening_s - drawn.fault_since_s(drawn.opening_s) <= 0.3
