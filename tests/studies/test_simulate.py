"""One run in full is the very run that a study made: its row of runs.csv says so."""

import csv
import json
import pickle
import threading

import numpy as np
import pytest

import naim_cosim as naim
from naim_cosim import Decision, Detector, InputError, NaimWarning, Scenario, simulate
from naim_cosim.report.publish import runs_file
from naim_cosim.studies.run_names import RunName, RunNames

BREAKER = [{"kind": "breaker", "at_s": 0.8}]
DRAWN = Scenario(
    name="drawn",
    duration_s=2.2,
    events=BREAKER,
    random={"load.imbalance_p_pu": {"uniform": [0.2, 0.3]}},
)
QUICK = {"engine": "averaged", "detectors": "naim,rocof-fast"}
COLUMNS = ("trips", "early_trips", "nuisance_trips", "delay_s", "clearing_s")


def csv_rows(study, **wanted):
    rows = csv.DictReader("".join(runs_file(study)["runs.csv"]()).splitlines())
    return [row for row in rows if all(row[key] == str(value) for key, value in wanted.items())]


def assert_same_run(one, study):
    place = {"scenario": one.scenario.name, "engine": one.engine, "seed": one.seed, "run": one.run}
    rows = csv_rows(study, **place)
    assert {row["detector"] for row in rows if row["not_run"]} == set(one.not_run)
    assert [row["detector"] for row in rows if not row["not_run"]] == list(one.decisions)
    for row in (row for row in rows if not row["not_run"]):
        own = one[row["detector"]]
        assert [getattr(own, key) for key in COLUMNS] == [
            float(row[key]) if row[key] else None for key in COLUMNS
        ]
        assert own.peak_statistic == pytest.approx(float(row["peak_statistic"]), rel=1e-9)
        assert {key: float(row[key]) for key in one.drawn} == one.drawn
        if len(own.inverters) == 1:
            assert len(own.trip_times_s) == max(own.trips + own.early_trips, own.nuisance_trips)


@pytest.fixture(scope="module")
def study():
    return naim.run(DRAWN, runs=4, seed=3, workers=1, **QUICK)


@pytest.mark.parametrize("engine", ["emt", "averaged", "ou"])
def test_any_run_is_the_studys_own(engine):
    options = {"engine": engine, "detectors": "naim,vector-surge", "seed": 5, "ambient": "noisy"}
    study = naim.run(DRAWN, runs=3, workers=1, **options)
    one = simulate(DRAWN, run=2, **options)
    assert_same_run(one, study)
    assert_same_run(study.simulate(run=1), study)
    assert one.scenario.load.imbalance_p_pu == one.drawn["load.imbalance_p_pu"]
    first = np.flatnonzero(one.decisions["naim"].flag[0] & (one.signals.t_s > 0.8))[0]
    assert one.signals.t_s[first] == pytest.approx(0.8 + one["naim"].delay_s)


def test_a_run_of_the_plant_as_an_fmu_is_the_studys_own():
    pytest.importorskip("fmpy")
    short = Scenario(duration_s=0.4, events=[{"kind": "breaker", "at_s": 0.2}], random=DRAWN.random)
    options = {"engine": "fmu", "detectors": "vector-surge"}
    study = naim.run(short, runs=2, workers=1, **options)
    assert_same_run(simulate(short, run=1, **options), study)


def test_a_run_is_shown_saved_and_serialised(study, tmp_path, capsys):
    one = study.simulate(run=1)
    naim.show(one)
    assert f"{one['naim'].delay_s:.3g} s" in capsys.readouterr().out
    data = naim.to_dict(one)
    assert (data["run"], data["drawn"]) == (1, one.drawn)
    assert [row["delay_s"] for row in data["results"]] == [row.delay_s for row in one]
    assert data["inverters"][0]["trip_times_s"]["naim"] == list(one.trip_times_s["naim"])
    assert "<img" in naim.save(one, out=tmp_path).read_text("utf-8")
    assert json.loads((tmp_path / "results.json").read_text("utf-8")) == data
    table = np.genfromtxt(tmp_path / "drawn.signals.csv", delimiter=",", names=True)
    assert table["f_hz"] == pytest.approx(one.signals.f_hz[0], abs=1e-9)
    (stored,) = naim.load_scenarios(tmp_path / "scenario.toml")
    assert stored.load == one.scenario.load


def test_the_first_run_is_the_studys_example(study):
    one, example = simulate(DRAWN, seed=3, **QUICK), study["drawn"].example
    for name in example.signals.available:
        assert np.abs(getattr(one.signals, name) - getattr(example.signals, name)).max() < 1e-12


def test_a_detector_that_probes_or_acts_has_its_own_signals():
    options = {"engine": "averaged", "detectors": "naim,naim-probe", "action": "trip"}
    options["overrides"] = {"duration_s": 4.0, "events.0.at_s": 2.5}
    study = naim.run(DRAWN, runs=3, workers=1, **options)
    one = simulate(DRAWN, run=2, **options)
    assert_same_run(one, study)
    assert one["naim"].clearing_s and one["naim"].own_simulation
    assert one.signals.terminal_v_pu[0, -1] > 0.9 > 0.05 > one["naim"].signals.terminal_v_pu[0, -1]
    assert one.signals.command is None and one["naim-probe"].signals.command.stacked().any()
    frame = one.to_frame()
    assert frame["naim.terminal_v_pu"].iloc[-1] < 0.05 < frame["terminal_v_pu"].iloc[-1]


def test_the_gains_are_those_of_the_whole_job():
    strong, weak = (
        Scenario(name=f"scr {scr}", duration_s=1.5, events=BREAKER, grid={"scr": scr})
        for scr in (50, 2)
    )
    options = {**QUICK, "overrides": {"load.imbalance_p_pu": 0.2, "inverter.filter_x_pu": 0.12}}
    study = naim.run([strong, weak], runs=2, workers=1, **options)
    one = simulate([strong, weak], name="scr 2", run=1, **options)
    assert_same_run(one, study)
    assert_same_run(study.simulate("scr 2", run=1), study)
    assert simulate(weak, run=1, **options).scenario.control != one.scenario.control


def test_a_feeder_gives_every_inverter():
    pytest.importorskip("pandapower")
    options = {"engine": "averaged", "detectors": "naim,joint-common"}
    options["overrides"] = {"duration_s": 2.0, "events.0.at_s": 0.8}
    study = naim.run("feeder-three", runs=2, workers=1, **options)
    one = simulate("feeder-three", run=1, **options)
    assert_same_run(one, study)
    names = [each.name for each in study.scenarios[0]["naim"].inverters]
    assert [each.name for each in one["naim"].inverters] == names
    assert one.to_frame().groupby("inverter").size().to_dict() == dict.fromkeys(names, 2000)


def test_a_point_of_a_map():
    study = naim.ndz(points=2, runs=2, engine="ou", detectors="naim,vector-surge", workers=1)
    one = study.simulate(study.to_frame()["scenario"].iloc[-1], run=1)
    assert_same_run(one, study)
    assert one.scenario.load.imbalance_q_pu == 0.2


def test_a_segment_of_a_soak_has_only_the_trips_that_count():
    study = naim.soak(hours=0.07, engine="ou", detectors="naim", workers=1)
    one = study.simulate(run=2)
    assert_same_run(one, study)
    assert one["naim"].trips and min(one["naim"].trip_times_s) >= study.overlap_s


def test_both_seeds_of_a_roc():
    jump = Scenario(duration_s=0.8, events=[{"kind": "phase-jump", "at_s": 0.7, "angle_deg": 1}])
    small = {"imbalances_pu": [0.2], "events": jump, "hours": 0.01, "runs": 1, "workers": 1}
    study = naim.roc(**small, engine="averaged", detectors="naim", action="trip")
    for name in study.to_frame()["scenario"].unique():
        assert_same_run(study.simulate(name, seed=1), study)
    assert study.simulate("ambient", run=20).seed == 0


def test_a_part_of_a_run(study):
    whole, part = study.simulate(run=3), study.simulate(run=3, from_s=1.9, to_s=2.1)
    assert part.signals.t_s == pytest.approx(np.arange(1900, 2100) / 1000)
    assert (part.signals.f_hz == whole.signals.f_hz[:, 1900:2100]).all()
    assert (part["naim"].decision.statistic == whole["naim"].decision.statistic[:, 1900:2100]).all()
    assert part.trip_times_s == whole.trip_times_s


def test_a_long_run_is_kept_whole():
    one = simulate(Scenario(duration_s=130), engine="ou", detectors="naim")
    assert one.signals.samples == one.decisions["naim"].flag.size == 130_000


class Fickle(Detector):
    name, threshold_hz = "fickle", 50.1

    def update(self, block):
        return Decision(block.f_hz, block.f_hz > self.threshold_hz)


def test_a_run_that_goes_otherwise_is_told(monkeypatch):
    study = naim.run(DRAWN, runs=1, engine="ou", detectors=[Fickle], workers=1)
    monkeypatch.setattr(Fickle, "threshold_hz", 60)
    with pytest.warns(NaimWarning, match="fickle did not trip as it did in the study"):
        study.simulate()


def test_a_result_can_be_pickled_whatever_its_detectors(study):
    assert_same_run(pickle.loads(pickle.dumps(study)).simulate(run=2), study)

    class Locked(Fickle):
        lock = threading.Lock()

    own = naim.run(DRAWN, runs=1, engine="ou", detectors=[Locked], workers=1)
    with pytest.raises(InputError, match="pickled without its model or its detectors"):
        pickle.loads(pickle.dumps(own)).simulate()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: simulate("s2"), "has 5 scenarios, so name one"),
        (lambda s: simulate("s2", name="S2.44"), "Did you mean 'S2.4'"),
        (lambda s: simulate("S2.4", run=-1), "run = -1"),
        (lambda s: simulate("S2.4", engine="emt,ou"), "one engine"),
        (lambda s: simulate(Scenario(duration_s=1500), engine="ou"), "from_s and to_s"),
        (lambda s: simulate(s), r"call result\.simulate"),
        (lambda s: s.simulate(run=4), "Its last is run 3"),
        (lambda s: s.simulate(seed=0), "the job has 3"),
        (lambda s: s.simulate(engine="emt"), "no engine 'emt'"),
        (lambda s: s.simulate(from_s=3), "from_s = 3"),
    ],
)
def test_what_is_no_run_is_refused(study, call, message):
    with pytest.raises(InputError, match=message):
        call(study)


def test_packed_names_come_back_as_they_were():
    def name(number, scenario, **drawn):
        return RunName(scenario.name, "none", 0, number, drawn, scenario)

    names = [name(k, DRAWN, a=k / 7, b="x" if k % 2 else [1, 2], c=k) for k in range(2003)]
    names += [name(0, Scenario()), name(1, DRAWN, a=1.5)]
    packed = RunNames(names)
    assert list(packed) == names and packed[-1] == names[-1] and len(packed) == 2005
    assert list(packed[1998:2004]) == names[1998:2004]
    assert [type(value) for value in packed[2001].drawn.values()] == [float, str, int]
