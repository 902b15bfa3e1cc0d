"""The default loader: FMPy, for FMI 2 and 3."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

import fmpy
from fmpy.simulation import instantiate_fmu

from naim_cosim.engines.fmu import archive
from naim_cosim.engines.fmu.fmpy_instances import CoSimulation, ModelExchange
from naim_cosim.engines.fmu.fmpy_log import last_messages, logger_for
from naim_cosim.engines.fmu.model import Instance, Variable, one_line
from naim_cosim.errors import InputError

_MAX_ELEMENTS = 10_000  # a longer array cannot be mapped


class FmpyModel:
    def __init__(self, path: Path, interface: str | None, tolerance: float) -> None:
        self.name, self._path, self._tolerance = str(path), path, tolerance
        self._description = description = _read_description(path)
        kinds = {"co-simulation": description.coSimulation}
        kinds["model-exchange"] = description.modelExchange
        usable = [name for name, kind in kinds.items() if kind and interface in (None, name)]
        if not usable:
            raise InputError(f"{path}: has no {interface or ' or '.join(kinds)} interface.")
        self._integrates, kind = usable[0] == "co-simulation", kinds[usable[0]]
        platform = fmpy.platform if description.fmiVersion == "2.0" else fmpy.platform_tuple
        library = f"{kind.modelIdentifier}{fmpy.sharedLibraryExtension}"
        archive.require_binary(path, f"binaries/{platform}/{library}")
        self.fixed_step_s = float(getattr(kind, "fixedInternalStepSize", None) or 0) or None
        self.variables = {v.name: v for one in description.modelVariables for v in _elements(one)}

    @contextmanager
    def instance(self) -> Iterator[Instance]:
        with last_messages() as log, archive.unpacked(self._path) as folder:
            fmu = self._instantiate(folder, log)
            try:
                if self._integrates:
                    yield CoSimulation(fmu, self._description, log)
                else:
                    yield ModelExchange(fmu, self._description, log, self._tolerance)
                with suppress(Exception):  # the results are in already
                    fmu.terminate()
            finally:
                fmu.freeInstance()

    def _instantiate(self, folder: Path, log: deque[str]) -> Any:
        logger = logger_for(self._description.fmiVersion)
        kind = "CoSimulation" if self._integrates else "ModelExchange"
        try:
            with chdir(folder):  # FMPy stays in the binary's folder when it fails to load
                return instantiate_fmu(str(folder), self._description, kind, logger=logger)
        except Exception as error:
            cause = one_line(" ".join([str(error), *log]).replace(f"{folder}/", ""))
            raise InputError(f"{self._path}: its binary cannot be started: {cause}.") from None


def _read_description(path: Path) -> Any:
    archive.file_names(path)
    try:
        # Working FMUs often break the schema in ways that do not matter here.
        description = fmpy.read_model_description(str(path), validate=False)
    except Exception as error:
        raise InputError(f"{path}: its {archive.DESCRIPTION} is bad: {one_line(error)}.") from None
    if description.fmiVersion == "1.0":
        raise InputError(f"{path}: is an FMI 1 FMU. Export it as FMI 2 or 3.")
    return description


def _elements(declared: Any) -> Iterator[Variable]:
    """Yield a scalar, or an array's elements as name[1], name[2] and so on."""
    size = math.prod(declared.shape or ())
    starts = (declared.start or "").split() if declared.shape else [declared.start]
    can_start = declared.variability != "constant" and declared.initial in ("exact", "approx")
    for index in range(size if size <= _MAX_ELEMENTS else 0):
        yield Variable(
            name=f"{declared.name}[{index + 1}]" if declared.shape else str(declared.name),
            reference=declared.valueReference,
            type=declared.type,
            causality=declared.causality,
            settable=declared.causality in ("input", "parameter") or can_start,
            unit=declared.unit or getattr(declared.declaredType, "unit", None),
            start=starts[index % len(starts)] if starts else None,
            description=declared.description or "",
            index=index,
            size=size,
        )
