"""The table [network] of a scenario."""

import json
from numbers import Integral
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from naim_cosim.scenario.network_source import MAX_TEXT, is_net, locate_source, net_as_text
from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.settings import REQUIRED, Settings, parameter
from naim_cosim.theory.droop import Droop

MAX_INVERTERS = 16


class _AtBuses(Settings):
    @field_validator("bus", "load_bus", mode="before", check_fields=False)
    @classmethod
    def _is_name_or_index(cls, bus: Any) -> Any:
        if isinstance(bus, bool) or not isinstance(bus, str | Integral | None):
            raise ValueError("give the bus's name in quotes, or its index as a whole number.")
        return bus


class FeederInverter(_AtBuses):
    """One grid-forming inverter. What it leaves unset comes from [inverter] and [droop]."""

    bus: int | str = parameter(REQUIRED, "", "the bus's name or index")
    name: str | None = parameter(None, "", "its name in the results; its number if unset")
    rated_kva: float | None = parameter(None, "kVA", "rated apparent power", 0.1, 1e6)
    p_ref_pu: float | None = parameter(None, "pu", "active-power set-point P*", -1.2, 1.2)
    q_ref_pu: float | None = parameter(None, "pu", "reactive-power set-point Q*", -1.2, 1.2)
    kp_pu: float | None = parameter(None, "pu", "frequency droop kP", 1e-4, 0.5)
    kq_pu: float | None = parameter(None, "pu", "voltage droop kQ", 0, 0.5)
    omega_f_rad_s: float | None = parameter(None, "rad/s", "bandwidth ωf", 0.1, 1000)
    omega_v_rad_s: float | None = parameter(None, "rad/s", "bandwidth ωv", 0.1, 1000)
    damping_pu: float | None = parameter(None, "pu", "washout damping D2", 0, 1e4)
    washout_rad_s: float | None = parameter(None, "rad/s", "its corner ωD", 0.01, 1e4)
    reactor_r_pu: float = parameter(0.05, "pu", "resistance of its coupling reactor", 0, 0.3)
    reactor_x_pu: float = parameter(
        0.25, "pu", "that reactor's reactance, which keeps it stable on a stiff bus", 0, 1
    )
    control: Control | None = None  # the keys that it sets replace those of [control]

    def inverter(self, shared: Inverter) -> Inverter:
        """The reactor is in series with the transformer, and is counted with it."""
        coupling = {
            "transformer_r_pu": shared.transformer_r_pu + self.reactor_r_pu,
            "transformer_x_pu": shared.transformer_x_pu + self.reactor_x_pu,
        }
        return shared.model_copy(update=self._own(Inverter) | coupling)

    def droop(self, shared: Droop) -> Droop:
        return shared.model_copy(update=self._own(Droop))

    def own_control(self, shared: Control) -> Control:
        own = {} if self.control is None else self.control.model_dump(exclude_unset=True)
        return shared.model_copy(update=own)

    def _own(self, table: type[Settings]) -> dict[str, Any]:
        return {key: v for key, v in self if key in table.model_fields and v is not None}


class FeederSource(_AtBuses):
    """A grid-following generator, such as PV, beside those that the network has."""

    bus: int | str = parameter(REQUIRED, "", "the bus's name or index")
    p_kw: float = parameter(REQUIRED, "kW", "active power that it delivers", 0, 1e6)
    q_kvar: float = parameter(0.0, "kvar", "reactive power that it delivers", -1e6, 1e6)


class FeederSettings(_AtBuses):
    """A pandapower network in place of the standard load and grid."""

    source: str = Field(
        description="a pandapower JSON file, or a built-in name such as cigre-lv or cigre-mv",
        min_length=1,
        max_length=MAX_TEXT,
    )
    opens: str = parameter(
        REQUIRED, "", 'what a breaker event opens: a name, or "switch 0", "line 3" or "trafo 1"'
    )
    size_loads: bool = parameter(
        False, "", "scale the island's loads to leave the imbalance of [load] flowing out of it"
    )
    constant_power_share: float = parameter(
        0.0, "", "share of the island's load that draws constant power", 0, 0.9
    )
    motor_share: float = parameter(0.0, "", "share of it that is induction motors", 0, 0.9)
    motor_inertia_s: float = parameter(0.3, "s", "their inertia constant H", 0.02, 10)
    load_bus: int | str | None = parameter(
        None, "", "where load events and load noise act; the island's largest load if unset"
    )
    inverters: tuple[FeederInverter, ...] = Field(min_length=1, max_length=MAX_INVERTERS)
    sources: tuple[FeederSource, ...] = Field((), max_length=32)

    @field_validator("source", mode="before")
    @classmethod
    def _net_as_text(cls, source: Any) -> Any:
        """A `net` object is kept as its JSON, so that the stored scenario repeats the job."""
        source = net_as_text(source) if is_net(source) else source
        if not isinstance(source, str):
            return source
        if len(json.dumps(source)) > MAX_TEXT:
            raise ValueError(
                "the network is too large to keep in a scenario. Save it with "
                "pandapower.to_json(net, 'net.json'), and name that file."
            )
        return locate_source(source, Path())

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.constant_power_share + self.motor_share > 0.9:
            raise ValueError("constant_power_share and motor_share may add up to 0.9 at most.")
        if len(set(self.names)) < len(self.names):
            raise ValueError("two inverters have the same name.")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name or str(number) for number, each in enumerate(self.inverters, 1))
