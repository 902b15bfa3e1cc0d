"""Map which islands each detector finds, over the plane of active and reactive imbalance."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.detectors.naim import Naim
from naim_cosim.detectors.registry import DetectorSpec
from naim_cosim.engines.mappings import MappingSpec
from naim_cosim.errors import NaimError, number_within, whole_number
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.schema import MAX_RUNS, Scenario
from naim_cosim.studies.campaign import Job, check_jobs, simulate, tuned
from naim_cosim.studies.caveats import caveats_of
from naim_cosim.studies.detector_setup import detector_setups
from naim_cosim.studies.ndz.islands import (
    base_scenario,
    island_at,
    runnable,
    scored_islands,
    shortened,
)
from naim_cosim.studies.ndz.results import NdzResult
from naim_cosim.studies.ndz.zone import Zone
from naim_cosim.studies.options import StudyOptions
from naim_cosim.studies.records import Outcomes, RunTable
from naim_cosim.studies.result import shown_if_verbose
from naim_cosim.theory.design import Ellipse
from naim_cosim.theory.power import imbalance_shift

MOST_POINTS = 201


@with_shared_parameters
@shown_if_verbose
def ndz(
    scenario: ScenarioSpec | None = None,
    *,
    points: int = 41,
    p_span_pu: float = 0.2,
    q_span_pu: float = 0.2,
    limit_s: float = 2.0,
    lead_s: float | None = None,
    engine: str = "emt",
    detectors: DetectorSpec | Iterable[DetectorSpec] | None = None,
    runs: int | None = None,
    action: str | None = None,
    seed: int = 0,
    ambient: str | os.PathLike[str] | None = None,
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    calibration: CalibrationSpec | None = None,
    fmu: object = None,
    controller: str | os.PathLike[str] | None = None,
    mapping: MappingSpec | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = False,
    verbose: bool = False,
) -> NdzResult:
    """Map the non-detection zone: which islands each detector finds, over active and reactive
    imbalance.

    An island is found if a detector trips within `limit_s` of the opening, and not before it. Under
    the `action` "trip", the island must also have cleared within that time.

    Parameters
    ----------
    points : int
        The number of imbalances along each axis of the map.
    p_span_pu, q_span_pu : float
        The map reaches this far to either side of balance, in per unit of the rating.
    runs : int, optional
        Seeded runs at each point; by default one.

    Returns
    -------
    NdzResult
        Each detector's map and the area of its zone, and a record of every run.
    """
    options = StudyOptions.among(locals())
    p_pu, q_pu = _axis("p_span_pu", p_span_pu, points), _axis("q_span_pu", q_span_pu, points)
    runs = 1 if runs is None else whole_number("runs", runs, 1, MAX_RUNS // points**2)
    given, kind = options.fit_one(base_scenario(scenario, options))
    detector_set = options.detectors.with_joint([given])
    base = shortened(given, detector_set, limit_s, lead_s)
    corners = [island_at(base, p, q) for p, q in product(p_pu[[0, -1]], q_pu[[0, -1]])]
    base = tuned([base, *corners], [kind])[0]
    total = runs * points**2
    check_jobs([Job(island_at(base, 0, 0), kind, total, detector_set)])
    _check_corners(Job(base, kind, 1, detector_set), p_pu, q_pu)
    running, reasons = runnable(detector_set, kind, [base])
    jobs = [Job(island_at(base, p, q), kind, runs, running) for q in q_pu for p in p_pu]
    outcomes = Outcomes.join(simulate(jobs, seed, options.execution))
    records, action = outcomes.detectors, base.protection.action
    zones = []
    for group in running.groups(base):
        zone = Zone.of(
            group.name, (p_pu, q_pu), records[group.name], _ellipse(group.lead, base), action
        )
        zones.append(replace(zone, caveats=caveats_of(group, kind, base, [outcomes])))
    return NdzResult(
        scenario=base,
        engine=options.engines[0],
        runs=runs,
        seed=seed,
        limit_s=float(limit_s),
        p_pu=p_pu,
        q_pu=q_pu,
        detectors=tuple(zones),
        not_run=reasons,
        detector_specs=detector_set.specs,
        detector_setups=detector_setups(detector_set, [base]),
        simulated_s=total * base.duration_s,
        elapsed_s=options.elapsed_s,
        records=RunTable([scored_islands(options, outcomes, reasons, action)]),
    )


def _axis(name: str, span_pu: float, points: int) -> Floats:
    span_pu = number_within(name, span_pu, 1e-4, 2)
    count = whole_number("points", points, 2, MOST_POINTS)
    return np.linspace(-span_pu, span_pu, count).round(12) + 0.0


def _check_corners(job: Job, p_pu: Floats, q_pu: Floats) -> None:
    def check(scale: float) -> None:
        corners = product(scale * p_pu[[0, -1]], scale * q_pu[[0, -1]])
        check_jobs([replace(job, scenario=island_at(job.scenario, p, q)) for p, q in corners])

    try:
        check(1)
    except NaimError as error:
        try:
            check(1e-3)
        except NaimError:  # no span would help, as with an FMU that cannot take an imbalance
            raise error from None
        raise type(error)(f"{error} The map's centre can run, so try a smaller span.") from None


def _ellipse(detector: Detector, scenario: Scenario) -> Ellipse | None:
    """Return where the steady shift's D meets the threshold, under the detector's own settings."""
    if not isinstance(detector, Naim) or len(scenario.inverters) > 1:
        return None
    shift = imbalance_shift(detector.site.droop, (1, 0), (0, 1))
    form = shift.T @ np.linalg.solve(detector.covariance, shift)
    (pp, pq), (_, qq) = (form * detector.window_s / detector.threshold).tolist()
    if not qq:
        return Ellipse(pp**-0.5, math.inf, 0.0)
    return Ellipse(pp**-0.5, qq**-0.5, pq / math.sqrt(pp * qq))
