"""The unit of a mapped variable, from the mapping and from what the FMU declares."""

import math
import re

from naim_cosim.engines.fmu.mapping import Link
from naim_cosim.engines.fmu.model import Variable
from naim_cosim.engines.fmu.quantities import Quantity
from naim_cosim.engines.mappings import matching_unit
from naim_cosim.errors import InputError
from naim_cosim.scenario.parameters import Inverter

_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6}
# What each unit measures, and its size. Tools mix up W, var and VA, which does no harm.
_KNOWN = {
    "hz": ("frequency", 1.0),
    "rad/s": ("frequency", 1 / math.tau),
    "rad": ("angle", 1.0),
    "deg": ("angle", math.pi / 180),
    "v": ("voltage", 1.0),
    "a": ("current", 1.0),
    "pu": ("per unit", 1.0),
    **dict.fromkeys(("w", "var", "va"), ("power", 1.0)),
}


def unit_size(
    link: Link, variable: Variable, quantity: Quantity, inverter: Inverter, where: str
) -> float:
    """Return how many of the variable's units make one of ours, before the link's `scale`."""
    if quantity.units is None:
        if link.unit:
            raise InputError(f"{where}: it is a plain number, and takes no unit.")
        return 1.0
    units, unit = quantity.units(inverter), link.unit or variable.unit
    name = matching_unit(unit, units)
    if name:
        _check_declared(link, variable, name, where)
        return units[name]
    fault = f"the unit {unit!r:.40} does not fit" if unit else "the FMU declares no unit for it"
    example = f'{{ variable = "{variable.name:.100}", unit = "{next(iter(units))}" }}'
    raise InputError(f"{where}: {fault}. Write {example}, with one of {', '.join(units)}.")


def _check_declared(link: Link, variable: Variable, unit: str, where: str) -> None:
    """A scale other than ±1 is the user's own conversion, as from watts to per unit."""
    declared = _meaning(variable.unit or "")
    if link.unit and declared and abs(link.scale) == 1 and declared != _meaning(unit):
        raise InputError(
            f"{where}: the unit is {unit}, but the FMU declares {variable.unit!r:.40} for "
            f"{variable.name!r:.100}. Leave out the unit, or choose another variable. If the "
            "declaration is wrong, say with scale how many times the quantity the variable holds."
        )


def _meaning(unit: str) -> tuple[str, float] | None:
    """Return None for a unit that says nothing certain, such as "1" or "1/s"."""
    found = re.fullmatch(rf"([mkKM]?)((?i:{'|'.join(_KNOWN)}))", unit.replace(".", ""))
    if found is None:
        return None
    measures, size = _KNOWN[found[2].lower()]
    return measures, size * _PREFIXES[found[1]]
