"""Faults, against symmetrical components and the separate Runge–Kutta model."""

import copy
from functools import cache

import numpy as np
import pytest
from feeder_runs import LV, ONE, on_feeder
from plant_runs import event, ideal, phasor, simulate
from slow_plant import (
    AXES,
    GRID,
    PERIOD_S,
    FaultedPlant,
    equilibrium,
    load_admittance,
    size_load,
)

from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import AveragedEngine, EmtEngine
from naim_cosim.engines.ou import OuEngine
from naim_cosim.engines.terminal_record import record_terminal
from naim_cosim.engines.waveforms import to_phases
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.export.plant import PlantFeed
from naim_cosim.plant.feeder.loader import load_net
from naim_cosim.plant.kernel import instruction_sets
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.run import Run
from naim_cosim.signals.command import InverterCommand

pytestmark = pytest.mark.native

PEAK_V, PEAK_A = 400 * np.sqrt(2 / 3), 1e5 / 400 * np.sqrt(2 / 3)
SURPLUS = {"load.imbalance_p_pu": 0.2}
LOAD = load_admittance(size_load(0.2 + 0j), 1.0)
SOURCE = 1 - 0.2 * GRID


def fault(at_s=0.1, impedance=0.05, **keys):
    return event("fault", at_s, r_pu=impedance.real, x_pu=impedance.imag, **keys)


class Trip:
    """Trips the one inverter at a sample."""

    def __init__(self, sample):
        self.sample = sample

    def commands(self, start, stop):
        tripped = np.arange(start, stop)[None] >= self.sample
        return (InverterCommand(np.zeros((4, *tripped.shape)), tripped, tripped & False),)


def last_cycle(scenario, trip=1):
    """Return the plan, and each state's phasors by phase at the end, the inverter tripped."""
    plan, stop = make_plan(Run(scenario)), scenario.samples + 1
    stepper = Stepper([plan], False, range(stop - 20, stop))
    stepper.step(stepper.prepare(1, stop), 1, stop, Trip(trip).commands(1, stop))
    trace = np.vstack([part for part, _ in stepper.traces])
    states = trace[:, : 2 * len(plan.network.inverse_mass)].copy().view(complex)
    t_s = np.arange(len(states)) * PERIOD_S
    return plan, np.array([phasor(t_s, to_phases(state), 50) for state in states.T])


def sequence_currents(before, thevenin, impedance, phases):
    """Return the positive and the negative sequence of a fault's current, as in phase a."""
    if phases == "abc":
        return np.array([before / (thevenin + impedance), 0])
    healthy = AXES[["bc", "ca", "ab"].index(phases)]
    return before / (2 * (thevenin + impedance)) * np.array([1, -(healthy.conjugate() ** 2)])


def by_phase(sequences):
    return sequences[0] * AXES.conj() + sequences[1] * AXES


@pytest.mark.parametrize("phases", ["abc", "bc", "ca", "ab"])
@pytest.mark.parametrize("distance", [None, 0.0, 0.6])
def test_current_and_voltage_are_those_of_symmetrical_components(phases, distance):
    place = {"side": "island"} if distance is None else {"distance": distance}
    impedance, near = 0.04 + 0.03j, (distance or 0) * GRID
    events = [fault(0.1, impedance, phases=phases, **place)]
    plan, phasors = last_cycle(ideal({"duration_s": 1.0, **SURPLUS}, events))

    behind, far = near + 1 / LOAD, GRID - near
    before = SOURCE * behind / (behind + far)
    thevenin = behind * far / (behind + far)
    currents = sequence_currents(before, thevenin, impedance, phases)
    terminal = (np.array([before, 0]) - thevenin * currents) / (LOAD * behind)
    wiring = plan.network.wiring
    current_error = abs(phasors[wiring.fault_current] - by_phase(currents)).max() / abs(currents[0])
    voltage_error = abs(phasors[wiring.breaker_voltage] - by_phase(terminal)).max()
    print("symmetrical components:", current_error, voltage_error)
    assert current_error < 1e-4
    assert voltage_error < 1e-4


def test_a_light_fault_is_shared_by_the_inverter_and_the_grid():
    impedance = 4 + 2j
    result = simulate([ideal(SURPLUS, [fault(0.1, impedance, side="island")])], AveragedEngine)
    _, voltage, power = equilibrium(lambda _: LOAD + 1 / impedance, SOURCE)
    assert not result.facts.current_limited.any()
    assert result.final("terminal_v_pu") == pytest.approx(abs(voltage), abs=1e-4)
    assert result.final("q_pu") == pytest.approx(power.imag, abs=5e-4)


@pytest.mark.parametrize("phases", ["abc", "bc"])
@pytest.mark.parametrize(
    ("place", "bus"),
    [({"bus": "Bus R13"}, "Bus R13"), ({"bus": 29}, 29), ({"side": "island"}, "Bus R1")],
)
def test_a_feeders_fault_current_is_that_of_its_bus_impedance_matrix(phases, place, bus):
    """The reduction would take out Bus R13 and bus 29, which is outside the island."""
    pandapower = pytest.importorskip("pandapower")
    impedance = 0.02 + 0.01j
    events = [fault(0.1, impedance, phases=phases, **place)]
    plan, phasors = last_cycle(on_feeder(LV, {"duration_s": 2.0}, events, inverters=ONE))

    net = load_net("cigre-lv")
    index = dict(zip(net.bus["name"], net.bus.index, strict=True))
    pandapower.create_sgen(net, index["Bus R1"], 0.8 * 0.45)
    pandapower.runpp(net, numba=False)
    case, rows, rebase = net._ppc["internal"], net._pd2ppc_lookups["bus"], net.sn_mva / 0.45
    matrix, voltages = case["Ybus"].toarray() * rebase, case["V"]
    for at, load in zip(rows[net.load["bus"]], net.load.itertuples(), strict=True):
        matrix[at, at] += complex(load.p_mw, -load.q_mvar) / 0.45 / abs(voltages[at]) ** 2
    grid, slack = net.ext_grid.iloc[0], rows[net.ext_grid["bus"].iloc[0]]
    behind = 0.45 / grid.s_sc_max_mva * complex(grid.rx_max, 1) / np.hypot(grid.rx_max, 1)
    matrix[slack, slack] += 1 / behind
    injected = matrix[slack] @ voltages  # by the grid's Norton source
    impedances, at, terminal = (
        np.linalg.inv(matrix),
        rows[index.get(bus, bus)],
        rows[index["Bus R1"]],
    )
    before = impedances[:, slack] * injected
    currents = sequence_currents(before[at], impedances[at, at], impedance, phases)
    seen = np.array([before[terminal], 0]) - impedances[terminal, at] * currents

    def sequences(
        state,
    ):  # in size alone, since the plant leaves out the transformers' phase shifts
        return abs(np.array([AXES, AXES.conj()]) @ phasors[state] / 3)

    wiring = plan.network.wiring
    current_error = abs(sequences(wiring.fault_current) - abs(currents)).max() / abs(currents[0])
    voltage_error = abs(sequences(wiring.sensors[0].terminal_voltage) - abs(seen)).max()
    print("feeder:", abs(currents[0]), current_error, voltage_error)
    assert current_error < 5e-4
    assert voltage_error < 5e-4


@cache
def settled():
    slow = FaultedPlant(0.2, -1.0, 1j)
    slow.run_faulted(0.04)
    return slow


def slow_transient(impedance, distance, phases, **switches):
    """Return the states from a fault at 0.04 s on. Poles start to open at 0.06 s."""
    slow = copy.deepcopy(settled())
    slow.impedance, slow.distance = impedance, distance
    slow.short(["abc".index(phase) for phase in phases])
    return np.vstack([slow.run_faulted(0.06), slow.run_faulted(0.09995, **switches)])


POLES_ONLY = {
    "nonideal": {
        **dict.fromkeys(("dead_time_s", "sensor_noise_pu", "sensor_bits", "unbalance_pu"), 0),
        **dict.fromkeys(("fifth_harmonic_pu", "seventh_harmonic_pu"), 0),
    }
}


@pytest.mark.parametrize(
    ("phases", "distance", "switches"),
    [
        ("abc", 0.5, {"opening": True}),
        ("ca", 0.5, {"opening": True, "first_pole": 1}),
        ("abc", None, {"ending": True}),
        ("ab", 0.0, {"ending": True}),
    ],
)
def test_the_transient_agrees_with_a_plain_integration(phases, distance, switches):
    impedance = 0.1 + 0.05j
    keys = {"side": "island"} if distance is None else {"distance": distance}
    keys |= {"duration_s": 0.02} if "ending" in switches else {}
    events = [fault(0.04, impedance, phases=phases, **keys)]
    events += [event("breaker", 0.06)] if "opening" in switches else []
    scenario = ideal({"duration_s": 0.2, **SURPLUS, **POLES_ONLY}, events)
    result = simulate([scenario], waveforms=True)
    waves = result.waveforms
    shown = np.array([waves.bridge_a, waves.output_a, waves.breaker_a, waves.terminal_v])
    shown = shown / np.array([PEAK_A] * 3 + [PEAK_V])[:, None, None]
    first = np.searchsorted(waves.t_s, 0.04005 - 1e-9)
    states = slow_transient(impedance, distance, phases, **switches)[:, [0, 2, 5, 3]]
    errors = abs(shown[..., first::10].transpose(2, 0, 1)[: len(states)] - states).max(axis=(0, 2))
    print("slow plant:", errors)
    assert result.facts.current_limited.all()
    assert errors.max() < 2e-3
    # Between the samples too the waveform is the faulted network's: it meets the next sample.
    assert abs(np.diff(shown[3], 2)).max() < 2e-3


def test_a_breaker_with_no_order_of_poles_parts_within_half_a_cycle_of_ours():
    late_s = []
    for healthy, phases in enumerate(("bc", "ca", "ab")):
        free, ordered = (
            slow_transient(0.1 + 0.05j, 0.5, phases, opening=True, first_pole=pole)
            for pole in (None, healthy)
        )
        ends = [
            np.flatnonzero(abs(states[:, 5]).max(axis=1) > 1e-9)[-1] for states in (free, ordered)
        ]
        late_s.append((ends[1] - ends[0]) * PERIOD_S)
    print("ordered poles, later by:", late_s)
    assert np.abs(late_s).max() < 0.0105


@pytest.mark.parametrize("phases", ["abc", "bc"])
def test_a_fault_cleared_by_the_opening_leaves_an_island_at_its_droops_frequency(phases):
    events = [fault(0.2, phases=phases, distance=0.3), event("breaker", 0.3)]
    result = simulate([ideal({**SURPLUS, **POLES_ONLY}, events)], AveragedEngine)
    speed, voltage, _ = equilibrium(lambda speed: load_admittance(size_load(0.2 + 0j), speed))
    assert result.signals.terminal_v_pu[0, 290] < 0.8
    assert result.final("f_hz") == pytest.approx(50 * speed, abs=1e-4)
    assert result.final("terminal_v_pu") == pytest.approx(abs(voltage), abs=1e-3)
    assert result.facts.imbalance_pu == pytest.approx(0.2, abs=1e-3)


def test_a_fault_on_the_islands_side_stays_with_the_island():
    events = [fault(0.2, 5.0, side="island"), event("breaker", 0.3)]
    result = simulate([ideal(SURPLUS, events)], AveragedEngine)
    speed, *_ = equilibrium(lambda speed: load_admittance(size_load(0.2 + 0j), speed) + 1 / 5)
    assert result.final("f_hz") == pytest.approx(50 * speed, abs=1e-4)


def test_a_reclose_onto_a_standing_fault_meters_the_voltage_that_the_fault_leaves():
    impedance = 0.1 + 0.1j
    events = [fault(0.2, impedance, distance=0.5), event("breaker", 0.2), event("reclose", 2.0)]
    result = simulate([ideal({"duration_s": 2.3}, events)], AveragedEngine)
    beyond = abs(impedance / (impedance + GRID / 2))
    assert result.facts.reclose_voltage_pu == pytest.approx(1 - beyond, abs=1e-3)
    assert result.facts.reclose_breaker_peak_pu > 1  # the current limit, less what the load takes
    assert result.signals.terminal_v_pu[0, -1] < 0.9


def test_an_island_with_two_phases_shorted_is_never_taken_for_dead():
    shorted = fault(0.1, 0.0, phases="bc", side="island")
    events = [[shorted, event("breaker", 0.12), event("reclose", 0.3 + k / 1e3)] for k in range(12)]
    result = simulate([ideal({"duration_s": 0.4}, each) for each in events], AveragedEngine)
    assert not result.facts.reclose_dead.any()


def test_a_trip_leaves_a_faulted_island_dead():
    events = [fault(0.1, phases="ab", side="island"), event("breaker", 0.15)]
    scenario = ideal({"duration_s": 1.0, **POLES_ONLY}, events)
    engine = AveragedEngine([Run(scenario)], Request(feedback=Trip(251)))
    list(engine.blocks())
    assert 0.1 < engine.clearing.clearing_s[0, 0] < 0.15


def test_over_100_pu_through_the_breaker_is_no_divergence_and_ends_without_a_surge():
    pytest.importorskip("pandapower")
    small = [{"bus": "Bus R1", "rated_kva": 20.0}]
    events = [fault(0.1, 0.002, side="island", duration_s=0.02)]
    scenario = on_feeder(LV, {"duration_s": 0.3}, events, inverters=small)
    waves = simulate([scenario], waveforms=True).waveforms
    assert abs(waves.breaker_a).max() > 300 * PEAK_A / 5
    print("surge:", abs(waves.terminal_v).max() / PEAK_V)
    assert abs(waves.terminal_v).max() < 1.5 * PEAK_V


def test_the_fault_recorder_shows_the_same_waveform():
    events = [fault(0.08, phases="bc", duration_s=0.03), event("breaker", 0.1)]
    scenario = ideal({"duration_s": 0.2, **SURPLUS, **POLES_ONLY}, events)
    waves, record = (
        simulate([scenario], waveforms=True).waveforms,
        record_terminal(Run(scenario), True),
    )
    first = round(waves.t_s[0] * record.rate_hz)
    apart = record.terminal_v[:, first:][:, :1000] - waves.terminal_v[:, ::20]
    assert abs(apart).max() < 0.02 * PEAK_V
    assert np.median(abs(apart)) < 1e-4 * PEAK_V


def test_a_run_depends_on_neither_its_lane_nor_its_neighbours(monkeypatch):
    kinds = [
        [fault(0.05, phases="bc"), event("breaker", 0.1), event("reclose", 0.2)],
        [fault(0.06, side="island", duration_s=0.04, repeat=2, every_s=0.1), event("breaker", 0.1)],
        [fault(0.104, phases="ab", distance=0.7), event("breaker", 0.1)],
    ]
    common = {"duration_s": 0.3, "nonideal": {}, "ambient.model": "quiet", **SURPLUS}
    runs = [Run(ideal(common, kinds[k % 3]), 3, k) for k in range(9)]
    alone = np.vstack([simulate([run]).signals.p_pu for run in runs])
    for name in instruction_sets():
        monkeypatch.setenv("NAIM_INSTRUCTION_SET", name)
        assert np.array_equal(simulate(runs).signals.p_pu, alone)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([fault(phases="a")], "fault to earth.*no zero sequence"),
        ([fault(phases="BC-G")], "fault to earth.*no zero sequence"),
        ([fault(bus=3)], "events.0 has a bus, but there is no .network."),
        ([fault(bus=1.5)], "name in quotes"),
        ([fault(0.1), fault(0.5)], "events.1 is a fault at 0.5 s.*only one at a time"),
        ([fault(duration_s=0.1, repeat=2, every_s=0.11)], "only one at a time"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(events, message):
    with pytest.raises(InputError, match=message):
        ideal({}, events)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bus": "Bus R99"}, "events.0.bus: the network has no bus 'Bus R99'"),
        ({"bus": "Bus R5", "side": "grid"}, "not on the grid's side"),
        ({"distance": 0.5}, "give a bus and no distance"),
    ],
)
def test_a_wrong_place_on_a_feeder_is_refused(keys, message):
    pytest.importorskip("pandapower")
    with pytest.raises(InputError, match=message):
        EmtEngine.check([on_feeder(LV, {}, [fault(**keys)], inverters=ONE)])


def test_what_cannot_take_a_fault_says_so():
    scenario = ideal({}, [fault()])
    with pytest.raises(InputError, match=r"the engine ou cannot take events\.0, a fault"):
        OuEngine.check([scenario])
    with pytest.raises(InputError, match=r"the plant FMU cannot take events\.0, a fault"):
        PlantFeed(make_plan(Run(scenario)))
    with pytest.warns(NaimWarning, match="distance has no effect"):
        EmtEngine.check([ideal({}, [fault(side="island", distance=0.5)])])
