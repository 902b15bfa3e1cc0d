"""A report as a real browser lays it out."""

import base64
import os
import re
from dataclasses import replace

import pytest
from browser import find_browser, open_tab

import naim_cosim

TITLE = '</title></h2><img id="planted" src="planted.png"><script>document.title=1</script>' * 2
LAPTOP, PHONE, PAPER = (1366, 768), (390, 844), (688, 1017, "print")  # A4 within its margins
STICKS_OUT = """[...document.querySelectorAll(".table, .verdict, pre")]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 60))"""
FIRST_FINDING = """(box => [box.className, box.getBoundingClientRect().bottom])
    (document.querySelector("main :is(p, table, img)"))"""


@pytest.fixture
def tab(tmp_path):
    if (program := find_browser()) is None or os.name != "posix":
        required = os.environ.get("NAIM_REQUIRE_BROWSER") == "1"
        (pytest.fail if required else pytest.skip)("it needs Chromium on PATH, and POSIX pipes")
    with open_tab(program, tmp_path / "profile") as opened:
        yield opened


def crowded_report(folder):
    """Every built-in detector, and one under three long names, widen the verdict's table."""
    result = naim_cosim.run("S2.4", runs=1, engine="averaged", workers=1)
    (one,) = result.scenarios
    more = (replace(one.detectors[0], detector=f"a_detector_of_my_own_{k}") for k in range(3))
    scenario = one.scenario.model_copy(update={"title": TITLE})
    one = replace(one, scenario=scenario, detectors=(*one.detectors, *more))
    return naim_cosim.save(replace(result, scenarios=(one,)), out=folder)


def test_a_report_fits_leads_with_its_verdict_and_stands_alone(tab, tmp_path):
    page = crowded_report(tmp_path / "out")
    tab.load(page)

    assert tab.value("document.querySelectorAll('script, #planted').length") == 0
    assert f"S2.4 · {TITLE}" in tab.value(
        "[...document.querySelectorAll('h2')].map(h => h.innerText)"
    )

    asked = {event["request"]["url"] for event in tab.heard("Network.requestWillBeSent")}
    assert {url[:200] for url in asked if not url.startswith("data:")} == {page.as_uri()[:200]}
    issues = [event["issue"]["code"] for event in tab.heard("Audits.issueAdded")]
    assert "ContentSecurityPolicyIssue" not in issues  # nothing was asked for and blocked
    widths = tab.value("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) > 5 and min(widths) > 0

    for size in (LAPTOP, PHONE, PAPER):
        tab.resize(*size)
        assert tab.value("document.documentElement.scrollWidth") == size[0]
        assert size is LAPTOP or tab.value(STICKS_OUT) == [], size  # there, a table may scroll
        kind, bottom = tab.value(FIRST_FINDING)
        assert kind == "verdict good" and bottom < size[1], size


def test_the_default_suite_prints_to_eight_pages_with_its_folded_details(tab, tmp_path):
    tab.load(naim_cosim.save(naim_cosim.run(runs=2, engine="averaged", workers=1), out=tmp_path))
    shown = "[...document.querySelectorAll('details table')].map(t => t.checkVisibility())"
    assert set(tab.value(shown)) == {False}
    tab.resize(*PAPER)
    assert set(tab.value(shown)) == {True}
    for width_in, height_in in ((8.27, 11.69), (8.5, 11)):
        pdf = tab.call("Page.printToPDF", paperWidth=width_in, paperHeight=height_in)["data"]
        assert 5 <= len(re.findall(rb"/Type /Page\b", base64.b64decode(pdf))) <= 8
