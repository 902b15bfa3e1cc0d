"""The scenario schema: a plant, its events, and what is expected of a detector."""

import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_serializer, model_validator

from naim_cosim.detectors.base import Site
from naim_cosim.errors import NaimNote
from naim_cosim.scenario.case import MAX_CASE_S, CaseSettings
from naim_cosim.scenario.events import MAX_DURATION_S, Breaker, Event, Fault, FrequencyRamp, Reclose
from naim_cosim.scenario.feeder import FeederSettings
from naim_cosim.scenario.parameters import (
    FORMAT,
    Ambient,
    Control,
    Grid,
    Inverter,
    Load,
    Nonideal,
    Protection,
)
from naim_cosim.scenario.plants import frequency_note
from naim_cosim.scenario.variation import MAX_ENTRIES, Draw, check_variation
from naim_cosim.settings import Settings, parameter, with_declared_parameters
from naim_cosim.theory.droop import Droop

MAX_RUNS = 1_000_000
MAX_FREQUENCY_SHIFT_HZ = 10.0
LEAST_OPEN_CYCLES = 2  # the slip across the breaker is measured over so many
MAX_FAULTS = 8  # each is a node of the standard circuit
FAULT_GAP_CYCLES = 2  # for the last fault's currents to find their zeros


class Expectation(Settings):
    """What a good detector does."""

    trip: bool | None = parameter(None, "", "whether it trips after the event starts")
    within_s: float | None = parameter(None, "s", "the longest acceptable delay", 0.001, 1e4)
    cleared_within_s: float | None = parameter(
        None,
        "s",
        "the longest acceptable clearing time; it limits the delay unless the action is trip",
        0.001,
        1e4,
    )
    label: Literal["island", "frequency", "voltage", "mixed"] | None = parameter(
        None, "", "the label that it gives the event"
    )
    share: float = parameter(0.95, "", "share of runs that must trip or be labelled so", 0, 1)
    alarm_share_below: float | None = parameter(
        None, "", "limit on the share of windows that end in an alarm", 0, 1
    )


class Expectations(Expectation):
    """What is expected of every detector, and what replaces that for some."""

    detectors: dict[str, Expectation] = Field(default_factory=dict)

    def of(self, detector: str) -> Expectation:
        return self.detectors.get(detector, self)


@with_declared_parameters
class Scenario(Settings):
    """Everything that defines a run, except its seed.

    A table is given as a dictionary: `Scenario(duration_s=4, grid={"scr": 6})`.
    """

    format: Literal[1] = parameter(FORMAT, "", "version of the file format")
    name: str = Field("scenario", min_length=1, max_length=200, description="short name")
    title: str = parameter("", "", "one line on what happens")
    preprint_claim: str = parameter(
        "", "", "what the preprint expects; if set, the report compares with the OU model"
    )
    duration_s: float = parameter(8.0, "s", "length of a run", 0.05, MAX_DURATION_S)
    sample_rate_hz: float = parameter(
        1000.0, "Hz", "rate of the signals, rounded to divide the control rate", 500, 1e4
    )
    runs: int | None = parameter(
        None, "", "number of runs without --runs; the engine's default if unset", 1, MAX_RUNS
    )
    island_survives_s: float | None = parameter(
        None, "s", "if set, the report counts the islands that last this long", 0.001, 1e4
    )
    inverter: Inverter = Field(default_factory=Inverter)
    droop: Droop = Field(default_factory=Droop)
    control: Control = Field(default_factory=Control)
    protection: Protection = Field(default_factory=Protection)
    grid: Grid = Field(default_factory=Grid)
    load: Load = Field(default_factory=Load)
    network: FeederSettings | None = None
    case: CaseSettings | None = None
    nonideal: Nonideal = Field(default_factory=Nonideal)
    ambient: Ambient = Field(default_factory=Ambient)
    events: tuple[Event, ...] = Field((), max_length=200)
    expect: Expectations = Field(default_factory=Expectations)
    detectors: dict[str, dict[str, Any]] = Field(default_factory=dict)
    fmu: dict[str, Any] = Field(default_factory=dict)  # the engine fmu checks it
    controller: dict[str, Any] = Field(default_factory=dict)  # and the engine emt this
    sweep: dict[str, list[Any]] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    random: dict[str, Draw] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    _carrier_hz: float | None = PrivateAttr(None)  # of [inverter], where a feeder has replaced it

    @field_validator("fmu", "controller")
    @classmethod
    def _findable_from_anywhere(cls, table: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(file := table.get("file"), str):
            return table
        return table | {"file": str(Path(file).absolute())}

    @field_validator("events")
    @classmethod
    def _second_breaker_recloses(cls, events: tuple[Event, ...]) -> tuple[Event, ...]:
        """An open breaker that is operated again can only close."""
        times_s = sorted(event.at_s for event in events if isinstance(event, Breaker | Reclose))
        breakers = [event for event in events if isinstance(event, Breaker)]
        if len(breakers) != 2 or len(times_s) != 2 or times_s[0] == times_s[1]:
            return events
        text = f'The second breaker event, at {times_s[1]:g} s, is taken as kind = "reclose".'
        warnings.warn(text, NaimNote, stacklevel=2)
        second = max(breakers, key=lambda event: event.at_s)
        return tuple(Reclose(at_s=each.at_s) if each is second else each for each in events)

    @model_serializer(mode="wrap")
    def _without_unused_tables(self, dump: Any) -> Any:
        optional = ("fmu", "controller", "network", "case")
        return {key: v for key, v in dump(self).items() if v or key not in optional}

    @model_validator(mode="after")
    def _case_stands_alone(self) -> Self:
        if self.case is None:
            return self
        remedies = {
            "network": "Keep one of them.",
            "controller": "A controller of your own runs on the standard plant or a [network].",
            "events": "Give its events as [[case.events]].",
            "random": "It is run once. List the values under [sweep].",
            "island_survives_s": "Read the frequency and the voltage from its figures.",
        }
        for key, remedy in remedies.items():
            if getattr(self, key):
                raise ValueError(f"a [case] takes no '{key}'. {remedy}")
        if self.duration_s > MAX_CASE_S:
            raise ValueError(f"with a [case], the limit of duration_s is {MAX_CASE_S:g} s.")
        for index, event in enumerate(self.case.events):
            if event.at_s >= self.duration_s:
                raise ValueError(
                    f"case.events.{index} comes at {event.at_s:g} s, but the run ends at "
                    f"duration_s = {self.duration_s:g} s."
                )
        if "ambient" in self.model_fields_set and self.ambient != Ambient(model="none"):
            warnings.warn("A [case] has no noise, so the ambient is none.", NaimNote, stacklevel=2)
        self.__dict__["ambient"] = Ambient(model="none")
        return self

    @model_validator(mode="after")
    def _variation_fits(self) -> Self:
        check_variation(self.sweep, self.random)
        return self

    @model_validator(mode="after")
    def _survival_can_be_seen(self) -> Self:
        if self.island_survives_s is not None:
            if self.opening_s is None:
                raise ValueError("island_survives_s needs a breaker event.")
            if self.opening_s + self.island_survives_s > self.duration_s:
                raise ValueError("the run ends before the island has lasted island_survives_s.")
        return self

    @model_validator(mode="after")
    def _events_fit(self) -> Self:
        for index, event in enumerate(self.events):
            if (last_s := event.starts_s()[-1]) >= self.duration_s:
                raise ValueError(
                    f"events.{index} ({event.kind}) comes at {last_s:g} s, but the run ends at "
                    f"duration_s = {self.duration_s:g} s."
                )
            if isinstance(event, FrequencyRamp):
                shift_hz = event.change_hz(self.duration_s - np.array(event.starts_s())).sum()
                if abs(shift_hz) > MAX_FREQUENCY_SHIFT_HZ:
                    raise ValueError(
                        f"events.{index} moves the frequency by {shift_hz:+.3g} Hz; the limit is "
                        f"{MAX_FREQUENCY_SHIFT_HZ:g} Hz. Give it a shorter duration_s."
                    )
        if sum(isinstance(event, Breaker) for event in self.events) > 1:
            raise ValueError("there are two breaker events, but the breaker can open only once.")
        return self

    @model_validator(mode="after")
    def _reclose_follows_the_opening(self) -> Self:
        if sum(isinstance(event, Reclose) for event in self.events) > 1:
            raise ValueError("there are two reclose events, but the breaker can close only once.")
        if self.case or self.reclose_s is None:
            return self
        if self.opening_s is None or self.opening_s >= self.reclose_s:
            raise ValueError(
                f"the reclose at {self.reclose_s:g} s has no opening before it. Add an earlier "
                'event of kind = "breaker".'
            )
        least_s = LEAST_OPEN_CYCLES / self.inverter.f_nominal_hz
        if self.reclose_s - self.opening_s < least_s - 1e-9:
            raise ValueError(f"the reclose must come at least {least_s:.3g} s after the opening.")
        if self.opening_s + (self.island_survives_s or 0) > self.reclose_s:
            raise ValueError("the breaker recloses before the island has lasted island_survives_s.")
        return self

    @model_validator(mode="after")
    def _feeder_has_one_carrier(self) -> Self:
        """The kernel steps at the carrier of [inverter], so that becomes the fastest one."""
        for index, each in enumerate(self.network.inverters if self.network else ()):
            try:
                each.as_rated(self.inverter), each.droop(self.droop)
            except ValueError as error:
                raise ValueError(f"network.inverters.{index}: {error}") from None
        fastest_hz = max(self.own_carriers_hz)
        if fastest_hz != self.inverter.carrier_hz:
            self._carrier_hz = self.shared_carrier_hz
            self.__dict__["inverter"] = self.inverter.model_copy(update={"carrier_hz": fastest_hz})
        return self

    @model_validator(mode="after")
    def _faults_fit(self) -> Self:
        if len(self.faults) > MAX_FAULTS:
            raise ValueError(f"there are over {MAX_FAULTS} fault events. One can have a repeat.")
        spans = []
        for index, event in enumerate(self.events):
            if not isinstance(event, Fault):
                continue
            if event.bus is not None and self.network is None:
                raise ValueError(f"events.{index} has a bus, but there is no [network]. Use side.")
            if event.distance and self.network is not None:
                raise ValueError(f"events.{index}: on a [network], give a bus and no distance.")
            spans += [(start_s, start_s + event.lasts_s, index) for start_s in event.starts_s()]
        gap_s = FAULT_GAP_CYCLES / self.inverter.f_nominal_hz
        for (_, end_s, earlier), (start_s, _, index) in pairwise(sorted(spans)):
            if start_s < end_s + gap_s - 1e-9:
                raise ValueError(
                    f"events.{index} is a fault at {start_s:g} s, but there can be only one at a "
                    f"time. The duration_s of events.{earlier} must end {gap_s:.3g} s before it."
                )
        return self

    @model_validator(mode="after")
    def _dead_time_fits(self) -> Self:
        if self.nonideal.in_force().dead_time_s > self.inverter.period_s / 4:
            raise ValueError("nonideal.dead_time_s is over an eighth of the carrier's period.")
        return self

    def without_action(self) -> "Scenario":
        """Return the scenario in which a detector's flag does nothing."""
        idle = self.protection.model_copy(update={"action": "none"})
        return self.model_copy(update={"protection": idle})

    @property
    def event_start_s(self) -> float | None:
        """When the event that is scored starts: the opening if there is one, else the first."""
        if self.opening_s is not None:
            return self.opening_s
        return self.first_event_s

    @property
    def described_events(self) -> list[tuple[float, str]]:
        """Each event's start in seconds, and what happens then."""
        if self.case:
            return list(self.case.survey.events)
        return [(event.at_s, event.describe()) for event in self.events]

    @property
    def first_event_s(self) -> float | None:
        if self.case:
            return min((at_s for at_s, _ in self.case.survey.events), default=None)
        return min((event.at_s for event in self.events), default=None)

    @property
    def opening_s(self) -> float | None:
        if self.case:
            return self.case.survey.opening_s
        return next((event.at_s for event in self.events if isinstance(event, Breaker)), None)

    @property
    def reclose_s(self) -> float | None:
        if self.case:
            return self.case.survey.reclose_s
        return next((event.at_s for event in self.events if isinstance(event, Reclose)), None)

    @property
    def trips_island(self) -> bool:
        """Whether it has an island for the action `trip` to clear."""
        return self.protection.action == "trip" and self.opening_s is not None

    @property
    def faults(self) -> tuple[Fault, ...]:
        return tuple(event for event in self.events if isinstance(event, Fault))

    def fault_since_s(self, time_s: float | None) -> float | None:
        """Return when the fault began that stands at this time, or that ended just before it."""
        if time_s is None:
            return None
        lingers_s = FAULT_GAP_CYCLES / self.inverter.f_nominal_hz
        spans = ((at_s, fault.lasts_s) for fault in self.faults for at_s in fault.starts_s())
        return next(
            (at_s for at_s, lasts_s in spans if 0 < time_s - at_s < lasts_s + lingers_s), None
        )

    @property
    def periods_per_sample(self) -> int:
        return max(1, round(2 * self.inverter.carrier_hz / self.sample_rate_hz))

    @property
    def rate_hz(self) -> float:
        """The signals' true sample rate."""
        return 2 * self.inverter.carrier_hz / self.periods_per_sample

    @property
    def samples(self) -> int:
        return round(self.duration_s * self.rate_hz)

    @property
    def inverter_names(self) -> tuple[str, ...]:
        """Those of a network's inverters, or of a case's watched devices. Else there are none."""
        if self.case:
            return tuple(each.name for each in self.case.survey.devices)
        return self.network.names if self.network else ()

    @property
    def inverters(self) -> tuple[Inverter, ...]:
        if self.case:
            return tuple(each.as_inverter(self.inverter) for each in self.case.survey.devices)
        if self.network is None:
            return (self.inverter,)
        return tuple(each.inverter(self.inverter) for each in self.network.inverters)

    @property
    def shared_carrier_hz(self) -> float:
        """The carrier as [inverter] gives it."""
        return self._carrier_hz or self.inverter.carrier_hz

    @property
    def own_carriers_hz(self) -> list[float]:
        """Each inverter's carrier as it was given. A feeder is stepped at the fastest."""
        if self.network is None:
            return [self.inverter.carrier_hz]
        return [each.carrier_hz or self.shared_carrier_hz for each in self.network.inverters]

    def feeder_notes(self) -> list[str]:
        """Say which inverters run at another carrier or frequency than their own."""
        if self.network is None:
            return []
        carrier_hz, nominal_hz = self.inverter.carrier_hz, self.inverter.f_nominal_hz
        notes = [
            frequency_note(f"Inverter {name}", each.f_nominal_hz, nominal_hz)
            for name, each in zip(self.network.names, self.network.inverters, strict=True)
            if each.f_nominal_hz not in (None, nominal_hz)
        ]
        slower = [
            f"inverter {name} has {own_hz:g} Hz"
            for name, own_hz in zip(self.network.names, self.own_carriers_hz, strict=True)
            if own_hz != carrier_hz
        ]
        if slower:
            notes.append(
                f"A feeder has one carrier, so all its inverters switch at the fastest one's "
                f"{carrier_hz:g} Hz, although {' and '.join(slower)}."
            )
        return notes

    @property
    def droops(self) -> tuple[Droop, ...]:
        if self.case:
            return tuple(each.site.droop for each in self.case.survey.devices)
        if self.network is None:
            return (self.droop,)
        return tuple(each.droop(self.droop) for each in self.network.inverters)

    @property
    def controls(self) -> tuple[Control, ...]:
        if self.network is None:
            return (self.control,) * len(self.inverters)
        return tuple(each.own_control(self.control) for each in self.network.inverters)

    @property
    def sites(self) -> tuple[Site, ...]:
        """What each inverter's detectors may know."""
        return tuple(
            Site(
                rate_hz=self.rate_hz,
                f_nominal_hz=inverter.f_nominal_hz,
                droop=droop,
                rated_kva=inverter.rated_kva,
                rated_v=inverter.rated_v,
            )
            for inverter, droop in zip(self.inverters, self.droops, strict=True)
        )

    @property
    def site(self) -> Site:
        return self.sites[0]
