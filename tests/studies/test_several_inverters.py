"""Studies and reports on a network: every inverter is watched, and runs are scored over all."""

import json

import numpy as np
import pytest

import naim_cosim
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.plant.feeder.loader import load_net
from naim_cosim.report.run.network import geodata_places, tree_places
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.studies.campaign import Job
from naim_cosim.studies.detector_set import DetectorSet

pytest.importorskip("pandapower")
SHORT = {"duration_s": 1.0, "events.0.at_s": 0.2, "expect.within_s": 0.6}


def alarm_clock(times_s):
    """A detector that trips at the time given for its own inverter's rating in kVA."""

    class Clock(Detector):
        name = "clock"

        def update(self, block):
            due = block.t_s > times_s.get(round(self.site.rated_kva), np.inf) - 1e-9
            flag = np.tile(due, (block.runs, 1))
            return Decision(2.0 * flag, flag)

    return Clock


@pytest.mark.parametrize(
    ("name", "times_s", "met", "delay_s"),
    [
        ("three", {250: 0.3, 100: 0.7, 130: 0.4}, True, 0.5),
        ("three", {250: 0.3, 100: 0.9, 130: 0.4}, False, 0.7),
        ("three", {250: 0.3, 100: 0.4}, False, None),
        ("three", {250: 0.3, 100: 0.4, 130: 0.1}, False, None),
        ("split", {100: 0.5}, True, 0.3),
        ("split", {100: 0.5, 130: 0.9}, False, 0.3),
        ("split", {250: 0.5}, False, None),
        ("sag", {}, True, None),
        ("sag", {130: 0.6, 100: 0.8}, False, 0.4),
    ],
)
def test_a_run_is_judged_over_all_its_inverters(name, times_s, met, delay_s):
    result = naim_cosim.run(
        f"feeder-{name}", detectors=alarm_clock(times_s), runs=1, overrides=SHORT, workers=1
    )
    (row,) = result.scenarios[0].detectors
    assert (row.met, row.delay_s) == (met, pytest.approx(delay_s))
    tripped = [times_s.get(kva, 0) > 0.2 for kva in (250, 100, 130)]
    assert [bool(each.trips.count) for each in row.inverters] == tripped


def test_the_command_reports_each_inverter_and_lays_a_split_to_the_right_one(naim, tmp_path):
    sets = ["duration_s=3", "events.0.at_s=1.5", "load.imbalance_p_pu=0.3"]
    options = [word for each in sets for word in ("--set", each)]
    naim(
        "run",
        "feeder-split",
        "--runs",
        "2",
        "--workers",
        "1",
        "--out",
        str(tmp_path / "o"),
        *options,
    )
    data = json.loads((tmp_path / "o/results.json").read_text("utf-8"))
    rows = {row["detector"]: row for row in data["results"]}
    assert len(rows) == len(data["results"])
    assert [name for name, row in rows.items() if row["needs_communication"]] == [
        "joint-split",
        "joint-common",
        "joint-sync",
    ]
    told = [(i["name"], i["islanded"], i["trips"]) for i in rows["joint-split"]["inverters"]]
    assert told == [("R1", False, 0), ("R15", True, 2), ("R18", False, 0)]
    files = [tmp_path / "o" / each["signals_file"] for each in data["scenarios"][0]["inverters"]]
    ends_hz = [np.genfromtxt(file, delimiter=",", names=True)["f_hz"][-1] for file in files]
    assert ends_hz == pytest.approx([50, 50 * (1 + 0.04 * 0.3), 50], abs=0.15)
    assert "The network" in (tmp_path / "o/report.html").read_text("utf-8")


def test_different_networks_never_share_a_chunk():
    detector_set = DetectorSet.of("naim")
    assert (
        len(
            {
                Job(s, EmtEngine, 1, detector_set).batch
                for s in load_scenarios("feeder")
                if s.opening_s
            }
        )
        == 5
    )


def test_ndz_sizes_the_loads_and_needs_every_islanded_inverter():
    changes = {"network.size_loads": False}
    options = {"points": 2, "limit_s": 0.5, "lead_s": 0.2, "overrides": changes, "workers": 1}
    for times_s, missed in (({100: 0.4}, False), ({100: 0.4, 250: 0.5}, True)):
        result = naim_cosim.ndz("feeder-split", detectors=alarm_clock(times_s), **options)
        assert result.scenario.network.size_loads
        assert result.detectors[0].misses.count == 4 * missed


def test_a_soak_counts_a_trip_at_any_inverter():
    result = naim_cosim.soak(
        "feeder-three", hours=0.001, detectors=alarm_clock({130: 1.0}), workers=1
    )
    assert result.detectors[0].false_trips.count >= 1


def test_roc_moves_its_events_to_the_network():
    result = naim_cosim.roc(
        "feeder-three",
        imbalances_pu=[0.1],
        events="tap-change",
        hours=0.01,
        runs=1,
        lead_s=0.2,
        limit_s=0.5,
        detectors=alarm_clock({250: 0.3, 130: 0.4}),  # the standard plant has 100 kVA
        workers=1,
    )
    shipped = result.detectors[0].shipped
    assert (shipped.islands_found.count, shipped.events_tripped.count) == (0, 2)


def test_without_geodata_every_node_gets_a_place_of_its_own():
    (scenario,) = load_scenarios("feeder-three")
    model, net = feeder_of(scenario).model, load_net("cigre-lv")
    nodes = set(model.node_of_bus.values())
    assert set(geodata_places(net, model)) == nodes
    net.bus["geo"] = None
    assert geodata_places(net, model) is None
    assert len(set(tree_places(model).values())) == len(nodes)
