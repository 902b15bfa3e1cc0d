"""The results of `replay` for other programs."""

import json
from dataclasses import asdict
from typing import Any

from naim_cosim.report.formats import jsonable, records_csv
from naim_cosim.report.publish import command_line, file_header
from naim_cosim.studies.replay.results import ReplayedFile, ReplayResult, ReplayRow

_TIMES_IN_A_CELL = 1000  # a spreadsheet's cell holds 32,767 characters


def replay_command(result: ReplayResult) -> str:
    """Return the shell line that gives the same results where the job was started."""
    options: dict[str, object] = {"detectors": result.detector_specs}
    for name, value in asdict(result.choices).items():
        options[name] = (tuple(value) if isinstance(value, list) else value) or None
    options["set"] = [
        f"{key}={'default' if value is None else json.dumps(jsonable(value))}"
        for key, value in result.overrides.items()
    ]
    return command_line("replay", result.files, options)


def replay_json(result: ReplayResult) -> dict[str, Any]:
    return {
        **file_header(),
        "command": replay_command(result),
        "recordings": [_recording(each) for each in result.recordings],
        "refused": [asdict(each) for each in result.refused],
        "results": _rows(result),
    }


def replay_csv(result: ReplayResult) -> str:
    rows = _rows(result)
    for row in rows:
        times_s = row["trip_times_s"] or ()
        row["trip_times_s"] = " ".join(map(repr, times_s[:_TIMES_IN_A_CELL]))
        row["labels"] = " ".join(filter(None, (row["labels"] or ())[:_TIMES_IN_A_CELL]))
    return records_csv(rows)


def _recording(replayed: ReplayedFile) -> dict[str, Any]:
    return {key: x for key, x in vars(replayed).items() if key not in ("curves", "detectors")}


def _rows(result: ReplayResult) -> list[dict[str, Any]]:
    return [_row(each.file, row) for each in result.recordings for row in each.detectors]


def _row(file: str, row: ReplayRow) -> dict[str, Any]:
    return {
        "file": file,
        "detector": row.detector,
        "trips": None if row.trip_times_s is None else len(row.trip_times_s),
        "trip_times_s": row.trip_times_s,
        "labels": row.labels,
        "watched_s": row.watched_s,
        "peak_statistic": row.peak_statistic,
        "threshold": row.threshold,
        "statistic_label": row.statistic_label,
        "not_run": row.not_run,
        "caveat": row.caveat,
    }
