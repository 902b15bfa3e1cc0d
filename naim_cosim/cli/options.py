"""The options that mean the same in every command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

Engine = Annotated[
    str,
    Option(
        metavar="NAME",
        help="emt (switching level), averaged, ou, fmu or andes; or several, as a,b.",
    ),
]
Fmu = Annotated[
    Path | None,
    Option(metavar="FILE", help="Your FMU, for the engine fmu. It is native code: trust it first."),
]
Mapping = Annotated[
    Path | None,
    Option(metavar="FILE.toml", help="What the FMU's variables mean. Without it: write a draft."),
]
Detectors = Annotated[
    str | None,
    Option(metavar="A,B", help="Names, or FILE.py for your own. Default: all built-in ones."),
]
Runs = Annotated[int | None, Option(metavar="N", help="Seeded runs of each scenario.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
Ambient = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE",
        help="none, quiet, noisy, ou, or a recording of a grid's frequency and voltage (a file or "
        "a folder). Default: the scenario's, or quiet.",
    ),
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key, such as grid.scr=6. Repeatable."),
]
Calibration = Annotated[
    Path | None,
    Option(metavar="FILE", help="Settings of naim from `naim calibrate`. --set wins over them."),
]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. Default: one per core.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Send the work to this Dask scheduler, as tcp://HOST:8786."),
]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Folder for the results. Default: a new one in naim-results/."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the tables.")]
Check = Annotated[
    bool, Option("--check", help="Exit with 1 if a detector misses what a scenario expects.")
]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from naim_cosim.plant.scenario_file import parse_assignments

    return parse_assignments(assignments or [])
