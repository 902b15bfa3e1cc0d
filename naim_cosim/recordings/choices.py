"""What a user settles where a recording leaves it open."""

from collections.abc import Sequence
from dataclasses import dataclass

from naim_cosim.errors import InputError

_RANGES = {"f_nominal_hz": (10, 1000), "v_nominal": (1e-6, 1e7), "s_base_kva": (1e-9, 1e9)}


@dataclass(frozen=True)
class Choices:
    """What the user settles. A channel is given by its title or its number."""

    frequency: str | None = None
    voltage: Sequence[str] = ()  # rms values or waveforms; one text may list them with commas
    current: Sequence[str] = ()
    p: str | None = None
    q: str | None = None
    f_nominal_hz: float | None = None
    v_nominal: float | None = None  # rms, in V if the channels have a unit
    s_base_kva: float | None = None
    reverse_power: bool = False  # the recording counts current into the inverter

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and low <= value <= high):
                raise InputError(f"{name} = {value!r:.60}: it must be from {low:g} to {high:g}.")

    @property
    def channels(self) -> bool:
        """Tell whether any channel is named."""
        return any((self.frequency, self.voltage, self.current, self.p, self.q))

    @property
    def power_sign(self) -> int:
        return -1 if self.reverse_power else 1
