"""The Bayesian label beside the 70 % rule, on random events of the switched plant."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from naim_cosim.detectors.base import Decision, Label
from naim_cosim.detectors.checked import checked_update
from naim_cosim.detectors.naim import Naim, NaimSettings
from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import whole_number
from naim_cosim.plant.timeline import sample_at
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import validate
from naim_cosim.studies.campaign import MAX_SEED
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share

DEFAULT_RUNS, MOST_RUNS = 100, 10_000  # of each kind of event
EVENT_S, WATCHED_S = 0.7, 2.0
RULES = {"share": NaimSettings(), "bayes": NaimSettings(label="bayes")}
ANSWERS = ("normal", "island", "voltage", "mixed")
RIGHT_ANSWERS = {"island": "island", "sag": "voltage", "load": "normal", "frequency": "normal"}
EVENTS = {
    "island": "Imbalance within ±30 % in P and ±15 % in Q.",
    "sag": "10 to 60 % deep for 0.1 to 1 s, on one, two or three phases.",
    "load": "A step within ±30 % in P and ±15 % in Q.",
    "frequency": "The grid ramps by 0.1 to 1 Hz, up or down, in 0.5 to 2 s.",
}
SCRS = (2.0, 3.0, 6.0)
_RUNS_PER_TASK = 20
_Random = np.random.Generator


@dataclass(frozen=True)
class LabelTrial:
    """`counts[rule][event][answer]` runs got that answer."""

    seed: int
    runs: int  # of each kind of event
    counts: Mapping[str, Mapping[str, Mapping[str, int]]]
    current_limited: Mapping[str, int]  # runs of each kind that left the linear region

    def share(self, rule: str, event: str, answer: str) -> Share:
        return Share(self.counts[rule][event][answer], self.runs)

    def right(self, rule: str, event: str) -> Share:
        return self.share(rule, event, RIGHT_ANSWERS[event])


def label_trial(seed: int, execution: Execution, runs: int | None = None) -> LabelTrial:
    """Label each run by both rules, at its highest D in the 2 s after the event starts."""
    whole_number("seed", seed, 0, MAX_SEED)
    runs = DEFAULT_RUNS if runs is None else whole_number("runs", runs, 1, MOST_RUNS)
    tasks = [
        _Batch(event, seed, range(first, min(first + _RUNS_PER_TASK, runs)))
        for event in EVENTS
        for first in range(0, runs, _RUNS_PER_TASK)
    ]
    results = execution.map(tasks, "Labelling events")
    seen = sum((answers for answers, _ in results), Counter[tuple[str, str, str]]())
    counts = {r: {e: {a: seen[r, e, a] for a in ANSWERS} for e in EVENTS} for r in RULES}
    limited = dict.fromkeys(EVENTS, 0)
    for task, (_, count) in zip(tasks, results, strict=True):
        limited[task.event] += count
    return LabelTrial(seed, runs, counts, limited)


@dataclass(frozen=True)
class _Batch:
    event: str
    seed: int
    indices: range

    @property
    def cost(self) -> float:
        return len(self.indices)

    def __call__(self) -> tuple[Counter[tuple[str, str, str]], int]:
        """Return the count of each (rule, event, answer), and of runs in the current limit."""
        runs = [Run(_scenario(self.event, self.seed, i), self.seed, i) for i in self.indices]
        engine = EmtEngine(runs, Request(frozenset({"f_hz", "v_pu"})))
        blocks, site = [block for block, *_ in engine.blocks()], engine.scenario.site
        seen = Counter[tuple[str, str, str]]()
        for rule, settings in RULES.items():
            naim = Naim(site, settings)
            decision = Decision.join([checked_update(naim, block) for block in blocks])
            answers = answers_at_peak(decision, sample_at(EVENT_S, site.rate_hz) + 1)
            seen.update((rule, self.event, answer) for answer in answers)
        assert engine.facts.current_limited is not None
        return seen, int(engine.facts.current_limited.sum())


def answers_at_peak(decision: Decision, first: int) -> list[str]:
    """Return each run's label at its highest D. The preprint reads "frequency" as an island."""
    assert decision.label is not None
    peaks = first + decision.statistic[:, first:].argmax(axis=1)
    labels = [Label(value) for value in decision.label[np.arange(len(peaks)), peaks]]
    return ["island" if label is Label.FREQUENCY else label.name.lower() for label in labels]


def _scenario(event: str, seed: int, index: int) -> Scenario:
    random = np.random.default_rng([seed, list(EVENTS).index(event), index])
    happening, load = _DRAWS[event](random)
    values = {
        "name": f"label-{event}",
        "duration_s": EVENT_S + WATCHED_S,
        "grid": {"scr": SCRS[index % len(SCRS)]},
        "load": load,
        "events": [{**happening, "at_s": EVENT_S}],
    }
    return validate(Scenario, values, "the label trial")


_Drawn = tuple[dict[str, Any], dict[str, float]]  # the event, and the load's table


def _powers_pu(random: _Random) -> tuple[float, float]:
    return random.uniform(-0.3, 0.3), random.uniform(-0.15, 0.15)


def _island(random: _Random) -> _Drawn:
    p_pu, q_pu = _powers_pu(random)
    return {"kind": "breaker"}, {"imbalance_p_pu": p_pu, "imbalance_q_pu": q_pu}


def _sag(random: _Random) -> _Drawn:
    size = {"depth_pu": random.uniform(0.1, 0.6), "duration_s": random.uniform(0.1, 1)}
    return {"kind": "sag", "phases": str(random.choice(["a", "bc", "abc"])), **size}, {}


def _load(random: _Random) -> _Drawn:
    p_pu, q_pu = _powers_pu(random)
    return {"kind": "load", "p_pu": p_pu, "q_pu": q_pu}, {}


def _frequency(random: _Random) -> _Drawn:
    change_hz = random.uniform(0.1, 1) * float(random.choice([-1, 1]))
    span_s = random.uniform(0.5, 2)
    return {"kind": "frequency-ramp", "rate_hz_s": change_hz / span_s, "duration_s": span_s}, {}


_DRAWS: dict[str, Callable[[_Random], _Drawn]] = {
    "island": _island,
    "sag": _sag,
    "load": _load,
    "frequency": _frequency,
}
