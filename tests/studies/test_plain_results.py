"""Results say what they mean, and the API takes what a NumPy user gives it."""

import numpy as np
import pytest
from shown import drawn, figures

import naim_cosim as naim
from naim_cosim import InputError, NaimWarning, Scenario, Settings, Signals, Site
from naim_cosim.detectors.registry import BUILT_IN, resolve
from naim_cosim.engines.mappings import Parameter
from naim_cosim.report.output import report_of
from naim_cosim.report.run.plant import response_text
from naim_cosim.scenario.variation import Draw

QUICK = {"detectors": "naim", "workers": 1}
JUMP = Scenario(duration_s=0.8, events=[{"kind": "phase-jump", "at_s": 0.7, "angle_deg": 1}])


@pytest.fixture(scope="module")
def fault_then_island():
    sag = {"kind": "sag", "at_s": 0.9, "depth_pu": 0.7, "duration_s": 0.15}
    events = [{"kind": "breaker", "at_s": 1.0}, sag]
    scenario = Scenario(duration_s=4, load={"imbalance_p_pu": 0.1}, events=events)
    return naim.run(scenario, runs=1, ambient="none", **QUICK)


def test_the_page_shows_the_terminal_in_a_fault(fault_then_island):
    panels = figures(report_of(fault_then_island).document.sections)
    controller, terminal = drawn(next(each for each in panels if each.title == "Voltage")).lines[:2]
    assert controller.get_ydata().min() > 0.98
    assert terminal.get_ydata().min() == pytest.approx(0.57, abs=0.02)


def test_the_frequency_shift_counts_from_before_the_first_event(fault_then_island):
    (one,) = fault_then_island
    assert one.plant.frequency_shift_hz == pytest.approx(0.24, abs=0.01)  # the droop gives 0.25
    assert "Hz above its value before the first event" in response_text(one, None)


def test_a_result_contains_its_rows(fault_then_island):
    (one,) = fault_then_island
    assert one in fault_then_island and one["naim"] in one and "naim" in one
    assert one not in one and [] not in one and "rocof" not in one
    with pytest.raises(KeyError):
        one[["naim"]]


def test_a_trip_in_a_ramp_is_a_nuisance_trip_and_not_an_early_one():
    (row,) = naim.to_dict(naim.run("ramp-2", runs=2, engine="averaged", **QUICK))["results"]
    assert (row["early_trips"], row["nuisance_trips"]) == (0, 2)
    assert row["reason"].startswith("A false trip")


def verdict_text(result):
    return str(report_of(result).summary.sections[0])


def test_design_and_soak_name_their_noise_and_agree_on_the_same():
    design = naim.design()
    assert "the OU model's, σ = 0.02 pu/√s" in verdict_text(design)
    soak = naim.soak(hours=0.002, engine="averaged", **QUICK)
    assert "hold for the ambient quiet. naim design assumes the OU model" in verdict_text(soak)
    same = naim.soak(hours=0.25, engine="ou", **QUICK)
    assert "σ = 0.02 pu/√s, which naim design assumes too" in verdict_text(same)
    low, high = same["naim"].false_trips.interval
    assert low < design.false_alarms.trips_per_hour < high


def test_two_minutes_are_too_few_to_calibrate_on():
    noise = np.random.default_rng(0).normal(size=(2, 1, 1200))
    signals = Signals(rate_hz=10, f_hz=50 + 0.01 * noise[0], v_pu=1 + 0.001 * noise[1])
    with pytest.warns(NaimWarning, match="too few for a rate of false trips: .* in 3. s"):
        assert "too few" in naim.to_dict(naim.calibrate(signals))["warnings"][-1]


def test_a_small_roc_says_that_its_data_are_too_few():
    small = {"imbalances_pu": [0.2], "events": JUMP, "hours": 0.01, "runs": 1, "engine": "averaged"}
    row = naim.roc(**small, detectors="ouv-ouf,naim", workers=1)["naim"]
    assert "1 h of ambient, not 0.01 (--hours) and 100 grid events, not 1" in row.caveats[-1]
    loose = naim.roc(**small, false_trips_per_hour=3600, false_trips_per_event=1, **QUICK)["naim"]
    assert not any("budget" in text for text in loose.caveats)


@pytest.mark.parametrize("key", ["rate_hz", "f_nominal_hz", "rated_kva", "rated_v"])
@pytest.mark.parametrize("value", [-100, 0, float("nan"), "50", True])
def test_a_site_refuses_what_no_inverter_has(key, value):
    with pytest.raises(InputError, match=f"Site: {key}"):
        Site(**{key: value})


def subclasses(cls):
    return [each for child in cls.__subclasses__() for each in (child, *subclasses(child))]


def test_every_number_of_every_table_may_be_numpys():
    for name in BUILT_IN:
        resolve(name)
    checked = 0
    for table in (each for each in subclasses(Settings) if each.__module__.startswith("naim_")):
        fields = table.model_fields
        if table in (Draw, Parameter) or any(field.is_required() for field in fields.values()):
            continue
        kinds = {int: np.int32, float: np.float64, bool: np.bool_, str: np.str_}
        given = {
            k: kinds[type(f.default)](f.default)
            for k, f in fields.items()
            if type(f.default) in kinds
        }
        made = table(**given)
        assert all(type(getattr(made, key)) in kinds for key in given), table
        assert made.model_dump() == table().model_dump()
        checked += len(given)
    assert checked > 100


def test_numpy_values_reach_nested_tables_and_studies(tmp_path):
    event = {"kind": "phase-jump", "at_s": np.float32(0.7), "angle_deg": 1, "repeat": np.uint8(1)}
    scenario = Scenario(
        runs=np.int64(3),
        duration_s=np.float32(0.8),
        events=[event],
        sweep={"grid.scr": np.arange(2, 4)},
        detectors={"naim": {"alpha": np.float32(0.05)}},
    )
    assert (scenario.runs, scenario.duration_s, scenario.events[0].at_s) == (3, 0.8, 0.7)
    assert scenario.sweep == {"grid.scr": [2, 3]} and scenario.detectors["naim"] == {"alpha": 0.05}
    options = {"runs": np.int64(1), "seed": np.int16(2), "workers": np.int8(1)}
    changes = {"nonideal.sensor_bits": np.int64(10)}
    result = naim.run(scenario, engine="averaged", detectors="naim", overrides=changes, **options)
    assert naim.to_dict(result)["command"].endswith("--runs 1 --detectors naim --seed 2")
    assert Site(rated_kva=np.int64(5)) == Site(rated_kva=5)
    with pytest.raises(InputError, match="runs"):
        Scenario(runs=np.True_)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('format = "1"', "the quotes make it text"),
        ('[droop]\nkp_pu = "0.05"', "the quotes make it text"),
        ("[droop]\nkp_pu =\u00a00.05", r"line 2.*no-break space \(U\+00A0\)"),
        ("[droop]\nkp_pu = 0.05\u00a0", "no-break space"),
        ("\u202f[droop]", "narrow no-break space"),
    ],
)
def test_a_toml_mistake_that_cannot_be_seen_is_named(text, cause, tmp_path):
    (file := tmp_path / "a.toml").write_text(text + "\n", "utf-8")
    for load in (naim.load_scenarios, lambda path: naim.load_scenarios("S2.4", plant=path)):
        with pytest.raises(InputError, match=cause):
            load(file)
