"""Find the files that the build puts beside the package."""

from importlib import metadata
from pathlib import Path

from naim_cosim.errors import NaimError

_PACKAGE = Path(__file__).resolve().parent


def version() -> str:
    return metadata.version("naim-cosim")


def resource(name: str) -> Path:
    """Return the compiled kernel, or a folder that the checkout and the wheel both have."""
    places = [_PACKAGE / "_native" / name]
    if (_PACKAGE.parent / "models" / "plant").is_dir():
        places.insert(0, _PACKAGE.parent / name)
    # Python started in a checkout imports its sources, and only the installed copy has a kernel.
    for installed in metadata.distributions(name="naim-cosim"):
        places.append(Path(str(installed.locate_file(f"naim_cosim/_native/{name}"))))
    for place in places:
        if place.exists():
            return place
    raise NaimError(f"{name} is not built. Run `pip install .` in the checkout.")


def model_sources(folder: str) -> dict[str, str]:
    """Return the C files of `models/<folder>`, as file name to text."""
    paths = sorted((resource("models") / folder).glob("*.[ch]"))
    return {path.name: path.read_text("utf-8") for path in paths}
