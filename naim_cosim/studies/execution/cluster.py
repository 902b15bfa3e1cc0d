"""Run tasks on a Dask cluster."""

from collections.abc import Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from naim_cosim.errors import InputError, SimulationError, how_to_install
from naim_cosim.studies.execution.fingerprint import source_fingerprint
from naim_cosim.studies.execution.processes import (
    Finished,
    Task,
    longest_first,
    pack,
    unpack_and_run,
)

PATIENCE_S = 10.0  # for the scheduler to answer, and then for a worker to join


def on_cluster(tasks: Mapping[int, Task[Any]], address: str) -> Finished:
    """The scheduler gives a dead worker's tasks to the others."""
    with _connect(address) as client:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        order, source = longest_first(tasks), source_fingerprint()
        futures = client.map(_run, [pack(tasks[i]) for i in order], source=source, pure=False)
        indices = {future.key: index for future, index in zip(futures, order, strict=True)}
        completed = as_completed(futures, loop=client.loop)  # type: ignore[no-untyped-call]
        del futures  # so that the cluster forgets each result once it has come
        yield None
        try:
            yield from ((indices[future.key], future.result()) for future in completed)
        except KilledWorker:
            raise SimulationError("one chunk killed several workers of the cluster.") from None
        except (CancelledError, OSError):
            raise SimulationError(f"the scheduler at {address} went away.") from None
        except ImportError as error:
            raise InputError(f"a worker of the cluster lacks a package: {error}.") from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"a scheduler needs Dask. {how_to_install('cluster')}") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        client: Any = Client(address, timeout=PATIENCE_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}.") from None
    try:
        client.wait_for_workers(1, timeout=PATIENCE_S)
    except TimeoutError:
        client.close()
        raise InputError(f"the Dask scheduler at {address} has no workers.") from None
    return client


def _run(packed: bytes, source: str) -> Any:
    if source != source_fingerprint():
        raise InputError("a worker of the cluster has another version of naim-cosim.")
    threadpool_limits(1)
    return unpack_and_run(packed)
