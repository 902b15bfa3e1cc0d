"""The protocol that every detector follows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from naim_cosim.arrays import Bools, Floats
from naim_cosim.errors import InputError, number_within
from naim_cosim.settings import Settings, without_numpy
from naim_cosim.signals import Signals
from naim_cosim.signals.command import OFFSETS, Command
from naim_cosim.theory.droop import Droop

_SITE_RANGES = {
    "rate_hz": (1e-9, 1e9),
    "f_nominal_hz": (1e-6, 1e6),
    "rated_kva": (1e-6, 1e9),
    "rated_v": (1e-6, 1e9),
}


class Label(IntEnum):
    """What a detector takes an event for. It may give a label without raising its flag."""

    NORMAL = 0
    ISLAND = 1
    FREQUENCY = 2
    VOLTAGE = 3
    MIXED = 4


@dataclass(frozen=True, kw_only=True)
class Site:
    """What a detector may know before its first sample: the inverter's own data.

    Parameters
    ----------
    rate_hz : float
        The sample rate of the signals, in Hz.
    f_nominal_hz : float
        The grid's nominal frequency, in Hz.
    droop : Droop
        The inverter's droop law.
    rated_kva : float
        Its rated power, in kVA.
    rated_v : float
        Its rated rms line voltage, in V.
    """

    rate_hz: float = 1000.0
    f_nominal_hz: float = 50.0
    droop: Droop = field(default_factory=Droop)
    rated_kva: float = 100.0
    rated_v: float = 400.0

    def __post_init__(self) -> None:
        for name, (low, high) in _SITE_RANGES.items():
            value = without_numpy(getattr(self, name))
            number_within(f"Site: {name}", value, low, high)
            object.__setattr__(self, name, value)
        if not isinstance(self.droop, Droop):
            raise InputError(f"Site: droop = {self.droop!r:.60}: it must be a Droop.")


@dataclass(frozen=True)
class Decision:
    """A detector's decision on each sample of a block. Each array is (runs, samples).

    Parameters
    ----------
    statistic : ndarray of float
        What is held against the threshold, in the unit that `statistic_label` names.
    flag : ndarray of bool
        Whether it flags. A rising edge is a trip.
    label : ndarray of int8, optional
        What it takes the event for, as values of `Label`.
    details : mapping of str to ndarray, optional
        Further values by name, such as "voltage_share".
    """

    statistic: Floats
    flag: Bools
    _: KW_ONLY
    label: NDArray[np.int8] | None = None  # values of Label
    details: Mapping[str, Floats] = field(default_factory=dict)  # such as "voltage_share"

    def run(self, index: int) -> "Decision":
        """Take out one run.

        Parameters
        ----------
        index : int
            Its row, from 0.

        Returns
        -------
        Decision
            A copy, whose arrays are (1, samples).
        """
        label = None if self.label is None else self.label[[index]]
        details = {name: values[[index]] for name, values in self.details.items()}
        return Decision(self.statistic[[index]], self.flag[[index]], label=label, details=details)

    def silenced(self, where: Bools) -> "Decision":
        """Clear the statistic, the flag and the label at some samples.

        Parameters
        ----------
        where : ndarray of bool
            Those samples, as (runs, samples).

        Returns
        -------
        Decision
            A copy with zeros there.
        """
        label = None if self.label is None else np.where(where, 0, self.label)
        details = {name: np.where(where, 0, values) for name, values in self.details.items()}
        statistic = np.where(where, 0.0, self.statistic)
        return Decision(statistic, self.flag & ~where, label=label, details=details)

    @staticmethod
    def join(parts: Sequence["Decision"]) -> "Decision":
        """Join the decisions on consecutive blocks.

        Parameters
        ----------
        parts : sequence of Decision
            In order of time.

        Returns
        -------
        Decision
            One for all their samples.
        """
        labels = [np.zeros(p.flag.shape, np.int8) if p.label is None else p.label for p in parts]
        names = [name for name in parts[0].details if all(name in p.details for p in parts)]
        return Decision(
            np.hstack([part.statistic for part in parts]),
            np.hstack([part.flag for part in parts]),
            label=np.hstack(labels) if any(part.label is not None for part in parts) else None,
            details={name: np.hstack([part.details[name] for part in parts]) for name in names},
        )


class Detector(ABC):
    """A causal observer, fed block after block. How blocks are cut never changes its result.

    One instance watches one batch of runs, whose number it learns from the first block.

    Parameters
    ----------
    site : Site, optional
        The inverter's own data; by default the standard plant's.
    settings : Settings, optional
        An instance of `settings_type`; by default one with its defaults.
    """

    name: ClassVar[str]
    settings_type: ClassVar[type[Settings]] = Settings
    statistic_label: str = "statistic"  # with its unit, for an axis
    needs: frozenset[str] = frozenset({"f_hz", "v_pu"})  # fields of Signals
    wants: frozenset[str] = frozenset()  # further fields that it uses where the source has them
    threshold: float = 1.0  # the statistic at which it trips
    history_s: float = 0.0  # it cannot trip before it has seen this much
    min_rate_hz: float = 0.0  # it cannot work on slower samples

    def __init__(self, site: Site | None = None, settings: Any = None) -> None:
        self.site = site or Site()
        self.settings = settings or self.settings_type()
        self.setup()

    def setup(self) -> None:  # noqa: B027 - optional
        """Derive constants and create state from `self.site` and `self.settings`."""

    @abstractmethod
    def update(self, block: Signals) -> Decision:
        """Take the next block and decide on each of its samples.

        Parameters
        ----------
        block : Signals
            The samples that follow those of the last call.

        Returns
        -------
        Decision
            With arrays of the block's shape, (runs, samples).
        """

    def caveats(self, plant: Mapping[str, Any]) -> Iterable[str]:
        """Say what must be read beside its verdict, such as "untested on this plant".

        Parameters
        ----------
        plant : mapping
            A scenario's values at this inverter by dotted key, such as "grid.scr", from the tables
            inverter, droop, control, nonideal, ambient, load, and grid or network. It is empty
            where only `self.site` is known: for a recording, a user's FMU and `Observer`.

        Returns
        -------
        iterable of str
            Short sentences; by default none.
        """
        return ()


class ActiveDetector(Detector):
    """A detector that also sends offsets to its inverter, such as a probe.

    Every `exchange_s` it is asked what to send until the next exchange. By then `update` has had
    every earlier sample. Each block's `command` holds what the inverter got during that block.
    """

    exchange_s: float = 0.05
    sends: frozenset[str] = frozenset(OFFSETS)  # the fields of Command that it uses

    @abstractmethod
    def command(self, t_s: Floats) -> Command:
        """Plan what to send until the next exchange.

        Parameters
        ----------
        t_s : ndarray
            The times of the coming samples in seconds, as (samples,).

        Returns
        -------
        Command
            The offsets for those samples.
        """
