"""The preprint's protocols, run again. Nothing here knows the published values."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from naim_cosim.errors import InputError, suggestion, whole_number
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.settings import split_names
from naim_cosim.studies.campaign import MAX_SEED
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.reproduce.estimates import Tables
from naim_cosim.studies.reproduce.label_trial import label_trial
from naim_cosim.studies.reproduce.ou_trial import ou_trial
from naim_cosim.studies.reproduce.plant_sweep import plant_sweep
from naim_cosim.studies.reproduce.preprint import s1, s3, s4, s5, worked
from naim_cosim.studies.result import Result, shown_if_verbose

MAX_RUNS, MAX_PLANT_RUNS = 100_000, 1000
# A part is a function of (seed, execution, runs). The report finds its layout by its name.
PARTS = {
    "s1": (s1, worked),
    "s3": (s3,),
    "s4": (s4, plant_sweep),
    "s5": (s5,),
    "ou-model": (ou_trial,),
    "labels": (label_trial,),
}
_ON_THE_PLANT = ("s4", "ou-model", "labels")


@dataclass(frozen=True, kw_only=True, repr=False)
class ReproduceResult(Result):
    """The preprint's protocols as they came out here.

    Tables of `to_frame`: "results", beside the published values, and each protocol's own.
    The figures of `plot` go by their titles in the report.
    """

    protocols: Mapping[str, Mapping[str, Tables]]  # each protocol's parts, by name
    runs: int | None  # None for each protocol's own sample size
    seed: int
    elapsed_s: float


@with_shared_parameters
@shown_if_verbose
def reproduce(
    protocols: str | Iterable[str] = "all",
    *,
    runs: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
    verbose: bool = False,
) -> ReproduceResult:
    """Run the preprint's protocols again.

    Parameters
    ----------
    protocols : str or sequence of str
        Any of "s1", "s3", "s4", "s5", "ou-model" and "labels", or "all".
    runs : int, optional
        It replaces every sample size, which is otherwise the preprint's own.

    Returns
    -------
    ReproduceResult
        The numbers. `show`, `save`, `to_dict` and `to_frame` set them beside the published ones.
    """
    started = time.perf_counter()
    names, execution = _chosen(protocols), Execution(workers=workers, progress=progress)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    runs = None if runs is None else _checked_runs(runs, names)
    results = {
        name: {part.__name__: part(seed, execution, runs) for part in PARTS[name]} for name in names
    }
    elapsed_s = time.perf_counter() - started
    return ReproduceResult(protocols=results, runs=runs, seed=seed, elapsed_s=elapsed_s)


def _checked_runs(runs: int, names: Iterable[str]) -> int:
    """Refuse now what a later part would refuse only after minutes of work."""
    runs = whole_number("runs", runs, 1, MAX_RUNS)
    if runs > MAX_PLANT_RUNS and (slow := [name for name in names if name in _ON_THE_PLANT]):
        raise InputError(
            f"runs = {runs}: the limit is {MAX_PLANT_RUNS:,} where the switched plant is "
            f"simulated ({', '.join(slow)})."
        )
    return runs


def _chosen(protocols: str | Iterable[str]) -> list[str]:
    wanted, known = [name.lower() for name in split_names(protocols)], [*PARTS, "all"]
    for name in wanted:
        if name == "s2":
            raise InputError("S2 is a suite of scenarios on the switched plant: use `naim run s2`.")
        if name not in known:
            raise InputError(f"there is no protocol {name!r:.60}. {suggestion(name, known)}")
    if not wanted:
        raise InputError(f"no protocol was given. {suggestion('', known)}")
    return [name for name in PARTS if name in wanted or "all" in wanted]
