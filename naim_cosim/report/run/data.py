"""The results of `run` for other programs: JSON, CSV, COMTRADE, and the job's scenario files."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.files import safe_name
from naim_cosim.recordings.formats.comtrade.writer import Header, Trace, config_bytes, data_bytes
from naim_cosim.report.controller import controller_json
from naim_cosim.report.formats import count_json, records_csv
from naim_cosim.report.publish import (
    Content,
    action_json,
    command_line,
    file_header,
    job_header,
    runs_file,
    shared_options,
)
from naim_cosim.report.run.network import network_json
from naim_cosim.report.run.probes import cost_json, total_costs
from naim_cosim.scenario.files import to_toml
from naim_cosim.scenario.sampling import swept_values
from naim_cosim.signals.block import SIGNAL_NAMES, Signals
from naim_cosim.studies.detector_set import islanded
from naim_cosim.studies.rates import pooled
from naim_cosim.studies.run.recorded import RecordedResult
from naim_cosim.studies.run.results import (
    DetectorResult,
    Example,
    InverterResult,
    OuComparison,
    RecloseResult,
    RunResult,
    ScenarioResult,
)

_ROWS_PER_PIECE = 4096
_NUMBER = "%.13g"  # 0.01 nHz at 50 Hz: far below any sensor's step, and quick to print
_TOTALS = ("trips", "false_trips", "as_expected", "early_trips", "nuisance_trips", "cleared")
_RECLOSE_SIZES = ("angle_deg", "slip_hz", "voltage_pu", "breaker_peak_pu", "inverter_peak_pu")
_SECONDARY_V, _SECONDARY_A = 100.0, 1.0  # at rated line voltage and rated current


@dataclass(frozen=True)
class Case:
    """One scenario on each engine that ran it, and the stem of its file names."""

    stem: str
    toml: str
    results: list[ScenarioResult]

    @property
    def scenario_file(self) -> str:
        return f"{self.stem}.toml"

    def signals_files(self, result: ScenarioResult) -> dict[str, Example]:
        """One for each inverter."""
        examples, stem = result.example.inverters if result.example else (), self.stem_of(result)
        return {signals_name(stem, k, len(examples)): each for k, each in enumerate(examples)}

    def closed_loop_files(self, result: ScenarioResult, inverter: int) -> dict[str, str]:
        """The name of each detector's own table at one inverter, if it probed or acted there."""
        examples = result.example.inverters if result.example else ()
        return {
            name: signals_name(self.stem_of(result), inverter, len(examples), name)
            for example in examples[inverter : inverter + 1]
            for name in own_runs(example)
        }

    def stem_of(self, result: ScenarioResult) -> str:
        return self.stem + (f".{safe_name(result.engine)}" if len(self.results) > 1 else "")


def signals_name(stem: str, inverter: int, inverters: int, detector: str = "") -> str:
    """Return the name of a signal table: of the shared simulation, or of a detector's own.

    Inverters go by number, since two of their names may make one file name.
    """
    own = f".with-{safe_name(detector)}" if detector else ""
    place = f".inverter-{inverter + 1}" if inverters > 1 else ""
    return f"{stem}{own}{place}.signals.csv"


def own_runs(example: Example) -> dict[str, Example]:
    """Return the first run of each detector that probed or acted at this inverter."""
    return {
        name: own
        for name, own in example.closed_loop.items()
        if own.signals.command is not None or own.trip_times_s.get(name)
    }


def group_cases(result: RunResult) -> list[Case]:
    """Gather each scenario's engines. Scenarios that share only a name get files of their own."""
    cases: dict[str, Case] = {}  # by stem in lower case, as some file systems see it
    for one in result.scenarios:
        toml = to_toml(one.scenario)
        for stem in _stems(one.scenario.name):
            case = cases.setdefault(stem.lower(), Case(stem, toml, []))
            if case.toml == toml and all(one.engine != other.engine for other in case.results):
                case.results.append(one)
                break
    return list(cases.values())


def _stems(name: str) -> Iterator[str]:
    yield safe_name(name)
    yield from (f"{safe_name(name)}-{number}" for number in count(2))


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
    """Return the folder's files besides results.json and the page, by name."""
    rows = map(_flat_row, _rows(result))
    files: dict[str, Content] = {"results.csv": records_csv(rows), **runs_file(result)}
    for case in cases:
        files[case.scenario_file] = case.toml
        for one in case.results:
            for name, example in case.signals_files(one).items():
                files[name] = partial(signal_table, example.signals)
            for index, example in enumerate(one.example.inverters if one.example else ()):
                for detector, name in case.closed_loop_files(one, index).items():
                    files[name] = partial(signal_table, example.closed_loop[detector].signals)
            if isinstance(one, RecordedResult):
                files |= _comtrade_files(case.stem_of(one), one)
    return files


def _flat_row(row: dict[str, Any]) -> dict[str, Any]:
    reclose = row["reclose"] or _reclose_keys(None)
    flat = {key: value for key, value in row.items() if key not in ("inverters", "reclose")}
    return flat | {f"reclose_{key}": value for key, value in reclose.items()}


def _reclose_keys(reclose: RecloseResult | None) -> dict[str, Any]:
    """Each size has its median, its largest and any limit: angle_deg, angle_max_deg and so on."""
    keys: dict[str, Any] = {}
    for name in ("dead", "within_limits", "beyond_limits"):
        keys |= count_json(name, getattr(reclose, name, None))
    for name in _RECLOSE_SIZES:
        what, _, unit = name.rpartition("_")
        keys[name], keys[f"{what}_max_{unit}"] = getattr(reclose, name, None) or (None, None)
        if not what.endswith("peak"):
            keys[f"{what}_limit_{unit}"] = reclose and getattr(reclose.limits, name)
    return keys


def _totals(result: RunResult) -> list[dict[str, Any]]:
    groups: dict[tuple[str, str], list[DetectorResult]] = defaultdict(list)
    for one in result.scenarios:
        for row in one.detectors:
            groups[one.engine, row.detector].append(row)
    totals, costs = [], total_costs(result)
    for (engine, detector), rows in groups.items():
        total = {"engine": engine, "detector": detector, "runs": sum(row.runs for row in rows)}
        for name in _TOTALS:
            total |= count_json(name, pooled(getattr(row, name) for row in rows))
        totals.append(total | cost_json(costs.get((engine, detector))))
    return totals


def _rows(result: RunResult) -> list[dict[str, Any]]:
    return [_row(one, row) for one in result.scenarios for row in one.detectors]


def _row(one: ScenarioResult, row: DetectorResult) -> dict[str, Any]:
    return {
        "scenario": one.scenario.name,
        "engine": one.engine,
        "detector": row.detector,
        "runs": row.runs,
        **count_json("trips", row.trips),
        **count_json("false_trips", row.false_trips),
        **count_json("as_expected", row.as_expected),
        "windows": row.alarm_windows.total if row.alarm_windows else None,
        **count_json("alarm_windows", row.alarm_windows),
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
        **count_json("stray_trips", row.stray_trips),
        "action": one.scenario.protection.action,
        **count_json("early_trips", row.early_trips),
        **count_json("nuisance_trips", row.nuisance_trips),
        "delay_max_s": row.delay_max_s,
        **count_json("cleared", row.cleared),
        "clearing_s": row.clearing_s,
        "clearing_max_s": row.clearing_max_s,
        "final_f_hz": row.final_f_hz,
        "final_v_pu": row.final_v_pu,
        "reclose": row.reclose and _reclose_keys(row.reclose),
        "inverters": [_inverter_row(each) for each in row.inverters],
        "caveats": row.caveats,
        **cost_json(row.probe_cost),
    }


def _inverter_row(inverter: InverterResult) -> dict[str, Any]:
    counts = count_json("trips", inverter.trips) | count_json("false_trips", inverter.false_trips)
    return _by_field(inverter) | counts | count_json("early_trips", inverter.false_trips)


def _scenario(case: Case, one: ScenarioResult) -> dict[str, Any]:
    reclose = one.plant.reclose
    return {
        "scenario": one.scenario.name,
        "title": one.scenario.title,
        "engine": one.engine,
        "runs": one.runs,
        "ambient": one.scenario.ambient.model,
        "duration_s": one.scenario.duration_s,
        "event_start_s": one.scenario.event_start_s,
        **action_json(one.scenario),
        "reclose_s": one.scenario.reclose_s,
        "scenario_file": case.scenario_file,
        "signals_file": next(iter(case.signals_files(one)), None),
        "closed_loop_signals_files": case.closed_loop_files(one, 0),
        "comtrade_file": f"{case.stem_of(one)}.cfg" if isinstance(one, RecordedResult) else None,
        "first_run_trip_times_s": _first_trips(one, one.example),
        "inverters": _inverters(case, one),
        "network": network_json(one.scenario),
        **controller_json(one.scenario, one.engine, compared=one.comparison is not None),
        "swept": swept_values(one.scenario),
        "random": {k: d.model_dump(exclude_none=True) for k, d in one.scenario.random.items()},
        "misses": {name: list(map(_by_field, runs)) for name, runs in one.misses.items()},
        "islands_survived": one.survived,
        "plant": _by_field(one.plant) | {"reclose": reclose and _reclose_keys(reclose)},
        "comparison": _comparison(one.comparison) if one.comparison else None,
    }


def _inverters(case: Case, one: ScenarioResult) -> list[dict[str, Any]]:
    names = one.scenario.inverter_names
    if not names:
        return []
    each = zip(names, one.scenario.inverters, islanded(one.scenario), strict=True)
    files = iter(case.signals_files(one).items())
    inverters = []
    for index, (name, inverter, cut_off) in enumerate(each):
        file, example = next(files, (None, None))
        about = {"name": name, "rated_kva": inverter.rated_kva, "islanded": cut_off}
        first_run = {"signals_file": file, "first_run_trip_times_s": _first_trips(one, example)}
        own_files = {"closed_loop_signals_files": case.closed_loop_files(one, index)}
        inverters.append(about | first_run | own_files)
    return inverters


def _first_trips(one: ScenarioResult, example: Example | None) -> dict[str, list[float]] | None:
    if example is None:
        return None
    names = {row.detector for row in one.detectors}
    return {name: times for name, times in example.trip_times_s.items() if name in names}


def _comparison(comparison: OuComparison) -> dict[str, Any]:
    metrics = [_by_field(metric) for metric in comparison.metrics]
    return {"claim": comparison.claim, "claim_holds": comparison.claim_holds, "metrics": metrics}


def _by_field(record: Any) -> dict[str, Any]:
    """Unlike `asdict`, this leaves each Share whole, so that it keeps its interval."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def signal_table(signals: Signals) -> Iterator[str]:
    """Yield the first run as a plain CSV with its header on the first line, in pieces."""
    columns = _columns(signals)
    yield ",".join(columns) + "\n"
    row = ",".join([_NUMBER] * len(columns)) + "\n"
    for start in range(0, signals.samples, _ROWS_PER_PIECE):
        piece = np.column_stack([c[start : start + _ROWS_PER_PIECE] for c in columns.values()])
        yield row * len(piece) % tuple(piece.ravel().tolist())


def _columns(signals: Signals) -> dict[str, Floats]:
    columns = {"t_s": signals.t_s}
    for name in (name for name in SIGNAL_NAMES if name in signals.available):
        values = signals.require(name)[0]
        if np.iscomplexobj(values):
            columns |= {f"{name}_re": values.real, f"{name}_im": values.imag}
        else:
            columns[name] = values
    return columns


def _comtrade_files(stem: str, result: RecordedResult) -> dict[str, bytes]:
    """Return a run's waveforms as the two files of a COMTRADE record."""
    scenario, record = result.first_run.scenario, result.record
    inverter, device = scenario.inverters[0], f"naim-cosim {result.engine}"
    header = Header(
        scenario.name, device, inverter.f_nominal_hz, record.rate_hz, scenario.event_start_s
    )
    kinds = (
        ("V", "V", record.terminal_v, inverter.rated_v, _SECONDARY_V),
        ("I", "A", record.output_a, inverter.peak_a / math.sqrt(2), _SECONDARY_A),
    )
    traces = [
        Trace(letter + phase, phase, unit, values, primary, secondary)
        for letter, unit, phases, primary, secondary in kinds
        for phase, values in zip("ABC", phases, strict=True)
    ]
    return {f"{stem}.cfg": config_bytes(header, traces), f"{stem}.dat": data_bytes(header, traces)}
