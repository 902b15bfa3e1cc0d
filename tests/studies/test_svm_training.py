"""Retraining `svm` for another plant."""

import pytest

import naim_cosim
from naim_cosim.detectors.svm_model import SHIPPED, read_model
from naim_cosim.errors import InputError
from naim_cosim.studies.svm import training as svm_training

PLANT = {"inverter.f_nominal_hz": 60, "droop.kp_pu": 0.03}


def test_a_small_retraining_is_repeatable_and_finds_islands(tmp_path):
    model, path = naim_cosim.train_svm(islands=40, overrides=PLANT, workers=1), tmp_path / "m.json"
    assert model == naim_cosim.train_svm(islands=40, overrides=PLANT, workers=2)
    assert model.recipe["plant"]["droop"] == {"kp_pu": 0.03}
    model.save(path)
    assert read_model(path) == model
    with pytest.raises(InputError, match="exists already"):
        model.save(path)
    overrides = {**PLANT, "detectors.svm.model": str(path)}
    result = naim_cosim.run(["S2.2", "S2.5"], detectors="svm", runs=5, overrides=overrides)
    assert [row["trips"] for row in naim_cosim.to_dict(result)["results"]] == [5, 0]


def test_the_shipped_model_has_the_default_recipe():
    model, defaults = read_model(SHIPPED), naim_cosim.train_svm.__kwdefaults__
    for key in ("islands", "least_scr", "most_scr", "seed"):
        assert model.recipe[key] == defaults[key]
    assert (model.gamma, model.recipe["penalty"]) == (svm_training.GAMMA, svm_training.PENALTY)
    assert model.recipe["plant"] == {}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 0}, "from 10000"),
        ({"islands": 1}, "from 10 to 5000"),
        ({"least_scr": 7}, "above most_scr"),
        ({"scenario": "s2"}, "one scenario"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        naim_cosim.train_svm(**options)
