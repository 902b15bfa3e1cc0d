"""The way back: from one kind of detector to its inverters."""

from collections.abc import Sequence

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.detectors.base import ActiveDetector, Decision
from naim_cosim.detectors.checked import checked_command, exchange_samples
from naim_cosim.plant.timeline import NEVER
from naim_cosim.signals.command import OFFSETS, InverterCommand
from naim_cosim.studies.detector_set import DetectorGroup
from naim_cosim.studies.recorders import Batch, armed_samples


class FirstFlags:
    """The sample at which each inverter's flag first rose, as (inverters, runs); else NEVER."""

    def __init__(self, batch: Batch, group: DetectorGroup) -> None:
        self._armed, self._seen = armed_samples(batch, group.lead)[:, None], 0
        self.samples = np.full((len(group.members), len(batch.runs)), NEVER)

    def update(self, decisions: Sequence[Decision]) -> None:
        start, self._seen = self._seen, self._seen + decisions[0].flag.shape[1]
        for first, decision in zip(self.samples, decisions, strict=True):
            if decision.flag.any():
                samples = np.arange(start, self._seen)
                raised = np.where(decision.flag & (samples >= self._armed), samples, NEVER)
                np.minimum(first, raised.min(axis=1), out=first)


class DetectorFeedback:
    """Turns the offsets and flags of a batch's one detector group into commands.

    A flag acts a known delay later, so the plant may run that far ahead of the detector and still
    act on the exact sample. No result depends on how long the blocks are.
    """

    def __init__(self, batch: Batch, quiet_until: int = 0) -> None:
        """`quiet_until` is a sample before which no flag is known to rise."""
        self._batch, self._quiet_until = batch, quiet_until
        (self._group,) = batch.groups
        self._flags = FirstFlags(batch, self._group)
        self._planned = [(0, np.zeros((len(OFFSETS), len(batch.runs), 0)))] * len(
            self._group.members
        )
        self.sent: tuple[InverterCommand, ...] = ()  # under which the latest block was made

    def commands(self, start: int, stop: int) -> tuple[InverterCommand, ...]:
        """Return each inverter's command from sample `start`: as far towards `stop` as is known."""
        delay, action = self._batch.delay, self._batch.action
        if delay is not None and (self._group.probes or (self._flags.samples == NEVER).any()):
            stop = min(stop, max(start, self._quiet_until) + delay + 1)
        acts_from = self._flags.samples + (NEVER if delay is None else delay + 1)
        offsets = [self._offsets(k, start, stop, acts_from) for k in range(len(acts_from))]
        count = min(each.shape[2] for each in offsets)
        acting = np.arange(start, start + count) >= acts_from[..., None]
        tripped, island_mode = acting & (action == "trip"), acting & (action == "island")
        self.sent = tuple(
            InverterCommand(each[..., :count] * ~off if off.any() else each[..., :count], off, mode)
            for each, off, mode in zip(offsets, tripped, island_mode, strict=True)
        )
        return self.sent

    def update(self, decisions: Sequence[Decision]) -> None:
        """Take each inverter's decision on the latest block."""
        if self._batch.action != "none":
            self._flags.update(decisions)

    def _offsets(self, inverter: int, start: int, stop: int, acts_from: Ints) -> Floats:
        """Return what is left of the detector's last command; when nothing is, ask for the next."""
        detector, runs = self._group.members[inverter], len(self._batch.runs)
        if not isinstance(detector, ActiveDetector):
            return np.zeros((len(OFFSETS), runs, stop - start))
        first, offsets = self._planned[inverter]
        if start == first + offsets.shape[2]:
            t_s = (start + np.arange(exchange_samples(detector))) / detector.site.rate_hz
            off = (acts_from[inverter] <= start) & (self._batch.action == "trip")
            first, offsets = start, checked_command(detector, t_s, runs, off if off.any() else None)
            self._planned[inverter] = first, offsets
        return offsets[..., start - first : stop - first]
