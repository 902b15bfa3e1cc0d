"""The results of `roc` for other programs."""

from collections.abc import Iterator
from typing import Any

from naim_cosim.files import safe_name
from naim_cosim.report.formats import csv_text, with_not_run
from naim_cosim.report.publish import (
    SCENARIO_FILE,
    Content,
    file_header,
    island_command,
    job_header,
    plant_header,
)
from naim_cosim.scenario.files import to_toml
from naim_cosim.studies.roc.curves import OperatingPoint
from naim_cosim.studies.roc.results import RocDetector, RocResult

SETTINGS = ("at_both_budgets", "at_ambient_budget", "shipped")
_EVENTS = "events"
_COLUMNS = (
    *("detector", "setting", "threshold", "islands_found", "islands"),
    *("ambient_trips", "ambient_hours", "events_tripped", "events"),
)


def roc_files(result: RocResult) -> dict[str, Content]:
    events = enumerate(result.events, 1)  # numbered, so that the folder keeps their order
    return {
        "results.csv": lambda: [csv_text(_COLUMNS, _rows(result))],
        SCENARIO_FILE: to_toml(result.scenario),
        **{f"{_EVENTS}/{k:04d}-{safe_name(one.name)}.toml": to_toml(one) for k, one in events},
    }


def roc_command(result: RocResult) -> str:
    options = {
        "imbalances_pu": result.imbalances_pu,
        "events": _EVENTS,
        "hours": result.hours,
        "false_trips_per_hour": result.per_hour,
        "false_trips_per_event": result.per_event,
    }
    return island_command("roc", options, result)


def _rows(result: RocResult) -> Iterator[tuple[object, ...]]:
    for one in result.detectors:
        named = [(setting, point) for setting in SETTINGS if (point := getattr(one, setting))]
        for setting, point in (*named, *(("curve", point) for point in one.curve.points())):
            found, ambient, events = point.islands_found, point.ambient_trips, point.events_tripped
            counts = found.count, found.total, ambient.count, ambient.hours
            yield one.detector, setting, point.threshold, *counts, events.count, events.total


def roc_json(result: RocResult) -> dict[str, Any]:
    return {
        **file_header(),
        "seed": result.seed,
        "scoring_seed": result.seed + 1,
        **job_header(result, roc_command(result)),
        **plant_header(result),
        "limit_s": result.limit_s,
        "lead_s": result.scenario.first_event_s,
        "imbalances_pu": result.imbalances_pu,
        "events": result.event_names,
        "budget": {"per_hour": result.per_hour, "per_event": result.per_event},
        "results": with_not_run([_detector_json(one) for one in result.detectors], result.not_run),
    }


def _detector_json(one: RocDetector) -> dict[str, Any]:
    return {
        "detector": one.detector,
        "statistic_label": one.statistic_label,
        **{name: (point := getattr(one, name)) and vars(point) for name in SETTINGS},
        "curve": _curve_json(one.curve.points()),
    }


def _curve_json(points: list[OperatingPoint]) -> dict[str, Any]:
    """Counts alone: their totals are those of the shipped setting."""
    counted = ("islands_found", "ambient_trips", "events_tripped")
    counts = {name: [getattr(point, name).count for point in points] for name in counted}
    return {"threshold": [point.threshold for point in points], **counts}
