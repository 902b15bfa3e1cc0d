import json

import numpy as np
import pytest

from naim_cosim.detectors.base import Decision, Label
from naim_cosim.errors import InputError
from naim_cosim.report.reproduce import label_trial as report
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.reproduce.label_trial import answers_at_peak, label_trial


def test_every_run_gets_one_answer_for_any_number_of_workers():
    result = label_trial(3, Execution(workers=1), 6)
    assert result == label_trial(3, Execution(workers=2), 6)
    rows = json.loads(json.dumps(report.data(result), allow_nan=False))["confusion"]
    assert [sum(row["answers"].values()) for row in rows] == [6] * 8
    assert f"{result.right('bayes', 'island').count} of 6" in report.verdicts(result)[0].headline
    assert [part.title for part in report.sections(result)][:2] == ["70 % rule", "Bayesian label"]


def test_the_answer_is_read_at_the_peak_after_the_event():
    labels = np.array([[Label.MIXED, Label.VOLTAGE, Label.FREQUENCY]], np.int8)
    decision = Decision(np.array([[99.0, 7, 8]]), labels > 0, label=labels)
    assert answers_at_peak(decision, 1) == ["island"]


def test_no_runs_is_refused():
    with pytest.raises(InputError, match="runs"):
        label_trial(0, Execution(), 0)
