"""The IEEE/CIGRE DLL, called as a host calls it."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from c_blocks import build, input_rows
from dll_host import ERROR, MESSAGE, OK, REAL64, Host
from swing_model import swing_signals

from naim_cosim.detectors.naim_sync import NaimSync
from naim_cosim.export.arming import armed
from naim_cosim.export.detector import detector_block
from naim_cosim.export.dll import dll_files
from naim_cosim.export.toolchain import this_platform
from naim_cosim.scenario.schema import Scenario

PASSIVE = ("naim", "naim-sync")
pytestmark = pytest.mark.native
SYNC = detector_block("naim-sync", Scenario())
ISLAND = swing_signals(island=True, load_step_pu=0.05)
ROWS = input_rows(SYNC, ISLAND)


def started(shift=0):
    host = Host(SYNC, shift=shift)
    assert [host.call(name) for name in ("FirstCall", "CheckParameters", "Initialize")] == [OK] * 3
    return host


@pytest.mark.parametrize("name", PASSIVE)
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
    first, second = started(shifts[0]), Host(SYNC, shift=shifts[1])
    first.run(ROWS[:1700])
    second.ints[:], second.instance.time_s = first.ints, first.instance.time_s
    assert second.call("CheckParameters") == OK
    wanted = first.run(ROWS[1700:])
    assert wanted[-1, 1] == 1
    np.testing.assert_array_equal(second.run(ROWS[1700:]), wanted)


def test_faults_stop_the_host_with_a_message():
    host = Host(SYNC)
    assert host.call("Outputs") == ERROR
    assert b"Model_Initialize" in host.instance.error
    host.parameters[0] = 400
    for name in ("CheckParameters", "Initialize"):
        assert host.call(name) == ERROR
        assert host.instance.error == b"f_nominal_hz must be from 40 to 70."
    host = started()
    assert host.run(ROWS[:2] * np.nan)[:, 0].tolist() == [OK, ERROR]  # the first may be a hold
    assert b"NaN" in host.instance.error


@pytest.mark.parametrize("step_s", [50e-6, 0.01])
def test_a_host_that_calls_at_another_pace_is_told_once(step_s):
    assert started().run(ROWS[:500], step_s)[:, 0].tolist().count(MESSAGE) == 1


def test_the_example_host_runs_the_packaged_library(tmp_path):
    here = this_platform()
    files, library = dll_files(armed(SYNC), [here]), tmp_path / f"naim_sync{here.suffix}"
    library.write_bytes(files[f"{here.name}/{library.name}"])
    example = Path(__file__).parents[2] / "examples" / "dll_host.c"
    interface = files["sources/cigre_interface.h"].decode()
    sources = {"host.c": example.read_text("utf-8"), "cigre_interface.h": interface}
    options = [] if here.system == "windows" else ["-ldl"]
    command = [build(sources, tmp_path, *options), library]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert said.startswith("naim_sync: trip 1 at ")
    assert 2.55 < float(said.split()[-2]) < 2.7  # the first look, 0.56 s after the jump
