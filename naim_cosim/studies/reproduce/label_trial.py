"""The Bayesian label beside the 70 % rule, on random events of the switched plant."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from naim_cosim.detectors.base import Decision, Label
from naim_cosim.detectors.checked import checked_update
from naim_cosim.detectors.naim import Naim, NaimSettings
from naim_cosim.engines.base import Request
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.plant.timeline import sample_at
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import validate
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Tables

EVENT_S, WATCHED_S = 0.7, 2.0
SHARE_RULE, BAYES_RULE = "70 % rule", "Bayesian label"
RULES = {SHARE_RULE: NaimSettings(), BAYES_RULE: NaimSettings(label="bayes")}
LABELS = ("normal", "island", "voltage", "mixed")
EVENTS = {  # each kind's name, its right label, and the range that it is drawn from
    "island": ("Islands", "island", "Imbalance within ±30 % in P and ±15 % in Q."),
    "sag": ("Sags", "voltage", "10 to 60 % deep for 0.1 to 1 s, on one, two or three phases."),
    "load": ("Load steps", "normal", "A step within ±30 % in P and ±15 % in Q."),
    "frequency": (
        "Grid frequency events",
        "normal",
        "The grid ramps by 0.1 to 1 Hz, up or down, in 0.5 to 2 s.",
    ),
}
SCRS = (2.0, 3.0, 6.0)
_RUNS_PER_TASK = 20
_Random = np.random.Generator


def label_trial(seed: int, execution: Execution, runs: int | None = None) -> Tables:
    """Label `runs` events of each kind by both rules, at the highest D in the following 2 s."""
    runs = runs or 100
    tasks = [
        _Batch(event, seed, range(first, min(first + _RUNS_PER_TASK, runs)))
        for event in EVENTS
        for first in range(0, runs, _RUNS_PER_TASK)
    ]
    counts, limited = Counter[tuple[str, str, str]](), Counter[str]()
    for task, (labels, count) in zip(tasks, execution.map(tasks, "Labelling events"), strict=True):
        counts += labels
        limited[task.event] += count
    events, confusion = [], []
    for kind, (name, right, drawn) in EVENTS.items():
        events.append({"event": name, "drawn": drawn, "limited": Share(limited[kind], runs)})
        for rule, label in product(RULES, LABELS):
            share = Share(counts[rule, kind, label], runs)
            mark = label == right if share.count else None
            row = {"rule": rule, "event": name, "label": label, "runs": share, "right": mark}
            confusion.append(row)
    return {"summary": [{"runs": runs}], "events": events, "confusion": confusion}


@dataclass(frozen=True)
class _Batch:
    event: str
    seed: int
    indices: range

    @property
    def cost(self) -> float:
        return len(self.indices)

    def __call__(self) -> tuple[Counter[tuple[str, str, str]], int]:
        """Return the count of each (rule, event, label), and of runs in the current limit."""
        runs = [Run(_scenario(self.event, self.seed, i), self.seed, i) for i in self.indices]
        engine = EmtEngine(runs, Request(frozenset({"f_hz", "v_pu"})))
        blocks, site = [block for block, *_ in engine.blocks()], engine.scenario.site
        seen = Counter[tuple[str, str, str]]()
        for rule, settings in RULES.items():
            naim = Naim(site, settings)
            decision = Decision.join([checked_update(naim, block) for block in blocks])
            labels = labels_at_peak(decision, sample_at(EVENT_S, site.rate_hz) + 1)
            seen.update((rule, self.event, label) for label in labels)
        assert engine.facts.current_limited is not None
        return seen, int(engine.facts.current_limited.sum())


def labels_at_peak(decision: Decision, first: int) -> list[str]:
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
