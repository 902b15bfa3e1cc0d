"""Record a whole run at the first inverter's terminal, as a fault recorder would."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.engines.base import block_bounds
from naim_cosim.engines.emt import EmtEngine, make_stepper
from naim_cosim.engines.waveforms import rebuild, to_phases
from naim_cosim.errors import SimulationError
from naim_cosim.plant.faults import UnbalancedNetwork
from naim_cosim.plant.network import Network
from naim_cosim.plant.plan import SETTLE_S, Plan, make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.plant.timeline import sample_at, switchings
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.run import Run

_RATE_HZ = 10_000.0
_LEAST_POINTS, _LEAST_DENSE_HZ = 4, 80_000.0  # of the waveform that goes into the filter
_HALF_LENGTH, _CUTOFF, _KAISER_BETA = 14, 0.4, 8.0  # flat to 0.3 of the rate, −80 dB from 0.5
_PERIODS_AT_ONCE = 4096
_AnyNetwork = Network | UnbalancedNetwork


@dataclass(frozen=True, eq=False)
class TerminalRecord:
    """Phase voltages and output currents from t = 0, each (3, samples)."""

    rate_hz: float
    terminal_v: NDArray[np.float32]
    output_a: NDArray[np.float32]


def record_terminal(run: Run, switched: bool) -> TerminalRecord:
    """Simulate a run by itself, and filter its waveforms down to about 10 kHz with no delay."""
    return EmtEngine.shielded(partial(_record, run, switched), run.scenario)


def _record(run: Run, switched: bool) -> TerminalRecord:
    plan, scenario = make_plan(run), run.scenario
    inverter = plan.circuit.units[0].inverter
    points = max(_LEAST_POINTS, math.ceil(_LEAST_DENSE_HZ * inverter.period_s - 1e-9))
    factor = int(points / inverter.period_s / _RATE_HZ + 1e-9)
    rate_hz, per_sample = points / inverter.period_s / factor, points * scenario.periods_per_sample
    margin = _HALF_LENGTH * factor // per_sample + 2  # samples that the filter needs at both ends
    traced = range(1 - margin, scenario.samples + margin + 1)
    dense = _dense(make_stepper([plan], switched, traced), points)
    pieces = _decimated(dense, factor, margin * per_sample)
    count = math.ceil(scenario.samples * per_sample / factor)
    voltage, current = np.hstack([piece.astype(np.complex64) for piece in pieces])[:, :count]
    if not (np.isfinite(voltage).all() and np.isfinite(current).all()):
        raise SimulationError(f"{scenario.name}: the recorded run diverged.")
    terminal_v = (inverter.peak_v * to_phases(voltage)).astype(np.float32)
    output_a = (inverter.peak_a * to_phases(current)).astype(np.float32)
    return TerminalRecord(rate_hz, terminal_v, output_a)


def _dense(stepper: Stepper, points: int) -> Iterator[Complexes]:
    """Yield voltage and current, as (2, instants), at `points` instants of each traced period."""
    plan = stepper.plans[0]
    scenario, sample = plan.run.scenario, stepper.traced.start
    changes = [(sample_at(at_s, scenario.rate_hz) + 1, to) for at_s, to in switchings(scenario)]
    if scenario.faults:
        changes = []  # its traces are cut at each pole already
    settling = (1 - round(SETTLE_S * scenario.rate_hz), 0)
    for bounds in [settling, *block_bounds(0, stepper.traced.stop)]:
        stepper.advance(*bounds)
        for trace, network in stepper.traces:
            passed = [switching for first, switching in changes if first <= sample]
            for at in range(0, len(trace), _PERIODS_AT_ONCE):
                part = trace[at : at + _PERIODS_AT_ONCE]
                for rows, live in _by_network(plan, part, network, passed[-1] if passed else None):
                    yield _terminal(plan, rows, live, points)
            sample += len(trace) // scenario.periods_per_sample
        stepper.traces.clear()


def _by_network(
    plan: Plan, trace: Floats, network: _AnyNetwork, switching: Switching | None
) -> list[tuple[Floats, _AnyNetwork]]:
    """A trace comes with the network from before the poles parted. Tell when the last one has."""
    if switching is None or switching.breaker_closed:
        return [(trace, network)]
    column = 2 * plan.network.wiring.breaker_current
    conducting = np.flatnonzero(trace[:, column : column + 2].any(axis=1))
    parted = int(conducting[-1]) + 1 if conducting.size else 0
    parts = (trace[:parted], network), (trace[parted:], plan.circuit.network(switching))
    return [part for part in parts if len(part[0])]


def _terminal(plan: Plan, trace: Floats, network: _AnyNetwork, points: int) -> Complexes:
    units, sensors = plan.circuit.units, plan.network.wiring.sensors[0]
    dc_pu = np.array([unit.inverter.dc_pu for unit in units])
    states = rebuild(trace, network, units[0].inverter.period_s, dc_pu, points)
    return states[:, [sensors.terminal_voltage, sensors.output_current]].T


def anti_alias_taps(factor: int) -> Floats:
    """Return the symmetric low-pass filter that precedes keeping one sample in `factor`."""
    from scipy.signal import firwin

    length = 2 * _HALF_LENGTH * factor + 1
    return np.asarray(firwin(length, _CUTOFF, window=("kaiser", _KAISER_BETA), fs=factor))


def _decimated(dense: Iterator[Complexes], factor: int, lead: int) -> Iterator[Complexes]:
    """The first output is centred on the instant after the `lead` first ones."""
    from scipy.signal import upfirdn

    taps, overlap = anti_alias_taps(factor), 2 * _HALF_LENGTH
    kept, skip = np.empty((2, 0), complex), lead - _HALF_LENGTH * factor
    for piece in dense:
        kept, skip = np.hstack([kept, piece[:, skip:]]), max(skip - piece.shape[1], 0)
        if (count := (kept.shape[1] - len(taps)) // factor + 1) > 0:
            yield np.asarray(upfirdn(taps, kept, down=factor)[:, overlap : overlap + count])
            kept = kept[:, count * factor :]
