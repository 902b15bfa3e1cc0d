"""A fault's branch in a network, and the switching of a run that has one."""

import cmath
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.plant.kernel import POLE_COLUMNS, Kernel
from naim_cosim.plant.network import STRAY_PU, Network
from naim_cosim.scenario.events import Fault, ShortCircuit, Switching
from naim_cosim.scenario.schema import Scenario

_LEAST_SHARE = 1e-5  # of the grid's impedance between two nodes: a current needs an inductor
_WAITING_CYCLES = 10  # for a fault current's zero, which its DC offset can delay
_CLOSED, _HALF_OPEN, _OPEN = 0, 1, 2  # the axes along which a switch is open


def refuse_faults(scenario: Scenario, what: str) -> None:
    """Refuse what only the kernel's circuit has: faults, and PV beside the standard load."""
    if scenario.load.pv_pu and scenario.network is None:
        raise InputError(
            f"{scenario.name}: {what} cannot take load.pv_pu. Use the engine emt or averaged."
        )
    for index, event in enumerate(scenario.events):
        if isinstance(event, Fault):
            raise InputError(
                f"{scenario.name}: {what} cannot take events.{index}, a fault. Use the engine emt "
                "or averaged, or a sag in the fault's place."
            )


def warn_of_idle_distance(scenario: Scenario) -> None:
    if any(fault.distance and fault.side == "island" for fault in scenario.faults):
        text = 'A fault\'s distance has no effect with side = "island".'
        warnings.warn(text, NaimWarning, stacklevel=2)


def with_fault_branch(
    network: Network,
    impedance_pu: complex,
    distances: Sequence[float],
    fault: ShortCircuit | None,
    omega_rad_s: float,
) -> Network:
    """Give the standard circuit a node in the grid's impedance at each of the ascending distances.

    Each node adds two states: its voltage, and the current from it towards the source. The last
    state is the current of a three-phase `fault`; its branch is open without one.
    """
    wiring, old = network.wiring, len(network.inverse_mass)
    size = old + 2 * len(distances) + 1
    nodes, branch, source = range(old, size - 1, 2), size - 1, size + len(wiring.sensors)
    coupling = np.zeros((size, size + network.coupling.shape[1] - old))
    coupling[:old, :old], coupling[:old, size:] = np.hsplit(network.coupling, [old])
    coupling[wiring.breaker_current] = 0
    inverse_mass = np.r_[network.inverse_mass, np.zeros(size - old)]

    def join(current: int, start: int, end: int | None, impedance: complex) -> None:
        inverse_mass[current] = omega_rad_s / impedance.imag
        coupling[current, [start, current]] = 1, -impedance.real
        coupling[start, current] = -1
        if end is not None:
            coupling[current, end] = -1

    currents = [wiring.breaker_current, *(node + 1 for node in nodes)]
    ends = pairwise([wiring.breaker_voltage, *nodes, source])
    shares = np.maximum(np.diff([0, *distances, 1]), _LEAST_SHARE)
    for current, (start, end), share in zip(currents, ends, shares, strict=True):
        join(current, start, end, share * impedance_pu)
    for node, arriving in zip(nodes, currents, strict=False):
        inverse_mass[node] = omega_rad_s / STRAY_PU.imag
        coupling[node, [node, arriving]] = -STRAY_PU.real, 1
    if network.inverse_mass[wiring.breaker_current] == 0:
        inverse_mass[wiring.breaker_current] = 0
    if fault is not None:
        inside = fault.side == "island"
        node = wiring.breaker_voltage if inside else nodes[distances.index(fault.distance)]
        join(branch, node, None, fault.impedance_pu)
    wiring = replace(wiring, grid_side=nodes[0], fault_current=branch)
    return replace(network, wiring=wiring, inverse_mass=inverse_mass, coupling=coupling)


@dataclass(frozen=True)
class UnbalancedNetwork:
    """One balanced network along a phase's axis, a unit vector, and another across it."""

    axis: complex
    along: Network
    across: Network


class FaultSwitches:
    """Works the breaker and the fault of one run. models/plant/fault.h opens their poles."""

    def __init__(self, kernel: Kernel, run: int, scenario: Scenario, network: Network) -> None:
        self._kernel, self._run, self._network = kernel, run, network
        cycle_periods = 1 / (scenario.inverter.f_nominal_hz * scenario.inverter.period_s)
        self._waiting_periods = round(_WAITING_CYCLES * cycle_periods)
        self._faulted = False
        kernel.write_poles(run, {"fault_open": _OPEN})

    def switch(self, network: Network, switching: Switching, periods: int) -> None:
        """Take the network with both switches closed, and the positions that they are to reach.

        Without a fault the breaker may take `periods` to open. With 0 it opens at once.
        """
        fault, breaker_closed = switching.fault, switching.breaker_closed
        poles = self._kernel.read_poles(self._run)
        axis = complex(poles["axis"], poles["axis.im"])
        if fault is not None and not self._faulted:
            if poles["fault_open"] != _OPEN:  # the one before it never found its zero
                self._kernel.clear_fault_current(self._run)
            poles["fault_open"], poles["fault_periods"] = _CLOSED, 0
            if fault.healthy_axis is not None:
                poles["fault_open"] = _HALF_OPEN
                poles["axis"], poles["axis.im"] = fault.healthy_axis.real, fault.healthy_axis.imag
                if poles["breaker_open"] == _HALF_OPEN and not cmath.isclose(
                    axis, fault.healthy_axis
                ):
                    poles["breaker_open"], poles["breaker_periods"] = _OPEN, 0
        elif fault is None and self._faulted:
            poles["fault_periods"] = self._waiting_periods
        if breaker_closed or not periods:
            poles["breaker_open"] = _CLOSED if breaker_closed else _OPEN
            poles["breaker_periods"] = 0
        elif poles["breaker_open"] == _CLOSED and not poles["breaker_periods"]:
            faulted = poles["fault_open"] != _OPEN
            poles["breaker_periods"] = self._waiting_periods if faulted else periods
        self._network, self._faulted = network, fault is not None
        self._kernel.write_poles(self._run, poles | {"switched": 1})
        needed = (
            _positions(poles[f"{s}_open"], poles[f"{s}_periods"]) for s in ("breaker", "fault")
        )
        self._kernel.connect_faulted(self._run, network, product(*needed))

    def pieces(self, trace: Floats) -> Iterator[tuple[Floats, Network | UnbalancedNetwork]]:
        """Cut a trace where a pole opens. Yield its usual columns, and the network that held."""
        rows, poles = np.hsplit(trace, [-POLE_COLUMNS])
        changes = np.flatnonzero(np.diff(poles, axis=0).any(axis=1)) + 1
        for first, stop in pairwise([0, *changes, len(trace)]):
            real, imag, breaker, fault = poles[first]
            along = self._opened(breaker >= _HALF_OPEN, fault >= _HALF_OPEN)
            if _HALF_OPEN in (breaker, fault):
                across = self._opened(breaker == _OPEN, fault == _OPEN)
                yield rows[first:stop], UnbalancedNetwork(complex(real, imag), along, across)
            else:
                yield rows[first:stop], along

    def _opened(self, breaker: bool, fault: bool) -> Network:
        wiring, inverse_mass = self._network.wiring, self._network.inverse_mass.copy()
        inverse_mass[[current for current, _ in wiring.breakers]] *= not breaker
        inverse_mass[wiring.fault_current] *= not fault
        return replace(self._network, inverse_mass=inverse_mass)


def _positions(open_axes: float, periods: float) -> list[bool]:
    """Return whether a switch is open, for each axis and until it is next worked."""
    return [False, True] if periods or open_axes == _HALF_OPEN else [open_axes == _OPEN]
