import numpy as np
import pytest

import naim_cosim
from naim_cosim.detectors.base import Decision, Label
from naim_cosim.errors import InputError
from naim_cosim.report.output import report_of
from naim_cosim.report.reproduce.views import grouped, matching
from naim_cosim.studies.reproduce.label_trial import labels_at_peak


def test_every_run_gets_one_label_for_any_number_of_workers():
    one, two = (naim_cosim.reproduce("labels", seed=3, runs=6, workers=n) for n in (1, 2))
    assert one.protocols == two.protocols
    data = naim_cosim.to_dict(one)
    rows = data["protocols"]["labels"]["label_trial"]["confusion"]
    cases = grouped(rows, "{rule} {event}").values()
    assert [sum(row["runs"]["count"] for row in case) for case in cases] == [6] * 8
    (right,) = matching(rows, rule="Bayesian label", event="Islands", label="island")
    assert f"{right['runs']['count']} of 6" in data["verdicts"][0]["headline"]
    matrices = report_of(one).document.sections[1].blocks[0].blocks
    assert [matrix.title for matrix in matrices] == ["70 % rule", "Bayesian label"]


def test_the_label_is_read_at_the_peak_after_the_event():
    labels = np.array([[Label.MIXED, Label.VOLTAGE, Label.FREQUENCY]], np.int8)
    decision = Decision(np.array([[99.0, 7, 8]]), labels > 0, label=labels)
    assert labels_at_peak(decision, 1) == ["island"]


def test_no_runs_is_refused():
    with pytest.raises(InputError, match="runs"):
        naim_cosim.reproduce("labels", runs=0)
