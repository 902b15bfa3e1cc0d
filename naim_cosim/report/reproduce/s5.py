"""S5's two tables, its constants and its figures."""

from collections.abc import Mapping
from typing import Any

from naim_cosim.report.document import Figure, Paragraph, Section, Tone, Verdict
from naim_cosim.report.reproduce.comparison import (
    Topic,
    Value,
    compare,
    topic_sections,
    topic_verdicts,
)
from naim_cosim.report.reproduce.drawing import (
    SCALED_WINDOW,
    Curves,
    distance_figure,
    plain,
    window_names,
)
from naim_cosim.studies.reproduce.estimates import scaled_windows
from naim_cosim.studies.reproduce.euler import BASELINE
from naim_cosim.studies.reproduce.s5 import RUNS, WINDOWS_S, Calibration, S5Result

TOLERANCE = 0.02
_NAMES = window_names(WINDOWS_S)


def topics(result: S5Result) -> list[Topic]:
    tables = result.tables
    ours: dict[str, Mapping[str, Value]] = {
        f"{event.lower()}_{column}": dict(zip(_NAMES, getattr(table, column), strict=True))
        for event, table in tables.items()
        for column in ("detections", "null_distances", "event_distances")
    }
    ours["false_alarms"] = dict(zip(_NAMES, tables["Sc2"].false_alarms, strict=True))
    ours["constants"] = {
        **{f"{event}, all windows": table.constant for event, table in tables.items()},
        **{f"{event}, βT ≥ 3": table.tail_constant for event, table in tables.items()},
    }
    return compare("s5", ours)


def verdicts(result: S5Result) -> list[Verdict]:
    compared = topics(result)
    rates = [c for topic in compared if topic.key.endswith("_detections") for c in topic.checks]
    largest = max(abs(check.value - check.published_value) for check in rates)
    close = largest <= TOLERANCE
    headline = f"The tables' detection rates are {'' if close else 'not '}all within {TOLERANCE}."
    reason = f"The largest of the {len(rates)} differences is {largest:.4f}."
    tone = Tone.of(close)
    if result.runs < RUNS:
        reason += f" That tolerance and the constants need {RUNS:,} runs; fewer inflate C."
        tone = Tone.of(close or None)
    return [Verdict(headline, reason, tone), *topic_verdicts(compared)]


def sections(result: S5Result) -> list[Section]:
    method = (
        f"{result.runs:,} runs at each window, at α = 0.05. C is fitted by least squares on "
        "log–log axes. The preprint does not name the windows of its fit, so we show two."
    )
    figures = [
        figure for event in result.tables for figure in _figures(event, result.tables[event])
    ]
    simulated = {"simulated": result.tables["Sc2"].false_alarms}
    labels = SCALED_WINDOW, "share of windows (–)"
    alarms = Curves(scaled_windows(WINDOWS_S), labels, simulated, {"α": BASELINE.alpha}, "x")
    return [
        Section("Figures", [*figures, alarms.figure("False alarms")]),
        Section("Simulated values", [Paragraph(method), *topic_sections(topics(result))]),
    ]


def _figures(event: str, table: Calibration) -> list[Figure]:
    distances = {"no event": table.null_distances, event: table.event_distances}
    simulated, theory = {"simulated": table.detections}, {"non-central χ²": table.asymptotic_power}
    labels = SCALED_WINDOW, "detection rate (–)"
    power = Curves(scaled_windows(WINDOWS_S), labels, simulated, theory, "x")
    return [
        distance_figure(f"{event}: distance from χ²(2)", WINDOWS_S, distances, table.tail_constant),
        power.figure(f"{event}: power", "The non-central χ² ignores the rise of the mean."),
    ]


def data(result: S5Result) -> dict[str, Any]:
    return {"windows_s": WINDOWS_S, **plain(result)}
