"""Gather what must be read beside a verdict: a detector's own caveats, and those of its engine."""

from collections.abc import Iterable, Sequence
from typing import Any

from naim_cosim.detectors.checked import checked_caveats
from naim_cosim.engines.base import Engine
from naim_cosim.plant.feeder.remarks import network_caveats
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.detector_set import DetectorGroup
from naim_cosim.studies.records import Outcomes

MOST_FROM_ENGINE = 6


def plant_keys(scenario: Scenario) -> list[dict[str, Any]]:
    """Return each inverter's plant as `Detector.caveats` gets it: values by dotted key."""
    network = scenario.network
    shared = {"ambient": scenario.ambient, "nonideal": scenario.nonideal, "load": scenario.load}
    shared |= {"grid": scenario.grid} if network is None else {"network": network}
    if scenario.case:
        shared = {"ambient": scenario.ambient, "case": scenario.case}
    plants = []
    each = zip(scenario.inverters, scenario.droops, scenario.controls, strict=True)
    for inverter, droop, control in each:
        tables = {"inverter": inverter, "droop": droop, "control": control, **shared}
        plants.append(
            {f"{table}.{key}": value for table, values in tables.items() for key, value in values}
        )
    ours = len(scenario.case.replace) if scenario.case else len(plants)  # a case's own come last
    return plants[:ours] + [{}] * (len(plants) - ours)


def caveats_of(
    group: DetectorGroup, engine: type[Engine], scenario: Scenario, outcomes: Iterable[Outcomes]
) -> tuple[str, ...]:
    """Return each caveat on one detector's verdict once: its own at any inverter, the engine's."""
    known = engine.has_our_controller(scenario)
    plants = plant_keys(scenario) if known else [{}] * len(group.members)
    own = [
        caveat
        for member, plant in zip(group.members, plants, strict=True)
        for caveat in checked_caveats(member, plant)
    ]
    return tuple(dict.fromkeys([*own, *network_caveats(scenario), *_from_engine(outcomes)]))


def _from_engine(outcomes: Iterable[Outcomes]) -> Sequence[str]:
    found = list(dict.fromkeys(text for each in outcomes for run in each.caveats for text in run))
    more = len(found) - MOST_FROM_ENGINE
    if more <= 1:
        return found
    return [*found[:MOST_FROM_ENGINE], f"The engine has {more:,} more caveats on other runs."]
