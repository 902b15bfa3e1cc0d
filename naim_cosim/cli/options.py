"""The options that several commands share, singly and in groups."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

# Help cannot wait for the registries to load. A test holds these lists to them.
_ENGINES = (
    "emt (switching level), averaged (no switching), ou (the preprint's model), fmu or andes. "
    "Only `naim run` takes several, as emt,averaged."
)
_DETECTORS = (
    "Of naim, naim-sync, rocof, rocof-fast, vector-surge, ouv-ouf, impedance, kalman and svm; "
    "naim-probe and negative-sequence, which probe; with several inverters also joint-split, "
    "joint-common and joint-sync; or FILE.py for your own. Default: all, but those that probe "
    "only on the engines emt and averaged."
)
_ACTIONS = (
    "What a detector's flag does: nothing, trip the inverter, or change it to island mode. "
    "Default: the scenario's, or none."
)
_AMBIENTS = (
    "The noise of grid and load: none, quiet, noisy, busy, ou, or a recording (a file or a folder) "
    "of the grid's frequency or of a load. Default: the scenario's, or quiet."
)
_CONTROLLER = "An IEEE/CIGRE DLL in the place of our controller. It is native code: trust it first."
_MAPPING = "What the FMU's or the controller's variables mean. Default: write a draft."
_SCENARIO = "Take the plant and the detectors' settings from it. Default: the standard plant."
_PLANTS = (
    "The inverter: regfm-a1, regfm-b1, vsm, bess-2500, lab-10, or a file with yours. --set wins "
    "over it. Default: the scenario's."
)

Plant = Annotated[str | None, Option("--plant", metavar="NAME|FILE.toml", help=_PLANTS)]
Scenario = Annotated[str | None, Argument(metavar="SCENARIO|FILE.toml", help=_SCENARIO)]
Detectors = Annotated[str | None, Option(metavar="A,B", help=_DETECTORS)]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
Assignments = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, such as droop.kp_pu=0.03; `naim new` lists them. Repeatable.",
    ),
]
Calibration = Annotated[
    Path | None,
    Option(metavar="FILE", help="Settings of naim from `naim calibrate`. --set wins over them."),
]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. Default: one per core.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the tables.")]
Verbose = Annotated[
    bool, Option("--verbose", help="Print every table and note, in place of one screen.")
]
Check = Annotated[
    bool,
    Option("--check", help="Exit with 1 if a detector misses an island or trips when it must not."),
]
Limit = Annotated[float, Option(metavar="S", help="Seconds in which an island must be found.")]
Lead = Annotated[
    float | None,
    Option(metavar="S", help="Seconds on the grid first. Default: what the detectors need."),
]

_FORMATS = "COMTRADE, PSCAD, MATLAB, CSV or xlsx; or a folder of tables."
_FREQUENCY = "The frequency's channel, by name or number."
_VOLTAGE = "The voltage's channels: rms values or waveforms, in phase order."
_F_NOMINAL = "Nominal frequency. Default: from the recording."
_V_NOMINAL = "Nominal rms voltage, as recorded. Default: from the recording."
_UNIT = "The unit of a channel or of the time, as P=MW or time=us. Repeatable."
_FROM = "Leave out what comes before this time, counted from the file's first sample."
_TO = "Leave out what comes after this time."
_CURRENT = "The currents that go with the voltages: waveforms, or phasors' magnitudes."
_S_BASE = "1 pu of P and Q: the inverter's rating, as recorded."
_REVERSE = "The recording counts current into the inverter."

Files = Annotated[list[str], Argument(metavar="FILE", help=_FORMATS)]


def runs_option(of_what: str, default: str) -> Any:
    """Return `--runs`, with a help text that says what is run and how often by default."""
    return Option(metavar="N", help=f"Seeded runs of each {of_what}. Default: {default}.")


class OptionGroup:
    """Options that a command takes as one dataclass, and hands on to its study together."""

    def keywords(self) -> dict[str, Any]:
        """Return the options as the study's function takes them. None leaves its default."""
        given = {name: value for name, value in vars(self).items() if value not in (None, [])}
        if "assignments" in given:
            given["overrides"] = overrides(given.pop("assignments"))
        return given


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    """Return each `--set KEY=VALUE` as an entry of a study's `overrides`."""
    from naim_cosim.scenario.overrides import parse_assignments

    return parse_assignments(assignments or [])


@dataclass(frozen=True)
class Destination:
    """Where a command's results go."""

    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Folder for the results. Default: a new one in naim-results/."),
    ] = None
    as_json: Json = False


@dataclass(frozen=True)
class Output(Destination):
    """Where a study's results go, and how much of them is printed."""

    verbose: Verbose = False


@dataclass(frozen=True)
class Campaign(OptionGroup):
    """The options of every command that simulates the plant."""

    engine: Annotated[str, Option(metavar="NAME", help=_ENGINES)] = "emt"
    detectors: Detectors = None
    action: Annotated[str | None, Option(metavar="none|trip|island", help=_ACTIONS)] = None
    seed: Seed = 0
    ambient: Annotated[str | None, Option(metavar="NAME|FILE", help=_AMBIENTS)] = None
    plant: Plant = None
    assignments: Assignments = None
    calibration: Calibration = None
    fmu: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Your FMU, for --engine fmu. It is native code: trust it first."
        ),
    ] = None
    controller: Annotated[Path | None, Option(metavar="FILE", help=_CONTROLLER)] = None
    mapping: Annotated[
        Path | None,
        Option(metavar="FILE.toml", help=_MAPPING),
    ] = None
    workers: Workers = None
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Send the work to this Dask scheduler, as tcp://HOST:8786."),
    ] = None


@dataclass(frozen=True)
class Channels(OptionGroup):
    """The options that say what a recording's channels are."""

    frequency: Annotated[str | None, Option(metavar="CHANNEL", help=_FREQUENCY)] = None
    voltage: Annotated[str | None, Option(metavar="A,B,C", help=_VOLTAGE)] = None
    f_nominal_hz: Annotated[float | None, Option(metavar="HZ", help=_F_NOMINAL)] = None
    v_nominal: Annotated[float | None, Option(metavar="V", help=_V_NOMINAL)] = None
    unit: Annotated[list[str] | None, Option(metavar="CHANNEL=UNIT", help=_UNIT)] = None
    from_s: Annotated[float | None, Option(metavar="S", help=_FROM)] = None
    to_s: Annotated[float | None, Option(metavar="S", help=_TO)] = None


@dataclass(frozen=True)
class ChannelsWithPower(Channels):
    current: Annotated[str | None, Option(metavar="A,B,C", help=_CURRENT)] = None
    p: Annotated[str | None, Option("--p", metavar="CHANNEL", help="P, or several to sum.")] = None
    q: Annotated[str | None, Option("--q", metavar="CHANNEL", help="Q, or several to sum.")] = None
    s_base_kva: Annotated[float | None, Option(metavar="KVA", help=_S_BASE)] = None
    reverse_power: Annotated[bool, Option("--reverse-power", help=_REVERSE)] = False


@dataclass(frozen=True)
class RecordedPlant(OptionGroup):
    """The options that say which plant a recording is of."""

    scenario: Annotated[str | None, Option(metavar="SCENARIO|FILE.toml", help=_SCENARIO)] = None
    plant: Plant = None
    assignments: Assignments = None


def spread(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with each dataclass parameter replaced by its fields, for Typer."""
    own = inspect.signature(command).parameters
    groups = {name: one.annotation for name, one in own.items() if is_dataclass(one.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}  # type: ignore[arg-type]

    @wraps(command)
    def gathered(**values: object) -> None:
        for name, group in groups.items():
            values[name] = group(**{key: values.pop(key) for key in members[name]})  # type: ignore[operator]
        command(**values)

    flat = [
        member.replace(kind=member.KEYWORD_ONLY)
        for name, one in own.items()
        for member in members.get(name, {name: one}).values()
    ]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {one.name: one.annotation for one in flat}
    return gathered
