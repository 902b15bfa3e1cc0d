"""Score `naim-probe` for docs/naim-probe.md: python benchmarks/naim_probe_score.py --help

Each line of a table pools the plants. With --each, every plant gets a line too.
"""

import argparse
import itertools
import math
import time
import warnings

import numpy as np

import naim_cosim
from naim_cosim.detectors.naim_probe import NaimProbe
from naim_cosim.errors import InputError
from naim_cosim.report.formats import rate_text, share_text
from naim_cosim.studies.rates import HourlyRate, Share

ANY_GRID = {"random.grid.scr": {"log_uniform": [1.5, 20.0]}}
PLANTS = {  # on grids above an SCR of 10, the standard plant gets other gains
    "standard": (None, {"random.grid.scr": {"log_uniform": [1.5, 6.0]}}),
    "standard, any grid": (None, ANY_GRID),
    **{name: (name, ANY_GRID) for name in ("regfm-a1", "regfm-b1", "vsm", "bess-2500")},
    # Its droop of 0.3 % would turn the ambient's wander into an overload or a load below zero.
    "lab-10": ("lab-10", {**ANY_GRID, "ambient.frequency_hz": 0.005}),
}
FIELD_ISLANDS = "balanced earth-fault fault frequency motor pv-fault pv switching"
FIELD_EVENTS = "earth-fault fault frequency motor pv-fault pv switching"
ISLAND = {
    "duration_s": 5.2,
    "random.events.0.at_s": {"uniform": [3.0, 3.08]},
    "random.load.quality_factor": {"uniform": [0.5, 2.5]},
}
BALANCED = {**ISLAND, "load.imbalance_p_pu": 0.0}
UNBALANCED = {
    **ISLAND,
    "random.load.imbalance_p_pu": {"uniform": [-0.4, 0.4]},
    "random.load.imbalance_q_pu": {"uniform": [-0.3, 0.3]},
}


class Alone(NaimProbe):
    """Only the feeder's largest inverter probes."""

    def command(self, t_s):
        return super().command(t_s) if self.site.rated_kva >= 250 else naim_cosim.Command()


def sized(runs):
    return max(round(runs * OPTIONS.size), 1)


def shared(index=0):
    return {"engine": OPTIONS.engine, "workers": OPTIONS.workers, "seed": OPTIONS.seed + index}


def run(scenarios, runs, changes, index=0, detectors="naim-probe", **keywords):
    overrides = {"preprint_claim": "", **changes}
    return naim_cosim.run(
        scenarios, detectors=detectors, runs=runs, overrides=overrides, **shared(index), **keywords
    )


def rows_of(result):
    return [dict(zip(result.records.columns, row, strict=True)) for row in result.records.rows()]


def on_plants(scenarios, runs, changes=None, ambient=None, grids=True):
    """Yield each plant's runs. A plant for which the job is refused is named, and left out."""
    for index, (name, (plant, own)) in enumerate(PLANTS.items()):
        if name not in OPTIONS.plants or (not grids and name == "standard, any grid"):
            continue
        own = {key: value for key, value in own.items() if grids or key not in ANY_GRID}
        try:
            keys = {**own, **(changes or {})}
            yield name, rows_of(run(scenarios, runs, keys, index, plant=plant, ambient=ambient))
        except InputError as error:
            print(f"| Refused for {name}: {error} |", flush=True)


def lines(title, by_plant, cells):
    pooled = []
    for name, rows in by_plant:
        pooled += rows
        if OPTIONS.each:
            print(f"| … {name} | {cells(rows)} |", flush=True)
    print(f"| {title} | {cells(pooled)} |", flush=True)
    return pooled


def found_within(*limits_s):
    def cells(rows):
        in_order = [row["trips"] and not row["early_trips"] for row in rows]
        delays_s = np.where(in_order, [row["delay_s"] or math.inf for row in rows], math.inf)
        shares = (Share(int((delays_s <= limit_s).sum()), len(rows)) for limit_s in limits_s)
        counts = "; ".join(
            f"{share_text(s)} in {t:g} s" for s, t in zip(shares, limits_s, strict=True)
        )
        return f"{counts} | median {np.median(delays_s):.3f} s, slowest {delays_s.max():.2f} s"

    return cells


def tripped(rows):
    trips = [row for row in rows if row["trips"] or row["early_trips"]]
    names = ", ".join(f"{row['scenario']} run {row['run']}" for row in trips[:8])
    peak = max(row["peak_statistic"] or 0 for row in rows)
    return f"{share_text(Share(len(trips), len(rows)))} trip | highest statistic {peak:.1f} {names}"


def as_expected(rows):
    return share_text(Share(sum(bool(row["as_expected"]) for row in rows), len(rows)))


def islands():
    for ambient in ("quiet", "noisy"):
        for name, changes in (("Balanced", BALANCED), ("Unbalanced", UNBALANCED)):
            by_plant = on_plants("S2.2", sized(40), changes, ambient)
            lines(f"{name} islands, `{ambient}`", by_plant, found_within(0.5, 2))


def rough():
    lines("Balanced, `busy`", on_plants("S2.2", sized(80), BALANCED, "busy"), found_within(1, 2))
    if OPTIONS.load:
        by_plant = on_plants("S2.2", sized(80), BALANCED | played_load())
        lines("Balanced, the recorded load", by_plant, found_within(1, 2))


def field():
    by_plant = on_plants([f"island-{name}" for name in FIELD_ISLANDS.split()], sized(16))
    pooled = lines("`field`'s islands", by_plant, found_within(1, 2))
    for name in FIELD_ISLANDS.split() if OPTIONS.each else ():
        rows = [row for row in pooled if row["scenario"] == f"island-{name}"]
        print(f"| … island-{name} | {found_within(1, 2)(rows)} |", flush=True)


def events():
    scenarios = ["ride-through", *(f"grid-{name}" for name in FIELD_EVENTS.split())]
    lines("Grid events", on_plants(scenarios, sized(29)), tripped)


def suites():
    short = {"island_survives_s": None, "duration_s": 7.2}
    lines("`s2`", on_plants("s2", sized(8), grids=False), as_expected)
    for suite in ("iec62116", "ieee1547"):
        lines(f"`{suite}`", on_plants(suite, sized(1), short, grids=False), as_expected)


def ndz():
    result = naim_cosim.ndz(detectors="naim-probe", points=sized(21) | 1, limit_s=0.5, **shared())
    lines("`naim ndz`", [("standard", rows_of(result))], found_within(0.5))


def feeder():
    changes = {key: value for key, value in BALANCED.items() if "quality" not in key}
    for name in ("feeder-three", "feeder-motor"):
        by_ambient = {
            ambient: rows_of(run(name, sized(40), changes, ambient=ambient))
            for ambient in ("quiet", "busy")
        }
        lines(f"Balanced, `{name}`", by_ambient.items(), found_within(2))
    rows = rows_of(run(["feeder-sag", "feeder-load"], sized(16), {}))
    lines("The feeder's grid events", [("quiet", rows)], tripped)
    result = run("feeder-three", sized(16), {**changes, "duration_s": 9.0}, detectors=[Alone])
    largest = result.scenarios[0].detectors[0].inverters[0]
    delay = f"median {largest.delay_s:.1f} s" if largest.delay_s else ""
    print(f"| Beside neighbours that do not probe | {share_text(largest.trips)} in 6 s | {delay} |")


def played_load():
    return {"ambient.load_recording": OPTIONS.load, "ambient.load_from_s": OPTIONS.load_from_s}


def soaked(name, changes, hours):
    """Soak a plant on its weakest grid, where the margin is least."""
    plant, own = PLANTS[name]
    own = {key: value for key, value in own.items() if key not in ANY_GRID}
    return naim_cosim.soak(
        detectors="naim-probe",
        hours=hours,
        plant=plant,
        overrides={"grid.scr": 1.5, **own, **changes},
        **shared(list(PLANTS).index(name)),
    ).detectors


def false_trips(rows):
    rates = [row.false_trips for row in rows]
    total = HourlyRate(sum(rate.count for rate in rates), sum(rate.hours for rate in rates))
    return f"{rate_text(total)} | highest statistic {max(row.peak_statistic for row in rows):.1f}"


def soak():
    """Each model of the ambient goes to every plant, and they share the hours equally."""
    ambients = {name: {"ambient.model": name} for name in ("busy", "noisy", "quiet")}
    if OPTIONS.load:
        ambients["the recorded load"] = played_load()
    names = [name for name in OPTIONS.plants if name != "standard, any grid"]
    hours = OPTIONS.hours / len(names) / len(ambients)
    for title, changes in ambients.items():
        by_plant = ((name, soaked(name, changes, hours)) for name in names)
        lines(f"Soak, {title}", by_plant, false_trips)


def recordings():
    """The plants take turns, so each recording of a grid is played once."""
    names = itertools.cycle(name for name in OPTIONS.plants if name != "standard, any grid")
    for path, name in zip(OPTIONS.grid, names, strict=False):
        rows = soaked(name, {"ambient.model": path}, OPTIONS.grid_hours)
        print(f"| Soak, {path} on {name} | {false_trips(rows)} |", flush=True)


def cost():
    """The highest cost of any plant, each on its weakest and on its strongest grid."""
    for ambient, seconds in (("quiet", 6.0), ("busy", 2.0 + sized(30))):
        costs = {}
        for index, (name, (plant, own)) in enumerate(PLANTS.items()):
            if name not in OPTIONS.plants:
                continue
            keys = {key: value for key, value in own.items() if key not in ANY_GRID}
            keys |= {"events.0.at_s": seconds, "duration_s": seconds + 0.1}
            for scr in own["random.grid.scr"]["log_uniform"][name == "standard, any grid" :]:
                result = run(
                    "S2.2", 8, {**keys, "grid.scr": scr}, index, plant=plant, ambient=ambient
                )
                costs[f"{name} at SCR {scr:g}"] = result.scenarios[0].detectors[0].probe_cost
        for name, one in costs.items() if OPTIONS.each else ():
            print(f"| … {name} | {100 * one.power_rms_pu:.2f} % rms | Pst {one.pst:.2f} |")
        power = max(costs, key=lambda name: costs[name].power_rms_pu)
        flicker = max(costs, key=lambda name: costs[name].pst)
        print(
            f"| Cost, `{ambient}` | {100 * costs[power].power_rms_pu:.2f} % rms ({power}) "
            f"| Pst {costs[flicker].pst:.2f} ({flicker}) |",
            flush=True,
        )


PARTS = {
    part.__name__: part
    for part in (islands, rough, field, feeder, suites, ndz, cost, events, soak, recordings)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--size", type=float, default=1.0, help="multiplies the number of runs")
    parser.add_argument("--hours", type=float, default=200.0, help="of the soak")
    parser.add_argument("--seed", type=int, default=30000, help="it was tuned on lower ones")
    parser.add_argument("--engine", default="averaged")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--plants", nargs="+", default=list(PLANTS), choices=PLANTS)
    parser.add_argument("--each", action="store_true", help="give each plant a line too")
    parser.add_argument("--load", help="a recording of a load")
    parser.add_argument("--load-from-s", type=float, default=0.0, help="where to start in it")
    parser.add_argument("--grid", nargs="*", default=[], help="recordings of a grid, to soak in")
    parser.add_argument("--grid-hours", type=float, help="of each recording; all by default")
    OPTIONS = parser.parse_args()
    if unknown := set(OPTIONS.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    warnings.simplefilter("ignore")
    for name in OPTIONS.parts or PARTS:
        started_s = time.process_time()
        PARTS[name]()
        print(
            f"({name}: {time.process_time() - started_s:.0f} s of this process's CPU)", flush=True
        )
