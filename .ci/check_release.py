"""Check a wheel's files, and what `naim run --json` made with it.

Usage: check_release.py [WHEEL] PRINTED_JSON REPORT
"""

import json
import sys
from pathlib import Path
from zipfile import ZipFile

CHECKOUT = Path(__file__).resolve().parents[1]
NATIVE = "naim_cosim/_native/"
SCENARIOS = {"S2.1", "S2.2", "S2.3", "S2.4", "S2.5"}
ISLAND_DELAY_S = 0.667  # the preprint's bound for the island of S2.4


def require(holds: object, complaint: str) -> None:
    if not holds:
        sys.exit(complaint)


def files(pattern: str) -> set[str]:
    found = (path for path in CHECKOUT.glob(pattern) if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(CHECKOUT).as_posix() for path in found}


def check_contents(wheel: Path) -> None:
    native = {"naim_kernel.bin", *files("models/**/*.[ch]")}
    native |= files("scenarios/**/*.toml") | files("plants/*.toml")
    wanted = files("naim_cosim/**/*") | {NATIVE + name for name in native}
    with ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
    packed = {name for name in names if ".dist-info/" not in name}
    require(wanted <= packed, f"The wheel lacks {sorted(wanted - packed)}.")
    require(packed <= wanted, f"The wheel should not hold {sorted(packed - wanted)}.")


def check_study(printed: Path, report: Path) -> None:
    study = json.loads(printed.read_text("utf-8"))
    naim = {row["scenario"]: row for row in study["results"] if row["detector"] == "naim"}
    require(study["format"] == 1 and set(naim) == SCENARIOS, f"Not the suite s2: {list(naim)}.")
    steps, island = naim["S2.1"], naim["S2.4"]
    require(steps["trips"] < steps["runs"] / 2, f"naim trips on small load steps: {steps}")
    require(island["trips"] == island["runs"] > 0, f"naim misses the island: {island}")
    require(0 < island["delay_s"] < ISLAND_DELAY_S, f"naim is late for the island: {island}")
    require("image/svg" in report.read_text("utf-8"), f"{report} has no figure.")


if __name__ == "__main__":
    *wheels, printed, report = map(Path, sys.argv[1:])
    for wheel in wheels:
        check_contents(wheel)
    check_study(printed, report)
