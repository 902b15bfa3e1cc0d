"""The tables, the JSON and the files of `naim islands`."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from naim_cosim.report import publish
from naim_cosim.report.document import Block, Cell, Code, Paragraph, Section, Table, Verdict
from naim_cosim.report.formats import MISSING, counted, csv_text, listed, number_text
from naim_cosim.report.islands.drawing import figures
from naim_cosim.report.parts import filled_sections, repeat_section, subtitle
from naim_cosim.studies.islands.results import NEAR_BALANCE, Island, IslandsResult, PickedIsland

_TERMINAL_ROWS, _PAGE_ROWS, _NUMBERS_DRAWN = 12, 60, 20
_NEARLY_ALL = 0.8  # of the load of an island around it
_NAME_LETTERS, _NEAR_NAMED = 40, 4
_COLUMNS = (*Island.__annotations__, "imbalance_share")
_KEY = "The imbalance flows out of the island: generation, less load and losses."


def islands_report(result: IslandsResult) -> publish.Report:
    """Return the report, with the scenario as one of its files if an island was picked."""
    command, picked = _command(result), result.picked
    verdict = _verdict(result)
    few, many = (_chosen(result, rows) for rows in (_TERMINAL_ROWS, _PAGE_ROWS))
    rings, picked_blocks = _rings(result), _picked_blocks(picked) if picked else []
    if picked and not result.all:
        summary = [Section("Verdict", [verdict]), Section("The picked island", picked_blocks)]
    else:
        table = _listing(result, result.islands if result.all else few, wide=False)
        hint = [Paragraph("To write a scenario for one, add --pick and its number.")]
        parts = {"Rings and meshes": rings, "The picked island": picked_blocks}
        parts = {"Islands": [*table, *(hint if table and not picked else [])], **parts}
        summary = [Section("Verdict", [verdict]), *filled_sections(parts)]
    shown = result.islands if result.all else many
    running = [Paragraph(f"To run it: naim run {publish.SCENARIO_FILE} --action trip")]
    page: dict[str, list[Block]] = {
        "Verdict": [verdict, *figures(result, _chosen(result, _NUMBERS_DRAWN))],
        "The picked island": [*picked_blocks, *running] if picked else [],
        "Islands": _listing(result, shown, wide=True),
        "Rings and meshes": rings,
    }
    rows = [_record(island) for island in result.islands]
    files = {"results.csv": csv_text(_COLUMNS, [list(map(_joined, r.values())) for r in rows])}
    return publish.Report.titled(
        "Islands of a network",
        subtitle(
            PurePath(result.network).name, _buses(result.buses), counted(result.grids, "grid")
        ),
        summary=summary,
        page=[*filled_sections(page), *([repeat_section(command)] if command else [])],
        data=_data(result, command, rows),
        files=files | ({publish.SCENARIO_FILE: picked.toml} if picked else {}),
    )


def _command(result: IslandsResult) -> str | None:
    options = {"pick": list(result.pick), "plant": result.plant, "all": result.all}
    return publish.command_line("islands", [result.network], options) if result.network else None


def _record(island: Island) -> dict[str, Any]:
    return {key: getattr(island, key) for key in _COLUMNS}


def _joined(value: object) -> object:
    return "; ".join(value) if isinstance(value, tuple) else value


def _data(result: IslandsResult, command: str | None, rows: list[Any]) -> dict[str, Any]:
    picked = result.picked
    return publish.file_header() | {
        "command": command,
        "network": result.network or None,
        "buses": result.buses,
        "buses_without_supply": result.buses_without_supply,
        "grids": result.grids,
        "in_loops": result.in_loops,
        "picked": picked and _record(picked.island) | _picked_json(picked),
        "picked_scenario_file": publish.SCENARIO_FILE if picked else None,
        "results": rows,
    }


def _picked_json(picked: PickedIsland) -> dict[str, Any]:
    assert picked.scenario.network is not None
    keys = {"bus", "rated_kva", "p_ref_pu", "q_ref_pu"}
    inverter = picked.scenario.network.inverters[0].model_dump(include=keys)
    return {"bus_indices": picked.buses, "inverter": inverter, "notes": picked.notes}


def _buses(count: int) -> str:
    return counted(count, "bus", "buses")


def _verdict(result: IslandsResult) -> Verdict:
    dead = result.buses_without_supply
    left_out = f" Left out for lack of supply: {_buses(dead)}." if dead else ""
    if not result.islands:
        return Verdict("No single switch, line or transformer forms an island.", left_out.strip())
    near = [island for island in result.islands if island.is_near_balance]
    within = f"within {100 * NEAR_BALANCE:g} % of balance"
    if near:
        largest = listed([str(island.number) for island in near], _NEAR_NAMED)
        count = "1 is" if len(near) == 1 else f"{len(near):,} are"
        reason = f"With the network's own generation, {count} {within}: no. {largest}."
    elif any(island.generation_kw for island in result.islands):
        reason = f"With the network's own generation, none is {within}."
    else:
        reason = "None has any generation in this power flow."
    return Verdict(
        f"The network can form {counted(len(result.islands), 'island')}.", reason + left_out
    )


def _chosen(result: IslandsResult, most: int) -> list[Island]:
    """Return those that the verdict names, and the largest.

    Along a feeder each island is nearly the one before it again, so those come last.
    """
    distinct, around_kw = set[int | None](), dict[int | None, float]()
    for island in result.islands:  # any that holds it comes before it
        outer_kw = around_kw.get(island.within)
        if outer_kw is None or 0 < island.load_kw < _NEARLY_ALL * outer_kw:
            distinct.add(island.number)
            outer_kw = island.load_kw
        around_kw[island.number] = outer_kw
    near = [each.number for each in result.islands if each.is_near_balance][:_NEAR_NAMED]
    first = sorted(result.islands, key=lambda x: (x.number not in near, x.number not in distinct))
    return sorted(first[:most], key=lambda island: island.number or 0)


def _listing(result: IslandsResult, shown: Sequence[Island], wide: bool) -> list[Block]:
    if not shown:
        return []
    caption = _KEY
    if len(shown) < len(result.islands):
        caption += (
            f" These are {len(shown)} of the largest or nearest to balance. "
            f"--all shows all {len(result.islands):,}, and results.csv has them."
        )
    return [_table(shown, wide, caption)]


def _table(islands: Sequence[Island], wide: bool, caption: str = "") -> Table:
    columns = ["No.", "Opens", "kV", "Buses", "Load, kW", "Gen., kW", "Imbalance, kW"]
    more = ["Imbalance, kvar", "Within no.", "Also opened by"]
    rows: list[Sequence[str | Cell]] = []
    for island in islands:
        share = island.imbalance_share
        of_load = "" if share is None else f"{round(100 * share):+,} %".replace("+0 ", "0 ")
        imbalance = _power(island.imbalance_kw, "+")
        row: list[str | Cell] = [
            str(island.number or MISSING),
            _opens_cell(island, wide),
            number_text(island.voltage_kv),
            f"{island.buses:,}",
            _power(island.load_kw),
            _power(island.generation_kw),
            f"{imbalance} ({of_load})" if of_load else imbalance,
        ]
        others = ", ".join(island.also_opened_by) or MISSING
        row += [_power(island.imbalance_kvar, "+"), str(island.within or MISSING), others]
        rows.append(row if wide else row[: len(columns)])
    return Table(columns + more if wide else columns, rows, caption)


def _power(value: float, sign: str = "") -> str:
    text = f"{value:{sign},.{0 if abs(value) >= 99.95 else 1}f}"
    return text if abs(value) >= 0.05 else "0"


def _opens_cell(island: Island, wide: bool) -> Cell:
    """An index is what `--pick` can always take. A name is what the user knows."""
    names = " + ".join(filter(None, island.names))
    if not wide and len(names) > _NAME_LETTERS:
        names = f"{names[: _NAME_LETTERS - 1]}…"
    return Cell(" + ".join(island.opens), detail=names)


def _picked_blocks(picked: PickedIsland) -> list[Block]:
    return [_table([picked.island], wide=False), *map(Paragraph, picked.notes)]


def _rings(result: IslandsResult) -> list[Block]:
    if not result.in_loops:
        return []
    text = (
        f"Lines and transformers that form no island, because another path leads to a grid: "
        f"{result.in_loops:,}. To open several together, give a --pick for each."
    )
    if not result.ring_example:
        return [Paragraph(text)]
    picks = " ".join(f'--pick "{element}"' for element in result.ring_example)
    return [Paragraph(f"{text} These cut one bus out of its loop:"), Code(picks)]
