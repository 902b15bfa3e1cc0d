"""A recording as the detectors see it: unbroken stretches of evenly spaced signals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from naim_cosim.recordings.timing.gaps import Breaks
from naim_cosim.signals import Signals

STAND_INS = {"frequency": ("f_hz", "terminal_f_hz"), "voltage": ("v_pu", "terminal_v_pu")}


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
    caveats: tuple[str, ...] = ()  # guesses that could change a verdict, shown beside each
