"""Detectors that probe or act, as a user meets them."""

import numpy as np
import pytest
from manual import ROOT

import naim_cosim
from naim_cosim import ActiveDetector, Command, Decision, Detector, InputError, Observer
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.plant.kernel import instruction_sets
from naim_cosim.studies.loop import Chunk

PROBE = str(ROOT / "examples" / "own_probe.py")
SHORT = {"duration_s": 2.5, "events.0.at_s": 1.0, "preprint_claim": ""}


class Clock(Detector):
    """Raises its flag at 1.2 s, whatever happens."""

    name = "clock"

    def update(self, block):
        statistic = np.broadcast_to(block.t_s / 1.1995, block.f_hz.shape)
        return Decision(statistic, statistic > 1)


class Chaser(ActiveDetector):
    """Feeds a terminal measurement back, so that any difference in rounding would grow."""

    name = "chaser"
    needs = frozenset({"terminal_f_hz"})
    exchange_s = 0.03
    last_hz = 50.0

    def command(self, t_s):
        return Command(p_ref_pu=np.clip(0.5 * (self.last_hz - 50), -0.2, 0.2), angle_rad=1e-3 * t_s)

    def update(self, block):
        self.last_hz = block.terminal_f_hz[:, -1:]
        statistic = np.abs(block.terminal_f_hz - 50) / 0.4
        return Decision(statistic, statistic > 1)


def run(detectors, overrides=None, scenario="S2.4", **options):
    options = {"runs": 3, "workers": 1, **options}
    overrides = SHORT | (overrides or {})
    return naim_cosim.run(scenario, detectors=detectors, overrides=overrides, **options)


def rows(result):
    return [dict(zip(result.records.columns, row, strict=True)) for row in result.records.rows()]


def events(reclose_s):
    return {"events": [{"kind": "breaker", "at_s": 1.0}, {"kind": "reclose", "at_s": reclose_s}]}


@pytest.mark.parametrize("delay_s", [0.0, 0.013, 0.04, 0.9])
def test_the_inverter_trips_on_the_exact_sample(delay_s):
    (one,) = run([Clock], {"protection.delay_s": delay_s}, action="trip")
    own, free = one.example.closed_loop["clock"].signals, one.example.signals
    last = round(1000 * (1.2 + delay_s))
    assert np.array_equal(own.p_pu[0, : last + 1], free.p_pu[0, : last + 1])
    assert own.p_pu[0, last + 1] < 0.8 * free.p_pu[0, last + 1]
    row = one["clock"]
    assert row.delay_s == row.delay_max_s == pytest.approx(0.2)
    assert row.clearing_s <= row.clearing_max_s == pytest.approx(0.2 + delay_s + 0.022, abs=0.003)


def test_an_action_leaves_the_first_trips_as_they_were():
    passive, acting = (run("naim,kalman,rocof", action=action) for action in ("none", "trip"))
    assert [row["delay_s"] for row in rows(acting)] == [row["delay_s"] for row in rows(passive)]
    assert acting["S2.4"].plant == passive["S2.4"].plant
    assert passive["S2.4"]["naim"].clearing_s is acting["S2.4"]["rocof"].clearing_s is None
    assert (acting["S2.4"]["naim"].cleared.count, acting["S2.4"]["rocof"].cleared.count) == (3, 0)


def test_a_clearing_limit_is_scored_on_the_clearing_time():
    limit = {"expect.within_s": None, "expect.cleared_within_s": 0.25}
    late = run([Clock], limit, action="trip")["S2.4"]["clock"]
    assert late.met is False and "cleared after 0.26" in late.reason
    assert run([Clock], limit | {"protection.delay_s": 0.02}, action="trip").all_met
    assert run([Clock], limit)["S2.4"]["clock"].expected == "trip within 0.25 s"
    never = run([Clock], limit | {"protection.delay_s": 5}, action="trip")["S2.4"]["clock"]
    assert never.met is False and "stayed live" in never.reason


def test_a_trip_before_the_opening_is_a_nuisance_and_has_no_clearing_time():
    row = run([Clock], {"events.0.at_s": 2.0}, action="trip")["S2.4"]["clock"]
    assert (row.early_trips.count, row.nuisance_trips.count, row.trips.count) == (3, 3, 0)
    assert (row.clearing_s, row.met) == (None, False)


def test_island_mode_makes_a_late_reclose_slip_less():
    (one,) = run([Clock], events(3.5) | {"duration_s": 4.0}, action="island")
    assert one.plant.reclose.beyond_limits.count == 3
    assert one.plant.reclose.slip_hz[0] == pytest.approx(0.5, abs=0.05)
    assert one["clock"].reclose.slip_hz[1] < 0.05
    row = run([Clock], {"duration_s": 4.0}, action="island")["S2.4"]["clock"]
    assert (row.final_f_hz, row.final_v_pu) == pytest.approx((50, 1), abs=3e-3)


def test_a_reclose_finds_the_island_dead_only_after_a_trip():
    (one,) = run([Clock, "rocof"], events(1.4), action="trip")
    assert one["clock"].reclose.dead.count == 3 and one["clock"].reclose.angle_deg is None
    assert one["rocof"].reclose == one.plant.reclose
    assert one.plant.reclose.beyond_limits.count == 3
    balanced = run("rocof", events(1.2) | {"load.imbalance_p_pu": 0.0})["S2.4"].plant.reclose
    assert balanced.within_limits.count == 3


def test_a_trip_after_the_reclose_has_not_found_the_island():
    row = run([Clock], events(1.1), action="trip")["S2.4"]["clock"]
    assert (row.trips.count, row.nuisance_trips.count, row.met) == (0, 3, False)
    assert "after the reclose" in row.reason


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ([("reclose", 1.0)], "no opening before it"),
        ([("breaker", 1.5), ("reclose", 1.0)], "no opening before it"),
        ([("breaker", 1.0), ("reclose", 1.01)], "at least 0.04 s"),
        ([("breaker", 1.0), ("reclose", 1.5), ("reclose", 2.0)], "only once"),
    ],
)
def test_a_reclose_that_cannot_happen_is_refused(listed, words):
    with pytest.raises(InputError, match=words):
        run("naim", {"events": [{"kind": kind, "at_s": at_s} for kind, at_s in listed]})


def test_a_second_breaker_event_is_taken_as_the_reclose():
    twice = {"events": [{"kind": "breaker", "at_s": at_s} for at_s in (1.4, 1.0)]}
    with pytest.warns(naim_cosim.NaimWarning, match="at 1.4 s, is taken as"):
        (one,) = run("naim", twice)
    assert one.plant == run("naim", events(1.4))["S2.4"].plant and one.plant.reclose


def test_the_suite_ieee1547_is_scored_on_clearing_time():
    scenarios = naim_cosim.load_scenarios("ieee1547")
    assert len(scenarios) == 7 * 11
    balanced = [one for one in scenarios if not one.load.imbalance_q_pu]
    brief = {"duration_s": 3.0, "events.0.at_s": 1.0, "island_survives_s": 2.0}
    result = run(["naim", PROBE], brief, balanced, runs=1, engine="averaged")
    for one in result:
        assert (one.survived.count, one["naim"].met, one["angle-tone"].met) == (1, False, True)
        assert one["angle-tone"].delay_s + 0.04 < one["angle-tone"].clearing_s < 0.4
        assert abs(complex(one.plant.imbalance_p_pu[1], one.plant.imbalance_q_pu[1])) < 0.02


def test_a_probe_finds_a_balanced_island_and_leaves_the_passive_detectors_alone():
    balanced = {"load.imbalance_p_pu": 0.0}
    (both,), (alone,) = run(["naim", PROBE], balanced), run("naim", balanced)
    assert both["angle-tone"].met and both["naim"] == alone["naim"] and not both["naim"].met
    sent = both.example.closed_loop["angle-tone"].signals
    tone = 0.01 * np.sin(2 * np.pi * 12.5 * sent.t_s)
    assert sent.command.angle_rad[0] == pytest.approx(tone, abs=1e-12)


@pytest.mark.parametrize("action", ["none", "trip", "island"])
def test_feedback_does_not_depend_on_workers_chunks_or_lanes(action, monkeypatch):
    job = {"detectors": [Chaser, "naim"], "action": action, "runs": 5, "ambient": "noisy"}
    first = rows(run(**job))
    assert len({row["delay_s"] for row in first if row["detector"] == "chaser"}) > 1
    monkeypatch.setattr(EmtEngine, "runs_per_chunk", 2)
    monkeypatch.setenv("NAIM_INSTRUCTION_SET", instruction_sets()[-1])
    assert rows(run(**job, workers=2)) == first


def test_a_large_job_with_a_probe_takes_larger_chunks_to_the_same_result(monkeypatch):
    job = {"detectors": [Chaser], "runs": 7, "ambient": "noisy", "workers": 1}
    first, sizes, simulate = rows(run(**job)), [], Chunk.__call__
    monkeypatch.setattr(EmtEngine, "runs_per_chunk", 2)
    monkeypatch.setattr("naim_cosim.studies.campaign._LEAST_CHUNKS", 1)
    monkeypatch.setattr(Chunk, "__call__", lambda one: sizes.append(len(one.runs)) or simulate(one))
    assert rows(run(**job)) == first
    assert sizes[:2] == [2, 5]  # the first has the example


def test_a_job_with_feedback_resumes(tmp_path, monkeypatch):
    job = {"detectors": ["naim", PROBE], "action": "trip", "checkpoints": tmp_path}
    first = run(**job, overrides=events(2.0))
    monkeypatch.setattr(EmtEngine, "blocks", None)
    # The worst run is simulated again for the report alone, and is never stored.
    monkeypatch.setattr("naim_cosim.studies.run.study.with_worst_runs", lambda results, *_: results)
    again = run(**job, overrides=events(2.0))
    assert rows(again) == rows(first) and again["S2.4"].detectors == first["S2.4"].detectors
    kept = [each["S2.4"].example.closed_loop["angle-tone"].signals for each in (first, again)]
    assert np.array_equal(*(signals.command.angle_rad for signals in kept))


def sending(answer, **members):
    def update(self, block):
        return Decision(0 * block.f_hz, block.f_hz < 0)

    members = {"name": "mine", "update": update, "command": lambda _, t_s: answer(t_s), **members}
    return type("Mine", (ActiveDetector,), members)


@pytest.mark.parametrize(
    ("detector", "words"),
    [
        (sending(lambda t: Command(angle_rad=np.where(t > 1, np.nan, 0))), "is nan at 1.001 s"),
        (sending(lambda t: Command(p_ref_pu=np.inf)), "p_ref_pu is inf"),
        (sending(lambda t: Command(voltage_pu=-0.6)), "within ±0.5"),
        (sending(lambda t: Command(q_ref_pu=np.zeros(7))), "shape"),
        (sending(lambda t: Command(q_ref_pu="1")), "real numbers"),
        (sending(lambda t: Command(angle_rad=1j)), "real numbers"),
        (sending(lambda t: None), "must return a Command"),
        (sending(lambda t: 1 / 0), "ZeroDivisionError"),
        (sending(lambda t: Command(angle_rad=0.1), sends={"p_ref_pu"}), "does not list"),
        (sending(lambda t: Command(), sends={"angle"}), "the offsets are"),
        (sending(lambda t: Command(), exchange_s=-1), "exchange_s"),
    ],
)
def test_a_bad_command_stops_the_job_with_the_detectors_name(detector, words):
    with pytest.raises(InputError, match=f"'mine'.*{words}"):
        run([detector], runs=2)


def test_a_detector_that_divides_by_a_dead_voltage_is_no_error_once_it_has_tripped():
    class Divider(Clock):
        needs = frozenset({"p_pu"})

        def update(self, block):
            decision = super().update(block)
            return Decision(decision.statistic / (block.p_pu > 0.1), decision.flag)

    assert run([Divider], action="trip")["S2.4"]["clock"].cleared.count == 3


def test_a_source_that_cannot_take_a_command_says_not_run():
    (one,) = run(["naim", sending(lambda t: Command())], engine="ou")
    assert "cannot take" in one["mine"].not_run and one["naim"].runs == 3
    result = run("naim", engine="ou", action="trip")
    assert "cannot take" in result["S2.4"]["naim"].not_run
    assert [(row["trips"], bool(row["not_run"])) for row in rows(result)] == [(None, True)] * 3


def test_a_recording_cannot_take_a_probe():
    table = ROOT / "tests" / "promises" / "stored" / "run" / "island.signals.csv"
    (file,) = naim_cosim.replay(table, detectors=["naim", PROBE], workers=1)
    assert "cannot take" in file["angle-tone"].not_run


def test_on_a_feeder_each_inverter_acts_for_itself():
    pytest.importorskip("pandapower")
    options = {"detectors": "naim", "action": "trip", "runs": 1, "workers": 1, "engine": "averaged"}
    tight = {"detectors.naim.sigma_pu": 0.005, "ambient.model": "none"}
    (one,) = naim_cosim.run("feeder-split", overrides=tight, **options)
    row = one["naim"]
    for inverter, view in zip(row.inverters, one.example.inverters, strict=True):
        final_pu = view.closed_loop["naim"].signals.terminal_v_pu[0, -1]
        assert (final_pu < 0.01) == (inverter.clearing_s is not None) == inverter.islanded
    assert row.clearing_s == max(each.clearing_s for each in row.inverters if each.islanded)
    assert row.stray_trips.count == 0


def test_ndz_counts_only_islands_that_clear_in_time():
    job = {"points": 2, "detectors": "naim", "engine": "averaged", "workers": 1, "limit_s": 0.8}
    quick, slow = (
        naim_cosim.ndz(action="trip", overrides={"protection.delay_s": delay_s}, **job)["naim"]
        for delay_s in (0.04, 0.6)
    )
    assert (quick.misses.count, slow.misses.count) == (0, 4)
    assert quick.clearing_max_s == pytest.approx(quick.delay_s.max() + 0.06, abs=0.01)


def test_roc_draws_its_curve_without_the_action_and_scores_its_own_threshold_with_it():
    job = {"events": "S2.5", "hours": 0.01, "runs": 1, "imbalances_pu": [0.2], "limit_s": 0.8}
    job |= {"detectors": "naim", "engine": "averaged", "workers": 1}
    passive = naim_cosim.roc(**job)["naim"]
    acting = naim_cosim.roc(action="trip", overrides={"protection.delay_s": 0.6}, **job)["naim"]
    assert np.array_equal(acting.curve.found, passive.curve.found)
    assert (passive.shipped.islands_found.count, acting.shipped.islands_found.count) == (2, 0)


def test_a_soak_watches_a_segment_until_its_inverter_trips():
    job = {"hours": 0.02, "detectors": "naim", "engine": "averaged", "ambient": "ou", "workers": 1}
    passive, acting = (naim_cosim.soak(action=action, **job)["naim"] for action in ("none", "trip"))
    assert passive.false_trips.count > acting.false_trips.count == 1
    assert acting.first_trips == passive.first_trips[:1]
    watched_s = acting.first_trips[0].time_s + 0.041
    assert 3600 * acting.false_trips.hours == pytest.approx(watched_s)


@pytest.mark.parametrize("step_s", [2e-4, 1e-3, 5e-3])
def test_a_host_of_ones_own_applies_the_observers_command(step_s):
    observer = Observer(["naim", PROBE])
    assert observer.command == Command() == Observer("naim").command
    for t_s in np.arange(0, 2, step_s):
        offset_rad = observer.command.angle_rad
        assert type(offset_rad) is float
        observer.push(100 + t_s, f_hz=50, v_pu=1, p_pu=0.8 + 2.5 * offset_rad * (t_s < 1))
    (trip,) = observer.trips
    assert trip.detector == "angle-tone" and 101.1 < trip.time_s < 101.3


def test_an_observer_tells_its_detector_what_the_host_was_handed():
    seen = []

    def update(self, block):
        seen.append((block.command.p_ref_pu[0], block.p_pu[0]))
        return Decision(0 * block.f_hz, block.f_hz < 0)

    observer = Observer([sending(lambda t_s: Command(p_ref_pu=t_s), update=update)])
    for first in range(0, 300, 20):
        t_s = np.arange(first, first + 20) / 1000
        observer.push(t_s, f_hz=50, v_pu=1, p_pu=observer.command.p_ref_pu)
    sent, applied = np.hstack(seen)
    assert sent == pytest.approx(applied) and sent[-1] == pytest.approx(0.28)


def test_a_probe_that_no_host_applies_is_not_run():
    observer = Observer(PROBE)
    observer.push(np.arange(2000) / 1000, f_hz=50, v_pu=1, p_pu=0.8)
    assert not observer.trips and "never read" in observer.not_run["angle-tone"]
    observer = Observer(PROBE, takes=["p_ref_pu"])
    observer.push(0.0, f_hz=50, v_pu=1, p_pu=0.8)
    assert observer.command == Command() and "angle_rad" in observer.not_run["angle-tone"]
