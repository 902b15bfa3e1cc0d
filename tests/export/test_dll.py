"""The IEEE/CIGRE DLL, called as a host calls it. The layouts here are written from the standard."""

import ctypes
import subprocess
from ctypes import POINTER, c_char_p, c_double, c_int32, c_uint8, c_void_p
from pathlib import Path

import numpy as np
import pytest
from c_blocks import build, input_rows, load
from swing_model import swing_signals

from naim_cosim.detectors.naim_sync import NaimSync
from naim_cosim.export.detector import EXPORTABLE, detector_block
from naim_cosim.export.dll import dll_files, dll_sources
from naim_cosim.export.toolchain import this_platform
from naim_cosim.scenario.schema import Scenario

pytestmark = pytest.mark.native
OK, MESSAGE, ERROR, REAL64 = 0, 1, 2, 9
SYNC = detector_block("naim-sync", Scenario())
ISLAND = swing_signals(island=True, load_step_pu=0.05)
ROWS = input_rows(SYNC, ISLAND)


def struct(*groups):
    fields = [(name, kind) for kind, names in groups for name in names.split()]
    return type("Struct", (ctypes.Structure,), {"_fields_": fields})


Signal = struct((c_char_p, "name meaning unit"), (c_int32, "kind width"))
Parameter = struct(
    (c_char_p, "name group meaning unit"), (c_int32, "kind fixed"), (c_double, "start low high")
)
Info = struct(
    (c_uint8 * 4, "interface"),
    (c_char_p, "name version description general created creator modified by comment history"),
    (c_double, "step_s"),
    (c_uint8, "mode"),
    *[(c_int32, "n_inputs"), (POINTER(Signal), "inputs")],
    *[(c_int32, "n_outputs"), (POINTER(Signal), "outputs")],
    *[(c_int32, "n_parameters"), (POINTER(Parameter), "parameters")],
    (c_int32, "n_ints n_floats n_doubles"),
)
Instance = struct(
    (c_void_p, "inputs outputs parameters"),
    (c_double, "time_s"),
    (c_uint8, "mode"),
    (c_char_p, "error message"),
    (c_void_p, "ints floats doubles"),
)


class Host:
    def __init__(self, block=SYNC, shift=0):
        self.library = load(dll_sources(block))
        self.library.Model_GetInfo.restype = POINTER(Info)
        self.info = info = self.library.Model_GetInfo().contents
        self.inputs, self.outputs = np.zeros(info.n_inputs), np.zeros(info.n_outputs)
        self.parameters = np.array([p.start for p in info.parameters[: info.n_parameters]])
        self.ints = np.full(info.n_ints + shift, -7, np.int32)[shift:]
        arrays = (self.inputs, self.outputs, self.parameters)
        self.instance = Instance(*(a.ctypes.data for a in arrays), ints=self.ints.ctypes.data)

    def call(self, name):
        return getattr(self.library, f"Model_{name}")(ctypes.byref(self.instance))

    def run(self, rows, step_s=1e-3):
        """Return each step's status, followed by its outputs."""
        found = []
        for self.inputs[:] in rows:
            found.append([self.call("Outputs"), *self.outputs])
            self.instance.time_s += step_s
        return np.array(found)


def started(shift=0):
    host = Host(shift=shift)
    assert [host.call(name) for name in ("FirstCall", "CheckParameters", "Initialize")] == [OK] * 3
    return host


@pytest.mark.parametrize("name", EXPORTABLE)
def test_it_describes_itself(name):
    block = detector_block(name, Scenario())
    info = Host(block).info
    assert (info.name.decode(), info.step_s, info.mode) == (block.name, 1e-3, 3)
    assert info.interface[:2] == [1, 1]
    for group, variables in block.groups.items():
        rows = getattr(info, group)[: getattr(info, f"n_{group}")]
        assert [(r.name.decode(), r.kind) for r in rows] == [(v.name, REAL64) for v in variables]
        assert all(b"?" not in row.meaning + row.unit for row in rows)
    for row, v in zip(info.parameters, block.parameters, strict=False):
        assert (row.start, row.low, row.high, row.fixed) == (v.start, v.low, v.high, 1)


def test_two_instances_keep_apart_and_one_trips_when_python_does():
    island, quiet = started(), started()
    found = island.run(ROWS[:1700])
    assert not quiet.run(ROWS[:1500])[:, :2].any()
    found = np.vstack([found, island.run(ROWS[1700:])])
    flag = NaimSync().update(ISLAND).flag[0]
    assert flag.any()
    assert (found[:, 0] == OK).all()
    np.testing.assert_array_equal(found[:, 3], flag)
    assert [island.call("Iterate"), island.call("Terminate")] == [OK, OK]


@pytest.mark.parametrize("shifts", [(0, 1), (1, 0)])
def test_a_snapshot_restores_at_any_address(shifts):
    first, second = started(shifts[0]), Host(shift=shifts[1])
    first.run(ROWS[:1700])
    second.ints[:], second.instance.time_s = first.ints, first.instance.time_s
    assert second.call("CheckParameters") == OK
    wanted = first.run(ROWS[1700:])
    assert wanted[-1, 1] == 1
    np.testing.assert_array_equal(second.run(ROWS[1700:]), wanted)


def test_faults_stop_the_host_with_a_message():
    host = Host()
    assert host.call("Outputs") == ERROR
    assert b"Model_Initialize" in host.instance.error
    host.parameters[0] = 400
    for name in ("CheckParameters", "Initialize"):
        assert host.call(name) == ERROR
        assert host.instance.error == b"f_nominal_hz must be from 40 to 70."
    host = started()
    assert host.run(ROWS[:1] * np.nan)[0, 0] == ERROR
    assert b"NaN" in host.instance.error


@pytest.mark.parametrize("step_s", [50e-6, 0.01])
def test_a_host_that_calls_at_another_pace_is_told_once(step_s):
    assert started().run(ROWS[:500], step_s)[:, 0].tolist().count(MESSAGE) == 1


def test_the_example_host_runs_the_packaged_library(tmp_path):
    here = this_platform()
    files, library = dll_files(SYNC, [here]), tmp_path / f"naim_sync{here.suffix}"
    library.write_bytes(files[f"{here.name}/{library.name}"])
    example = Path(__file__).parents[2] / "examples" / "dll_host.c"
    interface = files["sources/cigre_interface.h"].decode()
    sources = {"host.c": example.read_text("utf-8"), "cigre_interface.h": interface}
    command = [build(sources, tmp_path, "-ldl"), library]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert said.startswith("naim_sync: trip 1 at ")
    assert 2.55 < float(said.split()[-2]) < 2.7  # the first look, 0.56 s after the jump
