"""Run independent tasks here or on a cluster. Results never depend on where."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from naim_cosim.errors import InputError, NaimNote, whole_number
from naim_cosim.studies.execution.checkpoints import Checkpoints
from naim_cosim.studies.execution.processes import Finished, Task, cores, on_processes

Result = TypeVar("Result")
MAX_WORKERS = 1024
_FOR_THE_REPORT = ("scipy.special", "matplotlib.figure")  # loaded while the workers are busy


@dataclass(frozen=True)
class Execution:
    """Where and how visibly the work is done."""

    workers: int | None = None  # every core if None
    scheduler: str | None = None  # a Dask scheduler's address
    checkpoints: str | os.PathLike[str] | None = None  # a folder for finished chunks
    progress: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number("workers", self.workers, 1, MAX_WORKERS)
            if self.scheduler is not None:
                raise InputError("give workers or a scheduler, not both: a cluster has its own.")

    def map(self, tasks: Sequence[Task[Result]], title: str) -> list[Result]:
        """Return each task's result, in the tasks' order."""
        store = Checkpoints.at(self.checkpoints)
        keys = store.keys(tasks)
        results: dict[int, Any] = store.load(keys)
        if results:
            text = f"Resuming: {len(results)} of {len(tasks)} chunks were finished before."
            warnings.warn(text, NaimNote, stacklevel=2)
        waiting = {index: task for index, task in enumerate(tasks) if index not in results}
        with threadpool_limits(1), closing(self._start(waiting)) as finished:
            next(finished)  # workers are forked before the progress bar starts its thread
            for module in _FOR_THE_REPORT if self.progress else ():
                import_module(module)
            with progress_bar(title, sum(task.cost for task in tasks), self.progress) as advance:
                advance(sum(tasks[index].cost for index in results))
                for index, result in filter(None, finished):
                    store.save(keys[index], result)
                    results[index] = result
                    advance(tasks[index].cost)
        return [results[index] for index in range(len(tasks))]

    def _start(self, tasks: dict[int, Task[Any]]) -> Finished:
        if self.scheduler is None or not tasks:
            return on_processes(tasks, min(self.workers or cores(), len(tasks)))
        from naim_cosim.studies.execution.cluster import on_cluster

        return on_cluster(tasks, self.scheduler)


@contextmanager
def progress_bar(title: str, total: float, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar on standard error."""
    if not shown:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(escape(title), total=total)
        yield lambda amount: bar.advance(task, amount)
