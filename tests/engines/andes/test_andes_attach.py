"""Detectors on the devices of a user's own ANDES system."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("andes")

from andes_systems import OPENS_S, PLAIN_REGF, feeder, ready, simulate

from naim_cosim import (
    ActiveDetector,
    Command,
    Decision,
    Detector,
    InputError,
    NaimWarning,
    SimulationError,
)
from naim_cosim.andes import add_inverter, attach

EXAMPLE = Path(__file__).parents[3] / "examples" / "andes_island.py"

pytestmark = pytest.mark.filterwarnings("ignore:.*no voltage droop")


class Probe(Detector):
    """Keeps the latest block, and flags 0.3 Hz above 60 Hz."""

    name = "probe"

    def update(self, block):
        self.block = block
        return Decision(block.f_hz - 60, block.f_hz > 60.3)


def last(watch, signal):
    return getattr(watch.observer.detectors["probe"].block, signal)[0, -1]


def assert_on_its_droop(watch):
    """The droop and the base that were read must explain the island's frequency."""
    shift_pu = last(watch, "f_hz") / 60 - 1
    expected_pu = watch.observer.site.droop.kp_pu * (0.8 - last(watch, "p_pu"))
    assert shift_pu == pytest.approx(expected_pu, rel=0.02)
    assert shift_pu > 0.002


def test_a_single_bus_island_does_not_freeze_and_the_bus_shows_it_too():
    system = ready(parameters={"kp_pu": 0.04}, mva=10)
    inverter, bus = (
        attach(system, "NaimGFM", "dut", detectors=Probe),
        attach(system, "Bus", 2, detectors=[Probe, "kalman"]),
    )
    assert simulate(system, 1.0)
    assert inverter.observer.site.droop.kp_pu == 0.04
    assert_on_its_droop(inverter)
    assert last(bus, "f_hz") == pytest.approx(last(inverter, "f_hz"), abs=0.002)
    assert "p_pu" in bus.not_run["kalman"]


@pytest.mark.parametrize("model", ["REGF1", "REGF2"])
def test_the_droop_of_a_regf_is_read_on_its_own_rating(model):
    feedback = {"dd": 3} if model == "REGF2" else {}  # which steepens the droop by 11 %
    system = ready(model, PLAIN_REGF | feedback, mva=80, more=["PLL2"] * (model == "REGF2"))
    watch = attach(system, model, "dut", detectors=Probe)
    simulate(system, 1.0)
    assert_on_its_droop(watch)


def test_the_limiter_that_steepens_the_droop_of_regf1_is_reported_and_counted():
    system = ready("REGF1")
    with pytest.warns(NaimWarning, match="KIplim"):
        watch = attach(system, "REGF1", "dut", detectors=Probe)
    simulate(system, 1.5)
    assert_on_its_droop(watch)


@pytest.mark.parametrize(
    ("model", "parameters"), [("REGF3", PLAIN_REGF), ("REGCV2", {"kw": 20, "M": 2})]
)
def test_a_device_at_rest_reads_its_power_flow(model, parameters):
    system = ready(model, parameters, opens_s=0, mva=80)
    watch = attach(system, model, "dut", detectors=Probe)
    simulate(system, 0.1)
    readings = [last(watch, name) for name in ("f_hz", "p_pu", "v_pu", "v_ref_pu")]
    assert readings == pytest.approx([60, 0.8, 1.02, 1.02], abs=1e-3)


def test_a_generator_takes_its_droop_from_its_governor():
    system = feeder("GENCLS", {"M": 2}, mva=50, more=["TGOV1"])
    system.add("TGOV1", {"syn": "dut", "R": 0.04, "T1": 0.02, "T2": 1, "T3": 1, "VMIN": 0})
    system.setup()
    watch = attach(system, "GENCLS", "dut", detectors=Probe)
    simulate(system, 1.0)
    assert_on_its_droop(watch)


def machine_with_tg2(acting):
    system = feeder("GENCLS", {"M": 2}, mva=50, more=["TG2"])
    system.TG2.w_db.enable = acting  # what the option TG2.deadband sets
    system.add("TG2", {"syn": "dut", "R": 0.04, "T1": 1, "T2": 1})
    system.setup()
    return system


def test_a_tg2_gives_a_droop_only_if_it_acts():
    system = machine_with_tg2(acting=True)
    watch = attach(system, "GENCLS", "dut", detectors=Probe)
    simulate(system, 0.8)
    assert_on_its_droop(watch)
    system = machine_with_tg2(acting=False)
    with pytest.warns(NaimWarning, match="no frequency droop"), pytest.warns(match="does not act"):
        watch = attach(system, "GENCLS", "dut", detectors=Probe)
    simulate(system, 0.4)
    assert watch.observer.site.droop.kp_pu != 0.04
    assert last(watch, "f_hz") > 61
    assert system.GENCLS.tm.v == pytest.approx(system.GENCLS.tm0.v)


def test_the_largest_island_may_lack_a_machine():
    system = feeder("GENCLS", {"M": 4, "D": 20}, more=["Bus"])
    for bus in (7, 8):
        system.add("Bus", {"idx": bus})
        system.add("Line", {"bus1": 1, "bus2": bus, "x": 0.1})
    system.setup()
    with pytest.warns(NaimWarning, match="no frequency droop"):
        watch = attach(system, "GENCLS", "dut", detectors=Probe)
    assert simulate(system, 1.0)
    assert len(watch.trips) == 1


@pytest.mark.parametrize("far_load", [False, True])
def test_tripping_an_islands_only_source_keeps_the_run_and_the_users_callback_going(far_load):
    system, calls, heard = ready(far_load=far_load), [], []
    watch = attach(system, "NaimGFM", "dut", detectors=Probe, trip=True, on_trip=heard.append)
    system.TDS.callpert = lambda t, _: calls.append(float(t))
    with pytest.warns(NaimWarning, match="are dead"):
        assert simulate(system, 0.6)
    assert heard == watch.trips
    assert OPENS_S < heard[0].time_s <= watch.disconnected_s <= heard[0].time_s + 0.108
    assert watch.dead_buses == ([2, 3] if far_load else [2])
    assert system.NaimGFM.Pe.v == pytest.approx(0, abs=1e-6)
    assert calls[-1] == 0.6


def test_neither_blocks_nor_pauses_nor_a_restart_move_a_trip():
    system = ready()
    watches = [
        attach(system, "NaimGFM", "dut", detectors=Probe, evaluate_every_s=s) for s in (0, 9)
    ]
    simulate(system, 0.15)
    simulate(system, 0.4)
    (first,) = watches[0].trips
    assert watches[1].trips == [first]
    system.TDS.reinit()
    simulate(system, 0.4)
    assert [trip.time_s for trip in watches[1].trips] == pytest.approx([first.time_s], abs=0.002)


def test_a_coarse_step_is_reported():
    system = ready(opens_s=0)
    attach(system, "NaimGFM", "dut", detectors="naim-sync")
    with pytest.warns(NaimWarning, match="too coarse for naim-sync.*0.01 or less"):
        simulate(system, 0.2, step_s=1 / 30)


def test_divergence_that_andes_calls_success_is_an_error():
    system = ready("REGCV1")
    with pytest.warns(NaimWarning, match="no frequency droop"):
        attach(system, "REGCV1", "dut", detectors=Probe)
    with pytest.raises(SimulationError, match="diverged"):
        simulate(system, 1.9, step_s=1 / 30)


def test_a_constant_power_island_runs():
    system = feeder()
    system.PQ.config.p2p, system.PQ.config.p2z = 1, 0
    system.setup()
    watch = attach(system, "NaimGFM", "dut", detectors=Probe)
    simulate(system, 1.0)
    assert last(watch, "f_hz") == pytest.approx(60 * (1 + 0.05 * 0.2), abs=0.002)


def test_a_run_that_andes_gives_up_is_an_error():
    system = ready()
    attach(system, "NaimGFM", "dut", detectors=Probe)
    system.TDS.config.max_iter, system.TDS.config.shrinkt = 0, 0
    with pytest.raises(SimulationError, match=r"ANDES stopped at 0\.2"):
        simulate(system, 1.0)


def test_bad_input_is_named():
    system = feeder()
    system.add("PV", {"idx": "free", "bus": 2})
    for call, words in [
        (lambda: attach(system, "NaimGFM", "dut"), "after system.setup"),
        (lambda: attach("case.xlsx", "Bus", 1), "andes.System"),
        (lambda: add_inverter(system, "pv"), "already replaced"),
        (lambda: add_inverter(system, "nobody"), "no PV or Slack"),
        (lambda: add_inverter(system, "free", parameters={"kp": 1}), "no parameter 'kp'"),
        (lambda: add_inverter(system, "free", parameters={"kp_pu": 5}), "kp_pu"),
        (lambda: add_inverter(system, "free", parameters={"Sn": np.nan}), "Sn"),
        (lambda: (system.setup(), add_inverter(system, "free")), "before setup"),
        (lambda: attach(system, "regf1", 1), "Did you mean 'REGF1'"),
        (lambda: attach(system, "Bus", "2"), r"no Bus '2'; it has \[1, 2\]"),
        (lambda: attach(system, "Bus", 2, evaluate_every_s=-1), "evaluate_every_s"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def test_the_example_trips_on_a_stock_case(tmp_path):
    done = subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 0 < float(re.search(r"naim-sync +trips after (\S+) s", done.stdout)[1]) < 0.667
    assert "The inverter is off" in done.stdout
    assert not list(tmp_path.iterdir())


def test_the_inverter_comes_back_from_a_fault_at_its_bus():
    system = feeder(opens_s=0, more=["Fault"])
    system.add("Fault", {"bus": 2, "tf": 0.05, "tc": 0.1, "xf": 0.05})
    system.setup()
    simulate(system, 0.3)
    assert system.Bus.v.v[1] == pytest.approx(1.02, abs=0.05)


def test_a_bus_stuck_at_zero_volts_is_an_error():
    system = ready(opens_s=0)
    attach(system, "Bus", 1, detectors=Probe)
    simulate(system, 0.02)
    system.Slack.v0.v[0] = 0
    with pytest.raises(SimulationError, match="zero volts"):
        simulate(system, 0.04)


def test_a_wrong_nominal_frequency_and_a_restless_start_are_reported():
    system = ready("REGF1", PLAIN_REGF | {"fn": 50, "gammap": 0.9}, opens_s=0)
    with pytest.warns(NaimWarning, match="fn = 50 Hz"):
        attach(system, "REGF1", "dut", detectors=Probe)
    with pytest.warns(NaimWarning, match="did not start at rest"):
        simulate(system, 0.02)


class Sender(ActiveDetector):
    """Sends fixed offsets from 0.05 s on, and keeps the latest block."""

    name = "probe"
    offsets = (("voltage_pu", 0.02), ("p_ref_pu", -0.1))
    sends = frozenset(dict(offsets))

    def command(self, t_s):
        return Command(**{name: size * (t_s > 0.05) for name, size in self.offsets})

    def update(self, block):
        self.block = block
        return Decision(0 * block.f_hz, block.f_hz < 0)


def sender(**offsets):
    return type("Sender", (Sender,), {"offsets": offsets.items(), "sends": frozenset(offsets)})


FORMING = [("NaimGFM", None), ("REGF1", PLAIN_REGF), ("REGF2", PLAIN_REGF)]
SWINGING = [(model, {"kw": 20, "M": 2, "kv": 0.05}) for model in ("REGCV1", "REGCV2")]


def forming(model, parameters, **options):
    return ready(model, parameters, mva=80, more=["PLL2"] * (model == "REGF2"), **options)


@pytest.mark.parametrize(("model", "parameters"), FORMING + SWINGING)
def test_offsets_to_the_references_enter_a_devices_droops(model, parameters):
    swings = "REGCV" in model  # in an island these diverge, so their laws are read on the grid
    system = forming(model, parameters, opens_s=0 if swings else 0.02)
    offsets = sender(voltage_pu=0.02, p_ref_pu=-0.1, q_ref_pu=0.2)
    watch = attach(system, model, "dut", detectors=offsets)
    q_ref_pu = system.PFlow.run() and system.PV.q.v[0] / 0.8
    simulate(system, 0.08 if swings else 0.7)
    droop, slip_pu = watch.observer.site.droop, last(watch, "f_hz") / 60 - 1
    if swings:
        ordered_pu = system.models[model].Pref2.v[0] / 0.8
        assert ordered_pu == pytest.approx(0.7 - slip_pu / droop.kp_pu, abs=1e-3)
    else:
        assert slip_pu == pytest.approx(droop.kp_pu * (0.7 - last(watch, "p_pu")), rel=0.03)
    expected_pu = 0.02 + droop.kq_pu * (q_ref_pu + 0.2 - last(watch, "q_pu"))
    assert last(watch, "v_pu") - last(watch, "v_ref_pu") == pytest.approx(expected_pu, rel=0.03)


@pytest.mark.parametrize(("model", "parameters"), [*FORMING, ("REGF3", PLAIN_REGF), *SWINGING])
def test_an_offset_turns_a_devices_angle(model, parameters):
    system = forming(model, parameters, opens_s=0)
    attach(system, model, "dut", detectors=sender(angle_rad=0.01))
    simulate(system, 0.08, step_s=0.004)
    angle_rad = system.dae.ts.x[:, system.models[model].delta.a[0]]
    assert np.diff(angle_rad).max() == pytest.approx(0.01, rel=0.1)


def test_on_the_grid_an_offset_to_p_is_delivered_whatever_steepens_the_droop():
    system = ready("REGF1", opens_s=0, mva=80)
    with pytest.warns(NaimWarning, match="KIplim"):
        watch = attach(system, "REGF1", "dut", detectors=Sender)
    simulate(system, 1.0)
    assert last(watch, "p_pu") == pytest.approx(0.7, abs=0.002)
    system.TDS.reinit()
    simulate(system, 0.04)
    assert [last(watch, "p_pu"), last(watch, "v_ref_pu")] == pytest.approx([0.8, 1.02], abs=0.002)


@pytest.mark.parametrize(
    ("model", "idx", "offset"), [("Bus", 2, "angle_rad"), ("REGCV2", "dut", "q_ref_pu")]
)
def test_a_detector_whose_command_would_have_no_effect_is_not_run(model, idx, offset):
    system = ready("REGCV2", {"kw": 20, "M": 2}, opens_s=0)
    watch = attach(system, model, idx, detectors=sender(**{offset: 0.1}))
    simulate(system, 0.1)
    assert offset in watch.not_run["probe"]
    assert system.REGCV2.Pe.v == pytest.approx(0.8, abs=1e-4)


@pytest.mark.parametrize("delay_s", [None, 0.0, 0.15])
def test_the_action_trip_comes_after_its_delay_and_gives_the_clearing_time(delay_s):
    system = ready(far_load=delay_s is None)
    watch = attach(system, "NaimGFM", "dut", detectors=Probe, action="trip", delay_s=delay_s)
    with pytest.warns(NaimWarning, match="are dead"):
        simulate(system, 0.55)
    late_s = watch.disconnected_s - watch.trips[0].time_s - (0.04 if delay_s is None else delay_s)
    assert -1e-9 <= late_s <= 0.009
    assert watch.clearing_s == pytest.approx(watch.disconnected_s - OPENS_S)


def test_a_trip_on_the_grid_has_no_clearing_time():
    system = ready(opens_s=0)
    watch = attach(system, "NaimGFM", "dut", detectors=Probe)
    simulate(system, 0.05)
    watch.disconnect()
    simulate(system, 0.1)
    assert (watch.disconnected_s, watch.clearing_s) == (0.05, None)


@pytest.mark.parametrize(("model", "parameters"), FORMING[:2])
def test_the_action_island_restores_frequency_and_voltage(model, parameters):
    system = forming(model, parameters, opens_s=0.02)
    watch = attach(system, model, "dut", detectors=Probe, action="island", restore_s=0.2)
    simulate(system, 2.0)
    assert watch.island_mode_s == pytest.approx(watch.trips[0].time_s + 0.044, abs=0.005)
    assert last(watch, "f_hz") == pytest.approx(60, abs=0.005)
    assert system.Bus.v.v[1] == pytest.approx(1, abs=5e-4)
    assert (watch.disconnected_s, watch.clearing_s) == (None, None)


def test_an_action_that_cannot_be_carried_out_is_refused():
    system = ready("REGCV2")
    for model, idx, options, words in [
        ("Bus", 2, {"action": "island"}, "Bus 2 cannot take action='island'"),
        ("REGCV2", "dut", {"action": "island"}, "no frequency droop"),
        ("Bus", 2, {"action": "open"}, "action"),
        ("Bus", 2, {"action": "trip", "trip": True}, "not both"),
        ("Bus", 2, {"action": "trip", "delay_s": -1}, "delay_s"),
        ("Bus", 2, {"action": "trip", "evaluate_every_s": 0.1}, "would come late"),
        ("Bus", 2, {"trip": True, "delay_s": 0.1}, "delay_s needs action"),
        ("Bus", 2, {"action": "trip", "restore_s": 1}, "restore_s needs action"),
    ]:
        with pytest.raises(InputError, match=words):
            attach(system, model, idx, **options)
