"""The detectors of a job, and their instances at each inverter of a scenario."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors import registry
from naim_cosim.detectors.base import ActiveDetector, Decision, Detector
from naim_cosim.detectors.checked import checked_create, checked_update
from naim_cosim.detectors.controller_trip import ControllerTrip
from naim_cosim.detectors.joint import JOINT, JointDetector
from naim_cosim.detectors.registry import DetectorSpec
from naim_cosim.engines.base import Engine
from naim_cosim.errors import InputError, NaimWarning, suggestion
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.command import COMMANDS, InverterCommand
from naim_cosim.studies.survival import Collapse

_PROBED_ENGINES = frozenset({"emt", "averaged"})
_ACTION_WORDS = {"trip": "trip its inverter", "island": "change its inverter to island mode"}


@dataclass(frozen=True)
class DetectorGroup:
    """One kind of detector, with an instance at each inverter. A joint one is the same at each."""

    members: tuple[Detector, ...]

    @property
    def name(self) -> str:
        return self.members[0].name

    @property
    def lead(self) -> Detector:
        """The member that stands for all: the first of those that need the longest history."""
        return max(self.members, key=lambda member: member.history_s)

    @property
    def probes(self) -> bool:
        return isinstance(self.members[0], ActiveDetector)

    @property
    def scales(self) -> Floats:
        """What puts each member's statistic on the scale of the lead's threshold."""
        thresholds = np.array([member.threshold for member in self.members], float)
        return threshold_scales(thresholds, self.lead.threshold)

    def update(
        self, blocks: Sequence[Signals], commands: Sequence[InverterCommand] = ()
    ) -> list[Decision]:
        """Return each inverter's decision. The blocks were made under these `commands`."""
        tripped = [each.tripped if each.tripped[:, -1].any() else None for each in commands]
        tripped = tripped or [None] * len(blocks)
        if isinstance(first := self.members[0], JointDetector):
            pairs = zip(first.watch(blocks), tripped, strict=True)
            return [decision if off is None else decision.silenced(off) for decision, off in pairs]
        return [checked_update(*each) for each in zip(self.members, blocks, tripped, strict=True)]

    def highest(self, decisions: Sequence[Decision]) -> Decision:
        """Return the members' highest statistic, with a flag wherever any raises its own."""
        if len(decisions) == 1:
            return Decision(decisions[0].statistic, decisions[0].flag)
        statistics = np.array([each.statistic for each in decisions])
        highest = (statistics * self.scales[:, None, None]).max(axis=0)
        return Decision(highest, np.any([each.flag for each in decisions], axis=0))


@dataclass(frozen=True)
class DetectorSet:
    """Detector classes, and the words by which they were asked for."""

    types: tuple[type[Detector], ...]
    specs: tuple[str, ...]
    chosen: bool = field(default=True, compare=False)  # False for the default ones

    @staticmethod
    def of(specs: DetectorSpec | Iterable[DetectorSpec] | None) -> "DetectorSet":
        found = registry.choose(specs)
        return DetectorSet(tuple(found), tuple(found.values()), chosen=specs not in (None, "all"))

    def with_active(self, engines: Collection[str]) -> "DetectorSet":
        """Add the active detectors to the default ones, if the job probes our own plant alone."""
        if self.chosen or "fmu" in engines or _PROBED_ENGINES.isdisjoint(engines):
            return self
        types = (*self.types, *map(registry.resolve, registry.DEFAULT_ACTIVE))
        return DetectorSet(types, (*self.specs, *registry.DEFAULT_ACTIVE), chosen=False)

    def with_joint(self, scenarios: Sequence[Scenario]) -> "DetectorSet":
        """Add to the default ones the joint detectors and a library's own trip, where they fit."""
        added = dict(JOINT) if any(len(scenario.inverters) > 1 for scenario in scenarios) else {}
        if any({"trip", "running"} & {*one.controller.get("outputs", ())} for one in scenarios):
            added[ControllerTrip.name] = ControllerTrip
        if self.chosen or not added:
            return self
        return DetectorSet((*self.types, *added.values()), (*self.specs, *added))

    @property
    def names(self) -> list[str]:
        return [cls.name for cls in self.types]

    def only(self, name: str) -> "DetectorSet":
        index = self.names.index(name)
        return DetectorSet((self.types[index],), (self.specs[index],))

    def without(self, reasons: Mapping[str, str | None]) -> "DetectorSet":
        """Leave out each detector that has a reason not to run. One must remain."""
        kept = [
            (c, s) for c, s in zip(self.types, self.specs, strict=True) if not reasons.get(c.name)
        ]
        if not kept:
            why = "; ".join(f"{name} {reason}" for name, reason in reasons.items())
            raise InputError(f"no detector can run: {why}.")
        types, specs = zip(*kept, strict=True)
        return DetectorSet(types, specs)

    def groups(self, scenario: Scenario) -> list[DetectorGroup]:
        """Return fresh detectors for every inverter, with the scenario's settings."""
        groups, sites = [], scenario.sites
        for cls in self.types:
            values = scenario.detectors.get(cls.name, {})
            settings = registry.settings_for(cls, values, scenario.name)
            if issubclass(cls, JointDetector):
                groups.append(DetectorGroup((cls(sites, settings),) * len(sites)))
            else:
                groups.append(
                    DetectorGroup(tuple(checked_create(cls, site, settings) for site in sites))
                )
        return groups

    def create(self, scenario: Scenario) -> list[Detector]:
        """Return one fresh detector of each kind, which stands for those of all the inverters."""
        return [group.lead for group in self.groups(scenario)]

    def check(self, scenario: Scenario) -> None:
        """Refuse a misspelt detector. One that is merely left out of this job gets a warning."""
        known = [*self.names, *registry.BUILT_IN, *JOINT, ControllerTrip.name]
        tables = {
            "detectors": [*scenario.detectors],
            "expect.detectors": [*scenario.expect.detectors],
        }
        for table, names in tables.items():
            for name in (name for name in names if name not in known):
                hint = suggestion(name, known, otherwise="")
                text = f"{scenario.name}: '{table}.{name}' names no detector of this job."
                if hint:
                    raise InputError(f"{text} {hint}")
                warnings.warn(f"{text} It is not used.", NaimWarning, stacklevel=2)


def threshold_scales(thresholds: Floats, common: float) -> Floats:
    """Return what puts statistics with these thresholds on the scale of a common one."""
    if not (np.isfinite(thresholds) & (thresholds > 0)).all():
        return np.ones(len(thresholds))
    return common / thresholds


def islanded(scenario: Scenario) -> tuple[bool, ...]:
    """Say of each inverter whether the scenario cuts it off from the grid."""
    if scenario.case:
        return tuple(each.islanded for each in scenario.case.survey.devices)
    if scenario.network is None or scenario.opening_s is None:
        return (scenario.opening_s is not None,) * len(scenario.inverters)
    return feeder_of(scenario).model.islanded


def action_of(detector: Detector, scenario: Scenario) -> str:
    """Return what the detector's flag does: "none", "trip" or "island"."""
    return "none" if isinstance(detector, Collapse) else scenario.protection.action


def why_untimed(engine: type[Engine], scenario: Scenario) -> str | None:
    """Return why the clearing time is unknown, if the scenario trips an island."""
    return engine.why_no_clearing_time(scenario) if scenario.trips_island else None


def reason_not_offered(detector: Detector, engine: type[Engine], scenario: Scenario) -> str | None:
    """Return why the detector cannot work on this plant, however long it runs."""
    takes, action = engine.takes(scenario), action_of(detector, scenario)
    offers = engine.offers(scenario)
    reason = registry.why_not_run(detector, offers, takes)
    if not reason and action != "none" and action not in takes:
        reason = f"is to {_ACTION_WORDS[action]}, and this source cannot take that command"
    if not reason or reason == registry.why_not_run(detector, offers, COMMANDS):
        return reason
    sends = detector.sends if isinstance(detector, ActiveDetector) else ()
    cause = engine.why_not_taken({*sends, action} - {"none"} - takes)
    return f"{reason}: {cause}" if cause else reason


def reason_not_run(detector: Detector, engine: type[Engine], scenario: Scenario) -> str | None:
    """Return why the detector cannot work on this scenario, or None if it can."""
    if reason := reason_not_offered(detector, engine, scenario):
        return reason
    if detector.history_s > scenario.duration_s:
        return (
            f"needs {detector.history_s:g} s of signal, and a run lasts {scenario.duration_s:g} s"
        )
    return None
