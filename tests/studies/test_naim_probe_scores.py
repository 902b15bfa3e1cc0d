"""The headline counts of docs/naim-probe.md, at a small size."""

import pytest

import naim_cosim
from naim_cosim.studies.detector_set import DetectorSet

pytestmark = pytest.mark.filterwarnings("ignore::naim_cosim.errors.NaimNote")
BALANCED = {"load.imbalance_p_pu": 0.0, "events.0.at_s": 1.5, "duration_s": 3.5}


def rows(scenarios, overrides, runs=8, engine="averaged", seed=11, **keywords):
    result = naim_cosim.run(
        scenarios,
        detectors="naim-probe",
        runs=runs,
        engine=engine,
        seed=seed,
        workers=1,
        overrides=overrides,
        **keywords,
    )
    return [one.detectors[0] for one in result.scenarios]


@pytest.mark.parametrize(
    ("plant", "ambient", "scr", "quality", "median_s", "slowest_s"),
    [
        (None, "quiet", 3.16, 1.0, 0.22, 0.5),
        ("vsm", "noisy", 1.5, 2.5, 0.35, 0.5),
        (None, "busy", 1.5, 1.0, 0.6, 1.0),
    ],
)
def test_every_balanced_island_is_found(plant, ambient, scr, quality, median_s, slowest_s):
    changes = {**BALANCED, "grid.scr": scr, "load.quality_factor": quality}
    (row,) = rows("S2.2", changes, plant=plant, ambient=ambient)
    assert (row.trips.count, row.early_trips.count) == (8, 0)
    assert row.delay_s < median_s
    assert row.delay_max_s < slowest_s


@pytest.mark.parametrize("plant", ["regfm-a1", "vsm"])
def test_an_island_whose_pv_and_load_give_as_much_p_as_the_grid_did_is_found(plant):
    """P's response is 1.5 to 1.9 pu/rad both before and after the opening."""
    changes = {"grid.scr": 2.5, "load.pv_pu": 0.9, "load.quality_factor": 2.2}
    changes |= {**BALANCED, "inverter.p_ref_pu": 0.82, "events.0.at_s": 2.4}
    (row,) = rows("S2.2", changes, plant=plant, ambient="busy")
    assert (row.trips.count, row.early_trips.count) == (8, 0)
    assert row.delay_s < 0.8


def test_an_island_that_overloads_the_inverter_is_not_waited_for_as_a_fault():
    """The wait for a fault is 0.4 s."""
    changes = {"load.imbalance_p_pu": -0.35, "load.imbalance_q_pu": -0.15}
    changes |= {"events.0.at_s": 2.4, "duration_s": 3.0}
    (row,) = rows("S2.2", changes, ambient="noisy")
    assert (row.trips.count, row.early_trips.count) == (8, 0)
    assert row.delay_max_s < 0.4


def test_a_weak_resistive_grid_with_pv_is_no_island_after_it_loses_a_line():
    changes = {
        "load.pv_pu": 1.0,
        "random.grid.scr": {"uniform": [1.5, 2.0]},
        "random.grid.x_over_r": {"uniform": [1.0, 2.0]},
        "random.events.0.at_s": {"uniform": [1.5, 1.6]},
        "random.events.0.factor": {"uniform": [1.9, 2.0]},
        "events.0.at_s": 1.5,
        "duration_s": 3.5,
    }
    (row,) = rows("line-switch", changes, runs=4)
    assert row.nuisance_trips.count == 0


def test_the_top_of_a_weak_grids_power_curve_is_no_island():
    """The ramp takes the voltage down to 0.74 pu, where neither P nor Q responds to the tone."""
    changes = {"grid.scr": 1.53, "grid.x_over_r": 7.76, "inverter.p_ref_pu": 0.63}
    changes |= {"load.imbalance_p_pu": 0.25, "load.imbalance_q_pu": -0.04, "duration_s": 3.0}
    changes |= {"events.0.at_s": 1.5, "events.0.rate_hz_s": -3.0, "events.0.duration_s": 0.26}
    (row,) = rows("ramp-3", changes, plant="vsm")
    assert row.nuisance_trips.count == 0


def test_the_weakest_grid_rides_through_and_the_tone_costs_little():
    (row,) = rows("sag-long", {"grid.scr": 1.5, "events.0.at_s": 3.1, "duration_s": 6.0})
    assert row.nuisance_trips.count == 0
    assert row.probe_cost.power_rms_max_pu < 0.01
    assert row.probe_cost.pst_max < 0.2


@pytest.mark.parametrize("name", ["feeder-three", "feeder-motor"])
def test_a_feeders_balanced_island_is_found(name):
    pytest.importorskip("pandapower")
    (row,) = rows(name, {**BALANCED, "duration_s": 3.6}, runs=1)
    assert row.met


@pytest.mark.parametrize(
    ("spec", "engines", "probes"),
    [
        (None, ["emt"], True),
        ("naim", ["emt"], False),
        (None, ["fmu"], False),
        (None, ["emt", "fmu"], False),
        (None, ["andes"], False),
    ],
)
def test_it_is_a_default_only_on_our_own_plant(spec, engines, probes):
    assert ("naim-probe" in DetectorSet.of(spec).with_active(engines).names) == probes
