"""The results of `roc` for other programs."""

from collections.abc import Iterator
from typing import Any

from naim_cosim.files import FORMAT
from naim_cosim.report.formats import (
    csv_text,
)
from naim_cosim.report.publish import Content
from naim_cosim.resources import version
from naim_cosim.studies.rates import CONFIDENCE
from naim_cosim.studies.roc.curves import OperatingPoint
from naim_cosim.studies.roc.study import RocResult

SETTINGS = ("at_both_budgets", "at_ambient_budget", "shipped")
_COLUMNS = (
    *("detector", "setting", "threshold", "islands_found", "islands"),
    *("ambient_trips", "ambient_hours", "events_tripped", "events"),
)


def roc_files(result: RocResult) -> dict[str, Content]:
    return {"points.csv": lambda: [csv_text(_COLUMNS, _rows(result))]}


def _rows(result: RocResult) -> Iterator[tuple[object, ...]]:
    for one in result.detectors:
        named = [(setting, point) for setting in SETTINGS if (point := getattr(one, setting))]
        for setting, point in (*named, *(("curve", point) for point in one.curve.points())):
            found, ambient, events = point.islands_found, point.ambient_trips, point.events_tripped
            counts = found.count, found.total, ambient.count, ambient.hours
            yield one.detector, setting, point.threshold, *counts, events.count, events.total


def roc_json(result: RocResult) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": version(),
        "seed": result.seed,
        "scoring_seed": result.seed + 1,
        "confidence": CONFIDENCE,
        "simulated_s": result.simulated_s,
        "scenario": result.scenario.name,
        "engine": result.engine,
        "ambient": result.scenario.ambient.model,
        "limit_s": result.limit_s,
        "lead_s": result.scenario.first_event_s,
        "imbalances_pu": result.imbalances_pu,
        "events": result.event_names,
        "budget": {"per_hour": result.per_hour, "per_event": result.per_event},
        "not_run": result.not_run,
        "results": [
            {
                "detector": one.detector,
                "statistic_label": one.statistic_label,
                **{name: (point := getattr(one, name)) and vars(point) for name in SETTINGS},
                "curve": _curve_json(one.curve.points()),
            }
            for one in result.detectors
        ],
    }


def _curve_json(points: list[OperatingPoint]) -> dict[str, Any]:
    """Counts alone: their totals are those of the shipped setting."""
    counted = ("islands_found", "ambient_trips", "events_tripped")
    counts = {name: [getattr(point, name).count for point in points] for name in counted}
    return {"threshold": [point.threshold for point in points], **counts}
