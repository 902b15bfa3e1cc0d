"""The table [case] of a scenario: an ANDES case in place of the standard circuit."""

from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from naim_cosim.detectors.base import Site
from naim_cosim.errors import InputError
from naim_cosim.files import locate_file
from naim_cosim.scenario.feeder import MAX_INVERTERS
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.settings import REQUIRED, Settings, parameter

MAX_CASE_S = 600.0
CASE_SUFFIXES = (".xlsx", ".json", ".raw")
STOCK_PREFIX = "andes:"  # before a path in ANDES's own folder of cases
STOCK_CASES = {
    "ieee14": "ieee14/ieee14_full.xlsx",
    "ieee39": "ieee39/ieee39_full.xlsx",
    "kundur": "kundur/kundur_full.xlsx",
    "npcc": "npcc/npcc.xlsx",
    "wecc": "wecc/wecc_full.xlsx",
}


def is_stock(name: str) -> bool:
    return name in STOCK_CASES or name.startswith(STOCK_PREFIX)


def locate_case(name: str, folder: Path) -> str:
    """Return a file's full path, taken from `folder`. The name of a stock case stays."""
    return name if is_stock(name) else locate_file(name, folder)


@dataclass(frozen=True)
class Watched:
    """One watched device, as the case has it. `islanded` is for scoring only."""

    name: str
    site: Site
    islanded: bool
    p_pu: float  # in the power flow, on its own rating; 0 for a bus

    def as_inverter(self, shared: Inverter) -> Inverter:
        """Return its ratings in the form that reports read. A case may pass a key's range."""
        own = {key: getattr(self.site, key) for key in ("rated_kva", "rated_v", "f_nominal_hz")}
        values: dict[str, Any] = dict(shared) | own | {"p_ref_pu": self.p_pu}
        return Inverter.model_construct(**values)


@dataclass(frozen=True)
class Survey:
    """What the engine has read from a case and its events, before any run."""

    devices: tuple[Watched, ...]  # our inverters come first
    events: tuple[tuple[float, str], ...]  # each one's time in seconds, and its description
    opening_s: float | None  # when the islanded devices are cut off
    reclose_s: float | None
    island_buses: tuple[str, ...]
    offers: frozenset[str]  # the signals that every device has
    takes: frozenset[str]  # the commands that every device can carry out
    caveats: tuple[str, ...]


class _NamesDevices(Settings):
    @field_validator("opens", "closes", "watch", "replace", mode="before", check_fields=False)
    @classmethod
    def _one_or_several(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names


class CaseEvent(_NamesDevices):
    """Devices of a case are switched, or a bus has a three-phase fault."""

    at_s: float = parameter(REQUIRED, "s", "when it happens", 0.001, MAX_CASE_S)
    opens: tuple[str, ...] = Field(
        (), max_length=200, description='what opens or trips, as "Line 7-8" or "GENROU 2"'
    )
    closes: tuple[str, ...] = Field((), max_length=200, description="what is switched in")
    fault_bus: int | str | None = parameter(None, "", "the idx of the bus that has a fault")
    fault_s: float = parameter(0.1, "s", "how long the fault lasts", 0.001, MAX_CASE_S)
    fault_x_pu: float = parameter(0.05, "pu", "its reactance, on the system's base", 1e-4, 1e3)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.opens or self.closes or self.fault_bus is not None):
            raise ValueError("give opens, closes or fault_bus.")
        return self


class CaseSettings(_NamesDevices):
    """An ANDES case in place of the standard load and grid."""

    file: str = Field(
        description="an xlsx, json or raw file; a stock case such as ieee14; or andes:FOLDER/FILE",
        min_length=1,
    )
    dyr: str | None = parameter(None, "", "the dynamic data of a raw file")
    replace: tuple[str, ...] = Field(
        (), description="generators that become the scenario's inverter, and are watched"
    )
    watch: tuple[str, ...] = Field(
        (), description='devices that are watched as they are, as "GENROU 2" or "Bus 7"'
    )
    inverter_mva: float | None = parameter(
        None, "MVA", "rating of each such inverter; the generator's if unset", 1e-4, 1e5
    )
    own_events: bool | None = parameter(
        None, "", "play the case's own events; if unset, only where the scenario has none"
    )
    grid_bus: int | str | None = parameter(
        None, "", "a bus on the grid's side of any split; if unset, the grid has most generation"
    )
    step_s: float = parameter(0.005, "s", "the integrator's step", 5e-4, 0.008)
    events: tuple[CaseEvent, ...] = Field((), max_length=200)
    _survey: Survey | None = PrivateAttr(None)

    @field_validator("file", "dyr", mode="before")
    @classmethod
    def _findable_from_anywhere(cls, name: Any) -> Any:
        return locate_case(fspath(name), Path()) if isinstance(name, str | PathLike) else name

    @model_validator(mode="after")
    def _watches_something(self) -> Self:
        if not 1 <= len(self.replace) + len(self.watch) <= MAX_INVERTERS:
            raise ValueError(f"watch and replace must name from 1 to {MAX_INVERTERS} devices.")
        return self

    @property
    def plays_own_events(self) -> bool:
        return not self.events if self.own_events is None else self.own_events

    @property
    def label(self) -> str:
        """The case's name without its folders."""
        return Path(self.file.removeprefix(STOCK_PREFIX)).name

    @property
    def survey(self) -> Survey:
        if self._survey is None:
            raise InputError(f"{self.label}: only `naim run` takes a scenario with a [case].")
        return self._survey

    def surveyed(self, survey: Survey) -> Self:
        """Return a copy that knows what the case holds."""
        copy = self.model_copy()
        copy._survey = survey
        return copy
