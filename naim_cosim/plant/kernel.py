"""The binding to the C kernel: memory for a batch of runs, and the two calls that act on it."""

import ctypes
import os
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from naim_cosim import native
from naim_cosim.arrays import Floats, Ints
from naim_cosim.errors import InputError
from naim_cosim.plant.network import Network, Wiring

MAX_STATES, MAX_INVERTERS, MAX_LOADS, EDGE_DEGREE = 256, 16, 64, 4  # as in plant.h
POLE_COLUMNS, MAX_BREAKERS = 4, 16  # likewise
INSTRUCTION_SETS = {"avx512": 8, "avx2": 4, "portable": 2, "scalar": 1}  # runs side by side
TABLES = ("drive", "command", "out", "meter")  # as in naim_stretch


class Shape(ctypes.Structure):
    _fields_ = (
        ("period_s", ctypes.c_double),
        *((name, ctypes.c_int32) for name in ("lanes", "runs", "states", "inverters", "loads")),
        *((name, ctypes.c_int32) for name in ("periods_per_sample", "switched")),
        *((name, ctypes.c_int32) for name in ("breaker_current", "breaker_voltage", "grid_side")),
        ("sensor_states", ctypes.c_int32 * 4 * MAX_INVERTERS),
        ("load_states", ctypes.c_int32 * MAX_LOADS),
        ("devices", ctypes.c_int32),
        ("is_motor", ctypes.c_int32 * MAX_LOADS),
        ("fault_current", ctypes.c_int32),
        ("other_breakers", ctypes.c_int32),
        ("other_breaker_states", ctypes.c_int32 * 2 * (MAX_BREAKERS - 1)),
    )


class _Stretch(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in (*TABLES, "trace", "hosts")),
        *((name, ctypes.c_int64) for name in ("stride", "samples")),
    )


@cache
def _library() -> ctypes.CDLL:
    library = native.library()
    pointer, integer = ctypes.c_void_p, ctypes.c_int32
    library.naim_field_names.restype = ctypes.c_char_p
    library.naim_slots.restype = library.naim_scratch_size.restype = ctypes.c_size_t
    library.naim_host_size.restype = ctypes.c_size_t
    library.naim_connect.restype = library.naim_advance.restype = None
    library.naim_connect.argtypes = (pointer, pointer, integer) * 2 + (integer, pointer)
    library.naim_connect_faulted.restype = None
    library.naim_connect_faulted.argtypes = (pointer, pointer, integer) * 2 + (pointer,)
    return library


@cache
def fields(table: str) -> dict[str, int]:
    """Return the slot of each name in one of the lists of fields.h."""
    lines = (line.split() for line in _library().naim_field_names().decode().splitlines())
    names = next(words[1:] for words in lines if words[0] == table)
    return {name: slot for slot, name in enumerate(names)}


def host_size() -> int:
    """Return the bytes of a naim_host, for its binding to check."""
    return int(_library().naim_host_size())


def instruction_sets() -> list[str]:
    """Return those that this build and processor offer, quickest first."""
    return [name for name, n in INSTRUCTION_SETS.items() if _library().naim_supports_lanes(n)]


def instruction_set(runs: int) -> str:
    """Return the narrowest that holds the runs, unless NAIM_INSTRUCTION_SET names another.

    Each lane has a step matrix of its own, so an idle lane takes room in the cache.
    """
    offered = instruction_sets()
    fitting = [name for name in offered if INSTRUCTION_SETS[name] >= runs]
    chosen = os.environ.get("NAIM_INSTRUCTION_SET") or (fitting[-1] if fitting else offered[0])
    if chosen not in offered:
        raise InputError(f"NAIM_INSTRUCTION_SET={chosen}: this machine has {', '.join(offered)}.")
    return chosen


def make_shape(network: Network, period_s: float, periods_per_sample: int, switched: bool) -> Shape:
    wiring: Wiring = network.wiring
    shape = Shape(
        period_s=period_s,
        states=len(network.inverse_mass),
        inverters=len(wiring.sensors),
        loads=len(wiring.load_states) + len(wiring.ports),
        devices=len(wiring.ports),
        periods_per_sample=periods_per_sample,
        switched=switched,
        breaker_current=wiring.breaker_current,
        breaker_voltage=wiring.breaker_voltage,
        fault_current=wiring.fault_current or 0,
        other_breakers=len(wiring.other_breakers),
    )
    source_column = shape.states + EDGE_DEGREE * shape.inverters
    shape.grid_side = source_column if wiring.grid_side is None else wiring.grid_side
    if shape.states > MAX_STATES or shape.inverters > MAX_INVERTERS or shape.loads > MAX_LOADS:
        raise InputError(
            f"the network has {shape.states} states, {shape.inverters} inverters and {shape.loads} "
            f"loads; the limits are {MAX_STATES}, {MAX_INVERTERS} and {MAX_LOADS}."
        )
    for index, sensors in enumerate(wiring.sensors):
        shape.sensor_states[index][:] = sensors
    for index, states in enumerate(wiring.other_breakers):
        shape.other_breaker_states[index][:] = states
    sensed = [port.current if port.is_motor else port.voltage for port in wiring.ports]
    shape.load_states[: shape.loads] = [*wiring.load_states, *sensed]
    shape.is_motor[: shape.devices] = [port.is_motor for port in wiring.ports]
    return shape


def _store(slots: Floats, names: dict[str, int], values: dict[str, Any]) -> None:
    for name, value in values.items():
        slots[names[name]] = value.real
        if isinstance(value, complex):
            slots[names[f"{name}.im"]] = value.imag


class Kernel:
    """A batch of runs in the kernel's memory.

    If it is `hosted`, libraries are its controllers, and `hosts` must be given their address. Its
    outputs then end with two channels for each inverter: its own trip, and its stopped bridge.
    """

    def __init__(self, shape: Shape, runs: int, hosted: bool = False) -> None:
        self.shape = shape
        self.hosts: int | None = None
        shape.runs, shape.lanes = runs, 1 if hosted else INSTRUCTION_SETS[instruction_set(runs)]
        slots = _library().naim_slots(ctypes.byref(shape))
        size = -(-runs // shape.lanes) * slots * shape.lanes
        raw = np.zeros(size + 8)
        self._memory = raw[-raw.ctypes.data % 64 // 8 :][:size].reshape(-1, slots, shape.lanes)
        self._scratch = np.empty(_library().naim_scratch_size(ctypes.byref(shape)))
        self.columns = shape.states + EDGE_DEGREE * shape.inverters + 2 + shape.loads
        self.trace_width = 2 * self.columns + 4 * shape.inverters
        self.trace_width += POLE_COLUMNS if shape.fault_current else 0
        self._channels = {table: self.channel(table, None, shape.inverters) for table in TABLES}
        self._channels["drive"] += shape.loads - shape.devices
        self._channels["out"] += 2 * shape.inverters if hosted else 0

    def table(self, name: str, samples: int) -> Floats:
        """Return one of TABLES as (channels, runs, samples). An input is filled with zeros."""
        size = self._channels[name], self.shape.runs, samples
        return np.empty(size) if name in ("out", "meter") else np.zeros(size)

    @staticmethod
    @cache
    def channel(table: str, name: str | None, inverter: int | None = None) -> int:
        """Return the row of a grid's or an inverter's name in one of TABLES."""
        grid, own = fields(f"grid_{table}"), fields(f"inverter_{table}")
        if inverter is None:
            return grid[str(name)]
        return len(grid) + inverter * len(own) + (own[name] if name else 0)

    def slots(self, run: int) -> Floats:
        """Return a view of one run's memory."""
        return self._memory[run // self.shape.lanes, :, run % self.shape.lanes]

    def copies(self, runs: int) -> "Kernel":
        """Return another kernel, in which so many runs are all copies of this one's first."""
        copied = Kernel(Shape.from_buffer_copy(self.shape), runs)
        copied._memory[...] = self.slots(0)[:, None]
        return copied

    def saved(self) -> Floats:
        """Return a copy of every run's memory, for `restore` on a kernel of the same runs."""
        return self._memory.copy()

    def restore(self, saved: Floats) -> None:
        self._memory[...] = saved

    def get(self, slots: Ints) -> Floats:
        """Return some slots of every run, as (runs, slots)."""
        values = self._memory[:, slots].transpose(0, 2, 1)
        return values.reshape(-1, len(slots))[: self.shape.runs]

    def put(self, slots: Ints, values: Floats) -> None:
        """Set some slots of every run from (runs, slots). The runs must fill their lanes."""
        grouped = values.reshape(-1, self.shape.lanes, len(slots))
        self._memory[:, slots] = grouped.transpose(0, 2, 1)

    def slot(self, table: str, index: int, name: str | None = None) -> int:
        """Return the slot of a field of an "inverter" or a "device", or the first of a "state"."""
        if table == "state":
            return self._inverter_slot(self.shape.inverters) + 2 * index
        if table == "inverter":
            return self._inverter_slot(index) + fields(table)[str(name)]
        return self._device_slot(index) + fields(table)[str(name)]

    def write(self, run: int, values: dict[str, Any], inverter: int | None = None) -> None:
        """Set named fields of the grid or of one inverter."""
        names = fields("grid" if inverter is None else "inverter")
        own = self.slots(run)[0 if inverter is None else self._inverter_slot(inverter) :]
        _store(own, names, values)

    def read(self, name: str, inverter: int) -> Floats:
        """Return one field of an inverter, for every run."""
        slot = self._inverter_slot(inverter) + fields("inverter")[name]
        return self._memory[:, slot].flatten()[: self.shape.runs]

    def write_device(self, run: int, values: dict[str, Any], device: int) -> None:
        _store(self.slots(run)[self._device_slot(device) :], fields("device"), values)

    def write_poles(self, run: int, values: dict[str, Any]) -> None:
        """Set named fault fields, which only a network with a fault's branch has."""
        _store(self.slots(run)[self._device_slot(self.shape.devices) :], fields("fault"), values)

    def read_poles(self, run: int) -> dict[str, float]:
        own = self.slots(run)[self._device_slot(self.shape.devices) :]
        return {name: float(own[slot]) for name, slot in fields("fault").items()}

    def clear_fault_current(self, run: int) -> None:
        self.slots(run)[self.slot("state", self.shape.fault_current) :][:2] = 0

    def write_states(self, run: int, states: Any) -> None:
        start = self._inverter_slot(self.shape.inverters)
        self.slots(run)[start : start + 2 * len(states)] = np.asarray(states, complex).view(float)

    @staticmethod
    @cache
    def _inverter_slot(inverter: int) -> int:
        return len(fields("grid")) + inverter * len(fields("inverter"))

    def _device_slot(self, device: int) -> int:
        network = self.shape.states * (3 + 2 * self.columns)  # states, masses and two matrices
        return int(self.slot("state", 0) + network + device * len(fields("device")))

    def connect(self, run: int, network: Network, opening_periods: int = 0) -> None:
        """Give a run a network: at once, or pole by pole within `opening_periods`."""
        inverse_mass = np.ascontiguousarray(network.inverse_mass, float)
        coupling = np.ascontiguousarray(network.coupling, float)
        _library().naim_connect(
            ctypes.addressof(self.shape),
            self._memory.ctypes.data,
            run,
            inverse_mass.ctypes.data,
            coupling.ctypes.data,
            network.wiring.breaker_current if opening_periods else -1,
            opening_periods,
            self._scratch.ctypes.data,
        )

    def connect_faulted(
        self, run: int, network: Network, positions: Iterable[tuple[bool, ...]]
    ) -> None:
        """Give a run a network in each position: whether the breaker and the fault are open."""
        inverse_mass = np.ascontiguousarray(network.inverse_mass, float)
        coupling = np.ascontiguousarray(network.coupling, float)
        _library().naim_connect_faulted(
            ctypes.addressof(self.shape),
            self._memory.ctypes.data,
            run,
            inverse_mass.ctypes.data,
            coupling.ctypes.data,
            sum(1 << (breaker + 2 * fault) for breaker, fault in positions),
            self._scratch.ctypes.data,
        )

    def fill_spare_lanes(self) -> None:
        """Copy the last run into the lanes beyond it, which would otherwise divide by zero."""
        last = (self.shape.runs - 1) % self.shape.lanes
        self._memory[-1, :, last + 1 :] = self._memory[-1, :, last : last + 1]

    def advance(
        self, tables: Mapping[str, Floats], part: slice, trace: Floats | None = None
    ) -> None:
        """Step through `part` of the samples. Of TABLES, "command" and "meter" may be left out."""
        runs, samples = self.shape.runs, tables["out"].shape[2]
        start, stop, _ = part.indices(samples)
        stretch = _Stretch(stride=samples, samples=stop - start, hosts=self.hosts)
        for name in {"drive", *tables}:
            address = _address(tables[name], (self._channels[name], runs, samples))
            setattr(stretch, name, address + 8 * start)
        if trace is not None:
            rows = (stop - start) * self.shape.periods_per_sample
            stretch.trace = _address(trace, (rows, self.trace_width))
        memory = ctypes.c_void_p(self._memory.ctypes.data)
        _library().naim_advance(ctypes.byref(self.shape), memory, ctypes.byref(stretch))


def _address(array: Floats, size: tuple[int, ...]) -> int:
    if array.shape != size or array.dtype != float or not array.flags.c_contiguous:
        raise ValueError(f"the kernel needs a contiguous float array of shape {size}")
    return array.ctypes.data
