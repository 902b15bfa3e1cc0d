"""The examples that need nothing but the package."""

import math
import re
import runpy

import pytest
from manual import ROOT

import naim_cosim

EXAMPLES = ROOT / "examples"


def test_a_simulation_of_ones_own(capsys):
    runpy.run_path(str(EXAMPLES / "own_simulation.py"))
    printed = capsys.readouterr().out
    delays_s = {name: float(s) for name, s in re.findall(r"(\S+) trips (\S+) s after", printed)}
    # D = T·(mean·ωf/σ)² meets 5.99 once the window holds enough of a 1 % shift that lags by 0.1 s.
    window_s, needed_pu = 2 / 3, 0.02 / 10 * math.sqrt(5.99 * 3 / 2)
    assert delays_s["naim"] == pytest.approx(window_s * needed_pu / 0.01 + 0.1, abs=0.02)
    assert 0 < delays_s["naim-sync"] < 2
    assert "rocof is not run" in printed


def test_a_detector_of_ones_own_gives_the_same_on_any_number_of_workers():
    file = EXAMPLES / "own_detector.py"
    as_class = runpy.run_path(str(file))["FrequencyBand"]  # as if a script or notebook defined it
    job = {"engine": "ou", "runs": 41, "overrides": {"duration_s": 2, "events.0.at_s": 1}}
    first, *others = (
        naim_cosim.run("S2.4", detectors=spec, workers=workers, **job)["S2.4"]["frequency-band"]
        for spec, workers in ((file, 1), (file, 2), (as_class, 2))
    )
    assert first.trips.count > 0
    assert others == [first, first]
