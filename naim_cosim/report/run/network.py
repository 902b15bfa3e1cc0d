"""What the report of `naim run` adds for a network: each inverter's figures, and the drawing."""

from collections.abc import Sequence

from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table
from naim_cosim.report.formats import count_text, interval_text, number_text
from naim_cosim.report.run.network_map import network_figure
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.run.results import InverterResult, ScenarioResult
from naim_cosim.studies.team import islanded

_RULE = (
    "In the table above, an island counts as found when every islanded inverter trips and none on "
    "the grid does; the delay is the last one's. Where no trip is wanted, any inverter's counts."
)


def inverter_names(scenario: Scenario) -> Sequence[str]:
    """Return no names where there is only one inverter."""
    return scenario.network.names if scenario.network and len(scenario.inverters) > 1 else ()


def network_blocks(results: Sequence[ScenarioResult], drawn: bool) -> list[Block]:
    scenario = results[0].scenario
    if scenario.network is None:
        return []
    blocks: list[Block] = [network_figure(scenario)] if drawn else []
    if inverter_names(scenario):
        blocks.append(Section("Each inverter", [_table(results), Paragraph(_RULE, quiet=True)]))
    return blocks


def _table(results: Sequence[ScenarioResult]) -> Table:
    scenario = results[0].scenario
    each = zip(inverter_names(scenario), islanded(scenario), strict=True)
    columns = [f"{name} ({'islanded' if cut_off else 'on the grid'})" for name, cut_off in each]
    pairs = zip(scenario.inverters, scenario.droops, strict=True)
    ratings = [f"{i.rated_kva:g} kVA, {100 * d.kp_pu:.3g} %" for i, d in pairs]
    rows: list[Sequence[str | Cell]] = [["Rating, droop kP", *ratings]]
    for one in results:
        engine = one.engine * (len(results) > 1)
        ran = (row for row in one.detectors if row.inverters)
        rows += [[Cell(r.detector, detail=engine), *map(_cell, r.inverters)] for r in ran]
    caption = "Runs that trip after the event, the median delay, and the 95 % interval."
    return Table(["Detector", *columns], rows, caption)


def _cell(inverter: InverterResult) -> Cell:
    text, detail = count_text(inverter.trips), interval_text(inverter.trips)
    if inverter.delay_s is not None:
        text += f" after {number_text(inverter.delay_s, 's')}"
    if inverter.false_trips.count:
        detail += f"; early in {count_text(inverter.false_trips)}"
    return Cell(text, detail=detail)
