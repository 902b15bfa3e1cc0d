"""What a mapping can name, and the units that each quantity may come in."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from naim_cosim.scenario.parameters import Inverter

Units = Callable[[Inverter], dict[str, float]]  # how many of each make one of ours


def _prefixed(unit: str, size: float) -> dict[str, float]:
    return {unit: size, f"k{unit}": size / 1e3, f"M{unit}": size / 1e6}


def _frequency(inverter: Inverter) -> dict[str, float]:
    return {"Hz": 1.0, "rad/s": 2 * math.pi, "pu": 1 / inverter.f_nominal_hz}


def _rms_voltage(inverter: Inverter) -> dict[str, float]:
    return {"pu": 1.0, **_prefixed("V", inverter.rated_v)}


def _phase_voltage(inverter: Inverter) -> dict[str, float]:
    return {"pu": 1.0, **_prefixed("V", inverter.peak_v)}


def _phase_current(inverter: Inverter) -> dict[str, float]:
    return {"pu": 1.0, **_prefixed("A", inverter.peak_a)}


def _active(inverter: Inverter) -> dict[str, float]:
    return {"pu": 1.0, **_prefixed("W", inverter.rated_kva * 1e3)}


def _reactive(inverter: Inverter) -> dict[str, float]:
    return {"pu": 1.0, **_prefixed("var", inverter.rated_kva * 1e3)}


def _angle(_: Inverter) -> dict[str, float]:
    return {"rad": 1.0, "deg": 180 / math.pi}


@dataclass(frozen=True)
class Quantity:
    """Ours is in hertz, radians or per unit."""

    meaning: str
    units: Units | None  # None for a plain number
    looks_like: str  # a pattern, with which a draft guesses the variable
    nominal: Callable[[Inverter], float] = lambda _: 0.0


def _nominal_hz(inverter: Inverter) -> float:
    return inverter.f_nominal_hz


def _one(_: Inverter) -> float:
    return 1.0


VOLTAGES = ("voltage_a", "voltage_b", "voltage_c")
CURRENTS = ("current_a", "current_b", "current_c")
GRID_VOLTAGES = ("grid_voltage_a", "grid_voltage_b", "grid_voltage_c")
BREAKER_CURRENTS = ("breaker_current_a", "breaker_current_b", "breaker_current_c")


def _phases(names: tuple[str, ...], meaning: str, units: Units, stem: str) -> dict[str, Quantity]:
    return {
        name: Quantity(f"{meaning} {name[-1]}", units, rf"^({stem})(abc)?({name[-1]}|{number})$")
        for number, name in enumerate(names, 1)
    }


OUTPUTS = {
    "frequency": Quantity(
        "the controller's frequency", _frequency, r"^(f|w|omega|freq\w*)(hz|pu)?$", _nominal_hz
    ),
    "voltage": Quantity(
        "the controller's voltage, rms line to line",
        _rms_voltage,
        r"^(v|u|voltage)(pu|rms)?$",
        _one,
    ),
    "p": Quantity("active power out of the inverter", _active, r"^(p|power)(pu)?$"),
    "q": Quantity("reactive power out of the inverter", _reactive, r"^q(pu)?$"),
    "voltage_reference": Quantity("the droop's V*", _rms_voltage, r"^v(oltage)?ref", _one),
    "terminal_frequency": Quantity("measured frequency", _frequency, r"^term\w*f", _nominal_hz),
    "terminal_voltage": Quantity("measured voltage", _rms_voltage, r"^term\w*v(pu)?$", _one),
    **_phases(VOLTAGES, "instantaneous voltage to neutral, phase", _phase_voltage, "v|u|voltage"),
    **_phases(CURRENTS, "instantaneous output current, phase", _phase_current, "i|current"),
    **_phases(
        GRID_VOLTAGES,
        "instantaneous voltage on the breaker's grid side, phase",
        _phase_voltage,
        "grid(v|u|voltage)|[vu]g(rid)?",
    ),
    **_phases(
        BREAKER_CURRENTS,
        "instantaneous current in the breaker, phase",
        _phase_current,
        "(breaker|grid)(i|current)|i(g|grid|brk|breaker)",
    ),
}

_OFFSET = "(offset|probe|inj|perturb)"
_ANGLE = "(angle|theta|phase)"
_ANGLE_OFFSET = rf"(?!.*grid)({_ANGLE}{_OFFSET}|({_OFFSET}|d|delta){_ANGLE})"

INPUTS = {
    "breaker_closed": Quantity(
        "0 while the breaker is open, else 1", None, r"closed|^(grid)?breaker$"
    ),
    "breaker_open": Quantity(
        "1 while the breaker is open, else 0", None, r"open|island(?!(ed|ing)?mode)"
    ),
    "grid_frequency": Quantity(
        "the grid source's frequency", _frequency, r"grid(f|w|omega)|(f|w|omega)grid", _nominal_hz
    ),
    "grid_voltage": Quantity(
        "the grid source's voltage, rms line to line", _rms_voltage, r"grid[vu]|[vu]grid", _one
    ),
    "grid_phase": Quantity(
        "the sum of the phase jumps so far", _angle, rf"^(?!{_ANGLE_OFFSET}).*(phase|angle)"
    ),
    "grid_negative_re": Quantity("negative sequence, real part", _rms_voltage, r"neg\w*re"),
    "grid_negative_im": Quantity("negative sequence, imaginary part", _rms_voltage, r"neg\w*im"),
    "grid_impedance": Quantity("factor on the grid's impedance", None, r"impedance", _one),
    "load_p": Quantity("added load, at nominal voltage", _active, r"loadp|pload"),
    "load_q": Quantity("added inductive load, at nominal voltage", _reactive, r"loadq|qload"),
    "p_reference": Quantity("the set-point P*", _active, r"^p(ref|set)", lambda i: i.p_ref_pu),
    "q_reference": Quantity("the set-point Q*", _reactive, r"^q(ref|set)", lambda i: i.q_ref_pu),
    "angle_offset": Quantity("added to the controller's angle", _angle, f"^{_ANGLE_OFFSET}"),
    "voltage_offset": Quantity(
        "added to the droop's V*, rms line to line",
        _rms_voltage,
        rf"^((v|u|voltage)(ref)?{_OFFSET}|({_OFFSET}|d|delta)(v|u|voltage)(ref)?(pu)?$)",
    ),
    "trip": Quantity("0 until the inverter is to trip, then 1", None, r"trip|block"),
    "island_mode": Quantity(
        "0 until it is to change to island mode, then 1",
        None,
        r"island(ed|ing)?mode|isochronous|standalone",
    ),
}

# The input that carries each of COMMANDS. Offsets are added to what the scenario sends there.
COMMAND_INPUTS = {
    "angle_rad": "angle_offset",
    "voltage_pu": "voltage_offset",
    "p_ref_pu": "p_reference",
    "q_ref_pu": "q_reference",
    "trip": "trip",
    "island": "island_mode",
}
