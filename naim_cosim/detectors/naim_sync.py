"""`naim-sync`: when P jumps, does a grid still answer the inverter?"""

import math

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Bools, Floats, Ints
from naim_cosim.detectors import sync_evidence as rules
from naim_cosim.detectors.base import Decision, Detector, Label
from naim_cosim.detectors.half_cycles import HalfCycleMeans, spread
from naim_cosim.detectors.streaming import DelayLine, WarmUp, WindowMean
from naim_cosim.detectors.sync_evidence import FIRST_CHANGE, JUMP_HALF_CYCLES, Jumps, SyncTest
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals

POWER_STEPS_PER_HOUR = 10.0  # real jumps in P that a grid is assumed to cause
HOLD_S = 2.0
LABEL_LAG_S, LABEL_CHANGE_PU = 1.0, 0.05
LEAST_VOLTAGE_PU = 0.1
LARGEST_PU = 1e3


class NaimSyncSettings(Settings):
    """The settings of `naim-sync`. The droop comes from the site."""

    false_trips_per_hour: float = parameter(
        1e-4, "1/h", "budget that sets the threshold; 0.0001 is about one a year", 1e-12, 10
    )
    least_sync_pu: float = parameter(
        1.0, "pu/rad", "synchronising coefficient of the weakest grid, about its SCR", 0.05, 20
    )


class NaimSync(Detector):
    """Flag when P has jumped, droop has moved the angle, and nothing has pulled P back."""

    name = "naim-sync"
    settings_type = NaimSyncSettings
    statistic_label = "log-likelihood ratio"
    needs = frozenset({"f_hz", "v_pu", "p_pu", "q_pu"})
    min_rate_hz = 100.0
    settings: NaimSyncSettings

    def setup(self) -> None:
        site = self.site
        self._half_cycles = HalfCycleMeans(max(site.rate_hz, self.min_rate_hz), site.f_nominal_hz)
        half_cycle_s = self._half_cycles.half_cycle_s
        self._test = SyncTest(
            site.droop, site.f_nominal_hz, half_cycle_s, self.settings.least_sync_pu
        )
        tests_per_hour = 3600 / half_cycle_s
        self.threshold = math.log(tests_per_hour / self.settings.false_trips_per_hour)
        self.history_s = (self._test.swing + self._test.instants[0] + 4) * half_cycle_s
        self._power_step_rarity = math.log(tests_per_hour / POWER_STEPS_PER_HOUR)
        self._cycles = _CycleMeans(site.droop.power_filter_rad_s * half_cycle_s)
        self._memory = _Memory(self._test)
        self._hold = _PeakHold(round(HOLD_S / half_cycle_s))
        self._labeller = _Labeller(
            self._test.swing, round(LABEL_LAG_S / half_cycle_s), site.droop.kp_pu
        )
        self._latest: tuple[Floats, NDArray[np.int8]] | None = None

    def update(self, block: Signals) -> Decision:
        columns = [block.f_hz, block.v_pu, block.require("p_pu"), block.require("q_pu")]
        means, ends = self._half_cycles.update(columns)
        before = self._latest or (np.zeros((block.runs, 1)), np.zeros((block.runs, 1), np.int8))
        statistic, label = before[0][:, :0], before[1][:, :0]
        if len(ends):
            means[0] = means[0] / self.site.f_nominal_hz - 1
            statistic, label = self._decide(np.clip(means, -LARGEST_PU, LARGEST_PU))
            self._latest = statistic[:, -1:], label[:, -1:]
        statistic = spread(before[0], statistic, ends, block.samples)
        label = spread(before[1], label, ends, block.samples)
        return Decision(statistic, statistic > self.threshold, label=label)

    def _decide(self, means: Floats) -> tuple[Floats, NDArray[np.int8]]:
        self._memory.append(self._cycles.update(means))
        evidence = np.zeros(means.shape[1:])
        for instant in range(len(self._test.instants)):
            runs, half_cycles, jumps = self._memory.due(instant)
            if len(runs):
                jump, no_answer = self._test.evidence(jumps, instant)
                both = np.minimum(jump, no_answer + self._power_step_rarity)
                if instant == len(self._test.instants) - 1:
                    both = np.maximum(both, self._test.shared_evidence(jumps))
                evidence[runs, half_cycles] = np.maximum(evidence[runs, half_cycles], both)
        statistic = self._hold.update(evidence)
        label = self._labeller.update(means[[0, 3]])
        label[statistic > self.threshold] = Label.ISLAND
        return statistic, label


class _CycleMeans:
    """From half-cycle means to those over a cycle of δω and P, and P's change over a cycle."""

    def __init__(self, filter_decay: float) -> None:
        self._lead = 1 / math.expm1(min(filter_decay, 50.0))  # undoes the controller's filter on P
        self._earlier: Floats | None = None

    def update(self, means: Floats) -> Floats:
        if self._earlier is None:
            self._earlier = np.repeat(means[:3, :, :1], 4, axis=2)
        joined = np.concatenate([self._earlier, means[:3]], axis=2)
        self._earlier = joined[..., -4:]
        frequency, voltage, filtered = (joined[..., 1:] + joined[..., :-1]) / 2
        power = filtered[:, 1:] + self._lead * np.diff(filtered)
        square = np.maximum(voltage[:, 1:], LEAST_VOLTAGE_PU) ** 2
        change = power[:, 2:] - power[:, :-2] * (square[:, 2:] / square[:, :-2])
        return np.array([frequency[:, 3:], power[:, 2:], change])


class _Memory:
    """The last few seconds of cycle means, and where a jump worth a test begins."""

    def __init__(self, test: SyncTest) -> None:
        self._test, self._kept = test, test.before + test.instants[-1]
        self._means: Floats = np.empty((3, 0, 0))
        self._marked: Bools = np.empty((0, 0), bool)
        self._seen = 0

    def append(self, means: Floats) -> None:
        _, runs, half_cycles = means.shape
        if not self._seen:
            self._means = np.zeros((3, runs, self._kept))
            self._marked = np.zeros((runs, self._kept), bool)
        self._means = np.concatenate([self._means[..., -self._kept :], means], axis=2)
        self._marked = np.hstack(
            [self._marked[:, -self._kept :], np.zeros((runs, half_cycles), bool)]
        )
        self._mark(half_cycles)
        self._seen += half_cycles

    def due(self, instant: int) -> tuple[Ints, Ints, Jumps]:
        """Return the runs and half cycles where this instant falls on a jump, and the jumps."""
        before, last = self._test.before, self._test.instants[instant]
        runs, half_cycles = np.nonzero(self._marked[:, self._kept - last : -last])
        columns = (half_cycles + self._kept - last)[:, None] + np.arange(-before, last + 1)
        frequency, power, change = (values[runs[:, None], columns] for values in self._means)
        return runs, half_cycles, Jumps(frequency, power, change, before)

    def _mark(self, count: int) -> None:
        """Sift the half cycles whose first swing has just passed."""
        swing, (_, power, change) = self._test.swing, self._means
        age = FIRST_CHANGE + swing
        first = self._kept - age
        jump_pu = power[:, first + JUMP_HALF_CYCLES :][:, :count] - power[:, first : first + count]
        jump_pu[:, : max(age + swing + 3 - self._seen, 0)] = 0  # too little came before them
        runs, half_cycles = np.nonzero(np.abs(jump_pu) > rules.LEAST_JUMP_PU)
        columns = (first + half_cycles)[:, None] + np.arange(FIRST_CHANGE, age + 1)
        noise = (change[runs[:, None], columns] ** 2).mean(axis=1)
        clear = jump_pu[runs, half_cycles] ** 2 > rules.LEAST_SIGNIFICANCE**2 * noise
        self._marked[runs[clear], first + half_cycles[clear]] = True


class _PeakHold:
    """Hold a value until a greater one comes, or until `half_cycles` have passed."""

    def __init__(self, half_cycles: int) -> None:
        self._half_cycles = half_cycles
        self._held: dict[int, tuple[float, int]] = {}  # by run: the value, and when it lapses

    def update(self, evidence: Floats) -> Floats:
        held, count = np.zeros_like(evidence), evidence.shape[1]
        for run, (value, until) in self._held.items():
            held[run, :until] = value
        for run, half_cycle in zip(*np.nonzero(evidence), strict=True):
            if evidence[run, half_cycle] > held[run, half_cycle]:
                held[run, half_cycle : half_cycle + self._half_cycles] = evidence[run, half_cycle]
                self._held[int(run)] = (
                    evidence[run, half_cycle],
                    int(half_cycle) + self._half_cycles,
                )
        self._held = {r: (v, end - count) for r, (v, end) in self._held.items() if end > count}
        return held


class _Labeller:
    """Name a grid event by what moved more in the last second: Q, or the P that ω asks for."""

    def __init__(self, mean_half_cycles: int, lag_half_cycles: int, kp_pu: float) -> None:
        self._mean, self._delay = WindowMean(mean_half_cycles), DelayLine(lag_half_cycles)
        self._warm_up, self._kp_pu = WarmUp(mean_half_cycles + lag_half_cycles - 1), kp_pu

    def update(self, frequency_and_q: Floats) -> NDArray[np.int8]:
        means = self._mean.update(frequency_and_q)
        frequency_pu, q_pu = np.abs(means - self._delay.update(means))
        p_pu = frequency_pu / self._kp_pu
        kind = np.where(q_pu > p_pu, np.int8(Label.VOLTAGE), np.int8(Label.FREQUENCY))
        label = kind * (np.maximum(p_pu, q_pu) > LABEL_CHANGE_PU)
        label[:, self._warm_up.update(label.shape[1])] = Label.NORMAL
        return np.asarray(label, np.int8)
