import numpy as np
import pytest
from scipy import stats

from naim_cosim.errors import InputError
from naim_cosim.scenario.files import load_scenarios, to_toml
from naim_cosim.scenario.overrides import parse_assignments
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run, drawn_values, extremes, family_name

EVENTS = """
[[events]]
kind = "phase-jump"
at_s = 5
angle_deg = 4
[[events]]
kind = "frequency-ramp"
at_s = 5
rate_hz_s = 0.5
duration_s = 1
"""
SWEEP = """[sweep]
Grid.SCR = [2, 6]
"events.1.rate_hz_s, events[1].duration_s" = [[0.5, 2], [2, 0.5]]
"""
RANDOM = """[random]
grid.scr = { log-uniform = [1.5, 6] }
"events.0.at_s, events.1.at_s" = { uniform = [5, 6] }
events.0.angle_deg = { sign = "way" }
"events.1.rate_hz_s, events.1.duration_s" = { choice = [[0.5, 2], [2, 0.5]], sign = ["way", ""] }
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *assignments, events=EVENTS):
        (tmp_path / "a.toml").write_text(events + text, encoding="utf-8")
        return load_scenarios([tmp_path / "a.toml"], overrides=parse_assignments(assignments))

    return load


def test_a_sweep_is_the_product_of_its_entries(load):
    points = load(SWEEP)
    found = [(s.grid.scr, s.events[1].rate_hz_s, s.events[1].duration_s) for s in points]
    assert found == [(2, 0.5, 2), (2, 2, 0.5), (6, 0.5, 2), (6, 2, 0.5)]
    assert points[1].name == "a[scr=2,rate_hz_s=2]"
    assert {family_name(s) for s in points} == {"a"}


@pytest.mark.parametrize("text", [SWEEP, RANDOM])
def test_the_resolved_file_loads_as_itself(load, text):
    for scenario in load(text):
        assert load(to_toml(scenario), events="") == [scenario]


def test_set_pins_one_key_and_leaves_the_rest(load):
    points = load(SWEEP, "grid.scr=3", "events.1.duration_s=0.1")
    found = [(s.grid.scr, s.events[1].rate_hz_s, s.events[1].duration_s) for s in points]
    assert found == [(3, 0.5, 0.1), (3, 2, 0.1)]
    (free,), (pinned,) = load(RANDOM), load(RANDOM, "grid.scr=3")
    expected = drawn_values(Run(free, 1, 7))
    del expected["grid.scr"]
    assert drawn_values(Run(pinned, 1, 7)) == expected
    assert drawn_run(Run(pinned, 1, 7)).scenario.grid.scr == 3


def test_set_can_sweep_or_draw_a_key(load):
    assert [s.grid.scr for s in load(RANDOM, "sweep.grid.scr=[2, 4]")] == [2, 4]
    (one,) = load("", "random.grid.scr={choice=[5]}")
    assert drawn_run(Run(one)).scenario.grid.scr == 5
    assert len(load_scenarios("S2.4", overrides={"sweep.grid.scr": np.linspace(2, 6, 3)})) == 3


def test_draws_follow_their_event_when_an_earlier_one_is_removed(load):
    (one,) = load(RANDOM, "events.0=default")
    (ramp,) = drawn_run(Run(one)).scenario.events
    assert abs(ramp.rate_hz_s) * ramp.duration_s == 1
    assert 5 < ramp.at_s < 6


def test_draws_have_their_distributions_and_share_their_sign(load):
    (one,) = load(RANDOM)
    runs = [drawn_run(Run(one, 0, index)).scenario for index in range(400)]
    jumps, ramps = zip(*(s.events for s in runs), strict=True)
    assert stats.kstest([s.grid.scr for s in runs], stats.loguniform(1.5, 6).cdf).pvalue > 0.001
    assert stats.kstest([e.at_s for e in jumps], stats.uniform(5, 1).cdf).pvalue > 0.001
    assert stats.binomtest(sum(e.angle_deg > 0 for e in jumps), 400).pvalue > 0.001
    for jump, ramp in zip(jumps, ramps, strict=True):
        assert jump.at_s == ramp.at_s
        assert jump.angle_deg * ramp.rate_hz_s * ramp.duration_s == 4
    assert drawn_values(Run(one, 0, 3)) != drawn_values(Run(one, 1, 3))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[sweep]\ngrid.scr = []", "empty"),
        ("[sweep]\ngrid.scr = 3", "must be a list"),
        ("[sweep]\ngrid.scr = [2, nan]", "finite"),
        ("[sweep]\ngrid.scr = [2, 600]", "0.5 to 100"),
        ("[sweep]\ngrid.src = [2, 3]", "scr"),
        ("[sweep]\nname = ['x', 'y']", "cannot be swept"),
        ("[sweep]\n'grid.scr, grid.x_over_r' = [[2, 3, 4]]", "needs 2 values"),
        (f"[sweep]\ngrid.scr = {[2] * 40}\ngrid.x_over_r = {[2] * 40}", "1,600 points"),
        ("[sweep]\ngrid.scr = [2]\n[random]\ngrid.scr = {uniform = [2, 3]}", "twice"),
        ("[random]\ngrid.scr = [2, 3]", "needs a distribution"),
        ("[random]\ngrid.scr = {unifrom = [2, 3]}", "uniform"),
        ("[random]\ngrid.scr = {uniform = [2]}", "two ends"),
        ("[random]\ngrid.scr = {uniform = [2, inf]}", "finite"),
        ("[random]\ngrid.scr = {log_uniform = [0, 3]}", "zero"),
        ("[random]\ngrid.scr = {uniform = [2, 3], sign = 'x'}", "grid.scr=-2"),
        ("[random]\nevents.0.at_s = {uniform = [5, 9]}", "the run ends"),
        ("[random]\nevents.1.decay_s = {sign = 'x'}", "no number"),
        ("[random]\ndroop.kp_pu = {uniform = [0.02, 0.05]}", "under .sweep"),
        ("[random]\nduration_s = {uniform = [8, 9]}", "under .sweep"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def test_ride_through_keeps_to_its_limits_and_watches_for_three_seconds():
    suite = load_scenarios("ride-through")
    assert sum(s.runs for s in suite) >= 2000
    for corner in (corner for scenario in suite for corner in extremes(scenario)):
        assert 1.5 <= corner.grid.scr <= 6
        assert corner.opening_s is None
        for event in corner.events:
            lasts_s = getattr(event, "duration_s", 0) or 3 * (getattr(event, "decay_s", 0) or 0)
            assert 5 <= event.at_s <= corner.duration_s - lasts_s - 3
            assert getattr(event, "depth_pu", 0) <= 0.5
            assert abs(getattr(event, "angle_deg", 0)) <= 20
            if event.kind == "frequency-ramp":
                assert abs(event.change_hz(np.array(1e6))) <= 1


def test_iec62116_has_the_47_points():
    suite = load_scenarios("iec62116")
    found = {
        (p, round(100 * s.load.imbalance_p_pu / p), round(100 * s.load.imbalance_q_pu / p))
        for s in suite
        for p in [s.inverter.p_ref_pu]
    }
    full = {(1, p, q) for p in range(-10, 11, 5) for q in range(-10, 11, 5)}
    assert found == full | {(p, 0, q) for p in (0.66, 0.33) for q in range(-5, 6)}
