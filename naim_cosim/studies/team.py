"""One kind of detector at every inverter of a scenario, and its runs' records taken together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.detectors.checked import checked_update
from naim_cosim.detectors.joint import JointDetector
from naim_cosim.plant.feeder.circuit import feeder_of
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.studies.run.survival import Collapse
from naim_cosim.studies.tally import Records


@dataclass(frozen=True)
class Team:
    """Each inverter's own instance. A joint detector is the same one at every place."""

    members: tuple[Detector, ...]

    @property
    def lead(self) -> Detector:
        """The member that stands for all: the first of those that need the longest history."""
        return max(self.members, key=lambda member: member.history_s)

    def update(self, blocks: Sequence[Signals]) -> list[Decision]:
        if isinstance(lead := self.lead, JointDetector):
            return lead.watch(blocks)
        return [checked_update(*pair) for pair in zip(self.members, blocks, strict=True)]

    def update_any(self, blocks: Sequence[Signals]) -> Decision:
        """Answer with the highest statistic, and with a flag wherever any member raises its own."""
        decisions = self.update(blocks)
        if len(decisions) == 1:
            return decisions[0]
        statistics = np.array([each.statistic for each in decisions])
        highest = (statistics * self._scales[:, None, None]).max(axis=0)
        return Decision(highest, np.any([each.flag for each in decisions], axis=0))

    @property
    def _scales(self) -> Floats:
        thresholds = np.array([member.threshold for member in self.members], float)
        return threshold_scales(thresholds, self.lead.threshold)

    def merged(self, records: Records, scenarios: Sequence[Scenario]) -> Records:
        """From (runs, inverters) to one record a run: that of the inverter which decides it.

        That is the last to trip of those that must. Where none must, it is the first of all.
        """
        if len(self.members) == 1:
            return records[:, 0]
        must = np.array([_must_trip(scenario, self.lead.name) for scenario in scenarios])
        judged = np.asarray(must.any(axis=1))
        stray = judged[:, None] & ~must
        delay_s = np.nan_to_num(records["delay_s"], nan=np.inf)
        deciding = np.where(judged[:, None], np.where(must, -delay_s, np.inf), delay_s)
        merged = records[np.arange(len(records)), deciding.argmin(axis=1)]
        merged["early_trips"] = records["early_trips"].sum(axis=1)
        # The inverters' windows are not independent, so only the worst inverter's are counted.
        for name in ("early_windows", "early_alarms", "windows", "alarms"):
            merged[name] = records[name].max(axis=1)
        merged["stray_trips"] = (records["trips"] * stray).sum(axis=1)
        peak, early = records["peak"] * self._scales, records["early_peak"] * self._scales
        weakest = np.where(must, peak, np.inf).min(axis=1)
        merged["peak"] = np.where(judged, weakest, peak.max(axis=1))
        if not isinstance(self.lead, JointDetector):  # whose statistic is the same everywhere
            early = np.where(stray, np.fmax(early, peak), early)
        merged["early_peak"] = early.max(axis=1)
        return np.asarray(merged)


def threshold_scales(thresholds: Floats, common: float) -> Floats:
    """Return what puts statistics with these thresholds on the scale of a common one."""
    if not (np.isfinite(thresholds) & (thresholds > 0)).all():
        return np.ones(len(thresholds))
    return common / thresholds


def islanded(scenario: Scenario) -> tuple[bool, ...]:
    """Say of each inverter whether the scenario cuts it off from the grid."""
    if scenario.network is None or scenario.opening_s is None:
        return (scenario.opening_s is not None,) * len(scenario.inverters)
    return feeder_of(scenario).model.islanded


def _must_trip(scenario: Scenario, detector: str) -> Bools:
    wanted = detector != Collapse.name and scenario.expect.of(detector).trip is not False
    return np.array([wanted and cut_off for cut_off in islanded(scenario)])
