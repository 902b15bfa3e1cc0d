"""The scenario for a picked island: one inverter that balances it, over a range of loading."""

import math
import textwrap
import warnings
from collections.abc import Collection
from typing import Any

import tomli_w

from naim_cosim.errors import InputError, NaimNote
from naim_cosim.plant.ambient import levels_of
from naim_cosim.plant.feeder.checks import LOAD_OVER_NOISE
from naim_cosim.plant.feeder.circuit import size_feeder
from naim_cosim.plant.feeder.elements import opening_text
from naim_cosim.plant.feeder.loader import quietly
from naim_cosim.plant.feeder.power_flow import solve_network
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.keys import toml_value
from naim_cosim.scenario.overrides import tables_of
from naim_cosim.scenario.parameters import FORMAT
from naim_cosim.scenario.plants import Plant, put_plant
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import validate
from naim_cosim.studies.islands.graph import Graph
from naim_cosim.studies.islands.powers import SURPLUS, powers_kva
from naim_cosim.studies.islands.results import Island, PickedIsland

LOAD_SCALES = (0.25, 0.5, 0.75, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2)
_SWEPT = "network.load_scale"
_MOST_LOADING_PU = 0.9
_BALANCING_STEPS = 2
_LEAST_KVA = 0.1
_GEN_NOTE = (
    "A gen in the island holds its voltage, and so sets the flow of Q. That is not balanced, and "
    "the island may be easier to find than in the worst case."
)


def pick_island(
    source: str,
    net: Any,
    graph: Graph,
    island: Island,
    vertices: Collection[int],
    plant: Plant | None,
) -> PickedIsland:
    """Return the island with its scenario, which is checked to have an operating point."""
    load_kva = complex(island.load_kw, island.load_kvar)
    if not (load_kva or island.generation_kw):
        raise InputError("that island has no load and no generation. Pick another.")
    buses = sorted(graph.bus_at[each] for each in vertices if each in graph.bus_at)
    holds_voltage = bool((net.gen["in_service"] & net.gen["bus"].isin(buses)).any())
    needed_kva = _needed_kva(net, graph, island, vertices, holds_voltage)
    output_kva = needed_kva.real if holds_voltage else needed_kva
    duties_kva = [abs(needed_kva + (scale - 1) * load_kva) for scale in LOAD_SCALES]
    rated_kva = _rounded_up(max(*duties_kva, island.generation_kw) / _MOST_LOADING_PU)
    values = _tables(source, float(net.f_hz), island, rated_kva, output_kva / rated_kva)
    if plant is not None:
        values |= _plant_tables(values, plant)
    notes = [_inverter_note(island, rated_kva, output_kva, holds_voltage)]
    if holds_voltage:
        notes.append(_GEN_NOTE)
    notes += _lower_load_noise(values)
    return PickedIsland(
        island=island,
        buses=tuple(buses),
        scenario=_scenario(values),
        toml=_toml(values, notes),
        notes=tuple(notes),
    )


def _needed_kva(
    net: Any, graph: Graph, island: Island, vertices: Collection[int], only_p: bool
) -> complex:
    """Return what the island lacks once the inverter supplies that, which changes the losses."""
    from pandapower import create_sgen

    halved = [  # a line or a transformer opens in its middle, and leaves half its shunt here
        vertex
        for vertex, ((table, index), *_) in graph.branches_at.items()
        if table != "trafo3w" and opening_text(table, index) in island.opens
        if any(other in vertices for other, _ in graph.neighbours[vertex])
    ]
    needed_kva = -complex(island.imbalance_kw, island.imbalance_kvar)
    with quietly("pandapower cannot solve the network"):
        row = create_sgen(net, island.bus, 0.0)
        for _ in range(_BALANCING_STEPS):
            output_kva = needed_kva.real if only_p else needed_kva
            net.sgen.loc[row, ["p_mw", "q_mvar"]] = output_kva.real / 1e3, output_kva.imag / 1e3
            case = solve_network(net, " with an inverter that balances the island")
            surplus_kva = powers_kva(case, graph)[:, SURPLUS]
            needed_kva = output_kva - surplus_kva[list(vertices)].sum()
            needed_kva -= surplus_kva[halved].sum() / 2
    return complex(needed_kva)


def _rounded_up(kva: float) -> float:
    """To two digits."""
    kva = max(kva, _LEAST_KVA)
    step = 10.0 ** (math.floor(math.log10(kva)) - 1)
    return round(math.ceil(kva / step) * step, 2)


def _tables(
    source: str, f_hz: float, island: Island, rated_kva: float, output_pu: complex
) -> dict[str, Any]:
    inverter = {
        "bus": island.bus,
        "rated_kva": rated_kva,
        "p_ref_pu": round(output_pu.real, 4),
        "q_ref_pu": round(output_pu.imag, 4),
    }
    opens = island.opens[0] if len(island.opens) == 1 else list(island.opens)
    names = (name or text for name, text in zip(island.names, island.opens, strict=True))
    return {
        "format": FORMAT,
        "name": f"island-{island.number}" if island.number else "island",
        "title": f"The island beyond {' and '.join(names):.100}",
        "duration_s": 8.0,
        "runs": 20,
        "network": {"source": source, "opens": opens, "inverters": [inverter]},
        "inverter": {"f_nominal_hz": f_hz},
        "events": [{"kind": "breaker", "at_s": 5.0}],
        "sweep": {_SWEPT: list(LOAD_SCALES)} if island.load_kw else {},
        "expect": {"trip": True, "cleared_within_s": 2.0},
    }


def _scenario(values: dict[str, Any]) -> Scenario:
    return validate(Scenario, values, "the picked island's scenario")


def _plant_tables(values: dict[str, Any], plant: Plant) -> dict[str, Any]:
    """Return the keys that `--plant` would change, so that the file needs no other."""
    before, after = tables_of(_scenario(values)), tables_of(_scenario(values))
    put_plant(after, plant, {})
    return {
        table: values.get(table, {})
        | {key: value for key, value in after[table].items() if value != before[table].get(key)}
        for table in Plant.model_fields
    }


def _lower_load_noise(values: dict[str, Any]) -> list[str]:
    """Load noise acts at one bus, which must have load enough. Return a note if it has not."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NaimNote)  # `run` gives them
        lightest = load_scenarios(_scenario(values))[0]
        try:
            circuit = size_feeder(lightest)
        except InputError as error:
            cause = str(error).removeprefix(f"{lightest.name}: ")
            raise InputError(f"--pick: that island cannot be simulated: {cause}") from None
    load_pu = circuit.admittances_pu()[circuit.feeder.reduced.load_node].real
    usual_pu = levels_of(lightest.ambient).load_pu
    if load_pu >= LOAD_OVER_NOISE * usual_pu:
        return []
    noise_pu = max(math.floor(0.9e5 * load_pu / LOAD_OVER_NOISE) / 1e5, 0.0)
    values["ambient"] = {"load_pu": noise_pu}
    return [
        f"The load noise is lowered from {usual_pu:g} to {noise_pu:g} pu, because no bus of the "
        "island has load enough for more."
    ]


def _inverter_note(island: Island, rated_kva: float, output_kva: complex, only_p: bool) -> str:
    flow = "delivers" if output_kva.real >= 0 else "charges with"
    note = (
        f"An inverter of {rated_kva:,.7g} kVA is added at bus {island.bus}, just beyond the "
        f"opening. It {flow} {abs(output_kva.real):,.1f} kW, and its set-points balance the "
        f"island in {'P' if only_p else 'P and Q'} at the network's own load."
    )
    if not island.load_kw:
        return note
    low, high = 100 * LOAD_SCALES[0], 100 * LOAD_SCALES[-1]
    return f"{note} The sweep runs from {low:g} to {high:g} % of that load."


def _toml(values: dict[str, Any], notes: list[str]) -> str:
    """tomli_w alone would put each inverter on one line, and each swept value on its own."""
    lines = ["# A risk-of-islanding study. Run it with `naim run FILE.toml --action trip`."]
    lines += [f"# {line}" for note in notes for line in textwrap.wrap(note, 96)]
    tables = {name: value for name, value in values.items() if isinstance(value, dict | list)}
    lines.append(tomli_w.dumps({key: values[key] for key in values if key not in tables}))
    for name, table in tables.items():
        lines += _table_lines(name, table)
    return "\n".join(lines)


def _table_lines(name: str, table: Any) -> list[str]:
    if not table:
        return []
    lines, inner = [], []
    for keys in table if isinstance(table, list) else [table]:
        lines.append(f"[[{name}]]" if isinstance(table, list) else f"[{name}]")
        for key, value in keys.items():
            if not isinstance(value, list):
                lines.append(f"{key} = {toml_value(value)}")
            elif value and isinstance(value[0], dict):
                inner += _table_lines(f"{name}.{key}", value)
            else:
                lines.append(f"{key} = [{', '.join(map(toml_value, value))}]")
        lines.append("")
    return lines + inner
