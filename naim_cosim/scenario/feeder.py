"""The table [network] of a scenario."""

import json
from collections.abc import Mapping
from copy import copy
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, create_model, field_validator, model_validator

from naim_cosim.scenario.network_source import MAX_TEXT, is_net, locate_source, net_as_text
from naim_cosim.scenario.parameters import Control, Inverter, three_phases
from naim_cosim.scenario.plants import SITE_KEYS, feeder_keys, load_plant
from naim_cosim.settings import REQUIRED, Settings, parameter
from naim_cosim.theory.droop import Droop

MAX_INVERTERS, MAX_OPENINGS = 16, 16
REACTOR_KEYS = ("reactor_r_pu", "reactor_x_pu")
# What the first release wrote into every [network] that it stored. It reduced none of them.
_STORED_BY_FIRST_RELEASE = {"size_loads", "constant_power_share", "motor_share", "motor_inertia_s"}


class AtBuses(Settings):
    """A table that names a bus."""

    @field_validator("bus", "load_bus", mode="before", check_fields=False)
    @classmethod
    def _is_name_or_index(cls, bus: Any) -> Any:
        if isinstance(bus, bool) or not isinstance(bus, str | Integral | None):
            raise ValueError("give the bus's name in quotes, or its index as a whole number.")
        return bus


def _optional(*tables: type[Settings]) -> dict[str, Any]:
    """Return the tables' keys as they are declared, but unset by default."""
    keys = {}
    for table in tables:
        for name, field in table.model_fields.items():
            unset = copy(field)
            unset.default = None
            keys[name] = (field.annotation | None, unset)  # type: ignore[operator]
    return keys


if TYPE_CHECKING:

    class _OwnKeys(AtBuses):
        def __getattr__(self, key: str) -> Any: ...

else:
    _OwnKeys = create_model("_OwnKeys", __base__=AtBuses, **_optional(Inverter, Droop))


class FeederInverter(_OwnKeys):
    """One grid-forming inverter. Unset keys come from its plant, or [inverter] and [droop]."""

    bus: int | str = parameter(REQUIRED, "", "the bus's name or index")
    name: str | None = parameter(None, "", "its name in the results; its number if unset")
    plant: str | None = parameter(
        None, "", "a preset or a plant file, in place of [inverter], [droop] and [control]"
    )
    plant_name: str | None = parameter(
        None, "", "name of its plant; if set, it takes only the set-points from those three tables"
    )
    reactor_r_pu: float = parameter(0.05, "pu", "resistance of its coupling reactor", 0, 0.3)
    reactor_x_pu: float = parameter(
        0.25,
        "pu",
        "its reactance; if both are unset and gains are derived, there is no reactor",
        0,
        1,
    )
    control: Control | None = None  # the keys that it sets replace those of [control]

    @model_validator(mode="before")
    @classmethod
    def _plant_becomes_its_keys(cls, given: Any) -> Any:
        """So the stored scenario needs no other file."""
        if not isinstance(given, Mapping) or not isinstance(given.get("plant"), str | PathLike):
            return given
        keys = feeder_keys(load_plant(given["plant"]))
        own = {key: value for key, value in given.items() if value is not None}
        for key in own:
            for rival in (*Inverter.rivals(key), *Droop.rivals(key)):
                keys.pop(rival, None)
        control = own.get("control", {})
        control = (
            control.model_dump(exclude_unset=True) if isinstance(control, Control) else control
        )
        if isinstance(control, Mapping):
            own["control"] = {**keys["control"], **control}
        return keys | own | {"plant": None}

    @field_validator("phases", mode="before")
    @classmethod
    def _has_three_phases(cls, phases: Any) -> Any:
        return three_phases(phases)

    def inverter(self, shared: Inverter) -> Inverter:
        """Return it at the feeder's one carrier and frequency, which are those of `shared`.

        The reactor is in series with the transformer, and is counted with it.
        """
        own = self.as_rated(shared).in_main_forms()
        return own.model_copy(
            update={
                "transformer_r_pu": own.transformer_r_pu + self.reactor_r_pu,
                "transformer_x_pu": own.transformer_x_pu + self.reactor_x_pu,
                "carrier_hz": shared.carrier_hz,
                "f_nominal_hz": shared.f_nominal_hz,
            }
        )

    def as_rated(self, shared: Inverter) -> Inverter:
        """Return it as its keys have it. What it takes from `shared` holds in per unit."""
        if self.plant_name is not None:
            shared = Inverter(**{key: getattr(shared, key) for key in SITE_KEYS})
        return shared.in_main_forms().model_copy(update=self._own(Inverter))

    def droop(self, shared: Droop) -> Droop:
        return (shared if self.plant_name is None else Droop()).model_copy(update=self._own(Droop))

    def own_control(self, shared: Control) -> Control:
        own = {} if self.control is None else self.control.model_dump(exclude_unset=True)
        return (shared if self.plant_name is None else Control()).model_copy(update=own)

    def _own(self, table: type[Settings]) -> dict[str, Any]:
        keys = table.model_fields
        return {key: v for key, v in self if key in keys and v is not None}


class FeederSource(AtBuses):
    """A grid-following generator, such as PV, beside those that the network has."""

    bus: int | str = parameter(REQUIRED, "", "the bus's name or index")
    p_kw: float = parameter(REQUIRED, "kW", "active power that it delivers", 0, 1e6)
    q_kvar: float = parameter(0.0, "kvar", "reactive power that it delivers", -1e6, 1e6)


class FeederSettings(AtBuses):
    """A pandapower network in place of the standard load and grid."""

    source: str = Field(
        description="a pandapower JSON file, or a built-in name such as cigre-lv or cigre-mv",
        min_length=1,
        max_length=MAX_TEXT,
    )
    opens: str | tuple[str, ...] = parameter(
        REQUIRED,
        "",
        'what a breaker event opens: a name, "switch 0", "line 3" or "trafo 1", or a list of them',
    )
    load_scale: float = parameter(
        1.0, "", "multiplies the P and Q of all the network's loads and motors", 0.01, 10
    )
    size_loads: bool = parameter(
        False, "", "scale the island's loads to leave the imbalance of [load] flowing out of it"
    )
    constant_power_share: float = parameter(
        0.0, "", "share of the island's load that draws constant power", 0, 0.9
    )
    motor_share: float = parameter(
        0.0, "", "share of the island's load that is induction motors", 0, 0.9
    )
    motor_inertia_s: float = parameter(0.3, "s", "inertia constant H of those motors", 0.02, 10)
    load_bus: int | str | None = parameter(
        None, "", "where load events and load noise act; the island's largest load if unset"
    )
    max_nodes: int = parameter(
        20,
        "",
        "a larger island is merged down to this many nodes, plus those that always stay",
        2,
        250,
    )
    keep_whole: bool = parameter(
        False,
        "",
        "make no equivalent and merge no nodes, if the whole network is within the limits",
    )
    inverters: tuple[FeederInverter, ...] = Field(min_length=1, max_length=MAX_INVERTERS)
    sources: tuple[FeederSource, ...] = Field((), max_length=32)

    @model_validator(mode="before")
    @classmethod
    def _stored_networks_stay_whole(cls, given: Any) -> Any:
        """So a scenario that was stored before there were reductions repeats its results."""
        if not isinstance(given, Mapping) or given.keys() & {"max_nodes", "keep_whole"}:
            return given
        stored = given.keys() >= {*_STORED_BY_FIRST_RELEASE, "sources"}
        return {**given, "keep_whole": True} if stored else given

    @field_validator("opens", mode="before")
    @classmethod
    def _is_one_or_several(cls, opens: Any) -> Any:
        several = opens if isinstance(opens, list | tuple) else [opens]
        if not (0 < len(several) <= MAX_OPENINGS and all(isinstance(one, str) for one in several)):
            raise ValueError(
                f'give a name in quotes, such as "line 3", or a list of 1 to {MAX_OPENINGS}.'
            )
        return opens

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
    def openings(self) -> tuple[str, ...]:
        return (self.opens,) if isinstance(self.opens, str) else self.opens

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name or str(number) for number, each in enumerate(self.inverters, 1))
