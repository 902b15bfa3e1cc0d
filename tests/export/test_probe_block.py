"""`naim-probe` as C, as a DLL and as an FMU."""

import numpy as np
import pytest
from c_blocks import Instance
from dll_host import OK
from dll_host import Host as DllHost
from phasor_host import Unit, opening, simulate

from naim_cosim import export_detector
from naim_cosim.export.detector import detector_block
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.export import exported_block

pytestmark = [
    pytest.mark.native,
    pytest.mark.filterwarnings("ignore::naim_cosim.errors.NaimWarning"),
]
BLOCK = detector_block("naim-probe", Scenario())


def power_pu(step, angle_rad):
    """A grid of 2 pu/rad, which is lost after one second."""
    return 0.8 + (2 * angle_rad if step < 1000 else 0)


@pytest.mark.parametrize(("f_nominal_hz", "step_s"), [(50.0, 0.001), (60.0, 0.0005), (50.0, 0.004)])
def test_it_sends_and_trips_as_observer_does(f_nominal_hz, step_s):
    units = [Unit(), Unit(probes=False, x_pu=0.4, kp_pu=0.15)]  # this one needs the slow test
    unit = simulate(units, opening(1.2, 10.0), 3.2, step_s=step_s, f_nominal_hz=f_nominal_hz)[0]
    rows = np.pad(np.array(unit.rows)[:, 1:], ((0, 0), (0, 2)))
    found = Instance(BLOCK, f_nominal_hz=f_nominal_hz).replay(step_s, rows)
    sent = np.column_stack([found["angle_rad"], found["p_ref_pu"]])
    np.testing.assert_allclose(sent, unit.sent, rtol=1e-6, atol=1e-9)
    assert [found["trip_time_s"][-1]] == pytest.approx(unit.trips_s)


def test_the_clock_sets_the_tones_phase():
    t_s = 1.7e9 + 0.013 + np.arange(200) / 1000
    rows = np.column_stack([np.tile([50, 1, 0.8, 0, 0], (200, 1)), t_s])
    wanted = 0.0018 * np.sin(2 * np.pi * 12.5 * (t_s - 1.7e9 + 0.001))
    np.testing.assert_allclose(Instance(BLOCK).replay(1e-3, rows)["angle_rad"], wanted, atol=1e-7)


@pytest.mark.parametrize("column", range(6))
def test_a_bad_input_stops_the_tone(column):
    rows = np.tile([50, 1, 0.8, 0, 0, 0], (12, 1))
    rows[10, column] = np.nan
    found = Instance(BLOCK).replay(1e-3, rows)
    assert found["angle_rad"][9] > 0
    assert (found["fault"][-1], found["angle_rad"][-1]) == (1, 0)


def test_the_dll_finds_the_island_in_a_loop():
    block = exported_block("naim-probe", Scenario())
    host, names = DllHost(block), ["status", *(variable.name for variable in block.outputs)]
    assert [host.call(name) for name in ("FirstCall", "CheckParameters", "Initialize")] == [OK] * 3
    found = {"angle_rad": 0.0}
    for step in range(1300):
        row = [50, 1, power_pu(step, found["angle_rad"]), 0, 0, 0, 0, 0]
        found = dict(zip(names, host.run([row])[0], strict=True))
    assert 1.1 < found["trip_time_s"] < 1.25
    assert found["response_pu"] == pytest.approx(2, rel=0.1)


def test_the_fmu_finds_the_island_in_a_loop(tmp_path):
    pytest.importorskip("fmpy")
    from fmu_host import Host

    host = Host(export_detector(detectors="naim-probe", out=tmp_path).exports[0].path, tmp_path)
    host.start()
    for step in range(1300):
        host.step(1e-3, {"p_pu": power_pu(step, host.get("angle_rad")[0])})
    assert 1.1 < host.get("trip_time_s")[0] < 1.25
