import contextlib
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy.io import savemat

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.matlab import reader as matlab
from naim_cosim.recordings.formats.matlab import worker
from naim_cosim.recordings.formats.registry import read_recording

T_S = np.arange(50) / 1000
V = np.cos(2 * np.pi * (50 * T_S - np.arange(3)[:, None] / 3))
SIGNALS = np.array(
    [(V[:2].T, "Vab"), (V[2].reshape(1, 1, -1), "")], [("values", "O"), ("label", "O")]
)
COUNTS = {"XInc": 1e-3, "XOrg": -0.01, "YInc": 0.5, "YOrg": 1.0, "Data": (V[0] - 1) * 2}
NUMBERED = ["v:1", "v:2", "v:3"]
LAYOUTS = {
    "vectors": ({"a": V[0], "time_ms": 1e3 * T_S, "b": V[1], "gains": [3, 1]}, ["a", "b"]),
    "time and matrix": ({"tout": T_S[:, None], "v": V.T}, NUMBERED),
    "to file": ({"v": np.vstack([T_S, V])}, NUMBERED),
    "time column": ({"v": np.vstack([T_S, V]).T, "tout": T_S}, NUMBERED),
    "with time": ({"s": {"time": T_S, "signals": SIGNALS}}, ["s Vab:1", "s Vab:2", "s(2)"]),
    "plecs": ({"v": {"Time": T_S, "Values": V}}, NUMBERED),
    "picoscope": ({"A": V[0], "Tinterval": 1e-3, "Tstart": -1.0, "Length": 50}, ["A"]),
    "keysight": ({"Channel_1": COUNTS}, ["Channel_1"]),
    "rate": ({"v": V, "Fs": 1000}, NUMBERED),
    "two clocks": ({"v": V, "t": T_S, "slow": {"t": T_S[::2], "f": V[0, ::2]}}, NUMBERED),
}


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr(matlab, "_run_worker", worker.convert)


def check(path, titles):
    found = read_recording(path)
    assert [each.title for each in found.channels] == titles
    assert found.t_s.read() == pytest.approx(T_S)
    assert np.allclose([each.values.read() for each in found.channels], V[: len(titles)])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, in_process, layout):
    variables, titles = LAYOUTS[layout]
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    check(tmp_path / "a.mat", titles)


def test_version_4_through_the_worker(tmp_path):
    savemat(tmp_path / "a.MAT", LAYOUTS["to file"][0], format="4", appendmat=False)
    check(tmp_path / "a.MAT", NUMBERED)


@pytest.mark.parametrize("turned", [True, False])
def test_a_modelica_result(tmp_path, in_process, turned):
    def signs(rows):
        return np.array([list(row.ljust(12)) for row in rows])

    kind = signs(["Atrajectory", "1.1", "", "binTrans" if turned else "binNormal"])
    names = signs(["Time", "gain", "bus.va", "bus.vb"])
    places = np.array([[0, 1, 0, -1], [1, 2, 0, 0], [2, 3, 0, -1], [2, -2, 0, -1]])
    tables = {"name": names, "dataInfo": places, "data_2": np.transpose([T_S, -V[1], V[0]])}
    tables = {key: each.T if turned else each for key, each in tables.items()}
    texts = {"Aclass": kind, "name": tables["name"]}
    tables |= {key: ["".join(row) for row in each] for key, each in texts.items()}
    savemat(tmp_path / "r.mat", tables, format="4")
    check(tmp_path / "r.mat", ["bus va", "bus vb"])


def test_version_7_3(tmp_path, in_process, monkeypatch):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["s/time"], file["#refs#/a"], file["#refs#/b"] = T_S[None], V[:2], V[2:]
        references = [[file["#refs#/a"].ref], [file["#refs#/b"].ref]]
        file["s/signals/values"] = np.array(references, h5py.ref_dtype)
    check(tmp_path / "a.mat", ["s(1):1", "s(1):2", "s(2)"])
    with h5py.File(tmp_path / "a.mat", "a") as file:
        file["s"].attrs["MATLAB_class"] = np.bytes_("timeseries")
    with pytest.raises(InputError, match="Structure With Time"):
        read_recording(tmp_path / "a.mat")
    with h5py.File(tmp_path / "a.mat", "a") as file:
        file.create_dataset("huge", (10**6, 10**6), float, chunks=True)
    with pytest.raises(InputError, match="over the limit"):
        read_recording(tmp_path / "a.mat")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="needs h5py"):
        read_recording(tmp_path / "a.mat")


def test_refusals(tmp_path, in_process, monkeypatch):
    savemat(tmp_path / "a.mat", {"v": np.zeros(9999)}, do_compression=True)
    with pytest.raises(InputError, match=r"no signal with a time \(arrays: v \(9999,\)"):
        read_recording(tmp_path / "a.mat")
    monkeypatch.setattr(worker, "MAX_BYTES", 50_000)
    monkeypatch.setattr(scipy.io, "loadmat", None)  # the refusal must come before it
    with pytest.raises(InputError, match="over the limit"):
        read_recording(tmp_path / "a.mat")


def test_objects_that_matlab_wrote_are_refused(in_process):
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testobject_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("scipy is installed without its test files")
    with pytest.raises(InputError, match="Structure With Time"):
        read_recording(path)


def test_damage_gives_an_input_error_or_a_recording(tmp_path):
    path, random = tmp_path / "a.mat", np.random.default_rng(3)
    savemat(path, LAYOUTS["with time"][0])
    whole, read = np.fromfile(path, np.uint8), 0
    for _ in range(4):
        damaged = whole.copy()
        damaged[random.integers(128, 280, 4)] = random.integers(256, size=4)
        damaged.tofile(path)
        with contextlib.suppress(InputError):
            read += read_recording(path).t_s.count > 0
    assert read < 4
