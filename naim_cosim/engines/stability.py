"""Refuse a plant that has a growing mode, on its grid or as its island, and say what would work."""

from collections.abc import Iterator, Sequence

from threadpoolctl import threadpool_limits

from naim_cosim.errors import SimulationError
from naim_cosim.plant.modes import GROWING_PER_S, ISLAND, LinearPlant, Mode, plan_at_rest
from naim_cosim.plant.tuning import apply_rule, choose_rule, inverters_key, without_gains
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import split_names

_PLANT_TABLES = {"inverter", "droop", "control", "grid", "load", "network"}
_LOOP_WORDS = {"swing": "swing of the power loop", "filter": "current loop and its filter"}


def check_stable(scenarios: Sequence[Scenario]) -> None:
    """Raise SimulationError for the first scenario whose plant is unstable at rest."""
    with threadpool_limits(1):
        for scenario, mode in growing_modes(scenarios):
            alike = [one for one in scenarios if inverters_key(one) == inverters_key(scenario)]
            raise SimulationError(
                f"{scenario.name}: the plant is unstable at rest: {_in_words(mode, scenario)}. "
                f"{_advice(scenario, alike)}"
            )


def growing_modes(scenarios: Sequence[Scenario]) -> Iterator[tuple[Scenario, Mode]]:
    """Yield each distinct unstable plant with its fastest growing mode."""
    seen = set()
    for scenario in scenarios:
        plant = scenario.model_dump_json(include=_PLANT_TABLES)
        for switching in (None,) if scenario.opening_s is None else (None, ISLAND):
            if (plant, switching) in seen:
                continue
            seen.add((plant, switching))
            if (plan := plan_at_rest(scenario, switching)) is not None:
                linear = LinearPlant(plan)
                if linear.eigenvalues_per_s().real.max() > GROWING_PER_S:
                    yield scenario, linear.modes()[0]


def _in_words(mode: Mode, scenario: Scenario) -> str:
    where = "on the grid" if scenario.network else f"on a grid of SCR {scenario.grid.scr:.3g}"
    owner = f"the {_LOOP_WORDS.get(mode.loop, mode.loop)}"
    if scenario.network and mode.inverter is not None:
        owner += f" of inverter {scenario.network.names[mode.inverter]}"
    frequency = (
        f"{mode.frequency_hz:.0f}" if mode.frequency_hz > 100 else f"{mode.frequency_hz:.3g}"
    )
    return (
        f"{'as an island' if mode.islanded else where}, a mode of {frequency} Hz grows "
        f"(damping {100 * mode.damping:.2g} %). It belongs to {owner}"
    )


def _advice(scenario: Scenario, alike: Sequence[Scenario]) -> str:
    """Derive every gain afresh, and offer them only if they are stable in the whole job."""
    free = [without_gains(one) for one in alike]
    rule = choose_rule(free, keep_standard=False)
    if any(growing_modes([apply_rule(one, rule) for one in free])):
        return (
            "No gains were found that make it stable. Check the filter against the carrier, or "
            "try a damping resistor, a faster power filter or less droop."
        )
    tuned = apply_rule(without_gains(scenario), rule)
    lines = []
    for index, (control, droop) in enumerate(zip(tuned.controls, tuned.droops, strict=True)):
        own = f"network.inverters.{index}." if scenario.network else ""
        for key in split_names(control.derived):
            in_droop = key in type(droop).model_fields
            path = (own or "droop.") if in_droop else f"{own}control."
            lines.append(f"--set {path}{key}={getattr(droop if in_droop else control, key)}")
    return (
        f"Leave the gains under [control] unset to have them derived. These work: {' '.join(lines)}"
    )
