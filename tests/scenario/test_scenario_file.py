import random
import tomllib

import numpy as np
import pytest

from naim_cosim.errors import InputError
from naim_cosim.scenario.files import load_scenarios, override, to_toml
from naim_cosim.scenario.keys import tables, toml_value
from naim_cosim.scenario.overrides import parse_assignments

ISLAND = '[[events]]\nkind = "breaker"\nat_s = 5\n'
SAG = '[[events]]\nkind = "sag"\nat_s = 5\ndepth_pu = 0.1\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "case.toml").write_bytes(text.encode())
        return load_scenarios([tmp_path / "case.toml"])[0]

    return load


def with_set(*assignments):
    return load_scenarios(["S2.4"], overrides=parse_assignments(assignments))[0]


def names(*specs):
    return [scenario.name for scenario in load_scenarios(specs)]


def test_built_in_names_ignore_case_and_repeats():
    assert names("s2.4", "S2") == ["S2.4", "S2.1", "S2.2", "S2.3", "S2.5"]
    assert load_scenarios("S2.4")[0].load.imbalance_p_pu == 0.2


def test_a_folder_gives_its_visible_files_and_the_suffix_is_optional(tmp_path):
    for name in ("b.TOML", "a.toml", "._a.toml", "notes.txt"):
        (tmp_path / name).write_text(ISLAND)
    assert names(tmp_path) == ["a", "b"]
    assert names(str(tmp_path / "a")) == ["a"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [("S24", "Did you mean 'S2.4'"), ("", "is no suite"), ("absent.toml", "cannot be read")],
)
def test_an_unknown_spec_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        load_scenarios([spec])


def test_two_different_scenarios_cannot_share_a_name(load):
    with pytest.raises(InputError, match=r"both have the name 's2\.4'"):
        load_scenarios(["S2.4", load('name = "s2.4"')])
    with pytest.raises(InputError, match="both have the name 'x'"):
        load_scenarios(["s2"], overrides={"name": "x"})


def test_keys_and_choices_ignore_case_but_text_keeps_it(load):
    scenario = load(
        'Title = "Sag"\n[GRID]\nX-over-R = 5\n[[Events]]\nKind = "Phase_Jump"\nAT_S = 1\n'
        'angle_deg = 3\n[detectors.OUV_OUF]\nCategory = "iii"\n[detectors.Mine]\nT_s = 1\n'
    )
    assert (scenario.title, scenario.grid.x_over_r) == ("Sag", 5)
    assert (scenario.events[0].kind, scenario.events[0].at_s) == ("phase-jump", 1)
    assert scenario.detectors == {"ouv-ouf": {"category": "III"}, "Mine": {"T_s": 1}}


FAULTS = [
    ("# nothing\n", "is empty"),
    ("format = 2\nnew_key = 1", "needs a newer naim-cosim"),
    ("[gird]\nscr = 3", "unknown key 'gird'. Did you mean 'grid'"),
    ("[load]\nimbalence_p_pu = 0.1", "Did you mean 'imbalance_p_pu'"),
    ("[load]\nimbalance_p_percent = 3", "Did you mean 'imbalance_p_pu'. Its unit is pu"),
    ("[droop]\nomega_f_hz = 3", "Did you mean 'omega_f_rad_s'. Its unit is rad/s"),
    ("[load]\nimbalance_p_pu = 20", "load.imbalance_p_pu = 20: .* from -2 to 2, in pu"),
    ('[inverter]\ncarrier_hz = "10 kHz"', "plain number from 1000 to 100000, in Hz"),
    ("[load]\nscr = 3", "Did you mean 'grid.scr'"),
    ("[load]\nduration_s = 3", "belongs at the top"),
    ("[grid]\nscr = 3\nSCR = 4", "'scr' and 'SCR' are the same key"),
    ("[grid]\nscr = nan", "grid.scr = nan"),
    ("duration_s = 1e12", "from 0.05 to 1e.07, in s"),
    ("duration_s = 0x" + "f" * 5000, "from 0.05 to"),
    ("name = 2.10", "text, in quotes"),
    ("duration_s = 5\n" + ISLAND, r"events.0 \(breaker\) comes at 5 s, but the run ends"),
    (SAG + "repeat = 4\nevery_s = 1", "comes at 8 s"),
    (SAG + "repeat = 1000000000", "whole number from 1 to 1000"),
    (SAG * 201, "the limit is 200"),
    (ISLAND * 2, "two breaker events"),
    (ISLAND.replace("breaker", "braker"), "Did you mean 'breaker'"),
    (ISLAND.replace("[[events]]", "[events]"), "double brackets"),
    (ISLAND + SAG.replace("depth", "dept"), "'events.1.dept_pu'. Did you mean 'depth_pu'"),
    ("[expect]\ntrip = 'maybe'", "true or false"),
    ("[expect.detectors.naim]\nwithin_ms = 1", "Did you mean 'within_s'"),
    ("[detectors.naim]\nwindow = 1", "'detectors.naim.window'. Did you mean 'window_s'"),
    ("[detectors.own]\nx = nan", "only finite numbers"),
    ("[detectors]\nnaim = 1", "'detectors.naim' is a table"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named_with_its_file(load, text, message):
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        load(text)


def test_set_reaches_lists_detectors_and_expectations():
    scenario = with_set(
        "events.0.at_s=2",
        "detectors.naim.window_s=1.5",
        "expect.trip=False",
        "expect.within_s=default",
        "expect.detectors.rocof.trip=true",
        "events[1]={kind='sag', at_s=1, depth_pu=0.2}",
        "Events.1.Phases=BC",
        "ambient.model=none",
    )
    assert [event.at_s for event in scenario.events] == [2, 1]
    assert (scenario.events[1].phases, scenario.ambient.model) == ("bc", "none")
    assert scenario.detectors == {"naim": {"window_s": 1.5}}
    assert (scenario.expect.trip, scenario.expect.within_s) == (False, None)
    assert scenario.expect.of("rocof").trip is True


def test_set_reaches_every_declared_default():
    plain = [t for t in tables() if t.kind is None and not t.path.startswith(("network", "case"))]
    wanted = [(t.path, key) for t in plain for key in t.keys if key.default is not None]
    texts = [f"{path}.{key.name}={toml_value(key.default)}".lstrip(".") for path, key in wanted]
    written = tomllib.loads(to_toml(with_set(*texts)))
    for path, key in wanted:
        node = written
        for part in filter(None, path.split(".")):
            node = node[part]
        assert node[key.name] == (list(key.default) if key.default == () else key.default)


@pytest.mark.parametrize(
    "text", ["3", "2.10", "007", "1e3", "true", "nan", "2026-01-01", "[a]", "3 # a=b", "default"]
)
def test_text_keys_keep_what_was_typed(text):
    assert with_set(f"name={text}").name == text


@pytest.mark.parametrize("text", ["-0.5", "-.5", "−0.5", "-5e-1", " -00.50 "])
def test_numbers_may_be_typed_loosely(text):
    assert with_set(f"load.imbalance_p_pu={text}").load.imbalance_p_pu == -0.5


def test_the_last_assignment_counts_and_default_removes():
    assert with_set("grid.scr=4", "grid={scr=5}", "grid.scr=6").grid.scr == 6
    assert with_set("events.0=default").events == ()
    assert with_set("load.imbalance_p_pu=default").load.imbalance_p_pu == 0
    assert with_set("title=").title == ""


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("grid.scr", "write KEY=VALUE"),
        ("grid.scr=", "write KEY=VALUE"),
        ("grid..scr=1", "is no key"),
        ("grid.src=4", "Did you mean 'scr'"),
        ("grid.src=default", "Did you mean 'scr'"),
        ("scr=4", "Did you mean 'grid.scr'"),
        ("grid=4", "'grid' is a table"),
        ("grid.scr.x=4", "grid.scr is a value"),
        ("grid.scr=4,5", "plain number"),
        ("grid.scr=4\nother=1", "plain number"),
        ("events.2.at_s=1", "list of 1, counted from 0"),
        ("events.at_s=1", "list of 1, counted from 0"),
        ("duration_s=4", "the run ends"),
        ("detectors.naim.alpha=5", "detectors.naim.alpha = 5"),
    ],
)
def test_a_bad_assignment_is_refused(assignment, message):
    with pytest.raises(InputError, match=message):
        with_set(assignment)


def test_override_changes_neither_its_scenario_nor_its_values():
    scenario, table = with_set(), {"scr": 4}
    assert override(scenario, {"grid": table, "grid.scr": 5}).grid.scr == 5
    assert (scenario, table) == (with_set(), {"scr": 4})


def test_numpy_numbers_are_numbers():
    scenario = override(with_set(), {"nonideal.sensor_bits": np.int64(8), "grid.scr": np.int32(4)})
    assert (scenario.nonideal.sensor_bits, scenario.grid.scr) == (8, 4)


def test_written_scenarios_read_back_equal(load):
    changes = {"title": 'a "b"\\\r\n\x7f ω', "grid.scr": 10 / 3, "detectors.rocof.cycles": 3}
    for scenario in load_scenarios(["s2"], overrides=changes):
        assert load(to_toml(scenario)) == scenario


def test_any_assignment_is_refused_or_reads_back(load):
    rng, base = random.Random(1), with_set()
    keys = [f"{t.path}{'.0' * bool(t.kind)}.{key.name}" for t in tables() for key in t.keys]
    keys += [table.path or "name" for table in tables()] + ["detectors", "detectors.own.x"]
    values = ["1", "0.05", "-1", "inf", "true", "x", "[]", "[[1]]", "{}", "{kind=[1]}", "default"]
    values += ["9" * 400, "9" * 5000, "12:00:00", "\udcff", "[" * 300 + "]" * 300, "[nan]"]
    accepted = 0
    for _ in range(1500):
        assignment = f"{rng.choice(keys).lstrip('.')}={rng.choice(values)}"
        try:
            scenario = override(base, parse_assignments([assignment]))
        except InputError:
            continue
        accepted += 1
        assert load(to_toml(scenario)) == scenario, assignment
    assert accepted > 100


def test_a_file_that_a_scenario_names_lies_beside_that_scenario(tmp_path):
    (tmp_path / "site.toml").write_text('ambient.model = "f.csv"\ndetectors.svm.model = "m.json"')
    (scenario,) = load_scenarios([tmp_path / "site.toml"])
    assert scenario.ambient.model == str(tmp_path / "f.csv")
    assert scenario.detectors["svm"]["model"] == str(tmp_path / "m.json")
