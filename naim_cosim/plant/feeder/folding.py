"""Take out the nodes that the switched model can do without. It is exact at nominal frequency."""

from collections import defaultdict
from collections.abc import Collection

from naim_cosim.plant.feeder.model import Branch, FeederModel, Part


def fold(model: FeederModel, nodes: Collection[int], needed: Collection[int]) -> Part:
    """Return these nodes, with passive dead ends folded in and branches in series joined.

    The `needed` nodes stay, and so does each with a source, a motor or a load of the island.
    """
    sources = tuple(each for each in model.sources if each.node in nodes)
    motors = tuple(each for each in model.motors if each.node in nodes)
    loads = {n: complex(model.loads_pu[n]) for n in sorted(model.island) if model.loads_pu[n]}
    kept = {*needed, *loads, *(each.node for each in (*sources, *motors))}
    shunts = {
        node: complex(model.shunts_pu[node] + (0 if node in loads else model.loads_pu[node]))
        for node in sorted(nodes)
    }
    branches = dict(enumerate(each for each in model.branches if each.start in nodes))
    touching: dict[int, list[int]] = defaultdict(list)
    for key, branch in branches.items():
        touching[branch.start].append(key)
        touching[branch.end].append(key)
    waiting = sorted(set(shunts) - kept)
    while waiting:
        if (node := waiting.pop()) in shunts and node not in kept:
            waiting += _take_out(node, shunts, branches, touching)
    return Part(shunts, tuple(branches.values()), loads, sources, motors)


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
