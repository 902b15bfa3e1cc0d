"""One running instance of a library, with the memory that its host owns."""

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_int32, c_void_p
from functools import cache

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.hosted.library import (
    EMT_MODE,
    FORMATS,
    MESSAGE,
    OK,
    CigreInstance,
    Description,
    Variable,
    fresh_copy,
    text_of,
)
from naim_cosim.engines.hosted.wiring import Number, Wiring, packed
from naim_cosim.errors import SimulationError
from naim_cosim.plant.kernel import fields, host_size

_NOT_FINITE = 2  # as in host.h
_QUICK_OUTPUTS = ("bridge_voltage", "trip", "running", "current_limited")  # read at every call
_SPARE_BYTES = 64


class _Link(ctypes.Structure):
    _fields_ = (
        *((name, c_int32) for name in ("offset", "data_type", "channel")),
        ("gain", c_double * 2),
        ("shift", c_double),
    )


@cache
def host_type() -> type[ctypes.Structure]:
    """Return the naim_host of host.h."""
    counts = (
        "sensor_inputs input_count bridge_outputs quick_outputs output_count calls_per_period "
        "periods_per_call takes_trip takes_voltage_offset gives_power periods_per_sample "
        "periods periods_waited failure failed_output"
    )

    class Host(ctypes.Structure):
        _fields_ = (
            *((name, c_void_p) for name in ("model_outputs", "instance", "inputs", "outputs")),
            *((name, c_int32) for name in counts.split()),
            *((name, c_double) for name in ("step_s", "release_s", "calls", "trip", "stopped")),
            ("given", c_double * (len(fields("host_input")) + 1)),
            ("taken", c_double * len(fields("host_output"))),
            ("message", ctypes.c_char * 400),
        )

    assert ctypes.sizeof(Host) == host_size()
    return Host


class Instance:
    """It fills in `host`, through which the kernel calls the library."""

    def __init__(
        self, library: Description, wiring: Wiring, host: ctypes.Structure, where: str
    ) -> None:
        self.host, self._wiring, self._where = host, wiring, f"{where}: {library.file}"
        self._library, self._code = library, fresh_copy(library.file)
        tables = library.inputs, library.outputs, library.parameters
        sizes = [_size(list(table.values())) for table in tables]
        sizes += [size * count for size, count in zip((4, 4, 8), library.states, strict=True)]
        self._memory = [np.zeros((size + _SPARE_BYTES) // 8).view(np.uint8) for size in sizes]
        inputs, outputs, parameters, *states = (each.ctypes.data for each in self._memory)
        self._cigre = CigreInstance(inputs, outputs, parameters, 0.0, EMT_MODE, b"", b"", *states)
        self._texts: list[ctypes.Array[ctypes.c_char]] = []
        channels = fields("host_output")
        bridge, quick = channels["bridge_voltage"], [channels[name] for name in _QUICK_OUTPUTS]
        self._outputs = sorted(wiring.outputs, key=lambda n: (n.channel not in quick, n.channel))
        self._links = _links(sorted(wiring.inputs, key=lambda n: n.channel)), _links(self._outputs)
        self.messages: list[str] = []
        host.model_outputs = ctypes.cast(self._code.Model_Outputs, c_void_p)
        host.instance, host.step_s = ctypes.addressof(self._cigre), library.step_s
        host.inputs, host.outputs = map(ctypes.addressof, self._links)
        host.input_count, host.output_count = map(len, self._links)
        first_reference = fields("host_input")["p_reference"]
        host.sensor_inputs = sum(number.channel < first_reference for number in wiring.inputs)
        host.bridge_outputs = sum(number.channel == bridge for number in wiring.outputs)
        host.quick_outputs = sum(number.channel in quick for number in wiring.outputs)

    def start(self, parameters: dict[str, float | str], given: Floats, taken: Floats) -> None:
        """Initialise it, with the input and output channels of the plant's starting state."""
        for name, value in parameters.items():
            self._set_parameter(self._library.parameters[name], value)
        self.host.given[: len(given)] = given
        for number, value in self._wiring.constant_inputs:
            self._put(0, number, value)
        for number in self._wiring.inputs:
            pair = complex(*self.host.given[number.channel : number.channel + 2])
            self._put(0, number, number.shift + (pair * number.gain.conjugate()).real)
        self.host.taken[:] = taken
        for number in self._wiring.outputs:
            peers = [one.gain for one in self._wiring.outputs if one.channel == number.channel]
            pair = complex(*taken[number.channel : number.channel + 2]) - number.shift
            along = (pair * number.gain.conjugate()).real
            self._put(1, number, along / sum(gain.real**2 for gain in peers))
        for entry in ("Model_FirstCall", "Model_CheckParameters", "Model_Initialize"):
            self._call(entry)

    def check(self, zero_s: float | None) -> None:
        """Raise the failure that the kernel has noted, if any. `zero_s` is its Time at t = 0."""
        if not self.host.failure:
            return
        own_s = self._cigre.time_s
        when = f"at {own_s:.6g} s of its own time, while it settled"
        if zero_s is not None and own_s >= zero_s:
            when = f"at {own_s - zero_s:.4f} s"
        if self.host.failure == _NOT_FINITE:
            name = self._outputs[self.host.failed_output].name
            raise SimulationError(f"{self._where}: its output {name} is NaN or infinite {when}.")
        said = text_of(self.host.message) or "it gives no cause"
        raise SimulationError(f"{self._where}: Model_Outputs returned an error {when}: {said}.")

    def finish(self) -> None:
        """Keep the first message of its steps, and let it clean up."""
        self.messages += filter(None, [text_of(self.host.message)])
        self._call("Model_Terminate")

    def _call(self, entry: str) -> None:
        if not hasattr(self._code, entry):
            return
        status = getattr(self._code, entry)(ctypes.byref(self._cigre))
        if status == MESSAGE:
            self.messages += filter(None, [text_of(self._cigre.message)])
        elif status != OK:
            said = text_of(self._cigre.error) or text_of(self._cigre.message) or "it gives no cause"
            raise SimulationError(f"{self._where}: {entry} returned an error: {said}.")

    def _set_parameter(self, variable: Variable, value: float | str) -> None:
        if isinstance(value, str):
            self._texts.append(ctypes.create_string_buffer(value.encode(errors="replace")))
            value = ctypes.addressof(self._texts[-1])
        self._write(2, variable.offset, packed(variable.data_type, value))

    def _put(self, table: int, number: Number, value: float) -> None:
        code = FORMATS[number.data_type]
        if code not in "fd":
            limits = np.iinfo(np.dtype(code))
            value = min(max(round(value), limits.min), limits.max)
        self._write(table, number.offset, packed(number.data_type, value))

    def _write(self, table: int, offset: int, content: bytes) -> None:
        self._memory[table][offset : offset + len(content)] = np.frombuffer(content, np.uint8)


def _size(variables: Sequence[Variable]) -> int:
    return max((v.offset + v.width * v.item_bytes for v in variables), default=0)


def _links(numbers: Sequence[Number]) -> "ctypes.Array[_Link]":
    links = (
        _Link(n.offset, n.data_type, n.channel, (n.gain.real, n.gain.imag), n.shift)
        for n in numbers
    )
    return (_Link * len(numbers))(*links)
