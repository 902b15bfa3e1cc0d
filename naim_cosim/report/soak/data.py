"""The results of `soak` for other programs."""

from dataclasses import asdict
from typing import Any

from naim_cosim.files import safe_name
from naim_cosim.report.formats import records_csv
from naim_cosim.report.publish import (
    Content,
    command_line,
    file_header,
    job_header,
    plant_header,
    shared_options,
)
from naim_cosim.scenario.files import to_toml
from naim_cosim.studies.soak.results import SoakResult, SoakRow


def soak_command(result: SoakResult) -> str:
    """Return the shell line that gives the same results when run in the results folder."""
    own = {
        "engine": result.engine,
        "hours": result.hours_asked,
        "overlap_s": result.overlap_s,
        "seed": result.seed,
    }
    return command_line("soak", [_scenario_file(result)], own | shared_options(result))


def soak_json(result: SoakResult) -> dict[str, Any]:
    return {
        **file_header(),
        **plant_header(result),
        **job_header(result, soak_command(result)),
        "segments": result.segments,
        "overlap_s": result.overlap_s,
        "all_met": result.all_met,
        "results": [
            _row(row) | {"first_trips": [asdict(trip) for trip in row.first_trips]}
            for row in result.detectors
        ],
        "recording": asdict(result.recording) if result.recording else None,
        "plant": {name: asdict(limit) for name, limit in result.limits.items()},
    }


def soak_files(result: SoakResult) -> dict[str, Content]:
    return {
        "results.csv": records_csv(map(_row, result.detectors)),
        _scenario_file(result): to_toml(result.scenario),
    }


def _scenario_file(result: SoakResult) -> str:
    return f"{safe_name(result.scenario.name)}.toml"


def _row(row: SoakRow) -> dict[str, Any]:
    rate = row.false_trips
    return {
        "detector": row.detector,
        "false_trips": rate and rate.count,
        "hours": rate and rate.hours,
        "trips_per_hour": rate and rate.value,
        "trips_per_hour_interval": rate and rate.interval,
        "upper_bound_per_hour": row.upper_bound_per_hour,
        "flag_share": row.flag_share,
        "peak_statistic": row.peak_statistic,
        "threshold": row.threshold,
        "statistic_label": row.statistic_label or None,
        "met": row.met,
        "not_run": row.not_run,
    }
