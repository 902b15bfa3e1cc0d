import csv
import json
import shlex
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from shown import drawn, figures, printed, unwrapped

import naim_cosim
from naim_cosim.files import OutputFolder
from naim_cosim.report.formats import json_text
from naim_cosim.report.publish import save
from naim_cosim.report.run.data import group_cases
from naim_cosim.report.run.overview import terminal_matrices
from naim_cosim.report.run.page import MOST_SCENARIOS_DRAWN, run_report
from naim_cosim.scenario.schema import Expectation
from naim_cosim.studies.rates import Share
from naim_cosim.studies.run.reasons import reason
from naim_cosim.studies.run.results import DetectorResult
from naim_cosim.studies.run.study import run


@pytest.fixture(scope="module")
def result():
    return run(["S2.4"], runs=4)


def renamed(one, name, title="", **changes):
    scenario = one.scenario.model_copy(update={"name": name, "title": title})
    return replace(one, scenario=scenario, **changes)


def test_the_folder_holds_the_results_and_repeats_them(result, tmp_path):
    page = save(run_report(result), OutputFolder(tmp_path, "run")).read_text("utf-8")
    assert all(text in page for text in ("Verdict", "PWM ripple", "OU model"))
    data = json.loads((tmp_path / "results.json").read_text("utf-8"))
    naim = next(row for row in data["results"] if row["detector"] == "naim")
    assert (data["format"], naim["runs"], naim["trips"], naim["false_trips"]) == (1, 4, 4, 0)
    assert naim["trips_interval"] == pytest.approx([0.025**0.25, 1])
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines()))
    assert [row["trips"] for row in rows] == [str(row["trips"]) for row in data["results"]]
    assert shlex.split(data["command"])[:3] == ["naim", "run", "S2.4.toml"]
    again = run([str(tmp_path / "S2.4.toml")], runs=4, seed=data["seed"])
    assert json.loads(json_text(run_report(again).data)) == data


def test_the_signal_table_holds_the_first_run(result):
    lines = "".join(run_report(result).files["S2.4.signals.csv"]()).splitlines()
    assert lines[0].startswith("t_s,f_hz,v_pu,p_pu,q_pu,f_ref_hz,v_ref_pu,terminal_f_hz,")
    wanted = result.scenarios[0].example.signals.f_hz[0]
    np.testing.assert_allclose(np.loadtxt(lines[1:], delimiter=",")[:, 1], wanted, rtol=1e-12)


def test_the_terminal_gives_each_detector_one_line(result):
    line = next(
        line for line in printed(run_report(result).summary).splitlines() if line[:5] == "naim "
    )
    assert all(text in line for text in ("4/4", "39.8–100 %", "/ 5.99", "met"))


def test_a_detector_that_was_not_run_has_no_count(result):
    row = DetectorResult(detector="rocof", runs=0, not_run="no terminal phasor")
    one = replace(result.scenarios[0], detectors=(row,), example=None, comparison=None)
    report = run_report(replace(result, scenarios=(one,)))
    assert [report.data["results"][0][key] for key in ("trips", "false_trips")] == [None, None]
    assert "not run: no terminal phasor" in printed(report.summary)


def test_leaving_the_linear_region_is_explained(result):
    one = result.scenarios[0]
    limited = replace(one, plant=replace(one.plant, current_limited=Share(3, 4)))
    text = unwrapped(printed(run_report(replace(result, scenarios=(limited,))).summary))
    assert "hit its current limit in S2.4" in text and "3/4 (19.4–99.4 %)" in text
    assert "current limit" not in printed(run_report(result).summary)


def test_odd_names_stay_text_and_get_their_own_files(result, tmp_path):
    names = ["../up", "=1+1", "<script>[/b]$\\x$", "same", "SAME", "same"]
    first = result.scenarios[0]
    odd = tuple(renamed(first, name, name, example=None, comparison=None) for name in names)
    report = run_report(replace(result, scenarios=odd))
    page = save(report, OutputFolder(tmp_path / "out", "run")).read_text("utf-8")
    assert "<script" not in page and names[2] in printed(report.summary)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    files = [row["scenario_file"] for row in report.data["scenarios"]]
    assert len({name.lower() for name in files}) == len(names)
    texts = [(tmp_path / "out" / name).read_text("utf-8") for name in files]
    assert [tomllib.loads(text)["name"] for text in texts] == names
    assert "\n'=1+1," in report.files["results.csv"]


def test_engines_share_a_section_and_its_figures(result):
    one = result.scenarios[0]
    report = run_report(replace(result, scenarios=(one, replace(one, engine="fmu"))))
    (section,) = (each for each in report.document.sections if each.title.startswith("S2.4"))
    assert {"S2.4.emt.signals.csv", "S2.4.fmu.signals.csv"} < set(report.files)
    assert drawn(figures(section.blocks)[0]).get_legend_handles_labels()[1][:2] == ["emt", "fmu"]


def test_a_large_suite_draws_its_misses_first(result):
    one = replace(result.scenarios[0], comparison=None)
    met, missed = ((replace(one.detectors[0], met=met),) for met in (True, False))
    many = [renamed(one, f"s{n}", detectors=missed if n == 29 else met) for n in range(30)]
    sections = run_report(replace(result, scenarios=tuple(many))).document.sections
    titles = [section.title for section in sections if figures(section.blocks)]
    assert len(titles) == MOST_SCENARIOS_DRAWN and "s29" in titles
    assert "8 of the 30" in str(sections[1].blocks[-1])


@pytest.mark.parametrize(
    ("names", "header"),
    [
        (["sag-deep-a", "sag-deep-b"], "a b"),
        (["sag-10-a", "sag-15-a"], "10-a 15-a"),
        (["sag", "sag-a"], "sag sag-a"),
        (["sag-a"], "sag-a"),
    ],
)
def test_the_matrix_drops_whole_words_that_all_names_start_with(result, names, header):
    many = tuple(renamed(result.scenarios[0], name, example=None) for name in names)
    (matrix,) = terminal_matrices(group_cases(replace(result, scenarios=many)))
    assert list(matrix.columns) == ["Detector", *header.split(), "Met"]


def test_the_terminal_ends_with_a_matrix_of_every_engine_that_fits_its_line(result):
    one = result.scenarios[0]
    missed = tuple(replace(row, met=False) for row in one.detectors)
    engines = {"emt": one.detectors, "averaged": missed, "fmu": one.detectors}
    many = [
        renamed(one, f"{k}_a_long_name", engine=engine, detectors=rows, example=None)
        for k in range(6)
        for engine, rows in engines.items()
    ]
    text = printed(run_report(replace(result, scenarios=tuple(many))).summary)
    lines = [line for line in text.partition("At a glance")[2].splitlines() if line[:5] == "naim "]
    assert unwrapped(" ".join(line[5:] for line in lines)) == "✓ ✗ ✓ " * 6 + "6/6 0/6 6/6"


def test_a_reason_for_not_running_is_given_once(result):
    one = result.scenarios[0]
    rows = tuple(DetectorResult(detector=name, runs=0, not_run="no P") for name in ("a", "b"))
    many = tuple(renamed(one, name, detectors=rows, example=None) for name in "xyz")
    text = printed(run_report(replace(result, scenarios=many)).summary)
    assert "No detector could be run." in text and "Expected" not in text
    assert text.count("no P") == text.count("a, b not run: no P.") == 1


def test_only_a_fault_is_given_as_the_reason_for_failing(result):
    plant, expect = result.scenarios[0].plant, Expectation(alarm_share_below=0.05, label="voltage")

    def why(alarms):
        row = DetectorResult(detector="a", runs=1, met=False, alarm_windows=Share(alarms, 100))
        return reason(row, expect, plant, detector=None)

    assert why(4) == "It gave no label, not voltage."
    assert why(5).startswith("It alarmed in 5 % of windows, not under 5 %; ")


def test_the_terminal_says_why_a_row_with_every_trip_failed(capsys):
    late = {"expect.within_s": 0.1, "preprint_claim": ""}
    naim_cosim.show(naim_cosim.run("S2.4", detectors="naim", runs=2, overrides=late, workers=1))
    assert "✗ naim: too slow, by a median 0." in capsys.readouterr().out


def test_a_large_job_of_eleven_detectors_keeps_its_scenarios_names_whole(result):
    (one,) = result.scenarios
    names = [f"field-fault-cleared-by-opening-{k}" for k in range(MOST_SCENARIOS_DRAWN + 1)]
    many = replace(result, scenarios=tuple(renamed(one, name) for name in names))
    lines = printed(run_report(many).summary).splitlines()
    assert len(one.detectors) == 11 and max(map(len, lines)) <= 80
    rows = [line.split()[0] for line in lines if line.startswith("field")]
    assert set(rows) == set(names)
