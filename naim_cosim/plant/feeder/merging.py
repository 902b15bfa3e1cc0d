"""Merge the nodes of a large island, so that it keeps the power flow at those that stay.

A node is taken out by the star-mesh transform of its branches, and its loads, generators, motors
and charging are shared among its neighbours. The nodes whose move changes least go first.
"""

import heapq
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from naim_cosim.arrays import Complexes
from naim_cosim.errors import InputError
from naim_cosim.plant.feeder.model import (
    Branch,
    FeederModel,
    Injection,
    Part,
    admittance_matrix,
    solve_at,
)

MAX_NEW_BRANCHES = 500_000  # made on the way; a radial island needs one for each node at most
_SHUNT, _LOAD, _SOURCE, _MOTOR, _RATED_LOAD, _SIZE = range(6)
_BEHIND_INVERTER_PU, _TRIAL_VOLTAGE, _TRIAL_FREQUENCY = 0.3j, 0.9, 1.02
_LEAST_SOURCE_PU = 1e-9


class MergedIsland:
    """The island as admittances between nodes, all referred to one side of its transformers."""

    def __init__(self, model: FeederModel, needed: Collection[int]) -> None:
        self._model, self._needed, self._work = model, needed, 0
        self._links: dict[int, dict[int, complex]] = {node: {} for node in sorted(model.island)}
        for branch in model.branches:
            if branch.start in model.island and branch.start != branch.end:
                turns = float(model.no_load_pu[branch.start])
                self._link(branch.start, branch.end, turns**2 / branch.impedance_pu)
        squared = model.voltages_pu**2
        sizes = abs(model.rated_loads_pu) + abs(model.rated_generation_pu) + abs(model.shunts_pu)
        self._held = np.column_stack(
            [
                *(-each.conj() * squared for each in (model.shunts_pu, model.loads_pu)),
                *(model.powers_pu(each) for each in (model.sources, model.motors)),
                *(model.rated_loads_pu, sizes),
            ]
        )
        self._queue = [self._priority(node) for node in self._links if node not in needed]
        heapq.heapify(self._queue)
        self.spare = len(self._queue)  # how many nodes could still go

    def _link(self, start: int, end: int, admittance: complex) -> None:
        total = self._links[start].get(end, 0) + admittance
        self._links[start][end] = self._links[end][start] = total

    def _priority(self, node: int) -> tuple[bool, int, float, int]:
        """A negative star leg goes first, and a junction last. The cost is like a loss, S²·Z."""
        links = self._links[node].values()
        is_star = node not in self._buses and not all(map(_is_passive, links))
        cost = self._held[node, _SIZE].real ** 2 / sum(map(abs, links))
        return not is_star, max(len(links), 2), float(cost), node

    @cached_property
    def _buses(self) -> set[int]:
        return set(self._model.node_of_bus.values())

    def merge_to(self, spare: int) -> None:
        """Take out every star point with a negative leg, and others until only `spare` could go."""
        while self._queue and (self.spare > spare or not self._queue[0][0]):
            entry = heapq.heappop(self._queue)
            if entry[-1] in self._links and entry == self._priority(entry[-1]):
                self._take_out(entry[-1])

    def _take_out(self, node: int) -> None:
        links = self._links.pop(node)
        self.spare -= 1
        self._work += len(links) * (len(links) - 1) // 2
        if self._work > MAX_NEW_BRANCHES:
            raise InputError(
                f"the island is too meshed: merging its nodes makes over {MAX_NEW_BRANCHES:,} "
                "branches, which is the limit."
            )
        total, size = sum(links.values()), sum(map(abs, links.values()))
        for neighbour, admittance in links.items():
            del self._links[neighbour][node]
            self._held[neighbour] += self._held[node] * (abs(admittance) / size)
        for start, end in combinations(links, 2):
            self._link(start, end, links[start] * links[end] / total)
        for neighbour in links.keys() - self._needed:
            heapq.heappush(self._queue, self._priority(neighbour))

    def largest_load(self) -> int:
        return max(self._links, key=lambda node: self._held[node, _RATED_LOAD].real)

    def part(self) -> Part:
        """Return the island as it stands, with what it lacks of the power flow at its nodes."""
        model, nodes = self._model, list(self._links)
        branches, distorted = self._branches()
        held = self._held[:, : _MOTOR + 1].copy()
        # The losses of the branches that are gone, and whatever sharing by size got wrong.
        unmet = _leaving_pu(model, [*branches, *model.breakers]) - held.sum(axis=1)
        unmet -= model.powers_pu(model.inverters)
        has_source = (held[:, _SOURCE] != 0) | np.isin(np.arange(len(held)), list(distorted))
        largest = self.largest_load()
        for node in sorted(nodes, key=lambda node: node == largest):
            held[node, _SOURCE if node in distorted else _LOAD] += unmet[node]
            surplus = max(held[node, _LOAD].real, 0) + max(held[node, _SHUNT].real, 0)
            for kind in (_SHUNT, _LOAD):  # a resistor cannot deliver power
                held[node, kind] -= max(held[node, kind].real, 0)
            if has_source[node]:
                held[node, _SOURCE] += surplus or _LEAST_SOURCE_PU
            else:
                unmet[largest] += surplus
        shunts, loads = (-held[:, kind].conj() / model.voltages_pu**2 for kind in (_SHUNT, _LOAD))
        return Part(
            shunts_pu={node: complex(shunts[node]) for node in nodes},
            branches=tuple(branches),
            loads_pu={node: complex(loads[node]) for node in nodes},
            sources=tuple(Injection(n, complex(held[n, _SOURCE])) for n in nodes if has_source[n]),
            motors=tuple(Injection(n, complex(held[n, _MOTOR])) for n in nodes if held[n, _MOTOR]),
        )

    def _branches(self) -> tuple[list[Branch], set[int]]:
        """Return those that a resistor and an inductor can make, and the ends of the others."""
        turns, branches, distorted = self._model.no_load_pu.tolist(), [], set()
        for start, links in self._links.items():
            for end, admittance in links.items():
                if end < start:
                    continue
                if not _is_passive(admittance):
                    distorted |= {start, end}
                if admittance.imag < 0:
                    impedance = turns[start] ** 2 / complex(
                        max(admittance.real, 0), admittance.imag
                    )
                    branches.append(Branch(start, end, impedance, turns[start] / turns[end]))
        return branches, distorted


def _is_passive(admittance: complex) -> bool:
    return admittance.real >= 0 and admittance.imag < 0


def _leaving_pu(model: FeederModel, branches: list[Branch]) -> Complexes:
    """Return the power that these branches take from each node at the power flow's voltages."""
    matrix = admittance_matrix(branches, np.zeros(len(model.phasors_pu), complex))
    return np.asarray(model.phasors_pu * (matrix @ model.phasors_pu).conj())


def merging_errors(model: FeederModel, whole: Part, merged: Part) -> tuple[float, float]:
    """Return the largest errors of the nodes' voltages and of the inverters' currents, as shares.

    Both islands are solved with the breakers open, well away from the power flow at which they
    agree. The inverters hold a voltage behind a reactance, and the sources hold their current. A
    current's error is over the island's rating, or over the current's change if that is larger.
    """
    inside = [each for each in model.inverters if each.node in model.island]
    places, behind_pu = [each.node for each in inside], _BEHIND_INVERTER_PU * len(inside)
    held_pu, voltages = _TRIAL_VOLTAGE * model.phasors_pu, []
    for part in (whole, merged):
        nodes, to_ground = list(part.nodes), model.admittances_of(part.motors)
        to_ground[nodes] += [part.shunts_pu[node] + part.loads_pu.get(node, 0) for node in nodes]
        to_ground.imag *= _TRIAL_FREQUENCY ** np.sign(to_ground.imag)
        branches = [replace(each, impedance_pu=_off_nominal(each)) for each in part.branches]
        currents = (model.powers_pu([*part.sources, *inside]) / model.phasors_pu).conj()
        np.add.at(to_ground, places, 1 / behind_pu)
        np.add.at(currents, places, held_pu[places] / behind_pu)
        solved = np.zeros(len(currents), complex)
        solved[nodes] = solve_at(admittance_matrix(branches, to_ground), nodes, currents[nodes])
        voltages.append(solved)
    both = sorted(set(whole.nodes) & set(merged.nodes))
    exact, errors = voltages[0], np.abs(voltages[1] - voltages[0])
    change_pu = np.abs((exact - held_pu)[places] / behind_pu).sum()
    current_error = errors[places].sum() / abs(behind_pu) / max(change_pu, 1.0)
    return float((errors[both] / np.abs(exact[both])).max()), float(current_error)


def _off_nominal(branch: Branch) -> complex:
    return complex(branch.impedance_pu.real, _TRIAL_FREQUENCY * branch.impedance_pu.imag)
