"""The detectors of a job, set up for each scenario."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from naim_cosim.detectors import registry
from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.checked import checked_create
from naim_cosim.errors import InputError, suggestion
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
        """Refuse a misspelt detector or setting, even of a detector that is not in this job."""
        known = [*self.names, *registry.BUILT_IN]
        for name, values in scenario.detectors.items():
            if name not in known and suggestion(name, known).startswith("Did"):
                hint = suggestion(name, known)
                raise InputError(f"{scenario.name}: unknown key 'detectors.{name}'. {hint}")
            if name not in self.names:
                registry.settings_for(_resolved(name, scenario), values, scenario.name)


def _resolved(name: str, scenario: Scenario) -> type[Detector]:
    if name not in registry.BUILT_IN:
        raise InputError(
            f"{scenario.name}: it has settings under 'detectors.{name}', but no detector of this "
            "job has that name. Add it to --detectors."
        )
    return registry.resolve(name)


def split_names(text: str) -> Sequence[str]:
    return [part.strip() for part in text.split(",") if part.strip()]
