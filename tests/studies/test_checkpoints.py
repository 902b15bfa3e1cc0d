import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import naim_cosim
from naim_cosim import NaimWarning
from naim_cosim.errors import NaimNote
from naim_cosim.studies.execution import checkpoints, fingerprint
from naim_cosim.studies.loop import Chunk

SHORT = {"duration_s": 2.0, "events.0.at_s": 1.0, "preprint_claim": ""}


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Run three chunks, and return the result and how many were really simulated."""
    calls, simulate = [], Chunk.__call__
    monkeypatch.setattr(Chunk, "__call__", lambda chunk: calls.append(chunk) or simulate(chunk))

    def run(**changes):
        calls.clear()
        options = {"runs": 81, "detectors": "naim", "overrides": SHORT, "workers": 1, **changes}
        result = naim_cosim.run("S2.4", checkpoints=tmp_path / "chunks", **options)
        worst = [chunk for chunk in calls if chunk.example and chunk.runs[0].index]
        return naim_cosim.to_dict(result), len(calls) - len(worst)

    return run


def test_only_missing_and_damaged_chunks_are_simulated_again(job, tmp_path):
    first, simulated = job()
    assert simulated == 3
    with pytest.warns(NaimNote, match="3 of 3"):
        assert job() == (first, 0)
    one, two, three = sorted((tmp_path / "chunks").iterdir())
    damaged = bytearray(one.read_bytes())
    damaged[200] ^= 1
    one.write_bytes(damaged)
    two.write_bytes(three.read_bytes())
    assert job() == (first, 2)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"engine": "averaged"},
        {"detectors": "naim,rocof"},
        {"overrides": {**SHORT, "detectors.naim.alpha": 0.01}},
        {"overrides": {**SHORT, "grid.scr": 3.0}},
    ],
)
def test_chunks_of_other_settings_are_not_used(job, change):
    job(runs=2)
    assert job(runs=2, **change)[1] == 1


def test_chunks_of_another_version_are_not_used(job, monkeypatch):
    job(runs=2)
    monkeypatch.setattr(fingerprint, "source_fingerprint", lambda: "another")
    assert job(runs=2)[1] == 1


def test_an_edited_recording_or_detector_counts_as_other_settings(job, tmp_path):
    recording, own = tmp_path / "grid.csv", tmp_path / "own.py"
    source = (Path(__file__).parents[2] / "examples" / "own_detector.py").read_text("utf-8")

    def simulated(frequency_hz, band):
        rows = (f"{t},{frequency_hz + t / 1e4},1" for t in range(30))
        recording.write_text("\n".join(["t_s,f_hz,v_pu", *rows]))
        own.write_text(source.replace("0.5 *", band))
        return job(runs=2, ambient=recording, detectors=str(own))[1]

    edits = [(50.01, "0.5 *"), (50.01, "0.5 *"), (50.02, "0.5 *"), (50.02, "0.4 *")]
    assert [simulated(*edit) for edit in edits] == [1, 0, 1, 1]


def test_a_full_disk_keeps_what_was_finished_and_the_job_goes_on(job, monkeypatch):
    write, written = checkpoints.write_atomic, []

    def fill_up(path, data):
        if written:
            path = Path("/dev/null/chunk")
        written.append(write(path, data))

    with monkeypatch.context() as patch, pytest.warns(NaimWarning, match="not kept"):
        patch.setattr(checkpoints, "write_atomic", fill_up)
        first, _ = job()
    assert job() == (first, 2)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_a_stopped_command_resumes_to_the_same_result(naim, tmp_path, stop):
    job = ["ndz", "--points", "25", "--detectors", "naim", "--workers", "2", "--json"]
    process = subprocess.Popen(
        [sys.executable, "-m", "naim_cosim", *job],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    chunks = tmp_path / "naim-results" / checkpoints.FOLDER_NAME
    while not list(chunks.glob("*.npz")):
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(stop)
    _, said = process.communicate()  # which also waits for every worker to let go of the pipe
    assert process.returncode in (130, -9) and "Traceback" not in said
    resumed = naim(*job)
    assert "Resuming" in resumed.err and not list(chunks.glob("*.npz"))
    assert json.dumps(resumed.json) == json.dumps(naim(*job).json)
