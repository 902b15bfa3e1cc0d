"""The first page, the worst run, and the one screen that the terminal gets."""

from dataclasses import replace

import numpy as np
import pytest
from shown import drawn, figures, printed, unwrapped

import naim_cosim
from naim_cosim.report.document import Document, Paragraph, Section
from naim_cosim.report.output import report_of
from naim_cosim.report.terms import explained

QUICK = {"engine": "averaged", "workers": 1}
SHORT = {"duration_s": 3.0, "events.0.at_s": 1.5, "preprint_claim": ""}
DRAWN = {
    "random.load.imbalance_p_pu": {"uniform": [0.17, 0.3]},
    "random.grid.scr": {"uniform": [3, 4]},
    "detectors.rocof.threshold_hz_s": 25.0,
}


@pytest.fixture(scope="module")
def result():
    return naim_cosim.run(
        "S2.4", runs=6, seed=2, detectors="naim,rocof", overrides=SHORT | DRAWN, **QUICK
    )


def delays_s(result):
    return result.records.parts[0].outcomes.detectors["naim"]["delay_s"]


def panel(result, title):
    every = figures(report_of(result).document.sections)
    return drawn(next(each for each in every if each.title == title))


def test_the_first_page_has_the_times_the_plant_and_the_settings(result):
    document = report_of(result).document
    text = unwrapped(printed(replace(document, sections=document.sections[:1])))
    times = f"{np.median(delays_s(result)):.3f}/{delays_s(result).max():.3f} s"
    assert f"against a limit of 0.667 s: naim {times}" in text
    for words in ("SCR 3 to 4, X/R 3.", "P 17 to 30 %", "> 25 Hz/s", "threshold_hz_s=25"):
        assert words in text


def test_the_worst_run_is_the_slowest_and_goes_as_it_did_in_the_study(result):
    worst = result["S2.4"].worst
    assert worst.run.index == delays_s(result).argmax() > 0
    assert worst.example.trip_times_s["naim"][0] - 1.5 == pytest.approx(delays_s(result).max())


def test_a_lane_crosses_its_threshold_where_the_trip_is_marked(result):
    first, first_trips, worst, worst_trips, *_ = panel(result, "Detectors").lines
    wanted_s = delays_s(result)[0], delays_s(result).max()
    for curve, trips, at_s in zip(
        (first, worst), (first_trips, worst_trips), wanted_s, strict=True
    ):
        t_s, share = curve.get_data()
        assert trips.get_xdata() == pytest.approx([at_s])
        assert t_s[share > 1][0] == pytest.approx(at_s, abs=0.006)


def test_a_detector_that_stays_at_zero_is_named_and_not_drawn(result):
    assert [text.get_text() for text in panel(result, "Detectors").texts] == ["naim"]
    assert "Under 2 % of their threshold: rocof." in str(report_of(result).document)


def test_the_spread_has_a_dot_for_each_run(result):
    dots = panel(result, "delay").lines[0].get_xdata()
    assert dots == pytest.approx(np.sort(delays_s(result)))


def test_the_model_is_drawn_over_the_plant():
    result = naim_cosim.run("S2.4", runs=1, detectors="naim", **QUICK)
    plant, model = panel(result, "f_hz").lines
    assert model.get_ydata()[-1] == pytest.approx(50 * (1 + 0.05 * 0.2), abs=0.02)
    assert plant.get_ydata()[-1] == pytest.approx(model.get_ydata()[-1], abs=0.02)


def test_a_term_is_explained_once_where_it_first_appears():
    blocks = [Paragraph("Plain."), Section("", [Paragraph("Its D rose.")]), Paragraph("D, OU")]
    document = explained(Document("A", [Section("", blocks)], "engine emt"))
    text = unwrapped(printed(document))
    assert "The engine emt simulates" in document.notes[0].text
    assert text.count("D is the") == 1 and "Its D rose. D is the" in text
    assert "D, OU OU is the" in text


def test_a_map_of_one_colour_becomes_text():
    report = report_of(naim_cosim.ndz(points=2, detectors="naim-sync,ouv-ouf", **QUICK))
    text = unwrapped(printed(report.document))
    assert figures(report.document.sections) == []
    assert "finds 100 % of the islands within 2 s" in text and "ouv-ouf: It finds none" in text


def test_many_failures_and_caveats_still_fit_one_screen(result):
    (one,) = result
    rows = [replace(one["rocof"], detector=f"own-{k}", caveats=(f"Doubt {k}.",)) for k in range(11)]
    named = (one.scenario.model_copy(update={"name": f"case-{k}"}) for k in range(40))
    many = [replace(one, scenario=each, detectors=tuple(rows), example=None) for each in named]
    text = printed(report_of(replace(result, scenarios=tuple(many))).brief)
    assert len(text.splitlines()) <= 32
    assert "Doubt 0." in text and "Further caveats and notes: 4." in text


def test_verbose_adds_each_scenarios_table(naim):
    job = ("run", "S2.4", "--engine", "ou", "--detectors", "naim", "--runs", 1, "--workers", 1)
    brief, verbose = naim(*job).out, naim(*job, "--verbose").out
    assert "At a glance" in verbose and "At a glance" not in brief
    assert brief.splitlines()[-1].startswith("Report: ")


def test_a_study_prints_its_tables_only_if_it_is_verbose(capsys):
    naim_cosim.design()
    assert not capsys.readouterr().out
    result = naim_cosim.design(verbose=True)
    printed = capsys.readouterr().out
    naim_cosim.show(result, verbose=True)
    assert printed and printed == capsys.readouterr().out
