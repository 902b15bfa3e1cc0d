"""Run independent tasks on several processes. Results never depend on how many."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from naim_cosim.errors import InputError, NaimWarning, SimulationError, whole_number

Result = TypeVar("Result", covariant=True)
MAX_WORKERS = 1024


class Task(Protocol[Result]):
    @property
    def cost(self) -> float:
        """Its size beside the other tasks, for ordering and for the progress bar."""

    def __call__(self) -> Result: ...


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where and how visibly the work is done."""

    workers: int | None = None  # every core if None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number("workers", self.workers, 1, MAX_WORKERS)

    def map(self, tasks: Sequence[Task[Result]], title: str) -> list[Result]:
        """Return each task's result, in the tasks' order."""
        results: dict[int, Result] = {}
        workers = min(self.workers or _cores(), len(tasks))
        with threadpool_limits(1), closing(_finished(tasks, workers)) as finished:
            next(finished)  # workers are forked before the progress bar starts its thread
            with progress_bar(title, sum(task.cost for task in tasks), self.progress) as advance:
                for index, result in finished:
                    results[index] = result
                    advance(tasks[index].cost)
        return [results[index] for index in range(len(tasks))]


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


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _finished(tasks: Sequence[Task[Any]], workers: int) -> Any:
    """Yield None once the work has started, and then each index and result as it comes."""
    if workers <= 1:
        yield None
        yield from ((index, _quietly(task)) for index, task in enumerate(tasks))
        return
    pool = _pool(workers)
    try:
        longest_first = sorted(range(len(tasks)), key=lambda index: -tasks[index].cost)
        futures: dict[Future[Any], int] = {
            pool.submit(_unpack_and_run, _packed(tasks[index])): index for index in longest_first
        }
        yield None
        yield from ((futures.pop(future), future.result()) for future in as_completed(futures))
    except BrokenExecutor:
        raise SimulationError("a worker process died. It may have run out of memory.") from None
    finally:
        for process in list((pool._processes or {}).values()):
            process.kill()  # or an error would wait for every task that is under way
        pool.shutdown(cancel_futures=True)


def _pool(workers: int) -> Any:
    if sys.platform == "linux":
        return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker)
    # Unlike the standard library's, these processes do not run the user's script again.
    from joblib.externals import loky

    return _Loky(loky.ProcessPoolExecutor(workers, initializer=_start_worker))


class _Loky:
    """Gives loky's executor the standard library's `shutdown`."""

    def __init__(self, executor: Any) -> None:
        self.submit, self._executor, self._processes = executor.submit, executor, None

    def shutdown(self, cancel_futures: bool) -> None:
        self._executor.shutdown(kill_workers=cancel_futures)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threadpool_limits(1)
    if (parent := multiprocessing.parent_process()) and parent.sentinel is not None:
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: multiprocessing.process.BaseProcess) -> None:
    parent.join()
    os._exit(1)


def _packed(task: Task[Any]) -> bytes:
    try:
        return bytes(cloudpickle.dumps(task))
    except Exception as error:
        raise InputError(f"the job cannot go to other processes ({error}). Use 1 worker.") from None


def _unpack_and_run(packed: bytes) -> Any:
    return _quietly(cloudpickle.loads(packed))


def _quietly(task: Task[Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", NaimWarning
        )  # each was given once, when the job was checked
        return task()
