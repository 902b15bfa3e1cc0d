"""S1's tables and figures."""

from collections.abc import Mapping
from typing import Any

from naim_cosim.report.document import Block, Figure, Paragraph, Section, Table, Verdict
from naim_cosim.report.formats import share_text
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
from naim_cosim.studies.reproduce.s1 import ALPHAS, POWER_WINDOWS_S, WINDOWS_S, Power, S1Result

_NAMES = window_names(WINDOWS_S)
_SHARE_AXES = (SCALED_WINDOW, "share of windows (–)")
_MINIMUM_WINDOW = POWER_WINDOWS_S.index(0.67)


def topics(result: S1Result) -> list[Topic]:
    distances = _by_window({"no event": result.null_distances, **result.event_distances})
    powers = {f"{e}, α = {a}": result.power[e][a] for e in result.power for a in ALPHAS}
    ours: dict[str, Mapping[str, Value]] = {
        "false_alarms": _by_window({f"α = {a}": result.false_alarms[a] for a in ALPHAS}),
        "halved": dict(zip(_NAMES, result.halved_false_alarms, strict=True)),
        "distances": distances,
        "constant": {f"{nth} fit": result.constant for nth in ("first", "second", "third")},
        "bound": distances,
        "power": {name: power.detections[_MINIMUM_WINDOW] for name, power in powers.items()},
        "half_times": {name: power.half_time_s for name, power in powers.items()},
    }
    return compare("s1", ours)


def _by_window(series: Mapping[str, Any]) -> dict[str, Value]:
    return {f"{key}, {name}": series[key][i] for key in series for i, name in enumerate(_NAMES)}


def verdicts(result: S1Result) -> list[Verdict]:
    return topic_verdicts(topics(result))


def sections(result: S1Result) -> list[Section]:
    method = (
        f"{result.runs:,} runs at each window. In an event, all windows are read from the same "
        "runs. C is fitted by least squares on log–log axes. From βT = 75 up the KS distance is "
        "mostly sampling noise, so this C depends on the sample size; S5's is the better one."
    )
    distances = {"no event": result.null_distances, **result.event_distances}
    null: list[Block] = [_false_alarm_table(result)]
    null += [_false_alarm_figure(result, alpha) for alpha in ALPHAS]
    null += [_halved_figure(result)]
    null += [distance_figure("Distance from χ²(2)", WINDOWS_S, distances, result.constant)]
    power = [_power_figure(e, a, result.power[e][a]) for e in result.power for a in ALPHAS]
    return [
        Section("Simulated values", [Paragraph(method), *topic_sections(topics(result))]),
        Section("With no event", null),
        Section("Power", power),
    ]


def _false_alarm_table(result: S1Result) -> Table:
    columns = {f"α = {alpha}": result.false_alarms[alpha] for alpha in ALPHAS}
    columns["α = 0.05, Σ_long halved"] = result.halved_false_alarms
    rows = [
        [f"{window_s:g} s", *(share_text(share) for share in shares)]
        for window_s, *shares in zip(WINDOWS_S, *columns.values(), strict=True)
    ]
    return Table(["Window", *columns], rows, "Windows that fire, with 95 % intervals.")


def _false_alarm_figure(result: S1Result, alpha: float) -> Figure:
    simulated = {"simulated": result.false_alarms[alpha]}
    theory: dict[str, Any] = {"theory": result.exact_false_alarms[alpha], "α": alpha}
    curves = Curves(scaled_windows(WINDOWS_S), _SHARE_AXES, simulated, theory, "x")
    return curves.figure(f"False alarms at α = {alpha}")


def _halved_figure(result: S1Result) -> Figure:
    shares = {"right": result.false_alarms[0.05], "Σ_long halved": result.halved_false_alarms}
    curves = Curves(scaled_windows(WINDOWS_S), _SHARE_AXES, shares, {"α": 0.05}, "x")
    return curves.figure("The factor-of-two error", "Over long windows it turns α into √α.")


def _power_figure(event: str, alpha: float, power: Power) -> Figure:
    simulated, theory = {"simulated": power.detections}, {"non-central χ²": power.asymptotic}
    caption = (
        f"Half the runs fire at {power.half_time_s.value:.3f} s. Threshold ÷ D, which ignores "
        f"the rise of the mean, gives {power.threshold_time_s:.3f} s."
    )
    curves = Curves(POWER_WINDOWS_S, ("window (s)", "power (–)"), simulated, theory, "x")
    return curves.figure(f"{event} at α = {alpha}", caption)


def data(result: S1Result) -> dict[str, Any]:
    return {"windows_s": WINDOWS_S, "power_windows_s": POWER_WINDOWS_S, **plain(result)}
