"""Find one run in a study's table of runs, and simulate it again."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from naim_cosim.errors import InputError, NaimWarning, suggestion, whole_number
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import MAX_RUNS
from naim_cosim.studies.records import COUNTS, RunTable, ScoredRuns
from naim_cosim.studies.result import Result
from naim_cosim.studies.run_names import RunName
from naim_cosim.studies.simulate.one_run import simulate_run
from naim_cosim.studies.simulate.results import SimulationResult

_MOST_NAMED = 8


class _Row(NamedTuple):
    part: ScoredRuns
    place: int
    name: RunName


class ResultWithRuns(Result):
    """The base of the results that keep a record of each run."""

    records: RunTable

    def simulate(
        self,
        scenario: str | None = None,
        *,
        run: int = 0,
        engine: str | None = None,
        seed: int | None = None,
        from_s: float | None = None,
        to_s: float | None = None,
    ) -> SimulationResult:
        """Simulate one of this study's runs again, exactly as it went, and keep its signals.

        Parameters
        ----------
        scenario : str, optional
            As in that column of `to_frame()`. It is needed if the study has several.
        run : int
            The run's number, from 0. In a soak it is the segment's.
        engine : str, optional
            It is needed if the study has several.
        seed : int, optional
            `roc` has two. The default is the first.
        from_s, to_s : float, optional
            The part to keep, in seconds from the run's start; by default all of it.

        Returns
        -------
        SimulationResult
            The run's signals, and each detector's decisions.
        """
        run = whole_number("run", run, 0, MAX_RUNS - 1)
        part, place, name = _find(self.records, scenario, run, engine, seed)
        if name.setup is None or name.undrawn is None:
            raise InputError(
                "this result was pickled without its model or its detectors. Give "
                "naim_cosim.simulate the study's own arguments and the run's number."
            )
        again = Run(name.undrawn, name.seed, run, name.place, name.watched, dict(name.drawn))
        result = simulate_run(again, name.setup, part.engine, from_s, to_s)
        _warn_if_changed(result, part, place)
        left_out = {detector: why for detector, why in part.not_run.items() if why}
        return replace(result, not_run={**result.not_run, **left_out})


def choose(what: str, wanted: object, known: Sequence[str]) -> str:
    """Return the `wanted` one of the `known` names, which may be left out if there is only one."""
    if wanted is None and len(known) == 1:
        return known[0]
    if isinstance(wanted, str) and wanted in known:
        return wanted
    span = f"They run from '{known[0]}' to '{known[-1]}'." if len(known) > _MOST_NAMED else None
    hint = suggestion(str(wanted or ""), known, span)
    if wanted is None:
        raise InputError(f"the job has {len(known):,} {what}s, so name one. {hint}")
    raise InputError(f"the job has no {what} {wanted!r:.200}. {hint}")


def _candidates(table: RunTable, run: int) -> list[_Row]:
    """Return each scenario's run of this number, or else its last."""
    kept: dict[tuple[int, int, str], _Row] = {}
    for part in table.parts:
        for place, name in enumerate(part.outcomes.names):
            key = id(part), id(name.undrawn), name.scenario
            if key not in kept or kept[key].name.number != run:
                kept[key] = _Row(part, place, name)
    return list(kept.values())


def _find(
    table: RunTable, scenario: str | None, run: int, engine: str | None, seed: int | None
) -> _Row:
    def having(what: str, wanted: object, value: Callable[[_Row], str]) -> list[_Row]:
        chosen = choose(what, wanted, list(dict.fromkeys(map(value, rows))))
        return [row for row in rows if value(row) == chosen]

    rows = _candidates(table, run)
    rows = having("scenario", scenario, lambda row: row.name.scenario)
    rows = having("engine", engine, lambda row: row.part.engine)
    seeds = list(dict.fromkeys(row.name.seed for row in rows))
    if seed is not None and seed not in seeds:
        raise InputError(f"seed = {seed!r:.60}: the job has {' and '.join(map(str, seeds))}.")
    rows = [row for row in rows if row.name.seed == (seeds[0] if seed is None else seed)]
    found = [row for row in rows if row.name.number == run]
    if len(found) > 1:
        raise InputError(f"the job has several scenarios named {found[0].name.scenario!r}.")
    if found:
        return found[0]
    last = max(row.name.number for row in rows)
    raise InputError(f"{rows[0].name.scenario} has no run {run}. Its last is run {last}.")


def _warn_if_changed(result: SimulationResult, part: ScoredRuns, place: int) -> None:
    for row in result:
        record = part.outcomes.detectors[row.detector][place]
        same = all(getattr(row, count) == record[count] for count in COUNTS)
        if not same or (row.trips and row.delay_s != record["delay_s"]):
            warnings.warn(
                f"{row.detector} did not trip as it did in the study. A file may have changed "
                "since, or a model or a detector may have randomness or memory of its own.",
                NaimWarning,
                stacklevel=3,
            )
