"""Put one run through the loop, and keep all that it gives."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from naim_cosim.detectors.base import Decision
from naim_cosim.errors import InputError, number_within
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.caveats import caveats_of
from naim_cosim.studies.detector_set import DetectorGroup, reason_not_run
from naim_cosim.studies.loop import Chunk
from naim_cosim.studies.records import COUNTS, LABEL_WORDS, Example, Outcomes
from naim_cosim.studies.run_names import Setup
from naim_cosim.studies.simulate.results import DetectorRun, InverterRun, SimulationResult
from naim_cosim.studies.survival import Collapse

MOST_KEPT_S = 1200.0


def simulate_run(
    run: Run, setup: Setup, engine: str, from_s: float | None, to_s: float | None
) -> SimulationResult:
    """Return a run's result. `engine` is the name of the setup's engine."""
    run = drawn_run(run)
    scenario = run.scenario
    span_s = _kept_s(scenario, from_s, to_s)
    chunk = Chunk(
        setup.engine, (run,), setup.detectors, setup.recorders, example=True, example_s=span_s
    )
    with threadpool_limits(1):  # as in a study, since the rounding may depend on it
        outcomes = chunk()
    assert outcomes.example is not None
    example = _cut(outcomes.example, span_s)
    names = scenario.inverter_names or ("inverter",)
    rows, not_run = [], {}
    for group in setup.detectors.groups(scenario):
        reason = reason_not_run(group.lead, setup.engine, scenario)
        if isinstance(group.lead, Collapse):
            continue
        if reason:
            not_run[group.name] = reason
        else:
            caveats = caveats_of(group, setup.engine, scenario, [outcomes])
            rows.append(_row(group, outcomes, example, names, caveats))
    return SimulationResult(
        scenario=scenario,
        engine=engine,
        seed=run.seed,
        run=run.index,
        drawn=run.drawn,
        detectors=tuple(rows),
        not_run=not_run,
        inverter_names=names,
        example=example,
    )


def _kept_s(scenario: Scenario, from_s: float | None, to_s: float | None) -> tuple[float, float]:
    step_s = 1 / scenario.rate_hz
    last_s = (scenario.samples - 1) * step_s
    from_s = 0.0 if from_s is None else number_within("from_s", from_s, 0, last_s)
    end_s = scenario.samples * step_s
    if to_s is not None:
        end_s = min(end_s, number_within("to_s", to_s, from_s + step_s, math.inf))
    if end_s - from_s > MOST_KEPT_S + step_s:
        raise InputError(
            f"{scenario.name}: {end_s - from_s:,.0f} s of signals would be kept, and the limit is "
            f"{MOST_KEPT_S:,.0f} s. Choose a part with from_s and to_s."
        )
    return from_s, end_s


def _cut(example: Example, span_s: tuple[float, float]) -> Example:
    """The recorder keeps whole blocks, which differ from one simulation to another."""
    signals = example.signals
    start, stop = (
        max(math.ceil((time_s - signals.start_s) * signals.rate_hz - 1e-6), 0) for time_s in span_s
    )
    return replace(
        example,
        signals=signals.cut(start, stop),
        decisions={
            name: _cut_decision(one, start, stop) for name, one in example.decisions.items()
        },
        others=tuple(_cut(other, span_s) for other in example.others),
        closed_loop={name: _cut(own, span_s) for name, own in example.closed_loop.items()},
    )


def _cut_decision(decision: Decision, start: int, stop: int) -> Decision:
    part = np.s_[:, start:stop]
    return Decision(
        decision.statistic[part],
        decision.flag[part],
        label=None if decision.label is None else decision.label[part],
        details={name: values[part] for name, values in decision.details.items()},
    )


def _row(
    group: DetectorGroup,
    outcomes: Outcomes,
    example: Example,
    inverter_names: Sequence[str],
    caveats: tuple[str, ...],
) -> DetectorRun:
    name = group.name
    (record,) = outcomes.detectors[name]
    views = [one.closed_loop.get(name, one) for one in example.inverters]
    return DetectorRun(
        detector=name,
        threshold=float(group.lead.threshold),
        statistic_label=group.lead.statistic_label,
        own_simulation=name in example.closed_loop,
        **{count: int(record[count]) for count in COUNTS},
        delay_s=_known(record["delay_s"]),
        clearing_s=_known(record["clearing_s"]),
        peak_statistic=_known(record["peak"]),
        label=LABEL_WORDS[int(record["label"])],
        inverters=tuple(
            InverterRun(
                name=inverter,
                threshold=float(member.threshold),
                signals=view.signals,
                decision=view.decisions[name],
                trip_times_s=tuple(view.trip_times_s[name]),
            )
            for inverter, member, view in zip(inverter_names, group.members, views, strict=True)
        ),
        caveats=caveats,
    )


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
