"""Choose the loader, and say what to install if it is missing."""

from functools import lru_cache
from importlib import import_module
from pathlib import Path

from naim_cosim.engines.fmu.mapping import Mapping
from naim_cosim.engines.fmu.model import Model, one_line
from naim_cosim.errors import InputError, how_to_install

_REMEDIES = {
    "fmpy": f"the engine fmu needs FMPy. {how_to_install('fmi')}",
    "pyfmi": "the loader pyfmi needs PyFMI. Run: conda install -c conda-forge pyfmi",
}


def require_loader(loader: str) -> None:
    try:
        import_module(loader)
    except ImportError as error:
        raise InputError(f"{_REMEDIES[loader]} ({one_line(error)}).") from None


def load_model(path: Path, mapping: Mapping) -> Model:
    require_loader(mapping.loader)
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    version = status.st_mtime_ns, status.st_size
    return _load(path, version, mapping.loader, mapping.interface, mapping.tolerance)


@lru_cache(maxsize=8)
def _load(path: Path, _: object, loader: str, interface: str | None, tolerance: float) -> Model:
    if loader == "pyfmi":
        from naim_cosim.engines.fmu.pyfmi_model import PyfmiModel

        return PyfmiModel(path, interface)
    from naim_cosim.engines.fmu.fmpy_model import FmpyModel

    return FmpyModel(path, interface, tolerance)
