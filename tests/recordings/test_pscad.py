import contextlib

import numpy as np
import pytest

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.registry import read_recording

T_S = np.arange(20) * 2.5e-4
VALUES = np.random.default_rng(0).normal(size=(20, 23)).round(6)


@pytest.fixture
def run(tmp_path):
    lines = [
        f'PGB({at + 1})  Output  Desc="V{at % 21}"  Group="Main"  Max=2.0  Min=-2.0  Units="kV"\n'
        for at in range(23)
    ]
    (tmp_path / "case_1.inf").write_text("".join(lines))
    for part in range(3):
        table = np.c_[T_S, VALUES[:, 10 * part : 10 * part + 10]]
        file = tmp_path / f"case_1_0{part + 1}.out"
        np.savetxt(file, table, "%22.13E", header=" Fault study 2", comments="")
    return tmp_path


def values_of(recording):
    return np.transpose([each.values.read() for each in recording.channels])


def edit(file, old, new):
    file.write_text(file.read_text("utf-8").replace(old, new))


@pytest.mark.parametrize("name", ["", "case_1.inf", "case_1_01.out", "case_1_03.out"])
def test_any_file_stands_for_the_run(run, name):
    found = read_recording(run / name)
    assert found.t_s.read() == pytest.approx(T_S)
    assert values_of(found) == pytest.approx(VALUES)
    assert [found.channels[at].title for at in (0, 20, 21)] == ["Main V0", "Main V20", "Main #2 V0"]
    assert found.channels[0].unit == "kV"


def test_absent_parts_and_inf_keep_the_numbers(run):
    (run / "case_1_02.out").unlink()
    assert "10 of 23 channels are absent" in read_recording(run).notes[0]
    (run / "case_1.inf").unlink()
    found = read_recording(run / "case_1_01.out")
    assert [each.number for each in found.channels] == [*range(1, 11), 21, 22, 23]
    assert found.channels[-1].title == "column 23"


def test_a_stopped_run_and_fortran_exponents(run):
    file = run / "case_1_02.out"
    edit(file, f"{VALUES[3, 10]:.13E}", "0.12345678901234-101")
    file.write_bytes(file.read_bytes()[:-100])
    found = values_of(read_recording(run))
    assert found.shape == (19, 23)
    assert found[3, 10] == pytest.approx(0.12345678901234e-101, abs=0)


def test_files_of_different_runs_are_refused(run):
    edit(run / "case_1.inf", "PGB(23)", "")
    with pytest.raises(InputError, match=r"has 3 channels where the \.inf lists 2"):
        read_recording(run)
    edit(run / "case_1_02.out", "2.5000000000000E-04", "2.6E-04")
    with pytest.raises(InputError, match="its time differs"):
        read_recording(run)
    (run / "other_01.out").write_text("0 1\n1 2\n")
    with pytest.raises(InputError, match="holds 2 PSCAD runs"):
        read_recording(run)


@pytest.mark.parametrize("name", ["log.out", "log_01.out"])
def test_a_plain_table_may_end_in_out(tmp_path, name):
    for each in (name, "log_02.out"):
        (tmp_path / each).write_text("f_hz,t_s\n50,0\n50.1,0.1\n50,0.2\n")
    assert [each.name for each in read_recording(tmp_path / name).channels] == ["f_hz"]


def test_a_real_run_agrees_with_numpy(real_data):
    folder = real_data / "simulators/pscad"
    found = read_recording(folder)
    tables = [np.loadtxt(file) for file in sorted(folder.glob("*.out"))]
    assert found.t_s.read() == pytest.approx(tables[0][:, 0])
    assert np.allclose(values_of(found), np.hstack([x[:, 1:] for x in tables]), 1e-12, 1e-16)
    assert (found.channels[16].number, found.channels[16].name) == (207, "Vst1:1")


def test_damage_gives_an_input_error_or_a_recording(run):
    random, read = np.random.default_rng(1), 0
    for file in sorted(run.iterdir()) * 10:
        whole = file.read_bytes()
        at = random.integers(len(whole))
        junk = bytes(random.choice(list(b'\n\0 "E-9,(\xff'), random.integers(4)).tolist())
        file.write_bytes(whole[:at] + junk + whole[at + random.choice([0, 1, 30, 9999]) :])
        with contextlib.suppress(InputError):
            read += values_of(read_recording(file)).size > 0
        file.write_bytes(whole)
    assert 0 < read < 40
