"""The detectors of a job, set up for each scenario."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from naim_cosim.detectors import registry
from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.checked import checked_create
from naim_cosim.errors import InputError, NaimWarning, suggestion
from naim_cosim.plant.scenario import Scenario

DetectorSpec = str | type[Detector]


@dataclass(frozen=True)
class Panel:
    """Detector classes, and the words by which they were asked for."""

    types: tuple[type[Detector], ...]
    specs: tuple[str, ...]

    @staticmethod
    def of(specs: DetectorSpec | Iterable[DetectorSpec] | None) -> "Panel":
        """Take names, files or classes; one text may list several, with commas between."""
        if specs is None:
            specs = registry.DEFAULT_DETECTORS
        elif isinstance(specs, str | type):
            specs = split_names(specs) if isinstance(specs, str) else [specs]
        found = {registry.resolve(spec): spec for spec in specs}
        names = [cls.name for cls in found]
        if not names:
            raise InputError(f"no detector was named. {suggestion('', registry.BUILT_IN)}")
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two detectors are called '{twice[0]}'. Give yours another name.")
        words = (spec if isinstance(spec, str) else spec.name for spec in found.values())
        return Panel(tuple(found), tuple(words))

    @property
    def names(self) -> list[str]:
        return [cls.name for cls in self.types]

    def only(self, name: str) -> "Panel":
        index = self.names.index(name)
        return Panel((self.types[index],), (self.specs[index],))

    def create(self, scenario: Scenario) -> list[Detector]:
        """Return fresh detectors with the scenario's settings."""
        detectors = []
        for cls in self.types:
            values = scenario.detectors.get(cls.name, {})
            settings = registry.settings_for(cls, values, scenario.name)
            detectors.append(checked_create(cls, scenario.site, settings))
        return detectors

    def check(self, scenario: Scenario) -> None:
        """Refuse a misspelt detector. One that is merely left out of this job gets a warning."""
        known = [*self.names, *registry.BUILT_IN]
        tables = {"detectors": scenario.detectors, "expect.detectors": scenario.expect.detectors}
        for table, names in tables.items():
            for name in (name for name in names if name not in known):
                hint = suggestion(name, known)
                text = f"{scenario.name}: '{table}.{name}' names no detector of this job."
                if hint.startswith("Did"):
                    raise InputError(f"{text} {hint}")
                warnings.warn(f"{text} It is not used.", NaimWarning, stacklevel=2)


def split_names(text: str) -> Sequence[str]:
    return [part.strip() for part in text.split(",") if part.strip()]
