"""The options that say what a recording's channels are."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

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


def choices(
    frequency: Frequency,
    voltage: Voltage,
    current: Current,
    p: ActivePower,
    q: ReactivePower,
    f_nominal_hz: FNominal,
    v_nominal: VNominal,
    s_base_kva: SBase,
    reverse_power: ReversePower,
) -> "Choices":
    """A command names its parameters as these are named, so that the options are spelt alike."""
    from naim_cosim.recordings.choices import Choices

    return Choices(
        frequency,
        voltage or (),
        current or (),
        p,
        q,
        f_nominal_hz,
        v_nominal,
        s_base_kva,
        reverse_power,
    )
