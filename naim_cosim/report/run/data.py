"""The results of `run` for other programs: JSON, CSV, and what is needed to repeat the job."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from naim_cosim.report.formats import records_csv
from naim_cosim.report.publish import Content, command_line, file_header, job_header, shared_options
from naim_cosim.report.run.cases import Case
from naim_cosim.report.run.comtrade import comtrade_files
from naim_cosim.report.run.signal_table import signal_table
from naim_cosim.scenario.sampling import swept_values
from naim_cosim.studies.rates import Share
from naim_cosim.studies.run.recorded import RecordedResult
from naim_cosim.studies.run.results import (
    DetectorResult,
    Example,
    InverterResult,
    OuComparison,
    RunResult,
    ScenarioResult,
)
from naim_cosim.studies.run.scoring import pooled
from naim_cosim.studies.team import islanded


def repeat_command(result: RunResult, cases: Sequence[Case]) -> str:
    """Return the shell line that gives the same results when run in the results folder."""
    jobs: dict[tuple[str, int], list[str]] = defaultdict(list)
    for case in cases:
        for one in case.results:
            jobs[one.engine, one.runs].append(case.scenario_file)
    comtrade = any(isinstance(one, RecordedResult) for one in result.scenarios)
    common = shared_options(result) | {"comtrade": comtrade}
    return " && ".join(
        command_line("run", names, {"engine": engine, "runs": runs} | common)
        for (engine, runs), names in jobs.items()
    )


def run_json(result: RunResult, cases: Sequence[Case]) -> dict[str, Any]:
    """Return what results.json holds."""
    return {
        **file_header(),
        **job_header(result, repeat_command(result, cases)),
        "all_met": result.all_met,
        "results": _rows(result),
        "totals": _totals(result),
        "scenarios": [_scenario(case, one) for case in cases for one in case.results],
    }


def run_files(result: RunResult, cases: Sequence[Case]) -> dict[str, Content]:
    rows = ({key: row[key] for key in row if key != "inverters"} for row in _rows(result))
    files: dict[str, Content] = {"results.csv": records_csv(rows)}
    for case in cases:
        files[case.scenario_file] = case.toml
        for one in case.results:
            for name, view in case.signals_files(one).items():
                files[name] = partial(signal_table, view.signals)
            if isinstance(one, RecordedResult):
                files |= comtrade_files(case.stem_of(one), one)
    return files


def _totals(result: RunResult) -> list[dict[str, Any]]:
    groups: dict[tuple[str, str], list[DetectorResult]] = defaultdict(list)
    for one in result.scenarios:
        for row in one.detectors:
            groups[one.engine, row.detector].append(row)
    totals = []
    for (engine, detector), rows in groups.items():
        total = {"engine": engine, "detector": detector, "runs": sum(row.runs for row in rows)}
        for name in ("trips", "false_trips", "as_expected"):
            total |= _counted(name, pooled(getattr(row, name) for row in rows))
        totals.append(total)
    return totals


def _rows(result: RunResult) -> list[dict[str, Any]]:
    return [_row(one, row) for one in result.scenarios for row in one.detectors]


def _row(one: ScenarioResult, row: DetectorResult) -> dict[str, Any]:
    return {
        "scenario": one.scenario.name,
        "engine": one.engine,
        "detector": row.detector,
        "runs": row.runs,
        **_counted("trips", row.trips),
        **_counted("false_trips", row.false_trips),
        **_counted("as_expected", row.as_expected),
        "windows": row.alarm_windows.total if row.alarm_windows else None,
        **_counted("alarm_windows", row.alarm_windows),
        "delay_s": row.delay_s,
        "peak_statistic": row.peak_statistic,
        "threshold": row.threshold,
        "statistic_label": row.statistic_label or None,
        "voltage_share": row.voltage_share,
        "label": row.label,
        "expected": row.expected or None,
        "met": row.met,
        "reason": row.reason or None,
        "not_run": row.not_run,
        "needs_communication": row.needs_communication,
        **_counted("stray_trips", row.stray_trips),
        "inverters": [_inverter_row(each) for each in row.inverters],
    }


def _inverter_row(inverter: InverterResult) -> dict[str, Any]:
    counts = _counted("trips", inverter.trips) | _counted("false_trips", inverter.false_trips)
    return _by_field(inverter) | counts


def _counted(name: str, share: Share | None) -> dict[str, Any]:
    if share is None:
        return {name: None, f"{name}_interval": None}
    return {name: int(share.count), f"{name}_interval": list(share.interval)}


def _scenario(case: Case, one: ScenarioResult) -> dict[str, Any]:
    return {
        "scenario": one.scenario.name,
        "title": one.scenario.title,
        "engine": one.engine,
        "runs": one.runs,
        "ambient": one.scenario.ambient.model,
        "duration_s": one.scenario.duration_s,
        "event_start_s": one.scenario.event_start_s,
        "scenario_file": case.scenario_file,
        "signals_file": case.signals_file(one),
        "comtrade_file": f"{case.stem_of(one)}.cfg" if isinstance(one, RecordedResult) else None,
        "first_run_trip_times_s": _first_trips(one, one.example),
        "inverters": _inverters(case, one),
        "swept": swept_values(one.scenario),
        "random": {k: d.model_dump(exclude_none=True) for k, d in one.scenario.random.items()},
        "misses": {name: list(map(_by_field, runs)) for name, runs in one.misses.items()},
        "islands_survived": one.survived,
        "plant": _by_field(one.plant),
        "comparison": _comparison(one.comparison) if one.comparison else None,
    }


def _inverters(case: Case, one: ScenarioResult) -> list[dict[str, Any]]:
    if (network := one.scenario.network) is None:
        return []
    each = zip(network.names, one.scenario.inverters, islanded(one.scenario), strict=True)
    files = iter(case.signals_files(one).items())
    inverters = []
    for name, inverter, cut_off in each:
        file, view = next(files, (None, None))
        about = {"name": name, "rated_kva": inverter.rated_kva, "islanded": cut_off}
        first_run = {"signals_file": file, "first_run_trip_times_s": _first_trips(one, view)}
        inverters.append(about | first_run)
    return inverters


def _first_trips(one: ScenarioResult, view: Example | None) -> dict[str, list[float]] | None:
    if view is None:
        return None
    names = {row.detector for row in one.detectors}
    return {name: times for name, times in view.trip_times_s.items() if name in names}


def _comparison(comparison: OuComparison) -> dict[str, Any]:
    metrics = [_by_field(metric) for metric in comparison.metrics]
    return {"claim": comparison.claim, "claim_holds": comparison.claim_holds, "metrics": metrics}


def _by_field(record: Any) -> dict[str, Any]:
    """Unlike `asdict`, this leaves each Share whole, so that it keeps its interval."""
    return {field.name: getattr(record, field.name) for field in fields(record)}
