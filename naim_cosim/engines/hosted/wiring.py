"""Resolve a mapping against a library and an inverter: the numbers that the kernel works with."""

import math
import re
import struct
from dataclasses import dataclass
from typing import NamedTuple

from naim_cosim.engines.hosted.library import FORMATS, TEXT, Description, Variable
from naim_cosim.engines.hosted.mapping import INPUTS, OUTPUTS, Link, Mapping, Quantity
from naim_cosim.engines.mappings import matching_unit, scenario_values
from naim_cosim.errors import InputError, suggestion
from naim_cosim.plant.kernel import fields
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.schema import Scenario

_TURN = complex(-0.5, math.sqrt(3) / 2)
_PHASE_AXES = (1 + 0j, _TURN, _TURN.conjugate())
_LINE_AXES = tuple(axis * (1 - _TURN) for axis in _PHASE_AXES)
_STEP_TOLERANCE = 1e-6  # a step may have been a 32-bit float
_MOST_CALLS_PER_PERIOD = 1000


class Number(NamedTuple):
    """One of the library's numbers, as a host_link of host.h."""

    name: str
    offset: int
    data_type: int
    channel: int
    gain: complex
    shift: float = 0.0


@dataclass(frozen=True)
class Wiring:
    """One inverter's connection to its instance of the library."""

    inputs: list[Number]
    outputs: list[Number]
    parameters: dict[str, float | str]  # all of them
    constant_inputs: list[tuple[Number, float]]


def wire(library: Description, mapping: Mapping, scenario: Scenario, index: int) -> Wiring:
    """Return the wiring of one of the scenario's inverters, or refuse the mapping."""
    inverter = scenario.inverters[index]
    inputs, outputs = [], []
    for name, link in mapping.inputs.items():
        where, quantity = f"{library.file}: the mapping's inputs.{name}", INPUTS[name]
        places = _places(link.names, library.inputs, where)
        size, zero = _conversion(link, quantity, places[0][0], inverter, where)
        for (variable, offset), axis in zip(
            places, _axes(link, quantity, places, where), strict=True
        ):
            channel = fields("host_input")[name]
            inputs.append(
                Number(
                    variable.name, offset, variable.data_type, channel, size * axis, -size * zero
                )
            )
    for name, link in mapping.outputs.items():
        where, quantity = f"{library.file}: the mapping's outputs.{name}", OUTPUTS[name]
        places, channel = _places(link.names, library.outputs, where), fields("host_output")[name]
        size, zero = _conversion(link, quantity, places[0][0], inverter, where)
        axes = _axes(link, quantity, places, where)
        length = sum(axis.real**2 for axis in axes)  # the axes are evenly spread
        for (variable, offset), axis in zip(places, axes, strict=True):
            gain = axis / (length * size)
            outputs.append(Number(variable.name, offset, variable.data_type, channel, gain, zero))
    parameters, constants = _constants(library, mapping, scenario, index)
    written = [*inputs, *(number for number, _ in constants)]
    offsets = [number.offset for number in written]
    for number in written:
        if offsets.count(number.offset) > 1:
            raise InputError(f"{library.file}: the mapping sets the input {number.name} twice.")
    return Wiring(inputs, outputs, parameters, constants)


def _places(names: list[str], known: dict[str, Variable], where: str) -> list[tuple[Variable, int]]:
    """Return the variable and the offset of each number. `v[0]` is the first of a wide one."""
    places = []
    for name in names:
        part = None if name in known else re.fullmatch(r"(.+)\[(\d{1,6})\]", name)
        variable = known.get(part[1] if part else name)
        if variable is None:
            raise InputError(
                f"{where}: the library has no '{name:.100}' there. {_hint(name, known)}"
            )
        if variable.data_type == TEXT:
            raise InputError(f"{where}: {variable.name} is text, not a number.")
        if part and int(part[2]) >= variable.width:
            raise InputError(f"{where}: {variable.name} has only {variable.width} numbers, from 0.")
        items = [int(part[2])] if part else range(variable.width)
        places += [(variable, variable.offset + item * variable.item_bytes) for item in items]
    if not places:
        raise InputError(f"{where}: it names no variable.")
    return places


def _hint(name: str, known: dict[str, Variable]) -> str:
    return f"{suggestion(name[:100], known):.600}" if known else ""


def _axes(
    link: Link, quantity: Quantity, places: list[tuple[Variable, int]], where: str
) -> tuple[complex, ...]:
    """Return the direction in the alpha-beta plane that each number is measured along."""
    if not quantity.three_phase and len(places) == 1:
        return (1 + 0j,)
    if quantity.three_phase and len(places) == 3:
        return _LINE_AXES if link.line_to_line else _PHASE_AXES
    if quantity.three_phase and len(places) == 2 and not link.line_to_line:
        return 1 + 0j, 1j
    wanted = "three phases, or alpha and beta" if quantity.three_phase else "one number"
    raise InputError(f"{where}: it takes {wanted}, and the mapping gives it {len(places)}.")


def _conversion(
    link: Link, quantity: Quantity, variable: Variable, inverter: Inverter, where: str
) -> tuple[float, float]:
    """Return `size` and `zero`, such that the variable is size × (channel − zero)."""
    zero = quantity.nominal if link.deviation and quantity.nominal is not None else quantity.held_at
    if link.inverted:
        return -link.scale, 1.0
    if quantity.units is None:
        if link.unit:
            raise InputError(f"{where}: it is a plain number, and takes no unit.")
        return link.scale, zero
    units, unit = quantity.units(inverter), link.unit or variable.unit
    name = matching_unit(unit, units)
    if name:
        return link.scale * units[name], zero
    fault = f"the unit {unit!r:.40} does not fit" if unit else "the library declares no unit for it"
    raise InputError(f"{where}: {fault}. Give it one of these as its unit: {', '.join(units)}.")


def _constants(
    library: Description, mapping: Mapping, scenario: Scenario, index: int
) -> tuple[dict[str, float | str], list[tuple[Number, float]]]:
    parameters = {name: variable.start for name, variable in library.parameters.items()}
    constants, keys = [], _keys(scenario, index)
    for name, given in mapping.parameters.items():
        where = f"{library.file}: the mapping's parameters.{name:.100}"
        value = given.resolved(keys, where, scenario.name)
        if name in parameters:
            parameters[name] = _fitted(value, library.parameters[name], where)
            continue
        for variable, offset in _places([name], library.parameters | library.inputs, where):
            if variable.name not in library.inputs:
                raise InputError(f"{where}: a parameter is one number. Write {variable.name}.")
            number = Number(variable.name, offset, variable.data_type, 0, 0j)
            constants.append((number, float(_fitted(value, variable, where))))
    return parameters, constants


def _keys(scenario: Scenario, index: int) -> dict[str, object]:
    """Return the scenario's keys at one inverter, with each element of its filter in all forms."""
    inverter = scenario.inverters[index]
    own = {
        "inverter": inverter,
        "droop": scenario.droops[index],
        "control": scenario.controls[index],
    }
    keys = scenario_values(scenario)
    keys |= {f"{table}.{key}": value for table, values in own.items() for key, value in values}
    for table, values in (("inverter", inverter), ("droop", scenario.droops[index])):
        for key, main in values.FORMS.items():
            keys[f"{table}.{key}"] = values.form_value(key, getattr(values, main))
    keys["inverter.dc_v"] = inverter.dc_pu * inverter.peak_v
    keys["inverter.omega_rad_s"] = inverter.omega_rad_s
    return keys


def _fitted(value: float | str, variable: Variable, where: str) -> float | str:
    if isinstance(value, str) != (variable.data_type == TEXT):
        kind = "text" if variable.data_type == TEXT else "a number"
        raise InputError(f"{where}: it must be {kind}, not {value!r:.60}.")
    if isinstance(value, str):
        return value
    if not variable.low <= value <= variable.high:
        raise InputError(
            f"{where}: {value:g} is outside the library's range, {variable.low:g} to "
            f"{variable.high:g}."
        )
    try:
        packed(variable.data_type, value)
    except (struct.error, OverflowError):
        raise InputError(f"{where}: {value:g} does not fit its data type.") from None
    return value


def packed(data_type: int, value: float) -> bytes:
    """Return a number as the library holds it. An integer type takes only whole numbers."""
    code = FORMATS[data_type]
    return struct.pack(
        "@" + code, int(value) if code not in "fd" and value == int(value) else value
    )


def calls_and_periods(library: Description, scenario: Scenario) -> tuple[int, int]:
    """Return the library's calls in a control period, and the periods in a call. One is 1."""
    period_s, step_s = scenario.inverter.period_s, library.step_s
    calls, periods = max(round(period_s / step_s), 1), max(round(step_s / period_s), 1)
    if calls > _MOST_CALLS_PER_PERIOD:
        raise InputError(
            f"{library.file}: its step of {1e6 * step_s:g} µs is too short. The shortest that "
            f"would fit is {1e6 * period_s / _MOST_CALLS_PER_PERIOD:g} µs."
        )
    if abs(step_s * calls / (period_s * periods) - 1) < _STEP_TOLERANCE:
        return calls, periods
    carrier_hz = 0.5 * periods / (step_s * calls)
    raise InputError(
        f"{scenario.name}: the step of {library.file}, {1e6 * step_s:.9g} µs, does not fit the "
        f"control period of {1e6 * period_s:.9g} µs, which is half the carrier's. One must be a "
        f"whole multiple of the other. A step of {1e6 * period_s * periods / calls:.9g} µs would "
        f"fit, and so would --set inverter.carrier_hz={carrier_hz:.9g}."
    )
