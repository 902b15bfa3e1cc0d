"""The tables of docs/several-inverters.md: give islands, events, soak, null or split."""

import sys
from collections.abc import Iterable

import numpy as np

import naim_cosim
from naim_cosim.detectors.joint import JointCommon, JointSplit
from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import NaimError
from naim_cosim.report.formats import share_text
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.run import Run
from naim_cosim.studies.ndz.islands import island_at
from naim_cosim.studies.rates import Share, pooled
from naim_cosim.studies.roc.study import on_network_of
from naim_cosim.studies.run.results import DetectorResult

SEED, SYNC = 7001, ("naim-sync", "joint-sync")
ALL = (*SYNC, "joint-split", "joint-common")
IMBALANCES_PU = (0.01, 0.02, 0.03, 0.05)


def rows_of(scenarios: Iterable[naim_cosim.Scenario], runs: int) -> list[DetectorResult]:
    result = naim_cosim.run(scenarios, detectors=ALL, runs=runs, seed=SEED, workers=1)
    return [row for one in result.scenarios for row in one.detectors if not row.not_run]


def as_expected(rows: list[DetectorResult], name: str) -> Share | None:
    return pooled(row.as_expected for row in rows if row.detector == name)


def islands() -> None:
    """Eight runs of surplus and eight of deficit at each imbalance."""
    for ambient in ("quiet", "noisy"):
        for name in ("one", "motor", "three"):
            changes = {"ambient.model": ambient, "duration_s": 7.01}
            (base,) = load_scenarios(f"feeder-{name}", overrides=changes)
            cells = [
                rows_of([island_at(base, s * p, 0) for s in (1, -1)], 8) for p in IMBALANCES_PU
            ]
            for detector in dict.fromkeys(row.detector for row in cells[0]):
                found = " | ".join(share_text(as_expected(rows, detector)) for rows in cells)
                early = pooled(r.false_trips for c in cells for r in c if r.detector == detector)
                print(
                    f"| {ambient} | {name} | {detector} | {found} |", share_text(early), flush=True
                )


def events() -> None:
    """The suite ride-through, moved to the feeders, four runs of each kind of event."""
    for base in load_scenarios(["feeder-three", "feeder-motor"]):
        rows = []
        for scenario in load_scenarios("ride-through"):
            try:
                own = rows_of([on_network_of(base, scenario)], 4)
            except NaimError as error:
                print(base.name, "refused:", error)
                continue
            rows += own
            if tripped := {r.detector: r.trips.count for r in own if r.trips and r.met is False}:
                print(base.name, scenario.name, tripped, flush=True)
        for detector in dict.fromkeys(row.detector for row in rows):
            print(base.name, detector, "silent in", share_text(as_expected(rows, detector)))


def soak() -> None:
    for ambient in ("quiet", "noisy"):
        result = naim_cosim.soak(
            "feeder-three", hours=0.1, ambient=ambient, detectors=ALL, seed=SEED, workers=1
        )
        for row in result.detectors:
            rate = row.false_trips
            print(
                ambient, row.detector, rate, rate and rate.interval, row.peak_statistic, flush=True
            )


def null() -> None:
    """The χ² statistics at the ends of back-to-back windows, on the grid."""
    for ambient in ("ou", "quiet", "noisy"):
        changes: dict[str, object] = {"ambient.model": ambient, "events": [], "duration_s": 60.0}
        (scenario,) = load_scenarios("feeder-three", overrides=changes)
        runs = [Run(scenario, SEED, index) for index in range(8)]
        blocks = list(EmtEngine(runs, Request(frozenset({"f_hz"}))).blocks())
        for test in (JointSplit(scenario.sites), JointCommon(scenario.sites)):
            window = round(test.window_s * scenario.rate_hz)
            values = np.hstack([test.watch(each)[0].statistic for each in blocks])[
                :, window::window
            ]
            alarms = Share(int((values > test.threshold).sum()), values.size)
            print(ambient, test.name, f"mean {values.mean():.2g}", share_text(alarms), flush=True)


def split() -> None:
    """`joint-split` with the preprint's σ and with a tenth of it, on splits and on events."""
    for sigma_pu in (0.02, 0.002):
        changes = {"detectors.joint-split.sigma_pu": sigma_pu, "duration_s": 7.01}
        (base,) = load_scenarios("feeder-split", overrides=changes)
        for p_pu in (0.02, 0.05, 0.15, 0.3):
            rows = rows_of([island_at(base, p_pu, 0)], 16)
            print(sigma_pu, p_pu, share_text(as_expected(rows, "joint-split")), flush=True)
    scenarios = load_scenarios("ride-through", overrides={"detectors.joint-split.sigma_pu": 0.002})
    rows = rows_of([on_network_of(base, s) for s in scenarios if s.name != "load-switch"], 4)
    print("0.002: silent in", share_text(as_expected(rows, "joint-split")))


if __name__ == "__main__":
    {job.__name__: job for job in (islands, events, soak, null, split)}[sys.argv[1]]()
