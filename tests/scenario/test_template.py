import re
from typing import get_args

import key_reference
import numpy as np
import pytest

from naim_cosim.detectors.registry import BUILT_IN, resolve
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import InputError
from naim_cosim.scenario.events import AnyEvent
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.parameters import Control
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.template import scenario_template


def load(tmp_path, text):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    return load_scenarios([tmp_path / "a.toml"])[0]


def uncommented(text):
    return re.sub(r"(?m)^# ?", "", text)


def test_the_template_islands_with_the_shift_that_the_droop_gives(tmp_path):
    scenario = load(tmp_path, scenario_template("mine"))
    EmtEngine.check([scenario])
    *_, (last,) = EmtEngine([Run(scenario)]).blocks()
    assert np.mean(last.f_hz) - 50 == pytest.approx(50 * 0.05 * 0.2, abs=0.1)


@pytest.mark.parametrize("name", ["3", "true", 'a"\n[grid]\nscr = 9 #', "C:\\new", "Süd 島"])
def test_the_name_stays_text(tmp_path, name):
    expected = load(tmp_path, scenario_template("x")).model_copy(update={"name": name})
    assert load(tmp_path, scenario_template(name)) == expected


@pytest.mark.parametrize("name", ["", "x" * 201, "\udcff"], ids=["empty", "long", "not text"])
def test_a_name_that_would_not_load_is_refused(name):
    with pytest.raises(InputError, match="name"):
        scenario_template(name)


@pytest.mark.filterwarnings("ignore:.* has no effect")
def test_it_loads_with_every_line_uncommented_and_shows_true_defaults(tmp_path):
    scenario = load(tmp_path, uncommented(scenario_template("mine")))
    assert {type(event) for event in scenario.events} == set(get_args(AnyEvent))
    assert scenario.control == Control(design_scr_min=1.25, design_scr_max=50.0)
    EmtEngine.check([scenario.model_copy(update={"network": None})])
    pytest.importorskip("pandapower")
    EmtEngine.check([scenario])


def test_no_declared_key_is_left_out(tmp_path):
    text = uncommented(scenario_template("mine"))
    scenario = load(tmp_path, text)
    network = scenario.network
    parts = [value for _, value in scenario if hasattr(value, "model_fields_set")]
    for table in [scenario, *parts, *scenario.events, *network.inverters, *network.sources]:
        unset = {"plant", "controller", "case"}
        assert table.model_fields_set == set(type(table).model_fields) - unset
    assert '\nplant = "bess-2500"' in text  # which loading turns into that plant's keys
    for name in BUILT_IN:
        assert set(scenario.detectors[name]) == set(resolve(name).settings_type.model_fields)


def test_the_manual_lists_todays_keys():
    page = key_reference.PAGE.read_text(encoding="utf-8")
    assert page == key_reference.refreshed(page), f"Stale. Run: {key_reference.COMMAND}"


def test_the_manuals_examples_load(tmp_path):
    page = key_reference.PAGE.with_name("scenarios.md").read_text("utf-8")
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert examples
    assert load(tmp_path, "\n".join(examples)).events
