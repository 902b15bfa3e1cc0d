"""Arming, holding and resetting a detector, in each form in which it is exported."""

import numpy as np
import pytest
from c_blocks import Instance, input_rows
from dll_host import ERROR, OK
from dll_host import Host as DllHost
from swing_model import swing_signals

from naim_cosim import export_detector
from naim_cosim.export.arming import armed
from naim_cosim.export.detector import detector_block
from naim_cosim.scenario.schema import Scenario

PASSIVE = ("naim", "naim-sync")
pytestmark = pytest.mark.native
PLAIN = {name: detector_block(name, Scenario()) for name in PASSIVE}
NAIM = armed(PLAIN["naim"])
WINDOW_S = 0.666  # naim's first decision, after it starts
T_S = np.arange(5000) / 1000


def during(from_s, to_s):
    return (from_s - 1e-9 <= T_S) & (to_s - 1e-9 > T_S)


def start_up(island_s=9.0, hold=0.0, reset=0.0):
    """Rows of naim's inputs: V rises from 0 in 0.5 s, and an island moves f by 1 Hz."""
    v_pu = NAIM.inputs[1].start * np.minimum(T_S / 0.5, 1)
    return np.column_stack(np.broadcast_arrays(50.0 + during(island_s, 9), v_pu, hold, reset))


def in_c(rows, **parameters):
    return Instance(NAIM, **parameters).replay(1e-3, rows)["trip_time_s"]


def dll(**parameters):
    host = DllHost(NAIM)
    for index, row in enumerate(host.info.parameters[: host.info.n_parameters]):
        host.parameters[index] = parameters.pop(row.name.decode(), row.start)
    assert not parameters
    assert host.call("Initialize") == OK
    return host


def in_dll(rows, **parameters):
    return dll(read_hold_and_reset=1, **parameters).run(rows)[:, 2]


@pytest.fixture(params=["c", "dll", "fmi2", "fmi3"])
def trip_times_s(request, tmp_path):
    if request.param in ("c", "dll"):
        return in_c if request.param == "c" else in_dll
    host = fmu(request.param, tmp_path)

    def in_fmu(rows, **parameters):
        host.fmu.reset()
        host.start(parameters)
        found = []
        for row in rows:
            host.step(1e-3, dict(zip(("f_hz", "v_pu", "hold", "reset"), row, strict=True)))
            found += host.get("trip_time_s")
        return np.array(found)

    return in_fmu


def fmu(kind, folder):
    host = pytest.importorskip("fmu_host").Host
    return host(export_detector(detectors="naim", format=kind, out=folder).exports[0].path, folder)


def test_every_export_can_be_armed_held_and_reset(trip_times_s):
    assert trip_times_s(start_up()[:700])[-1] == WINDOW_S
    # The window is full of the island from its start, so the first decision trips.
    for found in (
        trip_times_s(start_up(island_s=0)[:1700], arm_time_s=1),
        trip_times_s(start_up(island_s=0, hold=during(0, 1))[:1700]),
    ):
        assert found[1665] == -1
        assert found[-1] == pytest.approx(1 + WINDOW_S, abs=1e-9)
    rows = start_up(island_s=1.5, hold=during(0.7, 0.8), reset=during(0.9, 0.901))[:2000]
    found = trip_times_s(rows)
    assert found[[899, 900, 1499]].tolist() == [WINDOW_S, -1, -1]
    assert 0.901 + WINDOW_S - 1e-9 < found[-1] < 1.7


def test_a_start_from_no_voltage_does_not_trip_once_armed():
    assert (in_c(start_up(), arm_time_s=1) == -1).all()


@pytest.mark.parametrize("name", PASSIVE)
def test_left_at_zero_the_additions_change_nothing(name):
    rows = input_rows(PLAIN[name], swing_signals(island=True, load_step_pu=0.3))
    wanted = Instance(PLAIN[name]).replay(1e-3, rows)
    assert wanted["trip"].any()
    assert (
        Instance(armed(PLAIN[name])).replay(1e-3, np.pad(rows, [(0, 0), (0, 2)])) == wanted
    ).all()


@pytest.mark.parametrize("name", PASSIVE)
def test_a_held_detector_ignores_nan_and_a_reset_clears_a_fault(name):
    block = armed(PLAIN[name])
    rows = np.tile([v.start for v in block.inputs], (6, 1))
    rows[[0, 2], 0], rows[0, -2], rows[4, -1] = np.nan, 1, 1
    assert Instance(block).replay(1e-3, rows)["fault"].tolist() == [0, 0, 1, 1, 0, 0]
    assert Instance(block).replay([np.nan, 1e-3], rows[[0, 4]])["fault"].tolist() == [1, 0]
    refused = Instance(block, arm_time_s=-1)
    assert refused.error.startswith("arm_time_s must be")
    assert refused.replay(1e-3, rows)["fault"].all()


def test_a_dll_reads_no_further_than_the_inputs_of_the_release_unless_told():
    assert dll().run(start_up(hold=1, reset=1)[:700])[-1, 2] == WINDOW_S


def test_a_dll_that_is_held_in_initialisation_keeps_the_hosts_time_and_allows_nan():
    host, rows = dll(), start_up(island_s=0)
    rows[[0, 1, 500], :2] = np.nan
    for row in rows[:1001]:
        assert host.call("Initialize") == OK
        assert host.run([row])[0, :2].tolist() == [OK, 0]
    found = host.run(rows[1001:1700])
    assert (found[:, 0] == OK).all()
    assert found[-1, 2] == pytest.approx(1 + WINDOW_S, abs=1e-9)
    assert host.run(rows[:1])[0, 0] == ERROR


def test_an_fmu_that_starts_late_keeps_the_hosts_time(tmp_path):
    host = fmu("fmi2", tmp_path)
    host.fmu.setupExperiment(startTime=100)
    host.fmu.enterInitializationMode()
    host.fmu.exitInitializationMode()
    host.time_s = 100
    for _ in range(2):
        host.step(1, {"f_hz": 51})
    assert host.get("trip_time_s") == [100 + WINDOW_S]
