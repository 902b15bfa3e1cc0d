"""Train `svm` on random islands and grid events around one plant."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.detectors.svm_model import (
    FRAMES,
    SvmModel,
    WindowFeatures,
    frame_columns,
    frame_means,
)
from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import InputError, whole_number
from naim_cosim.plant.feeder.checks import refuse_network
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import Settings, parameter, validate
from naim_cosim.signals import Signals
from naim_cosim.studies.campaign import MAX_SEED
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.options import one_scenario

EVENT_S, DURATION_S = 1.5, 3.5
NOT_PLANT = {"name", "title", "preprint_claim", "duration_s", "events", "expect", "detectors"}
NOT_PLANT |= {"runs", "island_survives_s", "sweep", "random"}
_Table = dict[str, Any]
FIRST_SEED = 10_000  # lower seeds are kept for scoring
GAMMA, PENALTY, CENTRES = 1.0, 10.0, 96
ISLAND_AGES_S = (0.28, 0.48)  # an island's windows are those that end this long after it began
_GRID_RUNS_PER_ISLAND = 3
_DECIMALS = 5


class _Dice:
    def __init__(self, seed: int, index: int) -> None:
        self._rng = np.random.default_rng([seed, index])

    def between(self, low: float, high: float) -> float:
        return float(self._rng.uniform(low, high))

    def size(self, low: float, high: float) -> float:
        """Draw evenly on a logarithmic scale."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def signed(self, low: float, high: float) -> float:
        return self.size(low, high) * (1 if self._rng.random() < 0.5 else -1)

    def one_of(self, *choices: Any) -> Any:
        return choices[self._rng.integers(len(choices))]


def _ramp(dice: _Dice) -> _Table:
    rate_hz_s = dice.signed(0.1, 3)
    lasts_s = dice.between(0.1, 1) / abs(rate_hz_s)
    return {"kind": "frequency-ramp", "rate_hz_s": rate_hz_s, "duration_s": lasts_s}


def _load_step(dice: _Dice) -> _Table:
    step = {"p_pu": dice.signed(0.01, 0.2), "q_pu": dice.one_of(0.0, 0.0, dice.signed(0.01, 0.2))}
    return {"kind": "load", "duration_s": dice.between(0.3, 3), **step}


def _sag(dice: _Dice) -> _Table:
    size = {"depth_pu": dice.size(0.01, 0.5), "duration_s": dice.size(0.05, 2)}
    return {"kind": "sag", "phases": dice.one_of("abc", "abc", "a", "bc"), **size}


def _oscillation(dice: _Dice) -> _Table:
    swing = {"amplitude_hz": dice.signed(0.01, 0.2), "frequency_hz": dice.size(0.2, 2)}
    return {"kind": "oscillation", **swing}


_GRID_EVENTS: tuple[Callable[[_Dice], _Table], ...] = (
    _ramp,
    _load_step,
    _sag,
    _oscillation,
    lambda dice: {"kind": "phase-jump", "angle_deg": dice.signed(0.5, 20)},
    lambda dice: {"kind": "grid-impedance", "factor": dice.size(0.6, 1.5)},
    lambda dice: {"kind": "set-point", dice.one_of("p_pu", "q_pu"): dice.signed(0.01, 0.2)},
)


def draw_event(
    plant: Scenario, scr: tuple[float, float], seed: int, index: int, island: bool
) -> Scenario:
    """Return the plant at a random operating point, with an island or a grid event."""
    dice = _Dice(seed, 2 * index + island)
    event = {"kind": "breaker"} if island else _GRID_EVENTS[index % len(_GRID_EVENTS)](dice)
    values = plant.model_dump(exclude=NOT_PLANT)
    values["name"] = f"svm-training-{event['kind']}-{index}"
    values["duration_s"] = DURATION_S
    values["events"] = [{**event, "at_s": EVENT_S + dice.between(0, 0.1)}]
    values["grid"]["scr"] = dice.size(*scr)
    values["inverter"]["p_ref_pu"] = dice.between(0.45, 0.9)
    values["load"]["imbalance_p_pu"] = dice.signed(0.01, 0.2)
    values["load"]["imbalance_q_pu"] = dice.one_of(0.0, dice.between(-0.05, 0.05))
    values["ambient"]["model"] = dice.one_of(plant.ambient.model, plant.ambient.model, "noisy")
    return Scenario.model_validate(values)


class _Recipe(Settings):
    islands: int = parameter(700, "", "islands to simulate", 10, 5000)
    least_scr: float = parameter(1.5, "", "the weakest grid", 0.5, 100)
    most_scr: float = parameter(6.0, "", "the strongest grid", 0.5, 100)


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
    """Train `svm` for a scenario's plant, or the default one. Keep the result with `.save(path)`.

    The scenario's events, SCR, P* and imbalance are replaced by random ones. There are three grid
    events for each island.
    """
    asked = {"islands": islands, "least_scr": least_scr, "most_scr": most_scr}
    recipe = validate(_Recipe, asked, "train_svm")
    base = one_scenario(scenario, overrides=overrides, plant=plant)
    refuse_network(base, "train_svm")
    seed = whole_number("seed", seed, FIRST_SEED, MAX_SEED)
    execution = Execution(workers=workers, progress=progress)
    parts = execution.map(_batches(base, recipe, seed), "Simulating")
    features, is_island = (np.concatenate(each) for each in zip(*parts, strict=True))
    changes = base.model_dump(mode="json", exclude=NOT_PLANT, exclude_defaults=True)
    record = {**recipe.model_dump(), "seed": seed, "penalty": PENALTY, "plant": changes}
    return fit_model(features, is_island, record)


@dataclass(frozen=True)
class _Batch:
    """Runs that are all islands, or all grid events."""

    runs: tuple[Run, ...]

    @property
    def cost(self) -> float:
        return len(self.runs) * DURATION_S

    def __call__(self) -> tuple[Floats, Bools]:
        """Return the windows to learn from, one a row, and whether each is an island's."""
        first = self.runs[0].scenario
        EmtEngine.check([run.scenario for run in self.runs])
        blocks = EmtEngine(self.runs, Request(frozenset())).blocks()
        signals = Signals.join([block for block, *_ in blocks])
        means, ends = frame_means(first.site).update(frame_columns(signals))
        features = WindowFeatures(first.site).update(means).transpose(1, 2, 0)
        age_s = signals.t_s[ends] - np.array([[run.scenario.event_start_s] for run in self.runs])
        if first.opening_s is None:
            chosen = (age_s > -0.1) & (np.arange(len(ends)) >= FRAMES - 1)
        else:
            chosen = (age_s > ISLAND_AGES_S[0]) & (age_s <= ISLAND_AGES_S[1])
        return features[chosen], np.full(chosen.sum(), first.opening_s is not None)


def _batches(plant: Scenario, recipe: _Recipe, seed: int) -> list[_Batch]:
    if recipe.least_scr > recipe.most_scr:
        raise InputError("train_svm: least_scr is above most_scr.")
    scr, size = (recipe.least_scr, recipe.most_scr), EmtEngine.runs_per_chunk
    batches = []
    for island, count in ((True, recipe.islands), (False, _GRID_RUNS_PER_ISLAND * recipe.islands)):
        runs = [Run(draw_event(plant, scr, seed, k, island), seed, k) for k in range(count)]
        batches += [_Batch(tuple(runs[k : k + size])) for k in range(0, count, size)]
    return batches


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
