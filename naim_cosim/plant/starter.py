"""Write a scenario file to start from."""

import os
from pathlib import Path

from naim_cosim.errors import InputError
from naim_cosim.files import write_new
from naim_cosim.plant.template import scenario_template


def new(name: str | os.PathLike[str]) -> Path:
    """Write NAME.toml, a commented islanding scenario, and return its path. It never overwrites."""
    path = Path(name)
    if not path.name.strip(". "):
        raise InputError(f"'{name}' is no name for a scenario. Try: naim new my-site")
    if path.suffix.lower() != ".toml":
        path = path.with_name(f"{path.name}.toml")
    write_new(path, scenario_template(path.stem))
    return path
