"""Retraining `svm` for another plant."""

import pytest

import naim_cosim
from naim_cosim import Droop, Observer, Scenario, Site
from naim_cosim.detectors.svm import Svm, SvmSettings
from naim_cosim.detectors.svm_model import SHIPPED, read_model
from naim_cosim.detectors.svm_plant import plant_record
from naim_cosim.errors import InputError
from naim_cosim.studies.caveats import plant_keys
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
    assert not result["S2.2"]["svm"].caveats


def caveats(scenario="S2.4", model=None, **options):
    """Return those of `svm` at each inverter, as one text."""
    (one,) = naim_cosim.load_scenarios(scenario, **options)
    settings = SvmSettings(model=model and str(model))
    pairs = zip(one.sites, plant_keys(one), strict=True)
    return " ".join(text for site, plant in pairs for text in Svm(site, settings).caveats(plant))


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"droop.kp_pu": 0.01}, "droop.kp_pu was 0.05, and is 0.01 here"),
        ({"droop.inertia_s": 5}, "droop.omega_f_rad_s was 10, and is 2 here"),
        ({"inverter.transformer_l_mh": 1}, "transformer_x_pu was 0.06, and is 0.196 here"),
        ({"control.current_limit_pu": 1.1}, "current_limit_pu was 1.5, and is 1.1 here"),
        ({"grid.scr": 40}, "SCR 1.5 to 20, and this one is stronger"),
    ],
)
def test_another_plant_is_named_with_the_command_that_retrains(overrides, said):
    text = caveats(overrides=overrides)
    assert said in text and "naim train svm" in text


def test_ratings_and_operating_points_are_the_same_plant():
    same = {"rated_kva": 500, "rated_v": 480, "f_nominal_hz": 60, "p_ref_pu": 0.5}
    assert not caveats(overrides={"inverter": same, "grid.scr": 6, "droop.kp_pu": 0.051})
    assert read_model(SHIPPED).recipe["inverters"][0] == plant_record(*plant_keys(Scenario()))


def test_signals_from_elsewhere_always_have_a_caveat():
    assert "untested on signals from elsewhere" in Observer("svm").caveats["svm"][0]
    site = Site(droop=Droop(kp_pu=0.02))
    assert "is 0.02 here" in Observer("svm", site=site).caveats["svm"][0]


@pytest.mark.parametrize(
    ("recipe", "said"),
    [
        ({"plant": {"droop": {"kp_pu": 0.03}}}, "droop.kp_pu was 0.03, and is 0.05 here"),
        ({"islands": 10}, "does not record the plant"),
        ({"inverters": [3], "least_scr": "?"}, "does not record the plant"),
    ],
)
def test_an_older_model_is_compared_as_far_as_its_recipe_goes(recipe, said, tmp_path):
    read_model(SHIPPED).model_copy(update={"recipe": recipe}).save(tmp_path / "m.json")
    assert said in caveats(model=tmp_path / "m.json")


def test_the_command_derives_gains_and_clears_the_caveat(naim, tmp_path):
    job = "run", "S2.2", "--plant", "bess-2500", "--detectors", "svm", "--runs", 1, "--json"
    assert "naim train svm" in naim(*job).json["results"][0]["caveats"][0]
    train = "train", "svm", "--plant", "bess-2500", "--islands", 10, "--workers", 1
    assert "--set detectors.svm.model=m.json" in naim(*train, "--out", "m.json").out
    assert not naim(*job, "--set", "detectors.svm.model=m.json").json["results"][0]["caveats"]
    naim(*train, "--out", "m.json").refused("m.json exists already")


def test_a_feeder_is_learnt_at_each_inverter(tmp_path):
    pytest.importorskip("pandapower")
    assert "with no [network]" in caveats("feeder-split")
    model = naim_cosim.train_svm("feeder-split", islands=10, workers=1)
    model.save(path := tmp_path / "m.json")
    assert len(model.recipe["inverters"]) > 1
    assert not caveats("feeder-split", path)
    assert "network.opens was" in caveats("feeder-one", path)
    assert "with a [network]" in caveats(model=path)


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
