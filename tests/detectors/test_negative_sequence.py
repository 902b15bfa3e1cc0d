import numpy as np
import pytest

import naim_cosim
from naim_cosim import Observer, Signals, Site
from naim_cosim.detectors.negative_sequence import NegativeSequence
from naim_cosim.detectors.registry import why_not_run
from naim_cosim.engines.andes.engine import AndesEngine
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals.command import COMMANDS

NAME = "negative-sequence"
LOAD_PU = 0.8 - 0.3j


def terminal(added_pu, f_hz=50.0):
    """A load under 0.3 % of negative sequence, which also meets the admittance `added_pu`."""
    turning = np.exp(2j * np.pi * f_hz * np.arange(1000) / 1000)[None]
    negative = 0.003j * turning.conj()
    ones = np.ones(turning.shape)
    return Signals(
        rate_hz=1000.0,
        f_hz=f_hz * ones,
        v_pu=ones,
        terminal_wave_pu=turning + negative,
        current_wave_pu=LOAD_PU * turning + np.conj(LOAD_PU + added_pu) * negative,
    )


def study(name, runs=1, **keys):
    overrides = {"duration_s": 1.5, "events.0.at_s": 1.0, "preprint_claim": ""} | keys
    options = {"engine": "averaged", "workers": 1, "detectors": NAME}
    return naim_cosim.run(name, runs=runs, overrides=overrides, **options)[name]


@pytest.mark.parametrize(("nominal_hz", "f_hz"), [(50, 50), (50, 48.5), (60, 60.7)])
@pytest.mark.parametrize(
    ("added_pu", "grid_pu"),
    [
        (-1.5j, 1.5),
        (0.7 - 0.2j, 0.2),
        (-3, 3),
        (4, 3),
    ],
)
def test_it_measures_the_admittance_that_no_load_explains(nominal_hz, f_hz, added_pu, grid_pu):
    decision = NegativeSequence(Site(f_nominal_hz=nominal_hz)).update(terminal(added_pu, f_hz))
    assert 0.45 / decision.statistic[0, -1] == pytest.approx(grid_pu, rel=0.01)
    assert decision.flag[0, -1] == (grid_pu < 0.45)


def test_how_blocks_are_cut_changes_nothing():
    signals, detector = terminal(-0.3j, 49.7), NegativeSequence()
    parts = [detector.update(signals.cut(k, k + 37)).statistic for k in range(0, 1000, 37)]
    assert np.array_equal(np.hstack(parts), NegativeSequence().update(signals).statistic)


def test_a_dead_line_is_no_island():
    zeros = np.zeros((1, 1000))
    waves = dict.fromkeys(("terminal_wave_pu", "current_wave_pu"), zeros + 0j)
    dead = Signals(rate_hz=1000.0, f_hz=zeros + 50, v_pu=zeros, **waves)
    assert not NegativeSequence().update(dead).flag.any()


@pytest.mark.native
def test_it_sends_a_negative_sequence_and_next_to_no_third_harmonic():
    def sequences(cancel):
        keys = {"nonideal.enabled": False, "ambient.model": "none"}
        one = study("S2.2", **keys, **{f"detectors.{NAME}.cancel_third": cancel})
        spectrum = abs(np.fft.fft(one.example.signals.terminal_wave_pu[0, 500:1000])) / 500
        return spectrum[-25], spectrum[75]

    (negative, third), (plain_negative, plain_third) = sequences(True), sequences(False)
    assert 0.0015 < negative < 0.004
    assert negative == pytest.approx(plain_negative, rel=0.05)
    assert third < 0.1 * plain_third


@pytest.mark.native
def test_it_finds_a_balanced_island_under_a_busy_load():
    row = study("S2.2", 8, **{"load.imbalance_p_pu": 0.0, "ambient.model": "busy"})[NAME]
    assert (row.trips.count, row.early_trips.count) == (8, 0)
    assert row.delay_max_s < 0.12


@pytest.mark.native
def test_turning_keeps_a_matching_unbalance_from_tripping_it():
    keys = {"grid.scr": 1.5, "nonideal.unbalance_pu": 0.003}
    still = study("S2.2", 24, **keys, **{f"detectors.{NAME}.turn_hz": 0})[NAME]
    assert still.early_trips.count > 0
    assert study("S2.2", 24, **keys)[NAME].early_trips.count == 0


def test_a_phasor_simulator_does_not_run_it_and_no_host_gets_it_unasked():
    offered = AndesEngine.offers(Scenario())
    assert "current's waveform" in why_not_run(NegativeSequence(), offered, COMMANDS)
    assert NAME not in Observer().detectors
