"""Copy the tutorial's pictures out of a real report: cd docs && python tutorial_figures.py"""

import base64
import re
import tempfile
from pathlib import Path

import naim_cosim

TUTORIAL = Path(__file__).with_name("tutorial.md")
PICTURES = {
    "One-line diagram": "tutorial-circuit.svg",
    "The first run and the worst": "tutorial-island.svg",
    "The spread of the clearing times": "tutorial-clearing.svg",
}


def report_of_the_site(folder: Path) -> str:
    """Run step 4 on the files as the tutorial prints them, and return the report's HTML."""
    for text, name in re.findall(r"```toml\n(# (\S+)\n.*?)```", TUTORIAL.read_text("utf-8"), re.S):
        (folder / name).write_text(text, "utf-8")
    result = naim_cosim.run(
        folder / "my-island.toml",
        plant=folder / "my-inverter.toml",
        detectors="rocof,naim-sync,naim-probe",
        action="trip",
        runs=20,
        workers=1,
    )
    return naim_cosim.save(result, out=folder / "results").read_text("utf-8")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        report = report_of_the_site(Path(folder))
    images = dict(re.findall(r'<img alt="(.+?)" src="data:image/svg\+xml;base64,(.+?)"', report))
    for title, name in PICTURES.items():
        Path(name).write_bytes(base64.b64decode(images[title]))


if __name__ == "__main__":
    main()
