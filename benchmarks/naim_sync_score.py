"""Score `naim-sync` for docs/naim-sync.md: python benchmarks/naim_sync_score.py [RECORDING...]

Every line covers SCR 1.5, 3.16 and 6, with the non-idealities on and off.
"""

import sys
from itertools import product
from pathlib import Path

import naim_cosim
from naim_cosim.report.formats import rate_text, share_text
from naim_cosim.studies.rates import HourlyRate, Share

SEED = 2026  # not used in tuning
PLANTS = [
    {"grid.scr": scr, "nonideal.enabled": nonideal}
    for scr, nonideal in product((1.5, 3.16, 6.0), (True, False))
]


def rows(scenarios, runs, ambient=None, changes=None):
    """Yield the rows of each plant, each from its own seed."""
    for index, plant in enumerate(PLANTS):
        result = naim_cosim.run(
            scenarios,
            detectors="naim-sync",
            runs=runs,
            seed=SEED + index,
            ambient=ambient,
            overrides={**plant, "preprint_claim": "", **(changes or {})},
        )
        yield [one.detectors[0] for one in result.scenarios]


def as_expected(title, by_plant):
    shares = [
        Share(sum(row.as_expected.count for row in each), sum(row.runs for row in each))
        for each in by_plant
    ]
    total = Share(sum(share.count for share in shares), sum(share.total for share in shares))
    worst = min(shares, key=lambda share: share.value)
    print(f"| {title} | {share_text(total)} | {worst.count}/{worst.total} |", flush=True)


def islands(ambient, sizes_pu, within_s):
    changes = {
        "duration_s": 7.1,
        "random.events.0.at_s": {"uniform": [5.0, 5.02]},
        "expect.within_s": within_s,
        "random.load.imbalance_p_pu": {"log_uniform": list(sizes_pu), "sign": "flow"},
    }
    size = " to ".join(dict.fromkeys(f"{100 * size:g}" for size in sizes_pu))
    title = f"Islands of {size} %, `{Path(ambient).name}`, within {within_s} s"
    as_expected(title, rows("S2.2", 240, ambient, changes))


def soak(ambient, hours):
    results = [
        naim_cosim.soak(
            detectors="naim-sync", ambient=ambient, hours=hours, seed=SEED + index, overrides=plant
        )
        for index, plant in enumerate(PLANTS)
    ]
    rates = [result.detectors[0].false_trips for result in results]
    total = HourlyRate(sum(rate.count for rate in rates), sum(rate.hours for rate in rates))
    print(f"| False trips, `{Path(ambient).name}` | {rate_text(total)} | |", flush=True)


if __name__ == "__main__":
    recordings = sys.argv[1:]
    as_expected("S2", rows("s2", 40))
    islands("quiet", (0.01, 0.01), 2.0)
    islands("quiet", (0.02, 0.02), 0.667)
    islands("quiet", (0.02, 0.5), 0.667)
    islands("noisy", (0.02, 0.02), 2.0)
    for recording in recordings:
        islands(recording, (0.03, 0.03), 2.0)
    as_expected("`ride-through`, no trip", rows("ride-through", 40))
    for model in ("quiet", "noisy"):
        soak(model, 4.0)
    for recording in recordings:
        soak(recording, None)
