"""Score `naim-sync` for docs/naim-sync.md. No seed here was used in tuning.

python benchmarks/naim_sync_score.py standard [GRID_RECORDING...]
python benchmarks/naim_sync_score.py load LOAD_RECORDING FROM_S
python benchmarks/naim_sync_score.py presets
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import naim_cosim
from naim_cosim.errors import NaimNote
from naim_cosim.report.formats import rate_text, share_text
from naim_cosim.studies.rates import HourlyRate, Share

SEED, SECOND_SEED = 7071, 8081
GRIDS = [
    {"grid.scr": scr, "nonideal.enabled": nonideal}
    for scr, nonideal in product((1.5, 3.16, 6.0), (True, False))
]
ANY_GRID = {"random.grid.scr": {"log_uniform": [1.5, 20.0]}}
PRESETS = ("regfm-a1", "regfm-b1", "vsm", "bess-2500", "lab-10")
FIELD_GRID = [
    f"grid-{name}"
    for name in ("fault", "earth-fault", "frequency", "switching", "motor", "pv", "pv-fault")
]
SAG_THEN_ISLAND = {
    "duration_s": 8.1,
    "events": [
        {"kind": "breaker", "at_s": 6.0},
        {"kind": "sag", "at_s": 5.9, "depth_pu": 0.7, "duration_s": 0.4},
    ],
    "random.events.1.at_s": {"uniform": [5.7, 5.95]},
    "random.events.1.depth_pu": {"uniform": [0.2, 0.95]},
    "random.events.1.phases": {"choice": ["abc", "bc", "a"]},
    "random.load.imbalance_p_pu": {"log_uniform": [0.05, 0.3], "sign": "flow"},
    "expect.within_s": 2.0,
}
AFTER_A_FAULT = {"random.load.imbalance_p_pu": SAG_THEN_ISLAND["random.load.imbalance_p_pu"]}


def island(smallest_pu, largest_pu, within_s):
    """Return the changes that make S2.2 an island of this size, of either sign."""
    return {
        "duration_s": 7.1,
        "random.events.0.at_s": {"uniform": [5.0, 5.02]},
        "expect.within_s": within_s,
        "random.load.imbalance_p_pu": {"log_uniform": [smallest_pu, largest_pu], "sign": "flow"},
    }


def as_expected(scenarios, runs, changes=None, grids=({},), seed=SEED, **options):
    """Return the share of runs that went as expected, with so many on each grid."""
    rows = [
        one.detectors[0]
        for index, grid in enumerate(grids)
        for one in naim_cosim.run(
            scenarios,
            detectors="naim-sync",
            runs=runs,
            seed=seed + index,
            overrides={**grid, "preprint_claim": "", **(changes or {})},
            workers=1,
            **options,
        ).scenarios
    ]
    share = Share(sum(row.as_expected.count for row in rows), sum(row.runs for row in rows))
    return share_text(share)


def false_trips(ambient, changes=None, hours=0.5, seed=SEED):
    """Return the rate over so many hours on each of three grids."""
    rates = [
        naim_cosim.soak(
            detectors="naim-sync",
            ambient=ambient,
            hours=hours,
            seed=seed + index,
            overrides={**grid, **(changes or {})},
            workers=1,
        )
        .detectors[0]
        .false_trips
        for index, grid in enumerate((GRIDS[0], GRIDS[3], GRIDS[4]))
    ]
    return rate_text(HourlyRate(sum(r.count for r in rates), sum(r.hours for r in rates)))


def line(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def standard(*recordings):
    line("S2", as_expected("s2", 8, grids=GRIDS))
    for ambient, smallest_pu, largest_pu, within_s in [
        ("quiet", 0.01, 0.01, 2.0),
        ("quiet", 0.02, 0.02, 0.667),
        ("quiet", 0.02, 0.5, 0.667),
        ("noisy", 0.02, 0.02, 2.0),
        ("busy", 0.03, 0.03, 2.0),
    ]:
        title = f"Islands of {smallest_pu:.0%} to {largest_pu:.0%}, `{ambient}`, in {within_s} s"
        changes = island(smallest_pu, largest_pu, within_s)
        line(title, as_expected("S2.2", 80, changes, GRIDS, ambient=ambient))
    line("A sag, then an island", as_expected("S2.2", 40, SAG_THEN_ISLAND, GRIDS))
    line("`island-fault`", as_expected("island-fault", 160, AFTER_A_FAULT, ambient="quiet"))
    line("`island-fault`, `busy`", as_expected("island-fault", 160, AFTER_A_FAULT))
    line("`ride-through`", as_expected("ride-through", 112))
    line("`field`, on the grid", as_expected(FIELD_GRID, 100))
    line("`grid-frequency`", as_expected("grid-frequency", 400))
    line("`oscillation`, `busy`", as_expected("oscillation", 200, ambient="busy", seed=SECOND_SEED))
    line("False trips, `noisy`", false_trips("noisy", hours=2, seed=SECOND_SEED))
    for ambient in ("quiet", "busy"):
        line(f"False trips, `{ambient}`", false_trips(ambient))
    for path in recordings:
        name, changes = Path(path).name, island(0.03, 0.03, 2.0)
        line(f"Islands of 3%, `{name}`", as_expected("S2.2", 16, changes, GRIDS, ambient=path))
        line(f"False trips, `{name}`", false_trips(path))


def load(path, from_s):
    played = {"ambient.load_recording": path, "ambient.load_from_s": float(from_s)}
    line("Islands of 3%", as_expected("S2.2", 160, island(0.03, 0.03, 2.0) | played, GRIDS))
    line("A sag, then an island", as_expected("S2.2", 40, SAG_THEN_ISLAND | played, GRIDS))
    line("`ride-through`", as_expected("ride-through", 16, played))
    line("False trips", false_trips("quiet", played))


def presets():
    """Score each preset, and the standard plant with 2 s and with 4 s of inertia."""
    plants = [(f"`{name}`", name, {}) for name in PRESETS]
    plants += [(f"Lag of {1 / w:g} s", None, {"droop.omega_f_rad_s": w}) for w in (5.0, 2.5)]
    cases = [
        ("S2.2", 40, island(0.03, 0.03, 2.0)),
        ("S2.2", 40, island(0.03, 0.03, 2.0) | {"ambient.model": "busy"}),
        ("S2.2", 40, SAG_THEN_ISLAND),
        ("ride-through", 4, {}),
        ("grid-frequency", 60, {}),
    ]
    for title, plant, droop in plants:
        cells = (
            as_expected(name, runs, changes | ANY_GRID | droop, plant=plant)
            for name, runs, changes in cases
        )
        line(title, *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", NaimNote)
    parts = {"standard": standard, "load": load, "presets": presets}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
