"""Load an IEEE/CIGRE DLL, and read what it says of itself. The layouts are cigre_interface.h's."""

import ctypes
import math
import os
import re
import shutil
import struct
import sys
import tempfile
from collections.abc import Iterable
from ctypes import POINTER, c_char_p, c_double, c_int32, c_uint8, c_void_p
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from naim_cosim.engines.hosted.isolation import in_child
from naim_cosim.errors import InputError
from naim_cosim.export.toolchain import this_platform
from naim_cosim.text import one_line

OK, MESSAGE, EMT_MODE, _RMS_MODE = 0, 1, 1, 2
# The `struct` format of each of the interface's data types.
FORMATS = dict(enumerate("bbBhHiIfdP", start=1))
TEXT = 10
_REQUIRED = ("Model_GetInfo", "Model_Initialize", "Model_Outputs")
_MOST_VARIABLES, _MOST_STATES = 100_000, 50_000_000
_ELF_MACHINES = {3: "x86", 62: "x86_64", 40: "arm", 183: "aarch64"}
_PE_MACHINES = {0x14C: "x86", 0x8664: "x86_64", 0xAA64: "aarch64"}
_MACH_MACHINES = {7: "x86", 0x1000007: "x86_64", 0x100000C: "aarch64"}
_SYSTEM_WORDS = {"linux": "Linux", "windows": "Windows", "macos": "macOS"}


def _each(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Value(ctypes.Union):
    _fields_ = (("real64", c_double), ("text", c_char_p))


class _Signal(ctypes.Structure):
    _fields_ = (*_each(c_char_p, "name description unit"), *_each(c_int32, "data_type width"))


class _Parameter(ctypes.Structure):
    _fields_ = (
        *_each(c_char_p, "name group description unit"),
        *_each(c_int32, "data_type fixed"),
        *_each(_Value, "start low high"),
    )


class _Model(ctypes.Structure):
    _fields_ = (
        ("interface_version", c_uint8 * 4),
        *_each(c_char_p, "name version description information created_on created_by"),
        *_each(c_char_p, "modified_on modified_by modified_comment history"),
        *(("step_s", c_double), ("modes", c_uint8)),
        *(("input_count", c_int32), ("inputs", POINTER(_Signal))),
        *(("output_count", c_int32), ("outputs", POINTER(_Signal))),
        *(("parameter_count", c_int32), ("parameters", POINTER(_Parameter))),
        *_each(c_int32, "int_states float_states double_states"),
    )


class CigreInstance(ctypes.Structure):
    _fields_ = (
        *_each(c_void_p, "inputs outputs parameters"),
        *(("time_s", c_double), ("mode", c_uint8)),
        *_each(c_char_p, "error message"),
        *_each(c_void_p, "int_states float_states double_states"),
    )


@dataclass(frozen=True)
class Variable:
    """An input, an output or a parameter, and its place in the library's struct of them."""

    name: str
    description: str
    unit: str
    data_type: int
    offset: int  # bytes
    width: int = 1
    start: float | str = 0.0
    low: float = -math.inf
    high: float = math.inf

    @property
    def item_bytes(self) -> int:
        return struct.calcsize(FORMATS[self.data_type])


@dataclass(frozen=True, eq=False)
class Description:
    """What a library says of itself."""

    file: str
    name: str
    step_s: float
    inputs: dict[str, Variable]
    outputs: dict[str, Variable]
    parameters: dict[str, Variable]
    states: tuple[int, int, int]  # integers, floats and doubles


def describe(file: str) -> Description:
    """Return a library's description. It is loaded in a child process, once for each version."""
    try:
        status = Path(file).stat()
        if not Path(file).is_file():
            raise InputError(f"{file}: is no file. Give the library: a .dll, .so or .dylib.")
        return _describe(file, (status.st_mtime_ns, status.st_size, status.st_ino))
    except OSError as error:
        raise InputError(f"{file}: cannot read the controller: {error.strerror}.") from None


@lru_cache(maxsize=16)
def _describe(file: str, _version: object) -> Description:
    _check_platform(file)
    return in_child(partial(_read, file), file, "while it was loaded and asked to describe itself")


def _check_platform(file: str) -> None:
    with Path(file).open("rb") as opened:
        head = opened.read(4096).ljust(4096, b"\0")
    here, machine = this_platform(), None
    if head.startswith(b"\x7fELF"):
        system, bits = "linux", 32 * head[4]
        machine = _ELF_MACHINES.get(int.from_bytes(head[18:20], "little"))
    elif head.startswith(b"MZ"):
        at = int.from_bytes(head[60:64], "little") + 4
        system, machine = "windows", _PE_MACHINES.get(int.from_bytes(head[at : at + 2], "little"))
        bits = 32 if machine == "x86" else 64
    elif head[1:4] == b"\xfa\xed\xfe":
        system, bits = "macos", 64 if head[0] == 0xCF else 32
        machine = _MACH_MACHINES.get(int.from_bytes(head[4:8], "little"))
    elif head.startswith(b"\xca\xfe\xba\xbe"):  # for several processors
        system, bits, machine = "macos", 64, here.machine
    else:
        hint = " An FMU goes with --engine fmu --fmu FILE." if head.startswith(b"PK") else ""
        raise InputError(f"{file}: is no compiled library (.dll, .so or .dylib).{hint}")
    own_bits = 8 * struct.calcsize("P")
    other_processor = here.machine in _ELF_MACHINES.values() and machine != here.machine
    if (system, bits) != (here.system, own_bits) or (other_processor and system != "windows"):
        raise InputError(
            f"{file}: is a {bits}-bit library for {_SYSTEM_WORDS[system]} on "
            f"{machine or 'another processor'}, but this Python is {own_bits}-bit, for "
            f"{_SYSTEM_WORDS.get(here.system, here.system)} on {here.machine}. Ask its maker for "
            "such a build, or run the job on a system that matches it."
        )


def _load(path: str, file: str) -> ctypes.CDLL:
    try:
        if sys.platform == "win32":
            with os.add_dll_directory(str(Path(file).parent)):
                return ctypes.CDLL(path)
        return ctypes.CDLL(path)
    except OSError as error:
        cause = one_line(str(error).replace(f"{path}: ", ""))
        raise InputError(f"{file}: the library cannot be loaded: {cause}.") from None


def fresh_copy(file: str) -> ctypes.CDLL:
    """Load the library under a new name, which gives it global variables of its own.

    Call it in a child process, whose end unloads the copies and removes their files.
    """
    _load(file, file)  # it finds the libraries beside it, which its copies then share
    handle, path = tempfile.mkstemp(Path(file).suffix)
    os.close(handle)
    shutil.copyfile(file, path)
    return _load(path, file)


def _read(file: str) -> Description:
    library = _load(file, file)
    missing = [name for name in _REQUIRED if not hasattr(library, name)]
    if missing:
        raise InputError(
            f"{file}: the library lacks the entry point {' and '.join(missing)}, which an "
            "IEEE/CIGRE DLL must export."
        )
    library.Model_GetInfo.restype = POINTER(_Model)
    found = library.Model_GetInfo()
    if not found:
        raise InputError(f"{file}: Model_GetInfo returned no description.")
    model = found.contents
    counts = model.input_count, model.output_count, model.parameter_count
    states = model.int_states, model.float_states, model.double_states
    sane = all(0 <= n <= _MOST_VARIABLES for n in counts) and min(states) >= 0
    if not sane or max(states) > _MOST_STATES:
        version = ".".join(map(str, model.interface_version))
        raise InputError(
            f"{file}: its description makes no sense: it counts {counts} inputs, outputs and "
            f"parameters, and {states} states. Its interface is version {version}; 1.1 is known."
        )
    if model.modes == _RMS_MODE:
        raise InputError(f"{file}: it is a model for phasor (RMS) simulators only, not for EMT.")
    if not 1e-9 <= model.step_s <= 1:
        raise InputError(f"{file}: its step, FixedStepBaseSampleTime, is {model.step_s:g} s.")
    tables = zip((model.inputs, model.outputs, model.parameters), counts, strict=True)
    inputs, outputs, parameters = (_variables(table[:count], file) for table, count in tables)
    return Description(file, text_of(model.name), model.step_s, inputs, outputs, parameters, states)


def _variables(entries: Iterable[Any], file: str) -> dict[str, Variable]:
    """Lay them out as a C struct, each aligned to its own size."""
    found: dict[str, Variable] = {}
    offset = 0
    for entry in entries:
        name = text_of(entry.name) or "unnamed"
        if entry.data_type not in FORMATS:
            raise InputError(f"{file}: {name} has the unknown data type {entry.data_type}.")
        while name in found:
            name += "_"
        size = struct.calcsize(FORMATS[entry.data_type])
        offset += -offset % size
        if isinstance(entry, _Parameter):
            more = _values(entry)
        elif entry.width > _MOST_VARIABLES:
            raise InputError(f"{file}: {name} is {entry.width:,} numbers wide.")
        else:
            more = {"width": max(entry.width, 1)}
        unit = re.sub(r"^(?i:n/?a|none|[-*]+)$", "", text_of(entry.unit).strip("[]"))
        found[name] = Variable(
            name, text_of(entry.description), unit, entry.data_type, offset, **more
        )
        offset += size * found[name].width
    return found


def _values(entry: _Parameter) -> dict[str, Any]:
    if entry.data_type == TEXT:
        return {"start": (entry.start.text or b"").decode(errors="replace")}
    start, low, high = (
        struct.unpack_from(FORMATS[entry.data_type], bytes(value))[0]
        for value in (entry.start, entry.low, entry.high)
    )
    return {"start": start, "low": low, "high": high} if low < high else {"start": start}


def text_of(text: bytes | None) -> str:
    """Return one of a library's C strings, safe to show."""
    return one_line((text or b"").decode(errors="replace"))
