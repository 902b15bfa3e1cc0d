"""The report of one run: each detector's trips, the run's figure, and its signals as files."""

from dataclasses import fields, replace
from functools import partial
from itertools import cycle
from typing import Any

from naim_cosim.files import safe_name
from naim_cosim.report import style
from naim_cosim.report.document import Block, Figure, Paragraph, Section, Stack, Table
from naim_cosim.report.formats import number_text, records_csv
from naim_cosim.report.parts import caveat_notes, not_run_notes, peak_text, plant_subtitle
from naim_cosim.report.publish import SCENARIO_FILE, Content, Report, action_json, file_header
from naim_cosim.report.run import timeline
from naim_cosim.report.run.data import signal_table, signals_name
from naim_cosim.scenario.files import to_toml
from naim_cosim.scenario.variation import values_text
from naim_cosim.studies.simulate.results import DetectorRun, SimulationResult

_COLUMNS = "Detector", "Trips", "Nuisance trips", "Delay", "Clearing", "Peak/threshold"
_KEYS = [each.name for each in fields(DetectorRun) if each.name != "inverters"]
_SIGNAL_IN, _LANE_IN = 0.7, 0.25
_FIGURE_KEY = (
    "Nothing acts on these signals, unless every detector probes. Each detector's row is its "
    "share of its threshold (red dashes), from its own simulation if it probes or acts. "
    "▼ is a trip."
)


def simulate_report(result: SimulationResult) -> Report:
    """Return the summary, the page and the files of a result."""
    notes = [*caveat_notes(result), *not_run_notes(result.not_run)]
    if result.drawn:
        notes.append(Paragraph(f"It drew {values_text(result.drawn)}.", quiet=True))
    blocks: list[Block] = [*notes, Table(_COLUMNS, [_cells(row) for row in result])]
    return Report.titled(
        f"Run {result.run}",
        plant_subtitle(result.scenario, result.engine, f"seed {result.seed}"),
        summary=[Section("", blocks)],
        page=[Section("The detectors", blocks), Section("The run", [_figure(result)])],
        data=_json(result),
        files=_files(result),
    )


def run_traces(
    result: SimulationResult, own: DetectorRun | None = None
) -> tuple[list[timeline.Trace], timeline.Span]:
    """Return the run at each inverter, and its span. The signals are `own`'s, or the shared."""
    rows, traces = [own] if own else list(result), []
    for (index, name), line in zip(enumerate(result.inverter_names), cycle(style.SERIES)):
        shared = result.example.inverters[index]
        seen = {row.detector: row.inverters[index] for row in rows}
        example = replace(
            shared,
            signals=own.inverters[index].signals if own else shared.signals,
            decisions={detector: each.decision for detector, each in seen.items()},
        )
        thresholds = {detector: each.threshold for detector, each in seen.items()}
        label = name if len(result.inverter_names) > 1 else "controller"
        traces.append(timeline.Trace(label, example, result.scenario, thresholds, line))
    return traces, (float(traces[0].t_s[0]), float(traces[0].t_s[-1]))


def _cells(row: DetectorRun) -> list[str]:
    return [
        row.detector,
        str(row.trips),
        str(row.nuisance_trips),
        number_text(row.delay_s, "s"),
        number_text(row.clearing_s, "s"),
        peak_text(row.peak_statistic, row.threshold),
    ]


def _figure(result: SimulationResult) -> Stack:
    traces, span = run_traces(result)
    panels: list[Figure] = []
    for name, (heading, *_) in timeline.PANELS.items():
        if name in result.signals.available:
            draw = partial(timeline.draw_signal, traces, name, span, legend=not panels)
            panels.append(Figure(heading, draw, size_in=(style.WIDE_IN, _SIGNAL_IN)))
    if result.detectors:
        lanes = partial(timeline.draw_detectors, traces, list(result.decisions), span)
        panels.append(Figure("Detectors", lanes, size_in=(style.WIDE_IN, _LANE_IN * len(result))))
    return Stack(result.scenario.name, panels, _FIGURE_KEY, style.NAMES_IN)


def _rows(result: SimulationResult) -> list[dict[str, Any]]:
    ran = [{key: getattr(row, key) for key in _KEYS} | {"not_run": None} for row in result]
    absent = [
        dict.fromkeys(_KEYS) | {"detector": name, "caveats": [], "not_run": why}
        for name, why in result.not_run.items()
    ]
    return [*ran, *absent]


def _json(result: SimulationResult) -> dict[str, Any]:
    inverters = [
        {
            "name": name,
            "trip_times_s": {row.detector: row.inverters[index].trip_times_s for row in result},
        }
        for index, name in enumerate(result.inverter_names)
    ]
    return {
        **file_header(),
        "scenario": result.scenario.name,
        "engine": result.engine,
        "seed": result.seed,
        "run": result.run,
        "drawn": result.drawn,
        **action_json(result.scenario),
        "results": _rows(result),
        "inverters": inverters,
    }


def _files(result: SimulationResult) -> dict[str, Content]:
    files: dict[str, Content] = {
        "results.csv": records_csv(_rows(result)),
        SCENARIO_FILE: to_toml(result.scenario),
    }
    stem, inverters = safe_name(result.scenario.name), len(result.inverter_names)
    for index, example in enumerate(result.example.inverters):
        files[signals_name(stem, index, inverters)] = partial(signal_table, example.signals)
        for row in (row for row in result if row.own_simulation):
            name = signals_name(stem, index, inverters, row.detector)
            files[name] = partial(signal_table, row.inverters[index].signals)
    return files
