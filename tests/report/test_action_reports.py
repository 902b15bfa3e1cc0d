"""How the reports show an action, a probe and a reclose."""

import csv
import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from manual import ROOT
from shown import drawn, figures, printed, unwrapped

import naim_cosim
from naim_cosim.report.output import report_of
from naim_cosim.studies.rates import Share

PROBE = str(ROOT / "examples" / "own_probe.py")
QUICK = {"engine": "averaged", "workers": 1}
RECLOSE = {"events": [{"kind": "breaker", "at_s": 1.5}, {"kind": "reclose", "at_s": 2.3}]}


def run(overrides=None, **options):
    short = {"duration_s": 3.0, "events.0.at_s": 1.5, "preprint_claim": ""} | (overrides or {})
    options = {"runs": 2, "detectors": "naim,rocof", **QUICK, **options}
    return naim_cosim.run("S2.4", overrides=short, **options)


def summary(result):
    return unwrapped(printed(report_of(result).summary))


@pytest.fixture(scope="module")
def tripped():
    return run(RECLOSE, action="trip")


def test_the_files_hold_the_clearing_time_the_reclose_and_the_detectors_own_run(tripped, tmp_path):
    naim_cosim.save(tripped, out=tmp_path)
    data = json.loads((tmp_path / "results.json").read_text("utf-8"))
    (naim, rocof), (scenario,) = data["results"], data["scenarios"]
    assert naim.keys() == rocof.keys() and (naim["cleared"], rocof["cleared"]) == (2, 0)
    assert naim["clearing_max_s"] == pytest.approx(naim["delay_max_s"] + 0.04 + 0.022, abs=0.004)
    assert (naim["reclose"]["dead"], naim["reclose"]["angle_deg"]) == (2, None)
    assert rocof["reclose"] == scenario["plant"]["reclose"]
    assert (scenario["action_delay_s"], scenario["reclose_s"]) == (0.04, 2.3)
    flat = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines()))
    assert float(flat[1]["reclose_slip_max_hz"]) == rocof["reclose"]["slip_max_hz"]

    assert list(scenario["closed_loop_signals_files"]) == ["naim"]  # rocof never acted
    table = tmp_path / scenario["closed_loop_signals_files"]["naim"]
    assert np.genfromtxt(table, delimiter=",", names=True)["terminal_v_pu"][2250] < 0.01
    (file,) = naim_cosim.replay(table, detectors="naim", scenario=tmp_path / "S2.4.toml", workers=1)
    first_s = scenario["first_run_trip_times_s"]["naim"][0]
    assert file["naim"].trip_times_s[0] == pytest.approx(first_s, abs=0.002)


def test_with_two_engines_each_clearing_time_has_one_line():
    result = run(action="trip", engine="averaged,emt", runs=1, detectors="vector-surge")
    lines = printed(report_of(result).summary).splitlines()
    for engine in ("averaged", "emt"):
        heading, _, row = lines[lines.index(f"Clearing the island ({engine})") + 1 :][:3]
        assert heading.endswith("Slowest") and row.startswith("vector-surge")


def test_the_flow_is_said_to_be_under_the_probe_only_if_every_detector_probes():
    for detectors, probed in (([PROBE], True), ([PROBE, "rocof"], False)):
        page = unwrapped(printed(report_of(run(detectors=detectors, runs=1)).document))
        assert ("as it opened, under that probe" in page) == probed


def test_the_csv_has_the_same_columns_with_no_action(tripped):
    tables = (report_of(result).files["results.csv"] for result in (tripped, run()))
    assert len({table.partition("\n")[0] for table in tables}) == 1


def test_the_text_and_the_figures_tell_of_the_trip_and_the_reclose(tripped):
    text = summary(tripped)
    for words in (
        "trip after 40 ms",
        "✗ not cleared",
        "already dead",
        "Beyond them",
    ):
        assert words in text
    panels = figures(report_of(tripped).document.sections)
    assert "The breaker recloses at 0.8 s." in str(report_of(tripped).document)
    voltage, flag, events = drawn(
        next(each for each in panels[::-1] if each.title == "Voltage")
    ).lines
    assert events.get_xdata()[::3] == pytest.approx([0, 0.8])
    t_s, v_pu = voltage.get_data()
    assert t_s[v_pu < 0.05][0] == pytest.approx(flag.get_xdata()[0] + 0.04 + 0.022, abs=0.03)


def test_a_large_job_never_passes_an_island_that_did_not_clear(tripped):
    (one,) = tripped
    many = [replace(one, scenario=one.scenario.model_copy(update={"name": n})) for n in "abcdefghi"]
    slowest = f"Slowest clearing time: naim {one['naim'].clearing_max_s:.3g} s."
    text = summary(replace(tripped, scenarios=tuple(many)))
    assert f"{slowest} ✗ rocof did not clear every island." in text
    assert " i 2/2 0/2 2/2 " in text  # recloses beyond the limits: nothing acts, naim and rocof
    live = replace(one["naim"], cleared=Share(1, 2))
    many[0] = replace(many[0], detectors=(live, one["rocof"]))
    text = summary(replace(tripped, scenarios=tuple(many)))
    assert "✗ No detector clears every island" in text and text.count("✗ not cleared") == 2


def test_a_clearing_time_that_is_unknown_says_so(monkeypatch):
    from naim_cosim.engines.base import Engine

    monkeypatch.setattr(Engine, "why_no_clearing_time", classmethod(lambda *_: "it has no meter"))
    text = summary(run({"expect.cleared_within_s": 2.0}, action="trip", detectors="naim"))
    assert "The engine cannot tell the clearing time" in text
    assert "unknown: it has no meter" in text and "✗ not cleared" not in text


def test_island_mode_shows_where_the_island_ended():
    result = run(action="island")
    assert f"{result['S2.4']['naim'].final_f_hz:.3f} Hz" in summary(result)


def test_an_engine_that_cannot_act_runs_no_detector(tmp_path):
    result = run(RECLOSE, action="trip", engine="ou")
    page = naim_cosim.save(result, out=tmp_path).read_text("utf-8")
    for text in (summary(result), page):
        assert "No detector could be run" in text and "cannot take that command" in text
        assert "cannot tell what the reclose closed on" in text


ISLANDS = {"runs": 1, "imbalances_pu": [0.2], "events": "S2.5", "hours": 0.01, "limit_s": 0.8}


@pytest.mark.parametrize(
    ("study", "options"), [("ndz", {"points": 2}), ("roc", ISLANDS), ("soak", {"hours": 0.005})]
)
def test_the_other_studies_say_their_action_and_repeat_it(study, options, naim, monkeypatch):
    slow = {"protection.delay_s": 0.6}
    job = {"action": "trip", "detectors": "naim", "overrides": slow, **options, **QUICK}
    result = getattr(naim_cosim, study)(**job)
    page = naim_cosim.save(result, out="first").read_text("utf-8")
    assert "Under the action trip" in summary(result) and "To repeat" in page
    data = naim_cosim.to_dict(result)
    assert (data["action"], data["action_delay_s"]) == ("trip", 0.6)
    monkeypatch.chdir("first")
    assert naim(*shlex.split(data["command"])[1:], "--workers", "1", "--json").json == data


def test_roc_says_what_the_curve_of_a_probe_means():
    text = summary(naim_cosim.roc(detectors=["naim", PROBE], **ISLANDS, **QUICK))
    assert ". angle-tone: all along its curve it probes" in text
