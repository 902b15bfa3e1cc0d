"""Derive the gains that the user has left unset: one set for each inverter, for a whole job."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from naim_cosim.errors import InputError, NaimNote
from naim_cosim.plant.gain_rules import ADDED_STEPS, INNER_STEPS, LEAST_X_PU, Rule
from naim_cosim.plant.modes import GROWING_PER_S, ISLAND, LinearPlant, plan_at_rest
from naim_cosim.plant.timeline import switchings
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.feeder import REACTOR_KEYS
from naim_cosim.scenario.parameters import DERIVED_KEYS, Control, Inverter
from naim_cosim.scenario.sampling import extremes
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import keys_of
from naim_cosim.settings import split_names
from naim_cosim.theory.droop import Droop

SWING_DAMPING, FAST_DAMPING = 0.1, 0.03  # what is sought below the nominal frequency, and above
_ENOUGH_TO_KEEP = 0.7  # of that, for the default gains to stay on other hardware
_OFFSET_DECAY_PER_S = 1.0  # and of a DC offset in the network
_MOST_PLANTS = 6  # that differ in more than their grid and load
_MOST_EFFORT = 1e7  # cubed states, summed over the plants, up to which every rule may be tried
_HARDWARE = ("carrier_hz", "filter_r_pu", "filter_x_pu", "filter_b_pu")
_TRANSFORMER = ("transformer_r_pu", "transformer_x_pu")
_VOLTAGE_LOOP = {
    "voltage_kp_pu",
    "voltage_ki_per_s",
    "current_feedforward",
    "virtual_resistance_pu",
}
_REACTOR_NOTE = (
    "An inverter with gains of your own, or on the engine andes, gets a reactor of 0.05 + j0.25 "
    "pu, which keeps it stable on a stiff bus. Set reactor_r_pu and reactor_x_pu to change that."
)


class _Margins(NamedTuple):
    """The least decay of any mode, over what is sought: 1 is enough, and below 0 is unstable."""

    slow: float  # the swing, and what lies near the nominal frequency
    fast: float  # the filter and the inner loops


def with_gains(scenarios: Sequence[Scenario], virtual_impedance: bool = True) -> list[Scenario]:
    """Return the scenarios with every gain set. Those with the same inverters get the same gains.

    If no gains make a plant stable, it gets the best that were found, and its engine refuses it.
    `virtual_impedance` says whether the engines have one, which can stand in for a reactor.
    """
    given = scenarios
    scenarios = [_with_reactors_set(scenario, virtual_impedance) for scenario in given]
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, scenario in enumerate(scenarios):
        groups[inverters_key(scenario)].append(index)
    tuned = list(scenarios)
    for indices in groups.values():
        members = [scenarios[index] for index in indices]
        has_reactors = members[0].inverters == given[indices[0]].inverters
        rule = None if _is_all_set(members[0]) else choose_rule(members, has_reactors)
        for index in indices:
            tuned[index] = _pinned(apply_rule(scenarios[index], rule))
        if rule is not None:
            warnings.warn(_note(tuned[indices[0]]), NaimNote, stacklevel=2)
    return tuned


def _with_reactors_set(scenario: Scenario, virtual_impedance: bool) -> Scenario:
    """Take away the reactor of each inverter on a feeder that names none and can do without."""
    if scenario.network is None:
        return scenario
    drawn, inverters = " ".join(scenario.random), []
    for index, each in enumerate(scenario.network.inverters):
        reactor = {key: getattr(each, key) for key in REACTOR_KEYS}
        own_gains = scenario.controls[index].model_fields_set & {*_VOLTAGE_LOOP, "current_kp_pu"}
        if each.model_fields_set & reactor.keys() or f"inverters.{index}.reactor" in drawn:
            pass
        elif virtual_impedance and (each.plant_name or not own_gains):
            reactor = dict.fromkeys(REACTOR_KEYS, 0.0)
        else:
            warnings.warn(_REACTOR_NOTE, NaimNote, stacklevel=2)
        inverters.append(each.model_copy(update=reactor))
    network = scenario.network.model_copy(update={"inverters": tuple(inverters)})
    return scenario.model_copy(update={"network": network})


def inverters_key(scenario: Scenario) -> Hashable:
    """Return what is equal for scenarios that have the same inverters, at any set-points."""
    parts = zip(scenario.inverters, scenario.droops, scenario.controls, strict=True)
    return tuple(
        (_hardware(inverter), droop, control, _set_gains(droop), _set_gains(control))
        for inverter, droop, control in parts
    )


def _hardware(inverter: Inverter) -> Inverter:
    return inverter.model_copy(update={"p_ref_pu": 0.0, "q_ref_pu": 0.0})


def _set_gains(table: Any) -> frozenset[str]:
    return frozenset(table.model_fields_set) & {*DERIVED_KEYS["control"], *DERIVED_KEYS["droop"]}


def _is_all_set(scenario: Scenario) -> bool:
    pairs = zip(scenario.droops, scenario.controls, strict=True)
    count = sum(map(len, DERIVED_KEYS.values()))
    return all(len(_set_gains(droop) | _set_gains(control)) == count for droop, control in pairs)


def choose_rule(scenarios: Sequence[Scenario], keep_standard: bool = True) -> Rule | None:
    """Return the rule for scenarios of the same inverters, or None for the declared defaults."""
    corners = [corner for one in scenarios for corner in _corners(one, len(scenarios))]
    with threadpool_limits(1):
        keep_standard &= all(control.inner_loop == "cascaded" for control in scenarios[0].controls)
        if keep_standard and _keeps_stable_gains(scenarios[0]):
            plants = _design_plants(corners, whole_range=False)
            if all(plant.linear.eigenvalues_per_s().real.max() < GROWING_PER_S for plant in plants):
                return None
        if not (plants := _design_plants(corners, whole_range=True)):
            return None  # there is no operating point, which the engine's check explains
        own_x_pu = min(inverter.transformer_x_pu for inverter in scenarios[0].inverters)
        keep_standard &= own_x_pu + min(plant.grid_x_pu for plant in plants) >= LEAST_X_PU
        if keep_standard and all(min(plant.margins(None)) >= _ENOUGH_TO_KEEP for plant in plants):
            return None
        return _search(plants, scenarios[0])


def _corners(scenario: Scenario, among: int) -> list[Scenario]:
    """Return the extremes of those draws that change the plant or its grid."""

    def matters(key: str) -> bool:
        return not key.startswith("events.") or key.endswith(".factor")

    draws = {name: d for name, d in scenario.random.items() if any(map(matters, keys_of(name)))}
    return extremes(scenario.model_copy(update={"random": draws}), among)


def _keeps_stable_gains(scenario: Scenario) -> bool:
    """The standard hardware keeps its gains while they are stable, and so does a user's own set."""
    standard = Inverter()
    for inverter, control in zip(scenario.inverters, scenario.controls, strict=True):
        keys = _HARDWARE if scenario.network else _HARDWARE + _TRANSFORMER  # it holds the reactor
        is_standard = all(getattr(inverter, key) == getattr(standard, key) for key in keys)
        is_standard &= control.design_scr_min is None and control.design_scr_max is None
        if not (is_standard or control.model_fields_set >= {*_VOLTAGE_LOOP, "current_kp_pu"}):
            return False
    return True


class _TrialPlant:
    """One operating point, on which rules are tried."""

    def __init__(self, scenario: Scenario, linear: LinearPlant, factor: float) -> None:
        self._scenario, self.linear = scenario, linear
        # A feeder's buses are stiff, to the grid and to each other.
        self.grid_x_pu = 0.0 if scenario.network else scenario.grid.impedance_pu.imag * factor

    def margins(self, rule: Rule | None) -> _Margins:
        tuned = apply_rule(self._scenario, rule)
        parts = zip(self.linear.plan.circuit.units, tuned.droops, tuned.controls, strict=True)
        units = [replace(unit, droop=droop, control=control) for unit, droop, control in parts]
        rates = self.linear.eigenvalues_per_s(units)
        order = np.abs(rates.imag) / units[0].inverter.omega_rad_s
        sought = np.where(order < 0.7, SWING_DAMPING, FAST_DAMPING) * np.abs(rates)
        offset = np.abs(order - 1) < 0.05
        margin = -rates.real / np.where(offset, _OFFSET_DECAY_PER_S, sought)
        if self._scenario.network:  # no gain can damp the offset in a distant, lossless inductor
            margin[offset & (rates.real < GROWING_PER_S)] = np.inf
        slow = order < 1.5
        return _Margins(margin[slow].min(initial=np.inf), margin[~slow].min(initial=np.inf))


def _design_plants(corners: Sequence[Scenario], whole_range: bool) -> list[_TrialPlant]:
    """Return the strongest and the weakest grids, and the lightest and the heaviest islands.

    Without `whole_range`, these are only the grids on which runs start and the islands that form.
    """
    kinds: dict[Hashable, list[Scenario]] = defaultdict(list)
    for corner in corners:
        kinds[inverters_key(corner), corner.network].append(corner)
    plants = []
    for alike in list(kinds.values())[:: -(-len(kinds) // _MOST_PLANTS)]:
        for scenario, switching in (*_grids(alike, whole_range), *_islands(alike, whole_range)):
            # A virtual admittance cannot be linearised before it has an impedance.
            unsized = any(control.inner_loop == "admittance" for control in scenario.controls)
            seeded = apply_rule(scenario, Rule() if unsized else None)
            try:
                plan = plan_at_rest(seeded, switching)
            except InputError:
                continue  # the engine's own check tells why
            if plan is not None:
                plants.append(_TrialPlant(scenario, LinearPlant(plan), switching.impedance_factor))
    return plants


def _grids(alike: Sequence[Scenario], whole_range: bool) -> list[tuple[Scenario, Switching]]:
    cases = [(one, 1.0) for one in alike]
    if whole_range:
        cases += [(one, state.impedance_factor) for one in alike for _, state in switchings(one)]
        for one in alike[:1] if alike[0].network is None else ():
            ends = one.control.design_scr_min, one.control.design_scr_max
            cases += [(on_grid(one, scr, ratio), 1.0) for scr in ends if scr for ratio in (2, 10)]
    impedances = np.array([one.grid.impedance_pu * factor for one, factor in cases])
    powers = np.array([one.inverter.p_ref_pu for one, _ in cases])
    # Of equal grids, take the one that is hardest: the least resistance, and the most power.
    sizes = np.abs(impedances).round(9)
    angles = np.angle(impedances)
    picks = {
        int(np.lexsort((-powers, turn * angles, sign * sizes))[0])
        for sign, turn in product((1, -1), repeat=2)
    }
    return [(cases[k][0], Switching(impedance_factor=cases[k][1])) for k in sorted(picks)]


def on_grid(scenario: Scenario, scr: float, x_over_r: float) -> Scenario:
    """Return the scenario's inverter and load on another grid, with no flow through the breaker."""
    grid = scenario.grid.model_copy(update={"scr": scr, "x_over_r": float(x_over_r)})
    load = scenario.load.model_copy(update={"imbalance_p_pu": 0.0, "imbalance_q_pu": 0.0})
    return scenario.model_copy(update={"grid": grid, "load": load})


def _islands(alike: Sequence[Scenario], whole_range: bool) -> list[tuple[Scenario, Switching]]:
    cases = [one for one in alike if whole_range or one.opening_s is not None]
    loads = [(one.inverter.p_ref_pu - one.load.imbalance_p_pu, k) for k, one in enumerate(cases)]
    picks = {min(loads)[1], max(loads)[1]} if loads else set()
    return [(cases[k], ISLAND) for k in sorted(picks)]


def _search(plants: Sequence[_TrialPlant], scenario: Scenario) -> Rule:
    """Return the first rule that gives enough damping, or else one that is nearly the best.

    It takes a virtual admittance, which leaves the current limit cleanly, unless the user has
    chosen the cascaded loops or set a gain of theirs. It slows the inner loops or adds damping,
    according to which modes fall short. If that fails and the plant is small, it tries every rule.
    """
    tried: dict[Rule, _Margins] = {}

    def margins(rule: Rule) -> _Margins:
        if rule not in tried:
            tried[rule] = _Margins(*np.min([plant.margins(rule) for plant in plants], axis=0))
        return tried[rule]

    grid_x_pu = min(plant.grid_x_pu for plant in plants)
    cascaded = any(control.model_fields_set & _VOLTAGE_LOOP for control in scenario.controls)
    loops = ["cascaded"] if cascaded else ["admittance", "cascaded"]
    rule = Rule(0, 0, loops[0], grid_x_pu)
    while rule.inner < len(INNER_STEPS) and rule.added < len(ADDED_STEPS):
        slow, fast = margins(rule)
        if fast < 1:
            rule = replace(rule, inner=rule.inner + 1)
        elif slow < 1:
            rule = replace(rule, added=rule.added + 1)
        else:
            return rule
    steps = product(loops, range(len(ADDED_STEPS)), range(len(INNER_STEPS)))
    every_rule = [Rule(inner, added, loop, grid_x_pu) for loop, added, inner in steps]
    if sum(plant.linear.size**3 for plant in plants) < _MOST_EFFORT:
        for rule in every_rule:
            if min(margins(rule)) >= 1:
                return rule
    best = max(min(tried[rule]) for rule in every_rule if rule in tried)
    good = (
        rule for rule in every_rule if rule in tried and min(tried[rule]) >= best - abs(best) / 5
    )
    return next(good)


def apply_rule(scenario: Scenario, rule: Rule | None) -> Scenario:
    """Return the scenario with the rule's gains, for each of its inverters."""
    if rule is None:
        return scenario
    changes = []
    for inverter, droop, control in zip(
        scenario.inverters, scenario.droops, scenario.controls, strict=True
    ):
        gains, washout = rule.gains(inverter, droop, control)
        changes.append((gains | {"derived": ", ".join([*gains, *washout])}, washout))
    if scenario.network is None:
        ((gains, washout),) = changes
        control, droop = scenario.control, scenario.droop
        tables = {
            "control": control.model_copy(update=gains),
            "droop": droop.model_copy(update=washout),
        }
        return scenario.model_copy(update=tables)
    inverters = tuple(
        each.model_copy(
            update=washout | {"control": (each.control or Control()).model_copy(update=gains)}
        )
        for each, (gains, washout) in zip(scenario.network.inverters, changes, strict=True)
    )
    return scenario.model_copy(
        update={"network": scenario.network.model_copy(update={"inverters": inverters})}
    )


def _pinned(scenario: Scenario) -> Scenario:
    """Mark every gain as set, so that the stored scenario has it, and no later job changes it."""
    tables = {name: getattr(scenario, name) for name in DERIVED_KEYS}
    pinned = {
        name: table.model_copy(update={key: getattr(table, key) for key in DERIVED_KEYS[name]})
        for name, table in tables.items()
    }
    return scenario.model_copy(update=pinned)


def without_gains(scenario: Scenario) -> Scenario:
    """Return the scenario with no inner gain set. A washout of the user's own stays."""

    def unset(table: Any, keys: Sequence[str]) -> Any:
        return type(table)(**table.model_dump(exclude_unset=True, exclude=set(keys)))

    gains = [key for key in DERIVED_KEYS["control"] if key != "inner_loop"]
    changes = {"control": unset(scenario.control, gains)}
    if not scenario.droop.damping_pu:
        changes["droop"] = unset(scenario.droop, DERIVED_KEYS["droop"])
    if scenario.network is not None:
        inverters = tuple(
            each.model_copy(update={"control": each.control and unset(each.control, gains)})
            for each in scenario.network.inverters
        )
        changes["network"] = scenario.network.model_copy(update={"inverters": inverters})
    return scenario.model_copy(update=changes)


def added_text(control: Control, droop: Droop) -> str:
    """Return the virtual impedance and the damping that were derived, in words; or nothing."""
    derived, parts = split_names(control.derived), []
    if "virtual_x_pu" in derived and control.virtual_x_pu:
        parts.append(
            f"a virtual impedance of {control.virtual_r_pu:g} + j{control.virtual_x_pu:g} pu"
        )
    if "damping_pu" in derived:
        parts.append(f"washout damping of {droop.damping_pu:g} pu at {droop.washout_rad_s:g} rad/s")
    return " and ".join(parts)


def _note(scenario: Scenario) -> str:
    added = {
        added_text(*pair): None for pair in zip(scenario.controls, scenario.droops, strict=True)
    }
    text = "; ".join(filter(None, added))
    return (
        "The gains that are not set were derived from the hardware, for this job's grids and "
        f"islands{f', with {text} added' if text else ''}. The stored scenario has them."
    )
