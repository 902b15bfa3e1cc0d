"""Detectors that watch several inverters at once, and so need communication between them."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.detectors.base import Decision, Detector, Label, Site
from naim_cosim.detectors.checked import checked_update, finite_signal
from naim_cosim.detectors.naim_sync import NaimSync, NaimSyncSettings
from naim_cosim.detectors.streaming import DelayLine, WarmUp, WindowMean
from naim_cosim.errors import InputError
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals
from naim_cosim.theory import joint, ou

NEEDS_SEVERAL = "needs two or more inverters"


class JointDetector(Detector):
    """A detector of several inverters. Its own `site` is the group's, taken as one inverter.

    Parameters
    ----------
    site : sequence of Site
        One for each inverter, all of the same sample rate and nominal frequency.
    settings : Settings, optional
        An instance of `settings_type`; by default one with its defaults.
    """

    def __init__(self, site: Site | Sequence[Site] | None = None, settings: Any = None) -> None:
        self.sites = tuple(site) if isinstance(site, Sequence) else (site or Site(),)
        if len({(each.rate_hz, each.f_nominal_hz) for each in self.sites}) != 1:
            raise InputError(f"{self.name} needs sites of one sample rate and nominal frequency.")
        ratings_kva = np.array([each.rated_kva for each in self.sites])
        self.shares: Floats = ratings_kva / ratings_kva.sum()
        self.droops = [each.droop for each in self.sites]
        droop = joint.group_droop(self.droops, self.shares)
        group = replace(self.sites[0], droop=droop, rated_kva=float(ratings_kva.sum()))
        super().__init__(group, settings)

    def update(self, block: Signals) -> Decision:
        raise InputError(f"it {NEEDS_SEVERAL}: give watch() one block for each.")

    def watch(self, blocks: Sequence[Signals]) -> list[Decision]:
        """Take each inverter's next block.

        Parameters
        ----------
        blocks : sequence of Signals
            One for each site, of the same instants.

        Returns
        -------
        list of Decision
            What each inverter is told.
        """
        if len(self.sites) < 2 or len(blocks) != len(self.sites):
            counts = f"it has {len(self.sites)} sites and {len(blocks)} blocks"
            raise InputError(f"{self.name} {NEEDS_SEVERAL}, with one block for each; {counts}.")
        spans = {(b.f_hz.shape, round(b.start_s * b.rate_hz)) for b in blocks}
        if len(spans) > 1 or not np.allclose([b.rate_hz for b in blocks], self.site.rate_hz):
            raise InputError(f"{self.name} needs blocks of the same instants, at its sites' rate.")
        for block in blocks:
            for name in sorted(self.needs):
                finite_signal(block, name)
        return self._decide(blocks)

    @abstractmethod
    def _decide(self, blocks: Sequence[Signals]) -> list[Decision]: ...


class JointSettings(Settings):
    """The settings of `joint-split` and `joint-common`. The droops come from the sites."""

    sigma_pu: float = parameter(0.02, "pu/√s", "intensity σ of each inverter's noise", 1e-9, 10)
    alpha: float = parameter(0.05, "", "chance α of a false alarm in one window", 1e-300, 0.999)
    window_s: float | None = parameter(
        None, "s", "averaging window T; the longest 10/β of the inverters if unset", 0.002, 600
    )


class _WindowTest(JointDetector):
    """A χ² test on the inverters' window means of δω."""

    settings_type = JointSettings
    needs = frozenset({"f_hz"})
    settings: JointSettings

    def setup(self) -> None:
        wanted_s = self.settings.window_s or max(map(ou.minimum_window_s, self.droops))
        samples = max(round(wanted_s * self.site.rate_hz), 1)
        self.window_s = self.history_s = samples / self.site.rate_hz
        sigmas_pu = [self.settings.sigma_pu] * len(self.sites)
        self._precision = joint.precisions(self.droops, sigmas_pu, self.window_s)
        self.threshold = joint.threshold(self.settings.alpha, self._degrees())
        self.statistic_label = f"χ²({self._degrees()})"
        self._mean, self._warm_up = WindowMean(samples), WarmUp(samples - 1)

    def _degrees(self) -> int:
        return 1

    def _means_pu(self, blocks: Sequence[Signals]) -> Floats:
        deviations = np.array([block.f_hz for block in blocks]) / self.site.f_nominal_hz - 1
        if np.abs(deviations).max(initial=0) >= self._mean.limit:
            raise InputError(f"{self.name}: f_hz is far from nominal. Check its units.")
        mean_pu = self._mean.update(deviations)
        mean_pu[..., self._warm_up.update(blocks[0].samples)] = 0
        return mean_pu


def _decision(statistic: Floats, flag: Bools, label: Label) -> Decision:
    return Decision(statistic, flag, label=np.asarray(flag * np.int8(label), np.int8))


class JointSplit(_WindowTest):
    """When the inverters' frequencies differ, flag those that left the others."""

    name = "joint-split"

    def setup(self) -> None:
        super().setup()
        self._earlier = DelayLine(round(self.window_s * self.site.rate_hz))
        self._held_pu: Floats = np.zeros((1, 1))

    def _degrees(self) -> int:
        return max(len(self.sites) - 1, 1)

    def _decide(self, blocks: Sequence[Signals]) -> list[Decision]:
        mean_pu = self._means_pu(blocks)
        statistic = joint.split_statistic(mean_pu, self._precision)
        alarm, flags = statistic > self.threshold, np.zeros(mean_pu.shape, bool)
        moved_pu = mean_pu - self._before_pu(mean_pu, alarm)
        flags[:, alarm] = joint.separated(moved_pu[:, alarm], self._precision)
        return [_decision(statistic, flag, Label.ISLAND) for flag in flags]

    def _before_pu(self, mean_pu: Floats, alarm: Bools) -> Floats:
        """Return the common mode a window before the alarm rose. A grid is rarely at nominal."""
        earlier_pu = self._earlier.update(joint.common_mode_pu(mean_pu, self._precision))
        values = np.hstack([np.broadcast_to(self._held_pu, (len(alarm), 1)), earlier_pu])
        no_alarm = np.hstack([np.ones((len(alarm), 1), bool), ~alarm])
        latest = np.maximum.accumulate(no_alarm * np.arange(no_alarm.shape[1]), axis=1)
        held_pu = np.take_along_axis(values, latest, axis=1)
        self._held_pu = held_pu[:, -1:]
        return held_pu[:, 1:]


class JointCommon(_WindowTest):
    """Flag every inverter when their weighted mean frequency is off nominal."""

    name = "joint-common"

    def _decide(self, blocks: Sequence[Signals]) -> list[Decision]:
        statistic = joint.common_statistic(self._means_pu(blocks), self._precision)
        return [_decision(statistic, statistic > self.threshold, Label.FREQUENCY)] * len(blocks)


class JointSync(JointDetector):
    """`naim-sync` on the group's total P and Q, from which swings between its members cancel."""

    name = "joint-sync"
    settings_type = NaimSyncSettings
    statistic_label, needs = NaimSync.statistic_label, NaimSync.needs
    min_rate_hz = NaimSync.min_rate_hz

    def setup(self) -> None:
        self._sync = NaimSync(self.site, self.settings)
        self.threshold, self.history_s = self._sync.threshold, self._sync.history_s
        self._weights = dict.fromkeys(self.needs, self.shares)
        self._weights["f_hz"] = joint.frequency_weights(self.droops, self.shares)

    def caveats(self, plant: Mapping[str, Any]) -> list[str]:
        return self._sync.caveats(plant)

    def group_signals(self, blocks: Sequence[Signals]) -> Signals:
        """Return the group as one inverter, in per unit on its total rating."""
        sums: dict[str, Any] = {
            name: joint.weighted_sum([block.require(name) for block in blocks], weights)
            for name, weights in self._weights.items()
        }
        return Signals(rate_hz=blocks[0].rate_hz, start_s=blocks[0].start_s, **sums)

    def _decide(self, blocks: Sequence[Signals]) -> list[Decision]:
        return [checked_update(self._sync, self.group_signals(blocks))] * len(blocks)


JOINT: dict[str, type[Detector]] = {cls.name: cls for cls in (JointSplit, JointCommon, JointSync)}
