"""Take out the nodes that the switched model can do without. It is exact at nominal frequency."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from naim_cosim.plant.feeder.model import Branch, FeederModel


@dataclass(frozen=True)
class Reduced:
    nodes: tuple[int, ...]
    shunts_pu: dict[int, complex]  # with all that was folded in, but without the island's loads
    branches: tuple[Branch, ...]  # all but the breaker's


def reduce_feeder(model: FeederModel, faulted: Iterable[int] = ()) -> Reduced:
    """Fold passive dead ends into their neighbours, and join branches in series.

    Every load of the island keeps its own node, and the `faulted` nodes stay.
    """
    kept = {model.grid_node, model.load_node, model.breaker.start, model.breaker.end, *faulted}
    kept |= {*model.inverter_nodes, *(each.node for each in (*model.sources, *model.motors))}
    kept |= {node for node in model.island if model.loads_pu[node]}
    shunts = {
        node: complex(shunt + (0 if node in model.island else model.loads_pu[node]))
        for node, shunt in enumerate(model.shunts_pu)
    }
    branches = dict(enumerate(model.branches))
    touching: dict[int, list[int]] = defaultdict(list)
    for key, branch in branches.items():
        touching[branch.start].append(key)
        touching[branch.end].append(key)
    waiting = sorted(set(shunts) - kept)
    while waiting:
        if (node := waiting.pop()) in shunts and node not in kept:
            waiting += _take_out(node, shunts, branches, touching)
    return Reduced(tuple(shunts), shunts, tuple(branches.values()))


def _take_out(
    node: int,
    shunts: dict[int, complex],
    branches: dict[int, Branch],
    touching: dict[int, list[int]],
) -> list[int]:
    """Remove the node if that is exact, and return the neighbours that it leaves changed."""
    keys = touching[node]
    outward = [branches[key].starting_at(node) for key in keys]
    if len(keys) == 1:
        (only,), shunt = outward, shunts.pop(node)
        shunts[only.end] += only.ratio**2 * shunt / (1 + only.impedance_pu * shunt)
        touching[only.end].remove(keys[0])
        del branches[keys[0]]
        return [only.end]
    if len(keys) == 2 and not shunts[node] and outward[0].end != outward[1].end:
        inward, onward = outward[0].reversed(), outward[1]
        impedance = inward.impedance_pu + inward.ratio**2 * onward.impedance_pu
        branches[keys[0]] = Branch(inward.start, onward.end, impedance, inward.ratio * onward.ratio)
        touching[onward.end][touching[onward.end].index(keys[1])] = keys[0]
        del branches[keys[1]], shunts[node]
    return []
