"""What holds for the report of every study."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from shown import drawn, figures, printed, unwrapped

import naim_cosim
from naim_cosim.report import style
from naim_cosim.report.document import Verdict, typeset
from naim_cosim.report.formats import json_text
from naim_cosim.report.html import render_html
from naim_cosim.report.output import report_of

DETECTORS = ["naim", "rocof", "kalman"]
QUICK = {"engine": "averaged", "detectors": DETECTORS, "workers": 1}
SHORT_EVENT = {"runs": 1, "imbalances_pu": [0.2], "events": "S2.3", "hours": 0.01}


def noise_file(folder):
    noise = np.random.default_rng(0).normal(size=(2, 20_000))
    columns = [np.arange(20_000) / 10, 50 + 0.01 * noise[0], 1 + 0.001 * noise[1]]
    path = folder / "site.csv"
    np.savetxt(path, np.transpose(columns), delimiter=",", header="t_s,f_hz,v_pu", comments="")
    return path


STUDIES = {
    "run": lambda _: naim_cosim.run("S2.4", runs=1, **QUICK | {"engine": "averaged,ou"}),
    "design": lambda _: naim_cosim.design(),
    "reproduce": lambda _: naim_cosim.reproduce(["s1", "s5"], runs=5, workers=1),
    "ndz": lambda _: naim_cosim.ndz(points=3, **QUICK),
    "roc": lambda _: naim_cosim.roc(**SHORT_EVENT, **QUICK),
    "soak": lambda _: naim_cosim.soak(hours=0.005, **QUICK),
    "replay": lambda folder: naim_cosim.replay(noise_file(folder), detectors=DETECTORS),
    "calibrate": lambda folder: naim_cosim.calibrate(noise_file(folder)),
}


@pytest.mark.parametrize("study", STUDIES)
def test_it_leads_with_a_verdict_reads_well_and_labels_its_figures(study, tmp_path):
    report = report_of(STUDIES[study](tmp_path))
    for document in (report.summary, report.document):
        first = document.sections[0]
        assert (first.title, type(first.blocks[0])) == ("Verdict", Verdict)
    assert "<h2>Verdict</h2>" in render_html(report.summary)

    text = printed(report.summary)
    assert not re.findall(r"(?m)^.{81,}$|.* $|^ *(?:%|s|Hz|pu)(?!\S).*", text)
    assert not re.findall(r"[+−]0(?:\.0+)?(?![\d.])|\b(?:1 runs|nan|inf|None)\b", text)

    brief = printed(report.printed(verbose=False))
    assert len(brief.splitlines()) < 24 and max(map(len, brief.splitlines())) <= 80
    headline = report.summary.sections[0].blocks[0].headline
    assert typeset(headline) in unwrapped(brief)

    page = render_html(replace(report.document, sections=report.summary.sections[:1]))
    stamp = rf"\d{{4}}-\d\d-\d\d · naim-cosim {naim_cosim.__version__} · .*not certified protection"
    assert re.search(stamp, page) and date.today().isoformat() not in json_text(report.data)
    if study in ("run", "ndz", "roc", "soak"):
        first_page = unwrapped(
            printed(replace(report.document, sections=report.document.sections[:1]))
        )
        for words in ("SCR 3.16, X/R 3.", "10 kHz", "quality factor 1", "20 mHz", "alpha=0.05"):
            assert words in first_page

    panels = figures(report.document.sections)
    assert panels
    for figure in panels:
        axes = drawn(figure)
        labels = [axes.get_xlabel(), *[axes.get_ylabel()] * bool(len(axes.get_yticks()))]
        assert all(re.search(r" \(.+\)$", label) for label in labels)
        if figure.title in DETECTORS:
            assert axes.lines[0].get_color() == style.DETECTOR_COLOURS[figure.title]
