"""Run tasks on this machine's cores."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar
from weakref import WeakSet

import cloudpickle
from threadpoolctl import threadpool_limits

from naim_cosim.errors import InputError, NaimWarning, SimulationError

Result = TypeVar("Result", covariant=True)
# It yields None once the work has started, and then each task's index and result as it comes.
Finished = Generator[tuple[int, Any] | None, None, None]
_LEAST_SHARE = 4  # fewer items than this are not worth a process
_inherited: dict[int, Callable[[int], Any]] = {}


class Task(Protocol[Result]):
    @property
    def cost(self) -> float:
        """Its size beside the other tasks, for ordering and for the progress bar."""

    def __call__(self) -> Result: ...


def cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_processes(tasks: Mapping[int, Task[Any]], workers: int) -> Finished:
    """Run the tasks on `workers` processes, and yield each index and result as it finishes."""
    if workers <= 1:
        yield None
        yield from ((index, _quietly(task)) for index, task in tasks.items())
        return
    pool = _pool(workers)
    try:
        futures: dict[Future[Any], int] = {
            pool.submit(unpack_and_run, pack(tasks[index])): index for index in longest_first(tasks)
        }
        yield None
        yield from ((futures.pop(future), future.result()) for future in as_completed(futures))
    except BrokenExecutor:
        raise SimulationError("a worker process died. It may have run out of memory.") from None
    finally:
        for process in list((pool._processes or {}).values()):
            process.kill()  # or an error would wait for every task that is under way
        pool.shutdown(cancel_futures=True)


def forked_map(function: Callable[[int], Result], count: int, workers: int | None) -> list[Result]:
    """Return function(0), function(1) and so on. It is inherited, so it need not be picklable."""
    workers = min(workers or cores(), count // _LEAST_SHARE)
    if workers <= 1 or sys.platform != "linux":
        return [function(index) for index in range(count)]
    _inherited[id(function)] = function
    try:
        tasks = {index: _Inherited(id(function), index) for index in range(count)}
        results = dict(filter(None, on_processes(tasks, workers)))
    finally:
        del _inherited[id(function)]
    return [results[index] for index in range(count)]


@dataclass(frozen=True)
class _Inherited:
    key: int
    index: int
    cost: float = 1.0

    def __call__(self) -> Any:
        return _inherited[self.key](self.index)


def longest_first(tasks: Mapping[int, Task[Any]]) -> list[int]:
    """Return the tasks' indices by falling cost, so that no long one starts last."""
    return sorted(tasks, key=lambda index: -tasks[index].cost)


def _pool(workers: int) -> Any:
    if sys.platform == "linux":
        return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker)
    # Unlike the standard library's, these processes do not run the user's script again.
    from joblib.externals import loky

    return _Loky(loky.ProcessPoolExecutor(workers, initializer=_start_worker))


class _Loky:
    """Gives loky's executor the standard library's `shutdown`."""

    def __init__(self, executor: Any) -> None:
        self._executor, self._processes = executor, None
        self._futures: WeakSet[Future[Any]] = WeakSet()

    def submit(self, *call: Any) -> Any:
        future = self._executor.submit(*call)
        self._futures.add(future)
        return future

    def shutdown(self, cancel_futures: bool) -> None:
        # loky kills through a system command, which may fail. Idle workers just end.
        busy = not all(future.done() for future in self._futures)
        self._executor.shutdown(kill_workers=cancel_futures and busy)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threadpool_limits(1)
    if (parent := multiprocessing.parent_process()) and parent.sentinel is not None:
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: multiprocessing.process.BaseProcess) -> None:
    parent.join()
    os._exit(1)


def pack(task: Task[Any]) -> bytes:
    """Return a task as bytes, for another process to run."""
    try:
        return bytes(cloudpickle.dumps(task))
    except Exception as error:
        raise InputError(f"the job cannot go to other processes ({error}). Use 1 worker.") from None


def unpack_and_run(packed: bytes) -> Any:
    """Run a task that `pack` made, and return its result."""
    return _quietly(cloudpickle.loads(packed))


def _quietly(task: Task[Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", NaimWarning
        )  # each was given once, when the job was checked
        return task()
