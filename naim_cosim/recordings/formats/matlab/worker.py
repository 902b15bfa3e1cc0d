"""Flatten a MAT-file into plain arrays. Run as a script: FILE OUT.npz.

Corrupt files can crash the C code of scipy and HDF5, so this has a process of its own, and imports
nothing of the package. It ends with a cause on standard output if it refuses the file.
"""

import contextlib
import struct
import sys
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

MAX_BYTES, MAX_ITEMS = 1_000_000_000, 20_000
OBJECT = "\x01object"  # stands for a value of a MATLAB class
_MAX_DEPTH, _MEMORY_BYTES, _COMPRESSED = 12, 6 << 30, 15
_HDF5_CLASSES = {"", "double", "single", "logical", "char", "struct", "cell", "canonical empty"}
Items = Iterator[tuple[str, Any]]


class RefusedError(Exception):
    """The message is for the user."""


class _Budget:
    def __init__(self) -> None:
        self._bytes = self._items = 0

    def spend(self, size: int, items: int = 1) -> None:
        self._bytes, self._items = self._bytes + size, self._items + items
        if self._bytes > MAX_BYTES or self._items > MAX_ITEMS:
            limit = f"{MAX_BYTES / 1e6:,.0f} MB unpacked or {MAX_ITEMS:,} variables and fields"
            raise RefusedError(f"is over the limit of {limit}. Save only what you need")


def _check_unpacked_size(path: Path, order: str) -> None:
    budget = _Budget()
    with path.open("rb") as file:
        file.seek(128)
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order + "II", tag)
            budget.spend(0)
            end, stream = file.tell() + size, zlib.decompressobj()
            while kind == _COMPRESSED and (piece := file.read(min(end - file.tell(), 1 << 14))):
                budget.spend(len(stream.decompress(piece)), 0)
            file.seek(end)


def _classic(path: Path, head: bytes) -> Items:
    from scipy.io import loadmat

    if all(head[:4]) and head[126:128] in (b"IM", b"MI"):
        _check_unpacked_size(path, "<" if head[126:128] == b"IM" else ">")
    budget = _Budget()
    variables = loadmat(str(path), appendmat=False)
    if {"Aclass", "name", "dataInfo", "data_2"} <= variables.keys():
        variables = _modelica(loadmat(str(path), appendmat=False, chars_as_strings=False))
    for name, value in variables.items():
        if not name.startswith("__"):
            yield from _classic_items(name, value, budget)


def _modelica(stored: dict[str, Any]) -> dict[str, Any]:
    """Dymola and OpenModelica keep their results in one matrix, with a table of names."""
    turned = "".join(stored["Aclass"][-1]).startswith("binTrans")
    names, places, data = (
        stored[x].T if turned else stored[x] for x in ("name", "dataInfo", "data_2")
    )
    _Budget().spend(8 * len(names) * len(data), len(names))
    return {
        "".join(name).strip(): np.sign(column) * data[:, abs(column) - 1]
        for name, (block, column, *_) in zip(names, places.astype(int), strict=True)
        if block != 1  # not the parameters
    }


def _classic_items(name: str, value: Any, budget: _Budget) -> Items:
    budget.spend(0)
    if type(value) is not np.ndarray or name.count(".") > _MAX_DEPTH:
        yield name, OBJECT
    elif value.dtype.names or value.dtype.kind == "O":
        for at, element in enumerate(value.ravel("F"), 1):
            here = f"{name}({at})" if value.size > 1 else name
            for field in value.dtype.names or ():
                yield from _classic_items(f"{here}.{field}", element[field], budget)
            if not value.dtype.names:
                yield from _classic_items(here, element, budget)
    elif value.dtype.kind == "U":
        yield name, str(value.flat[0])[:200] if value.size else ""
    else:
        budget.spend(8 * value.size, 0)
        yield name, value


def _hdf5(path: Path) -> Items:
    try:
        import h5py
    except ImportError:
        advice = "Save it with save(..., '-v7'), or run: pip install \"naim-cosim[matlab]\""
        raise RefusedError(f"is a MAT-file of version 7.3, which needs h5py. {advice}") from None
    with h5py.File(path, "r") as file:
        yield from _hdf5_items("", file, _Budget())


def _hdf5_items(name: str, node: Any, budget: _Budget) -> Items:
    import h5py

    budget.spend(0)
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    plain = kind in _HDF5_CLASSES or kind.startswith(("int", "uint"))
    if not plain or "MATLAB_sparse" in node.attrs or name.count(".") > _MAX_DEPTH:
        yield name, OBJECT
    elif isinstance(node, h5py.Group):
        # Links and outside storage would read other files.
        for key in (each for each in node if not each.startswith("#")):
            if isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _hdf5_items(f"{name}.{key}".lstrip("."), node[key], budget)
    elif not (node.external or node.is_virtual or node.attrs.get("MATLAB_empty")):
        budget.spend(max(8, node.dtype.itemsize) * node.size, 0)
        yield from _hdf5_values(name, node, kind, budget)


def _hdf5_values(name: str, node: Any, kind: str, budget: _Budget) -> Items:
    values = np.asarray(node[()])
    if values.dtype.kind == "O":
        owner, _, field = name.rpartition(".")
        for at, reference in enumerate(values.flat, 1):
            index = f"({at})" if values.size > 1 else ""
            here = f"{name}{index}" if kind == "cell" else f"{owner}{index}.{field}"
            yield from _hdf5_items(here, node.file[reference], budget)
    elif kind == "char":
        yield name, "".join(map(chr, values.T.ravel()[:200]))
    else:
        yield name, values.T if values.dtype.kind in "fiub" else OBJECT


def _flatten(path: Path) -> dict[str, Any]:
    _Budget().spend(path.stat().st_size)
    with path.open("rb") as file:
        head = file.read(520)
    return dict(_hdf5(path) if head[512:516] == b"\x89HDF" else _classic(path, head))


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError):  # a lower limit holds already
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def convert(path: Path, out: Path) -> str:
    """Write the names and then each value, and return "", or else the cause of a refusal."""
    try:
        with warnings.catch_warnings(action="ignore"):
            items = _flatten(path)
        np.savez(out, np.array(list(items), str), *items.values())
    except RefusedError as error:
        return str(error)
    except Exception as error:  # on corrupt files the parsers raise errors of every kind
        return f"is damaged, or no MAT-file ({type(error).__name__}: {error!s:.100})"
    return ""


if __name__ == "__main__":
    _limit_memory()
    print(ascii(convert(Path(sys.argv[1]), Path(sys.argv[2])))[1:-1])
