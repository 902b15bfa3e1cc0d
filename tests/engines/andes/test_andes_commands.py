"""The engine andes under commands and through a reclose, against emt and closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest

pytest.importorskip("andes")

from naim_cosim.engines.base import Request
from naim_cosim.engines.registry import engine_type
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.command import InverterCommand

OPENING = {"kind": "breaker", "at_s": 0.1}
NEVER = 10**9
ONE = [{"bus": "Bus R1", "rated_kva": 450.0}]
TWO = [{"bus": "Bus R1", "rated_kva": 350.0}, {"bus": "Bus R15", "rated_kva": 130.0}]


@dataclass
class Script:
    """Commands that are known in advance. Each inverter has the sample from which it acts."""

    trips: tuple = (NEVER,)
    island_mode: int = NEVER
    offsets: object = None  # a function of time, to the four offsets
    exchange: int = 50

    def commands(self, start, stop):
        samples = np.arange(start, min(stop, start + self.exchange))[None]
        offsets = np.zeros((4, *samples.shape))
        for row, values in zip(
            offsets, self.offsets(samples / 1e3) if self.offsets else (), strict=False
        ):
            row[:] = values
        mode = samples >= self.island_mode
        return tuple(InverterCommand(offsets, samples >= trip, mode) for trip in self.trips)


def case(duration_s, *events, **tables):
    quiet = {"ambient": {"model": "none"}, "nonideal": {"enabled": False}}
    usual = {"duration_s": duration_s, "events": events, "load": {"imbalance_p_pu": 0.05}}
    return Scenario.model_validate(quiet | usual | tables)


def on_feeder(duration_s, *events, **network):
    pytest.importorskip("pandapower")
    usual = {"source": "cigre-lv", "opens": "Trafo R0-R1", "size_loads": True, "inverters": ONE}
    return case(duration_s, *events, network=usual | network)


def reclose(at_s):
    return {"kind": "reclose", "at_s": at_s}


def simulate(name, scenario, script=None):
    engine = engine_type(name)([Run(scenario)], Request(feedback=script))
    return [Signals.join(blocks) for blocks in zip(*engine.blocks(), strict=True)], engine


def on_both(scenario, script=None):
    return [simulate(name, scenario, script) for name in ("andes", "emt")]


def tone_response(signals):
    """Return P over the angle in pu/rad, as a phasor, from the last two periods."""
    return 2 * np.mean((signals.p_pu[0] * np.exp(-25j * np.pi * signals.t_s))[-160:]) / 0.01


def test_an_angle_probe_moves_power_on_the_grid_and_not_in_an_island():
    script = Script(offsets=lambda t_s: [0.01 * np.sin(25 * np.pi * t_s)])
    andes, emt = (tone_response(signals) for (signals,), _ in on_both(case(0.48), script))
    assert abs(andes / emt) == pytest.approx(0.88, abs=0.03)  # lines have no transient in ANDES
    assert abs(np.angle(andes / emt, deg=True)) < 13
    for (signals,), _ in on_both(case(0.48, OPENING), script):
        assert abs(tone_response(signals)) < abs(emt) / 40


def test_offsets_to_the_references_move_an_island_as_its_droops_dictate():
    scenario = case(0.9, OPENING)
    script = Script(offsets=lambda t_s: [0, 0.02, -0.1, 0.2])
    ((andes,), _), ((emt,), _) = on_both(scenario, script)
    p_pu, q_pu = andes.p_pu[0, -1], andes.q_pu[0, -1]
    assert andes.f_hz[0, -1] - 50 == pytest.approx(50 * 0.05 * (0.8 - 0.1 - p_pu), rel=0.01)
    assert np.ptp(andes.v_ref_pu) < 1e-12
    shift_pu = andes.v_pu[0, -1] - andes.v_ref_pu[0, -1]
    assert shift_pu == pytest.approx(0.02 + 0.05 * (0.2 - q_pu), rel=0.01)
    assert andes.f_hz[0, -1] - 50 == pytest.approx(emt.f_hz[0, -1] - 50, rel=0.03)


def test_a_trip_clears_at_its_sample_and_the_grid_picks_up_the_dead_island():
    scenario = case(0.6, OPENING, reclose(0.4))
    ((andes,), engine), ((emt,), truth) = on_both(scenario, Script(trips=(203,)))
    assert engine.clearing.clearing_s.item() == pytest.approx(0.103)
    assert truth.clearing.clearing_s.item() - 0.103 == pytest.approx(0.021, abs=0.003)
    assert np.abs(andes.terminal_wave_pu[0, 202]) > 0.95
    assert np.abs(andes.terminal_wave_pu[0, 203:401]).max() < 1e-6
    assert abs(andes.p_pu[0, -1]) < 1e-6
    assert np.ptp(andes.f_hz[0, 203:]) < 1e-5
    assert engine.facts.reclose_dead == truth.facts.reclose_dead == 1
    assert andes.terminal_v_pu[0, -1] == pytest.approx(emt.terminal_v_pu[0, -1], abs=0.005)
    # The load's steady current: it takes 0.75 pu at 1 pu.
    assert engine.facts.reclose_breaker_peak_pu == pytest.approx(0.75 * 0.907, rel=0.01)
    assert engine.facts.reclose_inverter_peak_pu < 1e-6


def test_a_trip_on_the_grid_clears_at_the_opening():
    _, engine = simulate("andes", case(0.2, OPENING), Script(trips=(33,)))
    assert engine.clearing.clearing_s.item() == pytest.approx(0.001)


def test_island_mode_restores_frequency_and_voltage_as_in_emt():
    scenario = case(1.0, OPENING, load={"imbalance_p_pu": 0.2, "imbalance_q_pu": 0.05})
    ((andes,), _), ((emt,), _) = on_both(scenario, Script(island_mode=303))
    assert np.abs(andes.f_hz - emt.f_hz)[0, 303:].max() < 0.03 < np.ptp(emt.f_hz[0, 303:]) / 10
    assert andes.terminal_v_pu[0, -1] == pytest.approx(emt.terminal_v_pu[0, -1], abs=1e-3)


def test_island_mode_on_the_grid_stops_at_its_limit():
    sag = {"kind": "sag", "at_s": 0.0, "depth_pu": 0.25}
    scenario = case(0.8, sag, protection={"restore_s": 0.05}, grid={"scr": 8.0})
    (andes,), _ = simulate("andes", scenario, Script(island_mode=1))
    shift_pu = andes.v_pu[0, -1] - andes.v_ref_pu[0, -1] + 0.05 * andes.q_pu[0, -1]
    assert shift_pu == pytest.approx(0.1, abs=0.003)


def test_a_reclose_with_no_action_is_measured_as_in_emt():
    andes, emt = (engine.facts for _, engine in on_both(case(0.85, OPENING, reclose(0.6))))
    assert andes.reclose_dead == 0
    assert andes.reclose_angle_deg == pytest.approx(emt.reclose_angle_deg, abs=1)
    assert andes.reclose_slip_hz == pytest.approx(emt.reclose_slip_hz, abs=0.006)
    assert andes.reclose_voltage_pu == pytest.approx(emt.reclose_voltage_pu, abs=0.002)
    assert andes.reclose_inverter_peak_pu == pytest.approx(emt.reclose_inverter_peak_pu, rel=0.03)
    assert 0.7 < andes.reclose_breaker_peak_pu / emt.reclose_breaker_peak_pu < 1
    assert andes.imbalance_pu == pytest.approx(0.05, abs=1e-3)


def test_a_whole_turn_as_an_island_is_no_loss_of_synchronism_but_a_later_slip_is():
    events, surplus = [OPENING, reclose(0.85)], {"imbalance_p_pu": 0.6}
    jumps = [{"kind": "phase-jump", "at_s": 0.95 + k / 1e3, "angle_deg": 110.0} for k in (0, 1)]
    for more, lost in (([], False), (jumps, True)):
        for _, engine in on_both(case(0.96, *events, *more, load=surplus)):
            assert engine.facts.lost_synchronism.item() == lost


@pytest.mark.parametrize("action", [{"trips": (153,)}, {"island_mode": 153}])
def test_the_exchanges_change_nothing_and_before_a_command_the_loop_is_as_if_open(action):
    scenario = case(0.25, OPENING, ambient={"model": "ou"})
    scripts = [None, Script(**action, exchange=1), Script(**action, exchange=41)]
    passive, short, long = (simulate("andes", scenario, script)[0][0] for script in scripts)
    for name in passive.available:
        assert getattr(short, name) == pytest.approx(getattr(long, name), abs=1e-8)
        assert getattr(long, name)[0, :153] == pytest.approx(
            getattr(passive, name)[0, :153], abs=1e-8
        )
    assert np.abs(long.f_hz - passive.f_hz).max() > 1e-3


def test_on_a_feeder_each_inverter_trips_for_itself_and_sources_stop_with_the_last():
    network = {"inverters": TWO, "sources": [{"bus": "Bus R16", "p_kw": 60.0}]}
    scenario = on_feeder(0.6, OPENING, reclose(0.45), constant_power_share=0.3, **network)
    (andes, engine), (emt, truth) = on_both(scenario, Script(trips=(352, 203)))
    assert andes[0].p_pu[0, 350] == pytest.approx(emt[0].p_pu[0, 350], abs=0.01)
    assert andes[0].p_pu[0, 350] > 0.95 > 1e-6 > abs(andes[1].p_pu[0, 350])
    assert engine.clearing.clearing_s[0] == pytest.approx([0.252, 0.252])
    assert engine.clearing.clearing_s == pytest.approx(truth.clearing.clearing_s, abs=0.01)
    assert andes[1].terminal_v_pu[0, -1] == pytest.approx(emt[1].terminal_v_pu[0, -1], abs=0.002)


def test_motors_keep_up_a_voltage_until_it_dies_and_start_again_after_a_reclose():
    scenario = on_feeder(1.0, OPENING, reclose(0.8), motor_share=0.3)
    ((andes,), engine), ((emt,), _) = on_both(scenario, Script(trips=(203,)))
    assert andes.terminal_v_pu[0, 240:281] == pytest.approx(emt.terminal_v_pu[0, 240:281], abs=0.03)
    assert andes.terminal_v_pu[0, 280] > 0.55
    assert 0.4 < engine.clearing.clearing_s.item() < 0.6
    assert engine.facts.reclose_dead == 1
    assert andes.terminal_v_pu[0, 850] == pytest.approx(emt.terminal_v_pu[0, 850], abs=0.02)
