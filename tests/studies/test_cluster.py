import socket
import subprocess
import sys
from pathlib import Path

import pytest

import naim_cosim
from naim_cosim import InputError
from naim_cosim.studies.execution import cluster

distributed = pytest.importorskip("distributed")
SHORT = {"duration_s": 2.0, "events.0.at_s": 1.0, "preprint_claim": ""}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def address():
    """A real scheduler with two worker processes, which nothing restarts."""
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as scheduler:
        options = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        options += ["--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", "worker", scheduler.scheduler_address, *options]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_results_equal_the_local_ones_also_when_a_worker_is_killed(naim, address, tmp_path):
    for job in ("ndz --points 7", "soak --hours 0.1"):
        words = [*job.split(), "--detectors", "naim,naim-sync", "--json"]
        assert naim(*words, "--scheduler", address).json == naim(*words, "--workers", 1).json

    source = (Path(__file__).parents[2] / "examples" / "own_detector.py").read_text("utf-8")
    fuse = tmp_path / "fuse"
    kill_once = (
        "import contextlib, os\n        with contextlib.suppress(FileNotFoundError):\n"
        f"            os.remove({str(fuse)!r})\n            os.kill(os.getpid(), 9)\n"
        "        offset_hz ="
    )
    (tmp_path / "own.py").write_text(source.replace("offset_hz =", kill_once, 1))
    options = {"runs": 160, "overrides": SHORT, "detectors": "naim,own.py"}
    local = naim_cosim.to_dict(naim_cosim.run("S2.4", workers=1, **options))
    fuse.touch()
    assert naim_cosim.to_dict(naim_cosim.run("S2.4", scheduler=address, **options)) == local
    assert not fuse.exists()


def test_a_worker_of_another_version_is_refused(address, monkeypatch):
    monkeypatch.setattr(cluster, "source_fingerprint", lambda: "another")
    with pytest.raises(InputError, match="another version"):
        naim_cosim.run("S2.4", runs=1, overrides=SHORT, scheduler=address)


def test_a_scheduler_that_is_not_there_or_has_no_workers_is_an_error(naim, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_S", 0.5)
    job = ("run", "S2.4", "--runs", 1, "--scheduler")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        naim(*job, f"tcp://127.0.0.1:{unanswered.getsockname()[1]}").refused("cannot reach")
    monkeypatch.setattr(cluster, "PATIENCE_S", 2.0)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        naim(*job, empty.scheduler_address).refused("no workers")
