"""Choose how much of a network is simulated: all of it, or an equivalent and a merged island."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.equivalent import Equivalent, equivalent_of
from naim_cosim.plant.feeder.folding import fold
from naim_cosim.plant.feeder.merging import MergedIsland, merging_errors
from naim_cosim.plant.feeder.model import FeederModel, Infeed, Part
from naim_cosim.plant.feeder.topology import parts_of
from naim_cosim.plant.kernel import MAX_LOADS, MAX_STATES
from naim_cosim.plant.network import STRAY_PU
from naim_cosim.scenario.feeder import FeederSettings

# Beyond these, an error is shown beside the verdict.
_VOLTAGE_ERROR, _CURRENT_ERROR, _IMPEDANCE_ERROR = 0.002, 0.01, 0.05
_MOST_GRID_DROP_PU = 0.3  # over an ext_grid's impedance, which a guess may have made too large
_MOST_STRAY_DROP_PU, _NEAR_PU = 7e-4, 0.05


class Errors(NamedTuple):
    """What the reduction changes, as shares. Each is None if that reduction was not made."""

    outside_impedance_error: float | None = None
    island_voltage_error: float | None = None
    inverter_current_error: float | None = None


@dataclass(frozen=True)
class Reduced(Part):
    """Both sides of the breakers, as they are simulated."""

    load_node: int  # where load events and load noise act
    grid: Infeed
    grid_source_pu: complex
    strays_pu: dict[int, complex]  # what makes each node's voltage a state
    grid_share: float = 1.0  # how much of a change in the grid's impedance it can show
    errors: Errors = field(default_factory=Errors)
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()  # those of the notes that could change a verdict


def reduce_feeder(
    model: FeederModel, settings: FeederSettings, faulted: Collection[int]
) -> Reduced:
    """Return what is simulated. The nodes of inverters, breakers and faults always stay."""
    ends = [node for breaker in model.breakers for node in (breaker.end, breaker.start)]
    given = () if model.load_node is None else (model.load_node,)
    needed = list(dict.fromkeys([*ends, *model.inverter_nodes, *given, *sorted(faulted)]))
    if not all(breaker.is_passive for breaker in model.breakers):
        raise InputError(
            "network.opens: the element has a negative resistance or reactance. Name a switch at "
            "its end."
        )
    whole = _whole(model, settings, needed, bool(faulted))
    if whole is not None:
        return whole
    outside = equivalent_of(model, [node for node in needed if node not in model.island])
    notes = {_equivalent_note(model, outside): outside.error > _IMPEDANCE_ERROR}
    load_node, errors = _load_node(model), Errors(outside.error)
    island = fold(model, model.island, [*needed, load_node])
    kept = {*needed, *model.placed_nodes}
    small = settings.keep_whole or len(set(island.nodes) - kept) <= settings.max_nodes
    if not (small and _fits(model, island + outside.part, bool(faulted))):
        merged = MergedIsland(model, kept)
        merged.merge_to(len(model.island) if settings.keep_whole else settings.max_nodes)
        while merged.spare and not _fits(model, merged.part() + outside.part, bool(faulted)):
            merged.merge_to(min(merged.spare - 1, int(0.9 * merged.spare), MAX_STATES // 2))
        exact, island = island, merged.part()
        load_node = merged.largest_load() if model.load_node is None else model.load_node
        _refuse_if_split(model, island)
        voltage, current = merging_errors(model, exact, island)
        errors = Errors(outside.error, voltage, current)
        notes |= _merging_note(model, island, voltage, current)
    return Reduced(
        **vars(island + outside.part),
        load_node=load_node,
        grid=outside.grid,
        grid_source_pu=outside.source_pu,
        strays_pu=_strays(model, island + outside.part),
        grid_share=outside.grid_share,
        errors=errors,
        notes=tuple(notes),
        caveats=tuple(note for note, matters in notes.items() if matters),
    )


def _whole(
    model: FeederModel, settings: FeederSettings, needed: list[int], faulted: bool
) -> Reduced | None:
    """Return the network with only the exact reductions, if it can and should run that way."""
    if model.grid_source_pu is None:
        return None
    grid, load_node = model.infeeds[0], _load_node(model)
    part = fold(model, range(len(model.phasors_pu)), [*needed, grid.node, load_node])
    small = len(set(part.nodes) - {*needed, *model.placed_nodes}) <= settings.max_nodes
    drop_pu = abs(model.grid_source_pu - model.voltages_pu[grid.node])
    simple = small and len(model.infeeds) == 1 and drop_pu < _MOST_GRID_DROP_PU
    simple &= sum(_distances_pu(model, part).values()) * STRAY_PU.real < _MOST_STRAY_DROP_PU
    if not ((simple or settings.keep_whole) and _fits(model, part, faulted)):
        return None
    machines = len(model.infeeds) - 1
    note = f"Generators outside the island that are taken as grid-following sources: {machines}."
    return Reduced(
        **vars(part),
        load_node=load_node,
        grid=grid,
        grid_source_pu=model.grid_source_pu,
        strays_pu=dict.fromkeys(part.nodes, STRAY_PU),
        notes=(note,) if machines else (),
    )


def _distances_pu(model: FeederModel, part: Part) -> dict[int, float]:
    """Return the impedance along the shortest path from each node to the first breaker."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    branches, size = (*part.branches, *model.breakers), len(model.phasors_pu) + 1
    ends = np.transpose([(branch.start, branch.end) for branch in branches])
    graph = coo_array(([abs(branch.impedance_pu) for branch in branches], ends), (size, size))
    distances = dijkstra(graph, directed=False, indices=[model.breakers[0].start])[0]
    return {node: float(np.nan_to_num(distances[node], posinf=0)) for node in part.nodes}


def _strays(model: FeederModel, part: Part) -> dict[int, complex]:
    """Far down a low-voltage feeder, the usual stray of a large inverter would be a real load."""
    distances_pu = _distances_pu(model, part)
    return {node: STRAY_PU / max(far / _NEAR_PU, 1) for node, far in distances_pu.items()}


def _load_node(model: FeederModel) -> int:
    if model.load_node is not None:
        return model.load_node
    inverters = model.inverter_nodes
    return max(sorted(model.island), key=lambda n: (model.rated_loads_pu[n], n in inverters))


def _fits(model: FeederModel, part: Part, faulted: bool) -> bool:
    """Say whether the kernel can step it."""
    inductive = {node for node, shunt in part.shunts_pu.items() if shunt.imag < 0}
    inductors = len({*inductive, *part.loads_pu, *(each.node for each in part.motors)})
    devices, branches = len(part.sources) + len(part.motors), (*part.branches, *model.breakers)
    states = len(part.nodes) + len(branches) + inductors + devices + 3 * len(model.inverters)
    states += 1 + faulted + (model.load_node is not None or not part.loads_pu)
    passive = all(branch.is_passive for branch in branches)
    passive &= all(shunt.real > -1e-9 for shunt in part.shunts_pu.values())
    return passive and states <= MAX_STATES and devices < MAX_LOADS


def _equivalent_note(model: FeederModel, outside: Equivalent) -> str:
    buses = sum(node not in model.island for node in model.node_of_bus.values())
    impedance = outside.impedance_pu
    note = (
        f"The {buses:,} buses outside the island are replaced by an equivalent, which the breaker "
        f"sees as {impedance.real:.3g} + j{impedance.imag:.3g} pu"
    )
    if outside.error < 1e-4:
        return f"{note}."
    return f"{note}. Its impedances are up to {100 * outside.error:.2g} % off."


def _refuse_if_split(model: FeederModel, merged: Part) -> None:
    links = {key: (branch.start, branch.end) for key, branch in enumerate(merged.branches)}
    if len(set(parts_of(links, len(model.phasors_pu))[list(merged.nodes)])) > 1:
        raise InputError(
            "the island has a branch with a negative reactance, such as a series capacitor, that "
            "no other one makes up for. That is not supported."
        )


def _merging_note(
    model: FeederModel, merged: Part, voltage: float, current: float
) -> dict[str, bool]:
    """Return the note, and whether it could change a verdict."""
    buses = sum(node in model.island for node in model.node_of_bus.values())
    note = (
        f"The island's {buses:,} buses are merged into {len(merged.nodes)} nodes. Once it is cut "
        f"off, that changes its voltages by up to {_percent(voltage)}, and the inverters' current "
        f"by {_percent(current)}."
    )
    matters = voltage > _VOLTAGE_ERROR or current > _CURRENT_ERROR
    return {f"{note} A larger network.max_nodes may lessen that." if matters else note: matters}


def _percent(share: float) -> str:
    return f"{max(100 * share, 0.001):.2g} %"
