"""How a job's detectors were set, as plain data for its report."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from naim_cosim.detectors.registry import settings_for
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.detector_set import DetectorGroup, DetectorSet


@dataclass(frozen=True)
class DetectorSetup:
    """One detector's settings, and the scenarios in which it had them."""

    detector: str
    settings: Mapping[str, Any]  # by their keys under [detectors.NAME]
    statistic_label: str = ""
    thresholds: tuple[float, ...] = ()  # each that occurs among the inverters
    windows_s: tuple[float, ...] = ()  # likewise; none if it has no window
    probes: bool = False
    scenarios: list[str] = field(default_factory=list, repr=False)


def detector_setups(
    detectors: DetectorSet, scenarios: Iterable[Scenario]
) -> tuple[DetectorSetup, ...]:
    """Return a setup for each detector, or several where the scenarios set it differently."""
    setups: dict[str, DetectorSetup] = {}
    alike: dict[str, list[DetectorSetup]] = {}
    for scenario in scenarios:
        key = repr((scenario.detectors, scenario.sites))
        if key not in alike:
            own = map(_setup, detectors.groups(scenario))
            alike[key] = [setups.setdefault(repr(setup), setup) for setup in own]
        for setup in alike[key]:
            setup.scenarios.append(scenario.name)
    return tuple(sorted(setups.values(), key=lambda setup: detectors.names.index(setup.detector)))


def settings_alone(detectors: DetectorSet, scenario: Scenario) -> tuple[DetectorSetup, ...]:
    """Return setups without thresholds, which on recordings depend on each file's rate."""
    given = ((cls, scenario.detectors.get(cls.name, {})) for cls in detectors.types)
    return tuple(
        DetectorSetup(cls.name, settings_for(cls, values, scenario.name).model_dump())
        for cls, values in given
    )


def _setup(group: DetectorGroup) -> DetectorSetup:
    windows_s = (getattr(member, "window_s", None) for member in group.members)
    return DetectorSetup(
        detector=group.name,
        statistic_label=group.lead.statistic_label,
        thresholds=tuple(sorted({float(member.threshold) for member in group.members})),
        windows_s=tuple(sorted({float(each) for each in windows_s if each})),
        probes=group.probes,
        settings=group.lead.settings.model_dump(),
    )
