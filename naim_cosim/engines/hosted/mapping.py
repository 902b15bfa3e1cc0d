"""The mapping: what a library's variables stand for. A scenario holds it as [controller]."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from naim_cosim.engines.mappings import Parameters, Scaled, check_quantity, short_for
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.settings import Settings, parameter

FORMAT = 1
Units = Callable[[Inverter], dict[str, float]]  # how many of each unit make 1 pu


def _volts(inverter: Inverter) -> dict[str, float]:
    return {"V": inverter.peak_v, "kV": inverter.peak_v / 1e3, "pu": 1.0}


def _amperes(inverter: Inverter) -> dict[str, float]:
    return {"A": inverter.peak_a, "kA": inverter.peak_a / 1e3, "pu": 1.0}


def _bridge(inverter: Inverter) -> dict[str, float]:
    return _volts(inverter) | {"modulation": 2 / inverter.dc_pu, "duty": 1 / inverter.dc_pu}


def _rms(inverter: Inverter) -> dict[str, float]:
    return {"pu": 1.0, "V": inverter.rated_v, "kV": inverter.rated_v / 1e3}


def _dc(inverter: Inverter) -> dict[str, float]:
    return _volts(inverter) | {"pu": 1 / inverter.dc_pu}


def _power(unit: str) -> Units:
    sizes = {"": 1e3, "k": 1.0, "M": 1e-3}
    return lambda inverter: (
        {prefix + unit: size * inverter.rated_kva for prefix, size in sizes.items()} | {"pu": 1.0}
    )


def _frequency(inverter: Inverter) -> dict[str, float]:
    return {"Hz": inverter.f_nominal_hz, "rad/s": inverter.omega_rad_s, "pu": 1.0}


@dataclass(frozen=True)
class Quantity:
    """A channel of the kernel's NAIM_HOST_INPUT or NAIM_HOST_OUTPUT."""

    meaning: str
    units: Units | None = None  # None for a plain number
    three_phase: bool = False
    held_at: float = 0.0  # the channel's value where the quantity itself is zero
    nominal: float | None = None  # the same for a link with `deviation`
    is_flag: bool = False


INPUTS = {
    "filter_voltage": Quantity("at the filter's capacitor", _volts, True),
    "bridge_current": Quantity("from the bridge into the filter", _amperes, True),
    "output_current": Quantity("out of the filter", _amperes, True),
    "terminal_voltage": Quantity("beyond the transformer", _volts, True),
    "dc_voltage": Quantity("of the DC link, which is stiff", _dc),
    "p_reference": Quantity("P*, for set-point events and probes", _power("W")),
    "q_reference": Quantity("Q*, likewise", _power("var")),
    "voltage_reference": Quantity("V*, for probes; line to line, rms", _rms, nominal=1.0),
    "angle_offset": Quantity(
        "added to its angle, for probes", lambda _: {"rad": 1, "deg": 180 / math.pi}
    ),
    "voltage_offset": Quantity("a probe's part of V*, if it takes that apart", _rms),
    "island_mode": Quantity("1 once --action island has acted", is_flag=True),
    "tripped": Quantity("1 once --action trip has acted", is_flag=True),
    "frequency_noise": Quantity("added to its frequency in each period, by the ambient ou"),
    "voltage_noise": Quantity("added to its voltage, likewise"),
}
OUTPUTS = {
    "bridge_voltage": Quantity("what the bridge is to make", _bridge, True),
    "frequency": Quantity("its own ω", _frequency, held_at=-1.0, nominal=0.0),
    "voltage": Quantity("its own V; line to line, rms", _rms, nominal=1.0),
    "p": Quantity("P as it filters it", _power("W")),
    "q": Quantity("Q as it filters it", _power("var")),
    "trip": Quantity("not 0 when its own protection trips", is_flag=True),
    "running": Quantity("0 while it blocks the bridge", is_flag=True),
    "current_limited": Quantity("not 0 in its current limit", is_flag=True),
    "overload_shift": Quantity("not 0 while it holds P within limits"),
}


class Link(Scaled):
    """One quantity's variable, or those of its phases. They hold `scale` times it, in `unit`."""

    variable: str | list[str]
    unit: str | None = parameter(None, "", "the unit that the library declares if unset")
    scale: float = parameter(1.0, "", "-1 for the opposite sign convention", -1e12, 1e12)
    deviation: bool = parameter(False, "", "whether it counts from the nominal value")
    line_to_line: bool = parameter(False, "", "whether the phases are ab, bc and ca")
    inverted: bool = parameter(False, "", "whether a flag is 0 for yes")

    @property
    def names(self) -> list[str]:
        return [self.variable] if isinstance(self.variable, str) else self.variable


_Links = dict[str, Annotated[Link, short_for("variable")]]


class Mapping(Settings):
    """How to start a library, and what its variables mean."""

    format: Literal[1] = parameter(FORMAT, "", "version of the file format")
    file: str | None = parameter(None, "", "the library")
    settle_s: float = parameter(1.0, "s", "its start-up, before the load is trimmed", 0, 600)
    release_s: float = parameter(0.0, "s", "the bridge is blocked for so long at first", 0, 600)
    start_angle_deg: float = parameter(0.0, "°", "phase a's cosine at its first call", -360, 360)
    inputs: _Links = Field(default_factory=dict)
    outputs: _Links = Field(default_factory=dict)
    parameters: Parameters = Field(default_factory=dict)

    @field_validator("outputs", "inputs")
    @classmethod
    def _known_quantities(cls, links: dict[str, Link], info: Any) -> dict[str, Link]:
        known = OUTPUTS if info.field_name == "outputs" else INPUTS
        for name, link in links.items():
            check_quantity(name, known)
            fitting = {
                "deviation": known[name].nominal is not None,
                "line_to_line": known[name].three_phase and name.endswith("voltage"),
                "inverted": known[name].is_flag,
            }
            for option, fits in fitting.items():
                if getattr(link, option) and not fits:
                    raise ValueError(f"{name} cannot have {option} = true.")
        return links

    @model_validator(mode="after")
    def _suffices(self) -> Self:
        if self.outputs and "bridge_voltage" not in self.outputs:
            raise ValueError("[outputs] needs bridge_voltage.")
        if ("p" in self.outputs) != ("q" in self.outputs):
            raise ValueError("under [outputs], p and q go together.")
        return self

    @property
    def has_own_trip(self) -> bool:
        return "trip" in self.outputs or "running" in self.outputs
