"""The preprint's claims, and its OU model's prediction over the plant's response."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from naim_cosim.report import controller, style
from naim_cosim.report.document import Block, Cell, Figure, Section, Stack, Table, Tone
from naim_cosim.report.formats import count_text, interval_text, number_text
from naim_cosim.report.parts import filled_sections
from naim_cosim.report.run import verdicts
from naim_cosim.studies.rates import Share
from naim_cosim.studies.run.results import ComparedMetric, OuComparison, RunResult, ScenarioResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "The preprint's OU model against the plant"
_KEY = (
    "The curves are without noise, and red dashes mark the threshold. "
    "Each cell has the model's figure for naim, and then the plant's; ✓ marks agreement within "
    "±10 %. With noise, the model with its σ stands against the plant under ambient ou, and a "
    "count has its 95 % interval. Detection is a trip after the event, within any limit."
)
_MOST_COMPARED, _MOST_COLUMNS = 10, 5
_BEFORE_S, _AFTER_S = 0.5, 3.0
_PANEL_IN, _WIDE_IN = (2.3, 0.72), (style.WIDE_IN + style.NAMES_IN, 1.0)


def claims(result: RunResult, names: Sequence[str]) -> list[Block]:
    """Say of each claim whether it holds on the plant. `names` are those of the scenarios."""
    named = zip(names, result.scenarios, strict=True)
    blocks: list[Block] = [v for name, one in named for v in verdicts.claim_verdicts(name, one)]
    blocks += verdicts.claim_scope(result.scenarios) if blocks else []
    compared = (one for one in result.scenarios if one.comparison)
    texts = (controller.left_out(one.scenario, one.engine, compared=True) for one in compared)
    return blocks + controller.left_out_verdicts(chain.from_iterable(texts))


def sections(result: RunResult, names: Sequence[str]) -> list[Section]:
    """Return the claims, a figure for each scenario and the numbers; or nothing to compare."""
    named = zip(names, result.scenarios, strict=True)
    compared = [(name, one, one.comparison) for name, one in named if one.comparison]
    blocks = claims(result, names)
    blocks += [_figure(*each, alone=len(compared) == 1) for each in compared[:_MOST_COMPARED]]
    for first in range(0, len(compared), _MOST_COLUMNS):
        part = compared[first : first + _MOST_COLUMNS]
        metrics = zip(*(comparison.metrics for *_, comparison in part), strict=True)
        columns = ["Model, plant", *(name for name, *_ in part)]
        key = _KEY if part[-1] is compared[-1] else ""
        blocks.append(Table(columns, list(map(_row, metrics)), key, tight=True))
    return filled_sections({_TITLE: blocks})


def _row(metrics: Sequence[ComparedMetric]) -> list[Cell]:
    """Scenarios differ in whether frequency or voltage has the larger share of the statistic."""
    same = len({metric.name for metric in metrics}) == 1
    noise = "with noise" if metrics[0].noisy else "no noise"
    cells = [_cell(metric, "" if same else metric.name.split()[0]) for metric in metrics]
    return [Cell(metrics[0].name if same else "share of D", detail=noise), *cells]


def _cell(metric: ComparedMetric, detail: str) -> Cell:
    model, plant, tone = metric.model, metric.plant, Tone.of(metric.agrees)
    if isinstance(model, Share) and isinstance(plant, Share):
        intervals = f"{interval_text(model)}, {interval_text(plant)}"
        return Cell(f"{count_text(model)}, {count_text(plant)}", tone, intervals)
    numbers = [each for each in (model, plant) if not isinstance(each, Share)]
    unit = "s" if metric.unit == "s" else ""
    texts = ("no trip" if each is None and unit else number_text(each, unit) for each in numbers)
    return Cell(", ".join(texts), tone, detail)


def _figure(name: str, one: ScenarioResult, comparison: OuComparison, alone: bool) -> Stack:
    by_voltage = any(
        metric.name == "voltage share" and not metric.noisy for metric in comparison.metrics
    )
    panels = [
        Figure(
            shown, partial(draw_comparison, one, shown), size_in=_WIDE_IN if alone else _PANEL_IN
        )
        for shown in ("v_pu" if by_voltage else "f_hz", "D")
    ]
    return Stack(verdicts.heading(name, one), panels)


def draw_comparison(one: ScenarioResult, shown: str, axes: "Axes") -> None:
    """Draw the model's "f_hz", "v_pu" or "D" over the plant's. `one` must have a comparison."""
    comparison = one.comparison
    assert comparison is not None
    t_s = comparison.t_s - (one.scenario.event_start_s or 0.0)
    near = np.flatnonzero((t_s >= -_BEFORE_S) & (t_s <= _AFTER_S))
    plant, model = comparison.plant_statistic, comparison.model_statistic
    if shown != "D":
        plant, model = (
            s.require(shown)[0] for s in (comparison.plant_signals, comparison.model_signals)
        )
    style.trace(axes, t_s[near], plant[near], style.SERIES[0], "plant")
    style.trace(axes, t_s[near], model[near], (style.SERIES[2][0], "--"), "OU model")
    if shown == "D":
        style.draw_threshold(axes, one["naim"].threshold or 0.0)
    else:
        style.widen_if_flat(axes)
        style.legend(axes)
    y_label = "D (–)" if shown == "D" else style.SIGNALS[shown][1]
    style.label_axes(axes, "time from the event (s)", y_label)
