"""What a command and a reclose do to the plant, against closed forms and the Runge–Kutta model."""

import numpy as np
import pytest
from plant_runs import event, ideal
from scipy.linalg import expm
from slow_plant import (
    GRID,
    OMEGA,
    PERIOD_S,
    X_OVER_R,
    SlowPlant,
    equilibrium,
    load_admittance,
    size_load,
)

from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import AveragedEngine, EmtEngine
from naim_cosim.scenario.run import Run
from naim_cosim.signals import Signals
from naim_cosim.signals.command import OFFSETS, InverterCommand

pytestmark = pytest.mark.native


class Script:
    """Commands that are fixed beforehand: each starts at a sample."""

    def __init__(self, trip=np.inf, island=np.inf, offsets_from=0, **offsets):
        self.trip, self.island, self.first = trip, island, offsets_from
        self.offsets = np.array([offsets.get(name, 0.0) for name in OFFSETS])

    def commands(self, start, stop):
        samples = np.arange(start, min(stop, start + 137))[None]
        offsets = self.offsets[:, None, None] * (samples >= self.first)
        return (InverterCommand(offsets, samples >= self.trip, samples >= self.island),)


def commanded(scenario, script, kind=AveragedEngine):
    engine = kind([Run(scenario)], Request(feedback=script))
    return Signals.join([block for (block,) in engine.blocks()]), engine


def island(surplus, *later, **changes):
    changes = {"load.imbalance_p_pu": surplus, "duration_s": 3.0, **changes}
    return ideal(changes, [event("breaker", 0.2), *later])


@pytest.mark.parametrize("quality_factor", [0.5, 1.0, 2.5])
def test_a_tripped_island_decays_as_a_free_rlc_circuit(quality_factor):
    signals, engine = commanded(island(0, **{"load.quality_factor": quality_factor}), Script(1001))
    # The load takes 0.8 pu and no Q, with the inductor's loss counted in that.
    coil = 1 / (1 / X_OVER_R + 1j)
    inductive = quality_factor * 0.8 / np.sqrt(-coil.imag)
    conductance, capacitive = 0.8 - inductive * coil.real, -inductive * coil.imag
    system = OMEGA * np.array(
        [[-conductance / capacitive, -1 / capacitive], [inductive, -1 / X_OVER_R]]
    )
    t_s = np.arange(300 * 20) * PERIOD_S
    free = np.array([(expm(system * t) @ [1, inductive * coil])[0] for t in t_s])
    sampled = np.abs((free * np.exp(-1j * OMEGA * t_s)).reshape(-1, 20).mean(axis=1))
    measured = np.abs(signals.terminal_wave_pu[0, 1001:1301])
    assert np.abs(measured - sampled).max() < 1e-3
    expected_s = 0.8 + t_s[np.abs(free) >= 0.05][-1]
    assert engine.clearing.clearing_s[0, 0] == pytest.approx(expected_s, abs=1.5e-3)
    assert not np.abs(signals.current_phasor_pu[0, 1100:]).any()
    assert np.ptp(signals.f_hz[0, 1001:]) == 0
    assert not engine.facts.current_limited.any()


def test_a_trip_on_the_grid_leaves_the_load_to_the_grid_and_clears_nothing():
    signals, engine = commanded(ideal({"duration_s": 3.0}), Script(501))
    load = load_admittance(size_load(0j), 1.0)
    assert signals.terminal_v_pu[0, -1] == pytest.approx(abs(1 / (1 + GRID * load)), abs=1e-4)
    assert np.isnan(engine.clearing.clearing_s).all()
    assert not engine.facts.lost_synchronism.any()


def test_island_mode_restores_the_frequency_as_its_second_order_law():
    signals, _ = commanded(island(0.2, duration_s=5.0), Script(island=1501))
    # With ωf = 10 rad/s and an integral time of 0.4 s, both poles are at −5/s.
    since_s = signals.t_s[1500:] - 1.5
    expected = (signals.f_hz[0, 1500] - 50) * (1 + 5 * since_s) * np.exp(-5 * since_s)
    assert np.abs(signals.f_hz[0, 1500:] - 50 - expected).max() < 0.01 < expected[0] / 40
    assert signals.f_hz[0, -1] == pytest.approx(50, abs=1e-4)
    assert abs(signals.terminal_v_pu[0, 1500] - 1) > 1e-3
    assert signals.terminal_v_pu[0, -1] == pytest.approx(1, abs=1e-5)


def test_offsets_to_the_set_points_move_the_equilibrium():
    signals, _ = commanded(ideal(), Script(p_ref_pu=-0.1, q_ref_pu=0.2))
    load = size_load(0j)
    _, pcc, power = equilibrium(lambda s: load_admittance(load, s), 1, set_point=0.7 + 0.2j)
    assert complex(signals.p_pu[0, -1], signals.q_pu[0, -1]) == pytest.approx(power, abs=1e-3)
    # The droop law cannot tell V* from kQ·Q*.
    same, _ = commanded(ideal(), Script(p_ref_pu=-0.1, voltage_pu=0.05 * 0.2))
    assert np.abs(same.terminal_v_pu - signals.terminal_v_pu).max() < 1e-9
    assert same.terminal_v_pu[0, -1] == pytest.approx(abs(pcc), abs=1e-4)


def test_an_angle_offset_turns_an_island_and_is_undone_by_a_grid():
    step = Script(offsets_from=1001, angle_rad=0.02)
    turned, still = (commanded(island(0), script)[0] for script in (step, Script()))
    ratio = turned.terminal_phasor_pu[0, -1] / still.terminal_phasor_pu[0, -1]
    assert np.angle(ratio) == pytest.approx(0.02, rel=0.02)  # the droop takes a little back
    on_grid, still = (commanded(ideal(), script)[0] for script in (step, Script()))
    slip_rad = 2 * np.pi * (on_grid.f_hz - still.f_hz).sum() / on_grid.rate_hz
    assert slip_rad == pytest.approx(-0.02, rel=1e-3)


def test_the_series_for_small_angle_steps_meets_the_sine_for_large_ones():
    steps = [Script(offsets_from=1001, angle_rad=0.05 + side) for side in (-1e-14, 1e-14)]
    small, large = (commanded(island(0), step)[0].terminal_phasor_pu for step in steps)
    assert np.abs(small - large).max() < 1e-11


def test_an_out_of_phase_reclose_against_the_runge_kutta_model():
    no_limits = {"control.current_limit_pu": 9, "control.p_max_pu": 9}  # as in that model
    scenario = island(0.2, event("reclose", 0.4), duration_s=0.7, **no_limits)
    _, engine = commanded(scenario, Script(), EmtEngine)
    slow = SlowPlant(0.2, False, -0.04)
    slow.run(0.2)
    rows, states = slow.run(0.4, opening=True)
    axes = np.exp(2j * np.pi * np.arange(3) / 3) * 2 / 3
    across = (states[-1, 3] @ axes) / (slow.grid_voltage(np.array(slow.t_s)) @ axes)
    slow.set_poles([0, 1, 2])
    _, after = slow.run(0.5)
    facts = engine.facts
    assert facts.reclose_inverter_peak_pu[0] > 1.5
    assert facts.reclose_dead[0] == 0
    assert facts.reclose_angle_deg[0] == pytest.approx(np.angle(across, deg=True), abs=0.3)
    assert facts.reclose_slip_hz[0] == pytest.approx(50 * (rows[-400, 1] - 1), abs=0.005)
    voltage_pu = abs(slow.source) * (abs(across) - 1)
    assert facts.reclose_voltage_pu[0] == pytest.approx(voltage_pu, abs=1e-3)
    assert facts.reclose_breaker_peak_pu[0] == pytest.approx(np.abs(after[:, 5]).max(), rel=0.01)
    assert facts.reclose_inverter_peak_pu[0] == pytest.approx(np.abs(after[:, 2]).max(), rel=0.01)


def test_a_reclose_onto_a_dead_island_draws_the_inrush_of_its_load():
    _, engine = commanded(island(0, event("reclose", 1.0), duration_s=1.5), Script(501))
    conductance, inductive, capacitive = size_load(0j)
    system = OMEGA * np.array(  # the voltage, the load's inductor, the line, and the source
        [
            [-conductance / capacitive, -1 / capacitive, 1 / capacitive, 0],
            [inductive, -1 / X_OVER_R, 0, 0],
            [-1 / GRID.imag, 0, -GRID.real / GRID.imag, 1 / GRID.imag],
            [0, 0, 0, 1j],
        ]
    )
    line = np.array([expm(system * t)[2, 3] for t in np.arange(0, 0.06, PERIOD_S)])
    peak = np.abs(np.outer(line, np.exp(-2j * np.pi * np.arange(3) / 3)).real).max()
    facts = engine.facts
    assert facts.reclose_breaker_peak_pu[0] == pytest.approx(peak, rel=1e-3)
    assert (facts.reclose_dead[0], facts.reclose_inverter_peak_pu[0]) == (1, 0)
    assert np.isnan(facts.reclose_angle_deg[0])
    assert engine.clearing.clearing_s[0, 0] == pytest.approx(0.32, abs=0.005)


def test_whole_turns_made_as_an_island_are_no_lost_synchronism():
    scenario = island(0.2, event("reclose", 2.3), duration_s=4.0)
    signals, engine = commanded(scenario, Script())
    assert abs(engine.facts.reclose_angle_deg[0]) < 20
    assert (signals.f_hz - 50).sum() / signals.rate_hz == pytest.approx(1, abs=0.01)
    assert not engine.facts.lost_synchronism.any()
