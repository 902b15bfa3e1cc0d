"""A small phasor simulator that shares no code with the plant: droop inverters on one bus."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from naim_cosim import Observer, Site

SIGNALS = ("f_hz", "v_pu", "p_pu", "q_pu")


@dataclass
class Unit:
    """A voltage behind a reactance, with a lagged droop and a limit on its current."""

    x_pu: float = 0.15
    kp_pu: float = 0.05
    lag_s: float = 0.1
    filter_rad_s: float = 300.0  # on the P and Q that it reports; the detector is not told
    limit_pu: float = 1.3
    probes: bool = True
    applies: tuple = ("angle_rad", "p_ref_pu")
    clock_s: float = 0.0  # how far its clock is ahead
    observer: Observer = None
    angle_rad: float = 0.0
    slip_pu: float = 0.0
    power_pu: complex = None
    rows: list = field(default_factory=list)
    sent: list = field(default_factory=list)

    @property
    def trips_s(self):
        return [trip.time_s - self.clock_s for trip in self.observer.trips]


def simulate(
    units,
    grid,
    duration_s,
    *,
    f_nominal_hz=50.0,
    step_s=0.002,
    block=1,
    latency=0,
    noise_pu=0.002,
    load=lambda t_s: 0.8,
    site_rate_hz=1000.0,
    seed=0,
):
    """`grid(t_s)` gives its source and admittance, and `load(t_s)` the load for each unit.

    The host pushes `block` steps at once, and applies a command `latency` steps late.
    """
    random, wander = np.random.default_rng(seed), 0.0
    for unit in units:
        site = Site(f_nominal_hz=f_nominal_hz, rate_hz=site_rate_hz)
        unit.observer = unit.observer or Observer(
            "naim-probe" if unit.probes else "rocof", site=site
        )
        unit.angle_rad = unit.angle_rad or math.asin(0.8 * unit.x_pu)
        assert not unit.observer.command.angle_rad  # an active detector starts at this reading
    queues = [deque([(0.0, 0.0)] * (latency + 1), latency + 1) for _ in units]
    for index in range(round(duration_s / step_s)):
        t_s = index * step_s
        wander += -wander * step_s + noise_pu * math.sqrt(2 * step_s) * random.standard_normal()
        offsets = [queue[0] for queue in queues]
        sources = [cmath.rect(1, u.angle_rad + o[0]) for u, o in zip(units, offsets, strict=True)]
        bus, currents = _solve(units, sources, *grid(t_s), len(units) * (load(t_s) + wander))
        for unit, current, offset, queue in zip(units, currents, offsets, queues, strict=True):
            power = bus * current.conjugate()
            before = power if unit.power_pu is None else unit.power_pu
            unit.power_pu = power + (before - power) * math.exp(-unit.filter_rad_s * step_s)
            wanted_pu = unit.kp_pu * (0.8 + offset[1] - power.real)
            unit.slip_pu += (wanted_pu - unit.slip_pu) * -math.expm1(-step_s / unit.lag_s)
            unit.angle_rad += 2 * math.pi * f_nominal_hz * unit.slip_pu * step_s
            f_hz = f_nominal_hz * (1 + unit.slip_pu)
            unit.rows.append((t_s + unit.clock_s, f_hz, 1, unit.power_pu.real, unit.power_pu.imag))
            queue.append(_exchange(unit, block) if len(unit.rows) % block == 0 else queue[-1])
            unit.sent.append(queue[-1])
    return units


def _exchange(unit, block):
    t_s, *columns = unit.rows[-1] if block == 1 else np.array(unit.rows[-block:]).T
    unit.observer.push(t_s, **dict(zip(SIGNALS, columns, strict=True)))
    command = unit.observer.command
    return tuple(getattr(command, name) * (name in unit.applies) for name in Unit.applies)


def _solve(units, sources, grid_pu, grid_y_pu, load_pu):
    """A unit in its limit acts as if its reactance were larger."""
    admittances = [-1j / unit.x_pu for unit in units]
    for _ in range(30):
        pairs = list(zip(admittances, sources, strict=True))
        driven = grid_pu * grid_y_pu + sum(y * source for y, source in pairs)
        bus = driven / (grid_y_pu + load_pu + sum(admittances))
        currents = [y * (source - bus) for y, source in pairs]
        excess = [abs(i) / unit.limit_pu for unit, i in zip(units, currents, strict=True)]
        if max(excess) < 1 + 1e-9:
            break
        admittances = [y / max(over, 1) for y, over in zip(admittances, excess, strict=True)]
    return bus, currents


def opening(at_s, scr=3.0, closing_s=math.inf):
    return lambda t_s: (1.0, 0 if at_s <= t_s < closing_s else -1j * scr)
