"""The command that repeats a study of islands."""

import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from naim_cosim.studies.ndz.results import NdzResult
    from naim_cosim.studies.roc.results import RocResult

SCENARIO_FILE = "scenario.toml"


def island_command(job: str, own: Mapping[str, object], result: "NdzResult | RocResult") -> str:
    """Return the shell line that gives the same results when run in the results folder."""
    options = {
        **own,
        "limit-s": result.limit_s,
        "lead-s": result.scenario.first_event_s,
        "engine": result.engine,
        "detectors": ",".join(result.detector_specs),
        "runs": result.runs,
        "seed": result.seed,
    }
    words = [f"--{name}={value}" for name, value in options.items() if value is not None]
    return shlex.join(["naim", job, SCENARIO_FILE, *words])
