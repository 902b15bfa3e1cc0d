"""What a user settles where a recording leaves it open."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from naim_cosim.errors import InputError, number_within
from naim_cosim.recordings.channels.names import unit_of

UnitSpec = Mapping[str, str] | Iterable[str] | str
CHANNEL_OPTIONS = ("frequency", "voltage", "current", "p", "q")
_RANGES = {
    "f_nominal_hz": (10, 1000),
    "v_nominal": (1e-6, 1e7),
    "s_base_kva": (1e-9, 1e9),
    "from_s": (0, 1e10),
    "to_s": (0, 1e10),
}
_SOME_UNITS = "s, ms, us, Hz, mHz, rad/s, pu, %, V, kV, A, kA, W, kW, MW, var, Mvar, deg or rad"


@dataclass(frozen=True)
class Choices:
    """What the user settles. A channel is given by its title or its number."""

    frequency: str | None = None
    voltage: Sequence[str] = ()  # rms values or waveforms; one text may list them with commas
    current: Sequence[str] = ()
    p: Sequence[str] | None = None  # several are summed
    q: Sequence[str] | None = None
    f_nominal_hz: float | None = None
    v_nominal: float | None = None  # rms, in V if the channels have a unit
    s_base_kva: float | None = None
    reverse_power: bool = False  # the recording counts current into the inverter
    unit: tuple[tuple[str, str], ...] = ()  # a channel or the time, and its unit
    from_s: float | None = None  # from the file's first sample
    to_s: float | None = None
    implied: frozenset[str] = frozenset()  # fields that come from the plant, and are no options

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None:
                number_within(name, value, low, high)
        if self.to_s is not None and self.to_s <= (self.from_s or 0):
            raise InputError(f"to_s = {self.to_s:g}: it must be after {self.from_s or 0:g} s.")

    @property
    def given(self) -> dict[str, Any]:
        """The options that the user gave, by name."""
        options = (each for each in fields(self) if each.name not in {"implied", *self.implied})
        values = {each.name: getattr(self, each.name) for each in options}
        return {name: x for name, x in values.items() if x or (name == "from_s" and x == 0)}

    @property
    def channels(self) -> bool:
        """Tell whether any channel is named."""
        return any(getattr(self, name) for name in CHANNEL_OPTIONS)

    @property
    def power_sign(self) -> int:
        return -1 if self.reverse_power else 1


def flag(option: str) -> str:
    """Return the command's flag for a field of `Choices`."""
    return "--" + option.replace("_", "-")


def unit_pairs(spec: UnitSpec | None) -> tuple[tuple[str, str], ...]:
    """Return (channel, unit) from a mapping, or from texts of the form CHANNEL=UNIT."""
    if isinstance(spec, Mapping):
        spec = [f"{channel}={unit}" for channel, unit in spec.items()]
    if not isinstance(spec, Iterable) or isinstance(spec, str):
        spec = [] if spec is None else [spec]
    pairs = []
    for text in map(str, spec):
        channel, _, unit = (part.strip() for part in text.rpartition("="))
        if not channel:
            raise InputError(f"unit {text!r:.60}: write CHANNEL=UNIT, such as P=MW.")
        if not unit_of(unit):
            raise InputError(f"unit {text!r:.60}: the unit is unknown. Give {_SOME_UNITS}.")
        pairs.append((channel, unit))
    return tuple(pairs)
