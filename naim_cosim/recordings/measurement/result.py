"""A recording as the detectors see it: unbroken stretches of evenly spaced signals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from naim_cosim.recordings.timing.gaps import Breaks
from naim_cosim.signals import Signals
from naim_cosim.signals.plausibility import Finding, Kind

Used = frozenset[str | int]  # fields of Choices, and numbers of channels
STAND_INS = {"frequency": ("f_hz", "terminal_f_hz"), "voltage": ("v_pu", "terminal_v_pu")}
REMEDIES = {
    "frequency_base": "give --f-nominal-hz or --unit",
    "voltage_base": "give --v-nominal or --unit",
    "power_base": "give --s-base-kva and --unit",
    "power_sign": "--reverse-power turns it",
    "droop": "set droop.kp_pu, or give --s-base-kva",
    "start_up": "--from-s {value:g} leaves it out",
    "dead_line": "--to-s {value:.1f} leaves it out",
}


@dataclass(frozen=True, eq=False)
class Stretch:
    """`blocks()` reads it anew, one run wide, with times from the file's first sample."""

    name: str
    start_s: float
    duration_s: float
    blocks: Callable[[], Iterator[Signals]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """What a file holds, and how it was understood."""

    path: Path
    kind: str  # "signal table", "trend" or "waveform"
    stretches: tuple[Stretch, ...]
    duration_s: float  # from the first sample to the last, with the gaps
    f_nominal_hz: float
    v_nominal: float | None = None  # rms, in V if the file has a unit; None if it is in pu
    s_base_va: float | None = None  # None if P and Q are in pu, or absent
    absent: str = ""  # a key of STAND_INS if those signals were not measured and are constant
    power_left_out: bool = False  # a note says why, and how to get P and Q
    breaks: Breaks = field(default_factory=Breaks)
    notes: tuple[str, ...] = ()  # for the user: what was chosen, assumed, bridged and left out
    guesses: tuple[Finding, ...] = ()  # what could change a verdict, and options with no effect
    used: Used = frozenset()
    span_s: tuple[float, float] = (0.0, 0.0)  # the time that was asked for


def guessed(kind: Kind, *texts: str) -> tuple[Finding, ...]:
    """Return a finding for each text that is not empty."""
    return tuple(Finding(kind, text) for text in texts if text)
