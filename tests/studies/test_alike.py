"""The studies answer alike, on every engine."""

import shlex

import pytest

import naim_cosim

JOBS = {
    "run": "S2.4 --runs 1",
    "ndz": "--points 2",
    "roc": "--imbalances-pu -0.2,0.1 --events phase-jump --events capacitor --hours 0.01 --runs 1",
    "soak": "--hours 0.002",
}


@pytest.mark.parametrize("study", JOBS)
def test_each_detector_has_a_row_and_the_folder_repeats_the_job(naim, monkeypatch, study):
    options = "--engine ou --detectors naim,rocof --seed 3 --set droop.kp_pu=0.04 --workers 1"
    first = naim(study, *f"{JOBS[study]} {options} --out first --json".split()).json
    ran, left_out = first["results"]
    assert (ran["detector"], ran["not_run"], left_out["detector"]) == ("naim", None, "rocof")
    assert "terminal_f_hz" in left_out["not_run"]
    assert list(ran) == list(left_out)
    monkeypatch.chdir("first")
    assert naim(*shlex.split(first["command"])[1:], "--json").json == first


@pytest.mark.parametrize(("engine", "module"), [("fmu", "fmpy"), ("andes", "andes")])
def test_another_engine_maps_the_zone_as_emt_does(engine, module):
    pytest.importorskip(module)
    job = {"points": 2, "limit_s": 0.4, "detectors": "naim", "ambient": "none", "workers": 1}
    own, other = (naim_cosim.ndz(engine=name, **job)["naim"] for name in ("emt", engine))
    assert own.found.all()
    assert other.delay_s == pytest.approx(own.delay_s, rel=0.1)


def test_the_plants_fmu_soaks_as_emt_does():
    pytest.importorskip("fmpy")
    job = {"hours": 0.001, "detectors": "naim", "ambient": "noisy", "workers": 1}
    own, other = (naim_cosim.soak(engine=name, **job)["naim"] for name in ("emt", "fmu"))
    assert other.peak_statistic == pytest.approx(own.peak_statistic, rel=0.1)


def test_asking_for_a_detector_that_was_not_run_gives_the_reason():
    result = naim_cosim.ndz(points=2, engine="ou", detectors="naim,rocof", workers=1)
    with pytest.raises(KeyError, match="not run: it needs terminal"):
        result["rocof"]
