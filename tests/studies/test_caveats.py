"""A caveat of a detector, an engine or a file stands beside the verdict of every study."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import naim_cosim as naim
from naim_cosim import Decision, Detector, InputError, Observer, Site
from naim_cosim.engines.ou import OuEngine
from naim_cosim.signals.plausibility import Finding
from naim_cosim.studies.caveats import MOST_FROM_ENGINE
from naim_cosim.studies.replay import study as replay_study

GUESS = "The base was <guessed>."
QUICK = {"workers": 1, "engine": "ou", "overrides": {"grid.scr": 2.5}}
JUMP = naim.Scenario(duration_s=0.2, events=[{"kind": "set-point", "at_s": 0.1, "p_pu": 0.1}])


class Modest(Detector):
    name = "modest"

    def update(self, block):
        return Decision(np.zeros(block.f_hz.shape), np.zeros(block.f_hz.shape, bool))

    def caveats(self, plant):
        return [f"Untested at {self.site.rated_kva:g} kVA and SCR {plant.get('grid.scr')}."]


@pytest.fixture
def guessing(monkeypatch):
    """Make the engine `ou` give the caveat that `sentence(run)` returns, if any."""

    def install(sentence):
        def blocks(self, original=OuEngine.blocks):
            for row, run in enumerate(self.runs):
                if sentence(run):
                    self.add_caveat(sentence(run), row)
            return original(self)

        monkeypatch.setattr(OuEngine, "blocks", blocks)

    return install


def shown(result, folder, capsys):
    """Return the terminal's text, the page, and the rows of the JSON."""
    naim.show(result)
    naim.save(result, out=folder)
    rows = json.loads((folder / "results.json").read_text("utf-8"))["results"]
    return (
        " ".join(capsys.readouterr().out.split()),
        (folder / "report.html").read_text("utf-8"),
        rows,
    )


STUDIES = {
    "run": lambda **options: naim.run(naim.Scenario(duration_s=0.2), runs=1, **options),
    "ndz": lambda **options: naim.ndz(points=2, limit_s=0.1, **options),
    "roc": lambda **options: naim.roc(
        imbalances_pu=[0.2], events=JUMP, hours=0.01, runs=1, **options
    ),
    "soak": lambda **options: naim.soak(hours=0.001, **options),
}


@pytest.mark.parametrize("study", STUDIES)
def test_every_study_shows_both_kinds(study, guessing, tmp_path, capsys):
    guessing(lambda run: GUESS)
    result = STUDIES[study](detectors=[Modest], **QUICK)
    text, page, rows = shown(result, tmp_path, capsys)
    own = "Untested at 100 kVA and SCR 2.5."
    assert rows[0]["caveats"][:2] == [own, GUESS]
    assert f"Caveat on modest: {own} Caveat on modest: {GUESS}" in text
    assert "Caveat on modest: The base was &lt;guessed&gt;." in page


def test_scenarios_that_share_a_chunk_keep_their_own(guessing, tmp_path, capsys):
    guessing(lambda run: GUESS if run.scenario.name == "s9" else None)
    scenarios = [naim.Scenario(name=f"s{k}", duration_s=0.7) for k in range(10)]
    result = naim.run(scenarios, runs=2, detectors="naim", **QUICK)
    assert [one["naim"].caveats for one in result] == [()] * 9 + [(GUESS,)]
    naim.show(result)
    assert f"Caveat on naim in s9: {GUESS}" in capsys.readouterr().out


def test_an_engines_many_caveats_are_counted(guessing):
    guessing(lambda run: f"Run {run.index}.")
    (one,) = naim.run(naim.Scenario(duration_s=0.7), runs=20, detectors="naim", **QUICK)
    assert one["naim"].caveats[MOST_FROM_ENGINE:] == (
        "The engine has 14 more caveats on other runs.",
    )


def test_replay_shows_those_of_the_detector_and_the_file(monkeypatch, tmp_path, capsys):
    measure = replay_study.measure
    guesses = (Finding("guess", GUESS.removesuffix(".")),)
    monkeypatch.setattr(replay_study, "measure", lambda *a: replace(measure(*a), guesses=guesses))
    file = tmp_path / "flat.csv"
    file.write_text("t_s,f_hz,v_pu\n" + "".join(f"{k / 1000},50,1\n" for k in range(500)))
    text, page, rows = shown(naim.replay(file, detectors=[Modest]), tmp_path / "out", capsys)
    assert rows[0]["caveats"] == ["Untested at 100 kVA and SCR None.", GUESS]
    assert f"Caveat on modest: {GUESS}" in text and "&lt;guessed&gt;" in page
    with (tmp_path / "out/results.csv").open() as table:
        assert next(csv.DictReader(table))["caveats"] == " ".join(rows[0]["caveats"])


def test_observer_has_them_for_the_detectors_that_run():
    observer = Observer([Modest, "naim", "rocof"], site=Site(rated_kva=5))
    observer.push(0.0, f_hz=50, v_pu=1)
    own = "Untested at 5 kVA and SCR None."
    assert observer.caveats == {"modest": (own,)}
    observer.add_caveat(GUESS)
    assert observer.caveats == {"modest": (own, GUESS), "naim": (GUESS,)}


def test_a_faulty_caveat_names_its_detector():
    class Faulty(Modest):
        def caveats(self, plant):
            return [plant["grid.scr"]]

    with pytest.raises(InputError, match="detector 'modest' failed with KeyError"):
        _ = Observer([Faulty]).caveats
