"""An FMU whichever library loads it: its variables, its instances, and its checked archive."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Protocol

from naim_cosim.errors import InputError, how_to_install, suggestion
from naim_cosim.text import one_line

Value = float | int | bool | str
_MOST_LISTED = 12


@dataclass(frozen=True)
class Variable:
    """A scalar, or one element of an array."""

    name: str
    reference: int
    type: str  # as FMI spells it: Real, Float64, Int32, Boolean and so on
    causality: str
    settable: bool  # before initialisation
    unit: str | None = None
    start: str | None = None
    description: str = ""
    index: int = 0
    size: int = 1

    @property
    def is_number(self) -> bool:
        return self.type not in ("String", "Binary", "Clock")

    @property
    def is_structural(self) -> bool:
        """Whether it is one of the FMI 3 parameters that can give an array its length."""
        return self.causality == "structuralParameter"

    def cast(self, value: Value) -> Value:
        """Return the value in this variable's type. Raise ValueError if that would change it."""
        if self.type == "String" and isinstance(value, str):
            return value
        if isinstance(value, str) or not self.is_number:
            raise ValueError(f"{self.name!r} has the type {self.type}, and cannot be {value!r:.60}")
        if self.type.startswith(("Real", "Float")):
            return float(value)
        if value != round(value) or round(value) not in self._whole_numbers:
            raise ValueError(f"{self.name!r} has the type {self.type}, and cannot be {value:g}")
        return bool(value) if self.type == "Boolean" else int(value)

    @property
    def _whole_numbers(self) -> range:
        bits = int(self.type.partition("Int")[2].removesuffix("eger") or 32)
        if self.type == "Boolean":
            return range(2)
        return range(2**bits) if self.type[0] == "U" else range(-(2 ** (bits - 1)), 2 ** (bits - 1))


class Instance(Protocol):
    """One simulation. Any call may raise whatever its library raises."""

    def initialise(self, values: Mapping[Variable, Value], watched: Sequence[Variable]) -> None:
        """Set parameters and first inputs, and start at time zero."""

    def write(self, values: Mapping[Variable, Value]) -> None: ...

    def step(self, time_s: float, step_s: float) -> None: ...

    def read(self) -> Sequence[float]:
        """Return the watched variables."""

    def last_logged(self) -> str:
        """Return what the FMU logged last."""


class Model(Protocol):
    """An FMU that is known to have a binary for this platform."""

    name: str
    variables: dict[str, Variable]
    fixed_step_s: float | None
    integrates: bool  # with a solver of its own, as in co-simulation
    has_model_exchange: bool
    tool: str  # that made it

    def instance(self) -> AbstractContextManager[Instance]: ...

    def with_structure(self, values: Mapping[Variable, Value]) -> "Model":
        """Return the model whose arrays have the lengths that these structural parameters give."""


def solver_advice(model: Model) -> str:
    """Return a space and a sentence on what to try if the FMU's own solver is at fault."""
    if not model.integrates:
        return ""
    other = ', or interface = "model-exchange"' if model.has_model_exchange else ""
    return f" If its own solver diverged, try a shorter step_s in the mapping, such as 1e-5{other}."


def find_variable(model: Model, name: str, where: str) -> Variable:
    if name in model.variables:
        return model.variables[name]
    many = len(model.variables) > _MOST_LISTED
    advice = "Run without a mapping to list its variables." if many else None
    hint = suggestion(name[:200], model.variables, advice)
    raise InputError(f"{where}: {model.name} has no variable {name!r:.200}. {hint}")


_REMEDIES = {
    "fmpy": f"the engine fmu needs FMPy. {how_to_install('fmi')}",
    "pyfmi": "the loader pyfmi needs PyFMI. Run: conda install -c conda-forge pyfmi",
}


def require_loader(loader: str) -> None:
    try:
        import_module(loader)
    except ImportError as error:
        raise InputError(f"{_REMEDIES[loader]} ({one_line(error)}).") from None


DESCRIPTION = "modelDescription.xml"
_MAX_BYTES, _MAX_DESCRIPTION_BYTES, _MAX_FILES = 4e9, 2e8, 100_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """Yield the archive, with forward slashes in its names, or refuse it."""
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                member.filename = member.filename.replace("\\", "/")
            _check(path, archive.infolist())
            yield archive
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: is no FMU, or is damaged: {one_line(error)}.") from None


def _check(path: Path, members: list[zipfile.ZipInfo]) -> None:
    for name in (member.filename for member in members):
        if name.startswith("/") or ":" in name or ".." in PurePosixPath(name).parts:
            raise InputError(f"{path}: holds the unsafe path {name!r:.200}, so it is not unpacked.")
    sizes = {member.filename: member.file_size for member in members}
    if DESCRIPTION not in sizes:
        raise InputError(f"{path}: is no FMU: it has no {DESCRIPTION} at its top.")
    too_large = sum(member.file_size for member in members) > _MAX_BYTES
    if too_large or len(members) > _MAX_FILES or sizes[DESCRIPTION] > _MAX_DESCRIPTION_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {_MAX_BYTES / 1e9:g} GB, {_MAX_FILES:,} "
            f"files or {_MAX_DESCRIPTION_BYTES / 1e6:g} MB of description."
        )


def file_names(path: Path) -> list[str]:
    with opened(path) as archive:
        return archive.namelist()


def require_binary(path: Path, wanted: str) -> None:
    """Refuse an FMU that lacks the file `wanted`, and say what it has instead."""
    names = file_names(path)
    if wanted in names:
        return
    files = [name.split("/") for name in names if not name.endswith("/")]
    others = sorted({parts[1] for parts in files if parts[0] == "binaries" and len(parts) > 2})
    has = f"binaries for {one_line(', '.join(others))}" if others else "no binaries at all"
    remedy = "Export it again for this platform"
    if any(parts[0] == "sources" for parts in files):
        remedy += ", or build its sources with `fmpy compile`"
    raise InputError(
        f"{path}: has no binary for this platform ({one_line(wanted)}); it has {has}. {remedy}."
    )


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="naim-fmu-", ignore_cleanup_errors=True) as folder:
        with opened(path) as archive:
            archive.extractall(folder, archive.infolist())
        yield Path(folder)
