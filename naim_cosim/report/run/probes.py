"""What each probing detector costs the grid."""

from collections import defaultdict
from typing import Any

import numpy as np

from naim_cosim.report.document import Block, Cell, Paragraph, Table, Tone, Verdict
from naim_cosim.report.run.verdicts import engines_of, with_engine
from naim_cosim.studies.probe_cost import ProbeCost, pooled_cost
from naim_cosim.studies.records import Records
from naim_cosim.studies.run.results import RunResult

TITLE = "What probing costs the grid"
_PST_LIMIT = 0.35  # IEEE 1547-2018, 7.2.3
_KEY = (
    "Against the same runs without the probe, before their first event. Power is the rms that the "
    "probe adds, as a share of the rating. Pst is the flicker that it adds, as if those seconds "
    f"went on for ten minutes; IEEE 1547 allows {_PST_LIMIT}."
)


def total_costs(result: RunResult) -> dict[tuple[str, str], ProbeCost]:
    """Return the cost over all scenarios, by engine and detector, of those that have one."""
    plants: dict[tuple[str, str], list[Records]] = defaultdict(list)
    for part in result.records.parts:
        for detector, records in part.outcomes.own_plants.items():
            plants[part.engine, detector].append(records)
    costs = {key: pooled_cost(np.concatenate(each)) for key, each in plants.items()}
    return {key: cost for key, cost in costs.items() if cost}


def cost_json(cost: ProbeCost | None) -> dict[str, Any]:
    """Return the same keys for every detector."""
    names = ("power_rms_pu", "power_rms_max_pu", "pst", "pst_max", "runs")
    return {f"probe_{name}": getattr(cost, name, None) for name in names}


def cost_blocks(result: RunResult) -> list[Block]:
    """Return one table for the whole job, or nothing if no probe was measured."""
    engines = engines_of(result.scenarios)
    rows: list[list[str | Cell]] = [
        [
            with_engine(detector, engine, engines),
            f"{cost.runs:,}",
            *(f"{100 * each:.2f} %" for each in (cost.power_rms_pu, cost.power_rms_max_pu)),
            *map(_pst_cell, (cost.pst, cost.pst_max)),
        ]
        for (engine, detector), cost in total_costs(result).items()
    ]
    columns = ["Detector", "Runs", "Power", "Worst run", "Pst", "Worst run"]
    return [Table(columns, rows, _KEY, tight=True)] if rows else []


def cost_line(result: RunResult) -> list[Block]:
    """Return the worst flicker of each probe in one sentence, or nothing."""
    pst: dict[str, float] = defaultdict(float)
    for (_, detector), cost in total_costs(result).items():
        pst[detector] = max(pst[detector], cost.pst_max)
    sizes = ", ".join(f"{detector} {worst:.2f}" for detector, worst in pst.items())
    text = f"Flicker from probing (Pst, limit {_PST_LIMIT}): {sizes}."
    if any(worst > _PST_LIMIT for worst in pst.values()):
        return [Verdict(text, tone=Tone.BAD)]
    return [Paragraph(text, quiet=True)] if pst else []


def _pst_cell(pst: float) -> Cell:
    return Cell(f"{pst:.2f}", Tone.BAD if pst > _PST_LIMIT else Tone.NEUTRAL)
