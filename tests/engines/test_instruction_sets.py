"""A run's result depends on neither the processor, its lane, nor its neighbours."""

import numpy as np
import pytest
from plant_runs import event, ideal, simulate

from naim_cosim.engines import base
from naim_cosim.engines.emt import AveragedEngine, EmtEngine
from naim_cosim.errors import InputError
from naim_cosim.plant.kernel import INSTRUCTION_SETS, instruction_sets
from naim_cosim.scenario.run import Run

pytestmark = pytest.mark.native

EVENTS = [
    [event("breaker", 0.1)],
    [event("breaker", 0.12), event("load", 0.05, q_pu=-0.1)],
    [event("sag", 0.1, depth_pu=0.8, duration_s=0.1, phases="ab")],
    [event("phase-jump", 0.11, angle_deg=-40)],
]
NAMES = ("f_hz", "v_pu", "p_pu", "q_pu", "terminal_phasor_pu")


def mixed_runs(nonideal):
    common = {"duration_s": 0.4, "load.imbalance_p_pu": 0.1, "nonideal": nonideal}
    ambients = ("noisy", "ou", "quiet")
    return [
        Run(ideal({**common, "ambient.model": ambients[k % 3]}, EVENTS[k % 4]), 5, k)
        for k in range(11)
    ]


def table(runs, engine=EmtEngine):
    signals = simulate(runs, engine).signals
    return np.stack([getattr(signals, name) for name in NAMES], axis=1)


@pytest.fixture(params=INSTRUCTION_SETS)
def instruction_set(request, monkeypatch):
    if request.param not in instruction_sets():
        pytest.skip(f"this processor or build has no {request.param}")
    monkeypatch.setenv("NAIM_INSTRUCTION_SET", request.param)


@pytest.mark.parametrize("engine", [EmtEngine, AveragedEngine])
def test_each_agrees_with_plain_c(instruction_set, engine, monkeypatch):
    runs = mixed_runs({})
    got = table(runs, engine)
    monkeypatch.setenv("NAIM_INSTRUCTION_SET", "scalar")
    assert np.array_equal(got, table(runs, engine))


def test_a_run_is_the_same_alone_and_in_any_lane(instruction_set):
    runs = mixed_runs({})
    together = table(runs)
    assert np.array_equal(table(runs[::-1])[::-1], together)
    for index in (0, 2, 5, 10):
        assert np.array_equal(table([runs[index]])[0], together[index])
    assert not np.array_equal(together[0], together[4])


def test_a_run_is_the_same_however_its_blocks_are_cut(monkeypatch):
    runs = mixed_runs({})[:4]
    whole = simulate(runs)
    monkeypatch.setattr(base, "BLOCK_SAMPLES", 7)
    cut = simulate(runs, waveforms=True)
    assert np.array_equal(cut.signals.p_pu, whole.signals.p_pu)
    assert cut.facts.imbalance_pu == pytest.approx(whole.facts.imbalance_pu)


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("NAIM_INSTRUCTION_SET", "sse9")
    with pytest.raises(InputError, match="scalar"):
        simulate([ideal()])


@pytest.mark.parametrize(
    "key", ["inverter.carrier_hz", "inverter.f_nominal_hz", "sample_rate_hz", "duration_s"]
)
def test_runs_that_cannot_share_a_batch_are_refused(key):
    other = {"inverter.f_nominal_hz": 60, "duration_s": 1}.get(key, 5000)
    with pytest.raises(ValueError, match="batch"):
        simulate([ideal(), ideal({key: other})])


def test_simulations_that_share_their_settling_equal_those_that_do_not():
    runs, shared = mixed_runs({}), base.Request()
    for engine in (EmtEngine, EmtEngine, AveragedEngine):
        ((block,),) = engine(runs, shared).blocks()
        assert np.array_equal(block.terminal_phasor_pu, table(runs, engine)[:, -1])
    assert len(shared.settled) == 2
