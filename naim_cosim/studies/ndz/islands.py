"""Islands of chosen imbalances, in runs no longer than the detectors and the time limit need."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Bools
from naim_cosim.engines.base import Engine
from naim_cosim.errors import InputError, number_within
from naim_cosim.plant.timeline import sample_at
from naim_cosim.scenario.events import Breaker
from naim_cosim.scenario.files import ScenarioSpec, override
from naim_cosim.scenario.schema import Expectations, Scenario
from naim_cosim.studies.detector_set import DetectorSet, reason_not_run, why_untimed
from naim_cosim.studies.options import StudyOptions
from naim_cosim.studies.records import Outcomes, Records, ScoredRuns

P_KEY, Q_KEY = "load.imbalance_p_pu", "load.imbalance_q_pu"
LONGEST_S = 600.0
_LEAD_MARGIN_S = 0.1


def base_scenario(spec: ScenarioSpec | None, options: StudyOptions) -> Scenario:
    """Return the one scenario to island; without a spec, the standard plant."""
    for key in {P_KEY, Q_KEY, "duration_s"} & set(options.overrides):
        raise InputError(f"{key} cannot be set here: this study's own options decide it.")
    # Setting the imbalance also takes it out of the scenario's sweep and its random draws.
    plant = options.scenario(spec, "island", **{P_KEY: 0.0, Q_KEY: 0.0}, island_survives_s=None)
    if plant.network is None:
        return plant
    # The imbalance moves only loads that are sized, and every island here is to be found.
    return override(plant, {"network.size_loads": True}).model_copy(
        update={"expect": Expectations()}
    )


def shortened(
    scenario: Scenario, detector_set: DetectorSet, limit_s: float, lead_s: float | None
) -> Scenario:
    """Move the events so that the first follows the lead, and end the run at the time limit."""
    number_within("limit_s", limit_s, 0.01, LONGEST_S)
    if scenario.events and scenario.opening_s is None:
        raise InputError(f"{scenario.name}: none of its events opens the breaker. Add one.")
    events = scenario.events or (Breaker(at_s=0.0),)
    shift_s = _lead_s(scenario, detector_set, lead_s) - min(event.at_s for event in events)
    moved = [event.model_copy(update={"at_s": round(event.at_s + shift_s, 9)}) for event in events]
    opening_s = next(event.at_s for event in moved if isinstance(event, Breaker))
    rate_hz = scenario.rate_hz
    samples = sample_at(opening_s, rate_hz) + math.floor(limit_s * rate_hz + 1e-6) + 1
    kept = [event for event in moved if event.at_s < samples / rate_hz]
    changes: dict[str, Any] = {"duration_s": samples / rate_hz}
    if len(kept) == len(scenario.events):  # the rest of each event may still be drawn at random
        changes |= {f"events.{index}.at_s": event.at_s for index, event in enumerate(kept)}
    else:
        changes["events"] = [event.model_dump(mode="json", exclude_none=True) for event in kept]
    return override(scenario, changes)


def _lead_s(scenario: Scenario, detector_set: DetectorSet, given_s: float | None) -> float:
    history_s = max(detector.history_s for detector in detector_set.create(scenario))
    if given_s is None:
        return math.ceil(10 * (history_s + _LEAD_MARGIN_S)) / 10
    return number_within("lead_s", given_s, max(history_s, _LEAD_MARGIN_S), LONGEST_S)


def island_at(scenario: Scenario, p_pu: float, q_pu: float) -> Scenario:
    """Return the scenario with this imbalance. Its new name gives it a random stream of its own."""
    name = f"{scenario.name:.140} at ΔP {100 * p_pu:+z.6g} %, ΔQ {100 * q_pu:+z.6g} %"
    imbalance = {"imbalance_p_pu": float(p_pu), "imbalance_q_pu": float(q_pu)}
    load = scenario.load.model_copy(update=imbalance)  # `override` would cost as much as the run
    return scenario.model_copy(update={"name": name, "load": load})


def runnable(
    detector_set: DetectorSet, engine: type[Engine], scenarios: Sequence[Scenario]
) -> tuple[DetectorSet, dict[str, str]]:
    """Return the detectors that can watch all the scenarios, and why each other one cannot."""
    for why in filter(None, (why_untimed(engine, scenario) for scenario in scenarios)):
        raise InputError(
            f"under the action 'trip' an island counts as found once it has cleared, and the "
            f"clearing time is unknown: {why}."
        )
    reasons = {
        detector.name: reason
        for scenario in scenarios
        for detector in detector_set.create(scenario)
        if (reason := reason_not_run(detector, engine, scenario))
    }
    return detector_set.without(reasons), reasons


def found(records: Records, action: str = "none") -> Bools:
    """Say which runs trip after the opening and not before it. A run ends at the time limit.

    Under the action `trip`, the island must also have cleared by then.
    """
    false_trips = records["early_trips"] + records["stray_trips"]
    cleared = ~np.isnan(records["clearing_s"]) | (action != "trip")
    return np.asarray((records["trips"] > 0) & (false_trips == 0) & cleared)


def scored_islands(
    options: StudyOptions, outcomes: Outcomes, not_run: Mapping[str, str], action: str
) -> ScoredRuns:
    """Return their part of the table of runs, in which an island is expected to be found."""
    verdicts = {name: found(records, action) for name, records in outcomes.detectors.items()}
    return ScoredRuns(options.engines[0], outcomes, [*verdicts, *not_run], not_run, verdicts)
