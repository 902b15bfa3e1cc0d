"""Grid-following PV beside the standard load."""

import pytest
from plant_runs import event, ideal, simulate

import naim_cosim
from naim_cosim.engines.emt import AveragedEngine
from naim_cosim.engines.ou import OuEngine
from naim_cosim.errors import InputError

pytestmark = pytest.mark.native


@pytest.mark.parametrize("pv_pu", [0.3, 1.0])
def test_the_inverter_carries_what_the_pv_leaves_of_the_islands_load(pv_pu):
    keys = {"duration_s": 1.5, "load.pv_pu": pv_pu, "load.imbalance_p_pu": 0.1}
    result = simulate([ideal(keys, [event("breaker", 0.1)])], AveragedEngine)
    load_pu = (0.8 + pv_pu - 0.1) * result.final("terminal_v_pu") ** 2
    assert result.final("p_pu") == pytest.approx(load_pu - pv_pu, abs=1e-3)
    assert result.final("f_hz") == pytest.approx(50 + 2.5 * (0.8 + pv_pu - load_pu), abs=0.003)


def test_a_sweep_may_have_runs_with_pv_and_without():
    keys = {"sweep.load.pv_pu": [0.0, 0.5], "duration_s": 0.6, "events.0.at_s": 0.5}
    result = naim_cosim.run("S2.4", runs=1, overrides=keys, detectors="ouv-ouf", workers=1)
    flows_pu = [one.plant.imbalance_p_pu[1] for one in result.scenarios]
    assert flows_pu == pytest.approx([0.2, 0.2], abs=0.005)


def test_what_cannot_take_pv_says_so():
    with pytest.raises(InputError, match=r"cannot take load\.pv_pu"):
        OuEngine.check([ideal({"load.pv_pu": 0.5})])
    with pytest.raises(InputError, match="cannot be drawn"):
        naim_cosim.load_scenarios("S2.4", overrides={"random.load.pv_pu": {"choice": [0, 1]}})
