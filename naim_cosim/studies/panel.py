"""The detectors of a job, set up for each scenario."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from naim_cosim.detectors import registry
from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.checked import checked_create
from naim_cosim.detectors.joint import JOINT, JointDetector
from naim_cosim.detectors.registry import DetectorSpec
from naim_cosim.errors import InputError, NaimWarning, suggestion
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.team import Team


@dataclass(frozen=True)
class Panel:
    """Detector classes, and the words by which they were asked for."""

    types: tuple[type[Detector], ...]
    specs: tuple[str, ...]
    chosen: bool = field(default=True, compare=False)  # False for the default ones

    @staticmethod
    def of(specs: DetectorSpec | Iterable[DetectorSpec] | None) -> "Panel":
        found = registry.choose(specs)
        return Panel(tuple(found), tuple(found.values()), chosen=specs not in (None, "all"))

    def with_joint(self, scenarios: Iterable[Scenario]) -> "Panel":
        """Add the joint detectors to the default ones, if a scenario has several inverters."""
        if self.chosen or all(len(scenario.inverters) == 1 for scenario in scenarios):
            return self
        return Panel((*self.types, *JOINT.values()), (*self.specs, *JOINT))

    @property
    def names(self) -> list[str]:
        return [cls.name for cls in self.types]

    def only(self, name: str) -> "Panel":
        index = self.names.index(name)
        return Panel((self.types[index],), (self.specs[index],))

    def without(self, reasons: Mapping[str, str | None]) -> "Panel":
        """Leave out each detector that has a reason not to run. One must remain."""
        kept = [
            (c, s) for c, s in zip(self.types, self.specs, strict=True) if not reasons.get(c.name)
        ]
        if not kept:
            why = "; ".join(f"{name} {reason}" for name, reason in reasons.items())
            raise InputError(f"no detector can run: {why}.")
        types, specs = zip(*kept, strict=True)
        return Panel(types, specs)

    def teams(self, scenario: Scenario) -> list[Team]:
        """Return fresh detectors for every inverter, with the scenario's settings."""
        teams, sites = [], scenario.sites
        for cls in self.types:
            values = scenario.detectors.get(cls.name, {})
            settings = registry.settings_for(cls, values, scenario.name)
            if issubclass(cls, JointDetector):
                teams.append(Team((cls(sites, settings),) * len(sites)))
            else:
                teams.append(Team(tuple(checked_create(cls, site, settings) for site in sites)))
        return teams

    def create(self, scenario: Scenario) -> list[Detector]:
        """Return one fresh detector of each kind, which stands for those of all the inverters."""
        return [team.lead for team in self.teams(scenario)]

    def check(self, scenario: Scenario) -> None:
        """Refuse a misspelt detector. One that is merely left out of this job gets a warning."""
        known = [*self.names, *registry.BUILT_IN, *JOINT]
        tables = {
            "detectors": [*scenario.detectors],
            "expect.detectors": [*scenario.expect.detectors],
        }
        for table, names in tables.items():
            for name in (name for name in names if name not in known):
                hint = suggestion(name, known)
                text = f"{scenario.name}: '{table}.{name}' names no detector of this job."
                if hint.startswith("Did"):
                    raise InputError(f"{text} {hint}")
                warnings.warn(f"{text} It is not used.", NaimWarning, stacklevel=2)
