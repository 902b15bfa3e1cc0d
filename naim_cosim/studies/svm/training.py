"""Train `svm` on random islands and grid events around one plant."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.detectors.svm_model import (
    FEATURES,
    FRAMES,
    SvmModel,
    WindowFeatures,
    frame_columns,
    frame_means,
)
from naim_cosim.detectors.svm_plant import plant_record
from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import InputError, NaimNote, NaimWarning, whole_number
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.plant.plan import check_operating_point, make_plan
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import Settings, parameter, validate
from naim_cosim.signals import Signals
from naim_cosim.studies.campaign import MAX_SEED
from naim_cosim.studies.caveats import plant_keys
from naim_cosim.studies.detector_set import islanded
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.options import one_scenario
from naim_cosim.studies.svm.cases import (
    EVENT_S,
    NOT_PLANT,
    draw_event,
    draw_field_event,
    field_plant,
    training_plant,
)

FIRST_SEED = 10_000  # lower seeds are kept for scoring
GAMMA, PENALTY, CENTRES = 1.0, 10.0, 96
ISLAND_AGES_S = (0.28, 0.48)  # an island's windows are those that end this long after it began
_GRID_RUNS_PER_ISLAND = 3
_LEAST_USABLE = 0.5  # of the islands, and of the grid events
_DECIMALS = 5


class _Recipe(Settings):
    islands: int = parameter(700, "", "islands to simulate", 10, 5000)
    least_scr: float = parameter(1.5, "", "the weakest grid", 0.5, 100)
    most_scr: float = parameter(6.0, "", "the strongest grid", 0.5, 100)


@with_shared_parameters
def train_svm(
    scenario: ScenarioSpec | None = None,
    *,
    islands: int = 700,
    least_scr: float = 1.5,
    most_scr: float = 6.0,
    seed: int = FIRST_SEED,
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> SvmModel:
    """Train `svm` for one plant or feeder. Keep the result with `.save(path)`.

    Parameters
    ----------
    scenario : name, path or Scenario, optional
        Gives the plant; by default the standard one. Its events, SCR, P* and imbalance are
        replaced by random ones, and the gains that it leaves unset are derived.
    islands : int
        Islands to simulate. There are three grid events for each, and half as many again of both
        under field conditions.
    least_scr, most_scr : float
        The range of grids. The field cases go on to 20 if the plant can. A network has its own.
    seed : int
        10,000 or more, which keeps lower seeds for scoring.

    Returns
    -------
    SvmModel
        For the key `detectors.svm.model`.
    """
    asked = {"islands": islands, "least_scr": least_scr, "most_scr": most_scr}
    recipe = validate(_Recipe, asked, "train_svm")
    if recipe.least_scr > recipe.most_scr:
        raise InputError("train_svm: least_scr is above most_scr.")
    seed = whole_number("seed", seed, FIRST_SEED, MAX_SEED)
    execution = Execution(workers=workers, progress=progress)
    given = one_scenario(scenario, overrides=overrides, default_name="svm", plant=plant)
    scr = recipe.least_scr, recipe.most_scr
    base = training_plant(given, scr)
    _check_use(given, base, recipe)
    field, field_scr = field_plant(given, scr) or (base, scr)
    batches = _batches(partial(draw_event, base, scr), recipe.islands, seed)
    batches += _batches(partial(draw_field_event, field, field_scr), recipe.islands // 2, seed)
    parts = execution.map(batches, "Simulating")
    _check_refusals(batches, parts)
    features = np.concatenate([part.features for part in parts])
    is_island = np.concatenate([part.is_island for part in parts])
    changes = given.model_dump(mode="json", exclude=NOT_PLANT | {"network"}, exclude_defaults=True)
    record = {**recipe.model_dump(), "seed": seed, "penalty": PENALTY, "plant": changes}
    inverters = [plant_record(keys) for keys in plant_keys(base)]
    inverters += [each for each in map(plant_record, plant_keys(field)) if each not in inverters]
    record |= {"field_scr": field_scr[1], "inverters": inverters}
    return fit_model(features, is_island, record)


def _check_use(given: Scenario, base: Scenario, recipe: _Recipe) -> None:
    if given.fmu or given.controller:
        table = "an [fmu]" if given.fmu else "a [controller]"
        raise InputError(f"{given.name}: svm is trained on our plant, and cannot take {table}.")
    if not any(islanded(base)):
        raise InputError(
            f"{given.name}: network.opens cuts off no inverter, so there is no island."
        )
    if base.network and recipe != _Recipe(islands=recipe.islands):
        text = "least_scr and most_scr have no effect on a [network], which has its own grid."
        warnings.warn(text, NaimWarning, stacklevel=3)


@dataclass(frozen=True)
class _Windows:
    """What a batch gives to learn from."""

    features: Floats  # (windows, FEATURES)
    is_island: Bools
    refusals: tuple[str, ...]  # of the cases that have no operating point


@dataclass(frozen=True)
class _Batch:
    """Runs that are all islands, or all grid events."""

    runs: tuple[Run, ...]

    @property
    def cost(self) -> float:
        return len(self.runs) * self.runs[0].scenario.duration_s

    @property
    def of_islands(self) -> bool:
        return self.runs[0].scenario.opening_s is not None

    def __call__(self) -> _Windows:
        layouts: dict[Hashable, list[Run]] = defaultdict(list)
        refusals = []
        for run in self.runs:
            try:
                with warnings.catch_warnings(action="ignore", category=NaimWarning):
                    check_operating_point(run.scenario)  # the plant itself gave its warnings
                layouts[make_plan(run).kernel_layout].append(run)
            except InputError as error:
                refusals.append(str(error))
        parts = [part for runs in layouts.values() for part in _simulate(runs)]
        return _Windows(
            features=np.concatenate([np.empty((0, FEATURES)), *(rows for rows, _ in parts)]),
            is_island=np.array([label for rows, label in parts for _ in rows], bool),
            refusals=tuple(refusals),
        )


def _simulate(runs: list[Run]) -> list[tuple[Floats, bool]]:
    """Return each inverter's windows to learn from, one a row, and whether it is islanded."""
    first, parts = runs[0].scenario, []
    starts_s = np.array([[run.scenario.event_start_s or EVENT_S] for run in runs])
    by_inverter = zip(*EmtEngine(runs, Request(frozenset())).blocks(), strict=True)
    for blocks, site, cut_off in zip(by_inverter, first.sites, islanded(first), strict=True):
        signals = Signals.join(blocks)
        means, ends = frame_means(site).update(frame_columns(signals))
        features = WindowFeatures(site).update(means).transpose(1, 2, 0)
        age_s = signals.t_s[ends] - starts_s
        if cut_off:
            chosen = (age_s > ISLAND_AGES_S[0]) & (age_s <= ISLAND_AGES_S[1])
        else:
            chosen = (age_s > -0.1) & (np.arange(len(ends)) >= FRAMES - 1)
        parts.append((features[chosen], cut_off))
    return parts


def _batches(draw: Callable[[int, int, bool], Scenario], islands: int, seed: int) -> list[_Batch]:
    batches, size = [], EmtEngine.runs_per_chunk
    for island, count in ((True, islands), (False, _GRID_RUNS_PER_ISLAND * islands)):
        runs = [Run(draw(seed, k, island), seed, k) for k in range(count)]
        runs.sort(key=lambda run: (bool(run.scenario.faults), bool(run.scenario.load.pv_pu)))
        batches += [_Batch(tuple(runs[k : k + size])) for k in range(0, count, size)]
    return batches


def _check_refusals(batches: Sequence[_Batch], parts: Sequence[_Windows]) -> None:
    """A plant may lack the room for some drawn cases, but must run most of each kind."""
    for what, of_islands in (("islands", True), ("grid events", False)):
        own = [
            pair for pair in zip(batches, parts, strict=True) if pair[0].of_islands == of_islands
        ]
        count = sum(len(batch.runs) for batch, _ in own)
        refusals = [text for _, part in own for text in part.refusals]
        if not refusals:
            continue
        text = f"{len(refusals):,} of the {count:,} {what} cannot run. The first: {refusals[0]}"
        if count - len(refusals) < _LEAST_USABLE * count:
            raise InputError(text)
        warnings.warn(f"{text} They are left out.", NaimNote, stacklevel=3)


def fit_model(features: Floats, is_island: Bools, recipe: Mapping[str, Any]) -> SvmModel:
    """Fit a reduced-set SVM with a Gaussian kernel, whose cost does not grow with the data."""
    from sklearn.kernel_approximation import Nystroem
    from sklearn.svm import LinearSVC
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        centres = _centres(features, is_island)
        basis = Nystroem(gamma=GAMMA, n_components=len(centres), random_state=0).fit(centres)
        machine = LinearSVC(C=PENALTY, dual=False).fit(basis.transform(features), is_island)
    return SvmModel(
        format=1,
        recipe=dict(recipe),
        gamma=GAMMA,
        bias=round(float(machine.intercept_[0]), _DECIMALS),
        weights=(machine.coef_[0] @ basis.normalization_).round(_DECIMALS).tolist(),
        centres=basis.components_.tolist(),
    )


def _centres(features: Floats, is_island: Bools) -> Floats:
    """Cluster each class alone, so that the few islands get half of the centres."""
    from sklearn.cluster import KMeans

    found = [
        KMeans(min(CENTRES // 2, len(rows) // 2), n_init=1, random_state=0).fit(rows)
        for rows in (features[is_island], features[~is_island])
    ]
    return np.vstack([each.cluster_centers_ for each in found]).round(3)
