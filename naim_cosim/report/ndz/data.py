"""The results of `ndz` for other programs."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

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
from naim_cosim.studies.ndz.results import NdzResult
from naim_cosim.studies.ndz.zone import Zone
from naim_cosim.studies.run.scoring import median

_COLUMNS = ("detector", "p_pu", "q_pu", "found", "missed", "early", "delay_s")


def ndz_files(result: NdzResult) -> dict[str, Content]:
    return {
        "results.csv": lambda: [csv_text(_COLUMNS, _points(result))],
        SCENARIO_FILE: to_toml(result.scenario),
    }


def ndz_command(result: NdzResult) -> str:
    options = {
        "points": len(result.p_pu),
        "p_span_pu": result.p_pu[-1],
        "q_span_pu": result.q_pu[-1],
    }
    return island_command("ndz", options, result)


def _points(result: NdzResult) -> Iterator[tuple[object, ...]]:
    for zone in result.detectors:
        columns = (*np.meshgrid(zone.p_pu, zone.q_pu), zone.found, zone.missed, zone.early)
        lists = [values.ravel().tolist() for values in (*columns, zone.delay_s)]
        yield from ((zone.detector, *row) for row in zip(*lists, strict=True))


def ndz_json(result: NdzResult) -> dict[str, Any]:
    return {
        **file_header(),
        **job_header(result, ndz_command(result)),
        **plant_header(result),
        "runs": result.runs,
        "limit_s": result.limit_s,
        "lead_s": result.scenario.first_event_s,
        "map_area_pu2": result.map_area_pu2,
        "p_pu": result.p_pu,
        "q_pu": result.q_pu,
        "results": with_not_run([_zone_json(zone) for zone in result.detectors], result.not_run),
    }


def _zone_json(zone: Zone) -> dict[str, Any]:
    area, ellipse = zone.area, zone.ellipse
    return {
        "detector": zone.detector,
        "area_pu2": area.value_pu2 if zone.misses.total else None,
        "area_bounds_pu2": [area.low_pu2, area.high_pu2],
        "reaches_edge": zone.reaches_edge,
        "misses": zone.misses,
        "early_trips": zone.early_trips,
        "delay_s": median(zone.delay_s),
        "ellipse": ellipse and asdict(ellipse) | {"area_pu2": ellipse.area_pu2},
        "map": {"found_share": zone.found_share, "delay_s": zone.delay_s},
    }
