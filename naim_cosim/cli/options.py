"""The options that mean the same in every command."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

# Help cannot wait for the registries to load. A test holds these lists to them.
_ENGINES = (
    "emt (switching level), averaged (no switching), ou (the preprint's model), fmu or andes. "
    "Only `naim run` takes several, as emt,averaged."
)
_DETECTORS = (
    "Of naim, naim-sync, rocof, rocof-fast, vector-surge, ouv-ouf, impedance, kalman and svm; with "
    "several inverters also joint-split, joint-common and joint-sync; or FILE.py for your own. "
    "Default: all."
)
_AMBIENTS = (
    "The grid's own noise: none, quiet, noisy, ou, or a recording of its frequency and voltage (a "
    "file or a folder). Default: the scenario's, or quiet."
)
_PLANT = "Take the plant and the detectors' settings from it. Default: the standard plant."

Plant = Annotated[str | None, Argument(metavar="SCENARIO|FILE.toml", help=_PLANT)]
PlantOption = Annotated[str | None, Option(metavar="SCENARIO|FILE.toml", help=_PLANT)]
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
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Folder for the results. Default: a new one in naim-results/."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the tables.")]
Check = Annotated[
    bool,
    Option("--check", help="Exit with 1 if a detector misses an island or trips when it must not."),
]
Limit = Annotated[float, Option(metavar="S", help="Seconds in which an island must be found.")]
Lead = Annotated[
    float | None,
    Option(metavar="S", help="Seconds on the grid first. Default: what the detectors need."),
]


def runs_option(of_what: str, default: str) -> Any:
    return Option(metavar="N", help=f"Seeded runs of each {of_what}. Default: {default}.")


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from naim_cosim.scenario.overrides import parse_assignments

    return parse_assignments(assignments or [])


@dataclass(frozen=True)
class Campaign:
    """The options of every command that simulates the plant."""

    engine: Annotated[str, Option(metavar="NAME", help=_ENGINES)] = "emt"
    detectors: Detectors = None
    seed: Seed = 0
    ambient: Annotated[str | None, Option(metavar="NAME|FILE", help=_AMBIENTS)] = None
    assignments: Assignments = None
    calibration: Calibration = None
    fmu: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Your FMU, for --engine fmu. It is native code: trust it first."
        ),
    ] = None
    mapping: Annotated[
        Path | None,
        Option(metavar="FILE.toml", help="What the FMU's variables mean. Default: write a draft."),
    ] = None
    workers: Workers = None
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Send the work to this Dask scheduler, as tcp://HOST:8786."),
    ] = None
    out: Out = None
    as_json: Json = False

    def keywords(self) -> dict[str, Any]:
        """Return the options as the study's function takes them."""
        own = ("assignments", "out", "as_json")
        passed = {name: value for name, value in vars(self).items() if name not in own}
        return passed | {"overrides": overrides(self.assignments)}
