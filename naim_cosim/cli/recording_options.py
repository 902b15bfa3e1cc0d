"""The options that say what a recording's channels are."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import naim_cosim

if TYPE_CHECKING:
    from naim_cosim.recordings.choices import Choices

Files = Annotated[
    list[str],
    Argument(
        metavar="FILE...", help="COMTRADE, PSCAD, MATLAB, CSV or xlsx; or a folder of tables."
    ),
]
Frequency = Annotated[
    str | None, Option(metavar="CHANNEL", help="The frequency's channel, by name or number.")
]
Voltage = Annotated[
    str | None,
    Option(
        metavar="A,B,C", help="The voltage's channels: rms values or waveforms, in phase order."
    ),
]
Current = Annotated[
    str | None, Option(metavar="A,B,C", help="The current waveforms that go with the voltages.")
]
ActivePower = Annotated[str | None, Option("--p", metavar="CHANNEL", help="The channel of P.")]
ReactivePower = Annotated[str | None, Option("--q", metavar="CHANNEL", help="The channel of Q.")]
FNominal = Annotated[
    float | None, Option(metavar="HZ", help="Nominal frequency. Default: from the recording.")
]
VNominal = Annotated[
    float | None,
    Option(metavar="V", help="Nominal rms voltage, as recorded. Default: from the recording."),
]
SBase = Annotated[
    float | None, Option(metavar="KVA", help="1 pu of P and Q: the inverter's rating, as recorded.")
]
ReversePower = Annotated[
    bool, Option("--reverse-power", help="The recording counts current into the inverter.")
]


@dataclass(frozen=True)
class Channels:
    """All of them, for a command that reads power and currents too."""

    frequency: Frequency = None
    voltage: Voltage = None
    current: Current = None
    p: ActivePower = None
    q: ReactivePower = None
    f_nominal_hz: FNominal = None
    v_nominal: VNominal = None
    s_base_kva: SBase = None
    reverse_power: ReversePower = False

    def choices(self) -> "Choices":
        given = {name: value for name, value in vars(self).items() if value is not None}
        return naim_cosim.Choices(**given)
