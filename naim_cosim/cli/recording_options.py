"""The options that say what a recording's channels are."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

_FORMATS = "COMTRADE, PSCAD, MATLAB, CSV or xlsx; or a folder of tables."
_FREQUENCY = "The frequency's channel, by name or number."
_VOLTAGE = "The voltage's channels: rms values or waveforms, in phase order."
_F_NOMINAL = "Nominal frequency. Default: from the recording."
_V_NOMINAL = "Nominal rms voltage, as recorded. Default: from the recording."
_CURRENT = "The current waveforms that go with the voltages."
_S_BASE = "1 pu of P and Q: the inverter's rating, as recorded."
_REVERSE = "The recording counts current into the inverter."

Files = Annotated[list[str], Argument(metavar="FILE", help=_FORMATS)]


@dataclass(frozen=True)
class Channels:
    frequency: Annotated[str | None, Option(metavar="CHANNEL", help=_FREQUENCY)] = None
    voltage: Annotated[str | None, Option(metavar="A,B,C", help=_VOLTAGE)] = None
    f_nominal_hz: Annotated[float | None, Option(metavar="HZ", help=_F_NOMINAL)] = None
    v_nominal: Annotated[float | None, Option(metavar="V", help=_V_NOMINAL)] = None

    def keywords(self) -> dict[str, Any]:
        """Return the options as the study's function takes them."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class ChannelsWithPower(Channels):
    current: Annotated[str | None, Option(metavar="A,B,C", help=_CURRENT)] = None
    p: Annotated[str | None, Option("--p", metavar="CHANNEL", help="The channel of P.")] = None
    q: Annotated[str | None, Option("--q", metavar="CHANNEL", help="The channel of Q.")] = None
    s_base_kva: Annotated[float | None, Option(metavar="KVA", help=_S_BASE)] = None
    reverse_power: Annotated[bool, Option("--reverse-power", help=_REVERSE)] = False
