"""A 60 Hz, 480 V, 1 MVA inverter with a 1 % droop, which the ramp of S2.5 overloads."""

import html
import re
from pathlib import Path

import pytest
from shown import drawn, figures, printed, unwrapped

import naim_cosim
from naim_cosim.report.output import report_of

PLANT = {
    "inverter.f_nominal_hz": 60,
    "inverter.rated_v": 480,
    "inverter.rated_kva": 1000,
    "droop.kp_pu": 0.01,
}
QUICK = {"runs": 1, "engine": "averaged", "ambient": "none", "detectors": ["naim"], "workers": 1}
# The droop line at 59.5 Hz: 0.8 + (0.5 / 60) / 0.01 = 1.633 pu, and the limit is 1.1 pu.
EXPLANATION = (
    "1,000 kVA, 480 V, 60 Hz, 1 % droop",
    "An inverter was overloaded",
    "the frequency went to 59.50 Hz",
    "asks for 1.63 pu (1,63",
    "past the limit of 1.10 pu (1,100 kW) that control.p_max_pu sets",
)


@pytest.fixture(scope="module")
def report():
    return report_of(naim_cosim.run("S2.5", overrides=PLANT, **QUICK))


def test_the_terminal_explains_the_overload_and_whose_claim_failed(report):
    text = unwrapped(printed(report.summary))
    assert [words for words in EXPLANATION if words not in text] == []
    assert "for its own droop, which is not this one" in text


def test_a_file_from_naim_new_gets_the_same_explanation(naim):
    naim("new", "site")
    text = Path("site.toml").read_text("utf-8")
    for key, value in PLANT.items():
        name = key.partition(".")[2]
        text = re.sub(rf"^# {name} = \S+", f"{name} = {value}", text, count=1, flags=re.M)
    ramp = 'kind = "frequency-ramp"\nrate_hz_s = -0.5\nduration_s = 1.0'
    Path("site.toml").write_text(text.replace('kind = "breaker"', ramp, 1), "utf-8")
    quick = (
        "--runs 1 --engine averaged --ambient none --detectors naim --workers 1 --verbose --out o"
    )
    answer = naim("run", "site.toml", *quick.split())
    page = html.unescape(Path("o/report.html").read_text("utf-8"))
    for shown in (unwrapped(answer.out), page.partition('id="section-3"')[0]):
        assert [words for words in EXPLANATION if words not in shown] == []
    assert not re.search(r"(?<![.\d])(50 Hz|400 V|100 kVA)", answer.out + page)


def test_the_droop_that_it_advises_is_the_least_that_stays_under_the_limit(report):
    advice = re.search(r"A droop of (\S+) % or more", unwrapped(printed(report.summary)))
    assert advice[1] == "2.8"  # (0.5 / 60) / (1.1 − 0.8) = 2.78 %
    result = naim_cosim.run("S2.5", overrides=PLANT | {"droop.kp_pu": 0.028}, **QUICK)
    assert 1.08 < result["S2.5"].example.signals.p_pu[0, -100:].mean() < 1.1


def test_the_axes_are_those_of_this_plant(report):
    by_title = {figure.title: figure for figure in figures(report.document.sections)}
    low, high = drawn(by_title["Frequency"]).get_ylim()
    assert 59.3 < low < 59.5 and 60 < high < 60.2
    peak_v = drawn(by_title["Terminal voltage"]).dataLim.ymax
    assert peak_v == pytest.approx(480 * (2 / 3) ** 0.5, rel=0.03)
    switched = report_of(naim_cosim.run("S2.5", overrides=PLANT, **QUICK | {"engine": "emt"}))
    assert not any("PWM" in title for title in by_title)  # the averaged bridge has no ripple
    by_title = {figure.title: figure for figure in figures(switched.document.sections)}
    crest_a = drawn(by_title["PWM ripple: bridge current, phase a"]).dataLim.ymax
    assert crest_a == pytest.approx(0.8e6 / 480 * (2 / 3) ** 0.5, rel=0.05)
