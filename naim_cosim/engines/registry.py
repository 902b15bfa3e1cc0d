"""Engines by name. Each is imported when it is first used."""

from importlib import import_module

from naim_cosim.engines.base import Engine
from naim_cosim.errors import InputError, suggestion

ENGINES = {
    "emt": "naim_cosim.engines.emt:EmtEngine",
    "averaged": "naim_cosim.engines.emt:AveragedEngine",
    "ou": "naim_cosim.engines.ou:OuEngine",
    "fmu": "naim_cosim.engines.fmu.engine:FmuEngine",
    "andes": "naim_cosim.engines.andes.engine:AndesEngine",
}


def engine_type(name: str) -> type[Engine]:
    if name not in ENGINES:
        raise InputError(f"unknown engine '{name}'. {suggestion(name, ENGINES)}")
    module, _, attribute = ENGINES[name].partition(":")
    found: type[Engine] = getattr(import_module(module), attribute)
    return found
