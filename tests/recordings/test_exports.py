"""Tables laid out and named as oscilloscopes, simulators and PMU archives export them."""

import numpy as np
import pytest

from naim_cosim.errors import InputError
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.file import measure
from naim_cosim.signals import Signals

COUNT, STEP_S = 500, 4e-4
T_S = STEP_S * np.arange(COUNT) - 0.1
UNIT = np.cos(2 * np.pi * (50.2 * T_S - np.arange(3)[:, None] / 3))
V, LINES, AMPS = 326.6 * UNIT, 326.6 * (UNIT - np.roll(UNIT, -1, axis=0)), 10 * UNIT
SETTINGS = ["Record Length,5e+02", "Sample Interval,4e-04", ",", "Source,CH1", "Vertical Units,V"]
BESIDE = SETTINGS + [","] * (COUNT - len(SETTINGS))
LECROY = "LECROY,1\nSegments,1,SegmentSize,500\nSegment,TrigTime,TimeSinceSegment1\n#1,x,0\n"
BLANK = [""] * COUNT

ONE_PHASE = {
    "settings beside": ("", [BESIDE, BLANK, T_S, V[0], BLANK]),
    "times in the title": (f"{LECROY}Time,Ampl", [T_S, V[0]]),
    "step below": (
        "X,CH1,Start,Increment,\nSequence,Volt,-0.1,4e-04,",
        [range(COUNT), V[0], BLANK],
    ),
}
THREE_PHASES = {
    "units far above": (
        "Vertical Units,V,V,V\n" + "Gating,off\n" * 6 + "TIME,CH1,CH2,CH3",
        [T_S, *V],
    ),
    "rate beside": ("Sample rate,2.5 kHz\nVa,Vb,Vc", V),
    "step and counter": ("Sample interval (ms),0.4\nSample,Va,Vb,Vc", [range(COUNT), *V]),
    "timetable": ("Time,Vabc_1,Vabc_2,Vabc_3", [[f"{t:.4f} sec" for t in T_S], *V]),
    "lines by phase": ("b:tnow in s,m:ul:A in V,m:ul:B in V,m:ul:C in V", [T_S, *LINES]),
    "lines in words": ("t," + ",".join(f"Line-Line Voltage {x}" for x in "ABC"), [T_S, *LINES]),
}
NAMES = [
    "VR,VY,VB,IR,IY,IB",
    "Vu,Vv,Vw,Iu,Iv,Iw",
    "Ua_SUB_A,Ub_SUB_A,Uc_SUB_A,Ia_SUB_A,Ib_SUB_A,Ic_SUB_A",
    "Bay D Va\0\0,Bay D Vb\0,Bay D Vc,Line 0 Ia,Line 0 Ib,Line 0 Ic",
    "Vabc_B1:1,Vabc_B1:2,Vabc_B1:3,Iabc_B1:1,Iabc_B1:2,Iabc_B1:3",
    "BUSA [V],BUSB [V],BUSC [V],BUSA-LN1A [A],BUSB-LN1B [A],BUSC-LN1C [A]",
]


@pytest.fixture
def read(tmp_path):
    def save_and_measure(header, columns, **choices):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / "a.csv").write_text("\n".join([header, *rows]).lstrip("\n") + "\n")
        file = measure(tmp_path / "a.csv", Choices(**choices))
        return file, Signals.join(list(file.stretches[0].blocks()))

    return save_and_measure


@pytest.mark.parametrize("layout", ONE_PHASE | THREE_PHASES)
def test_layouts(read, layout):
    file, block = read(*(ONE_PHASE | THREE_PHASES)[layout])
    assert file.duration_s == pytest.approx((COUNT - 1) * STEP_S)
    assert file.v_nominal == (230 if layout in ONE_PHASE else 400)
    assert block.f_hz == pytest.approx(50.2, abs=0.005)


def test_settings_beside_the_samples_may_say_that_they_are_a_current(read):
    beside = [line.replace("Units,V", "Units,A") for line in BESIDE]
    with pytest.raises(InputError, match="currents but no voltage"):
        read("", [beside, BLANK, T_S, V[0]])


@pytest.mark.parametrize("names", NAMES)
def test_names_of_phases(read, names):
    file, block = read(f"t,{names}", [T_S, *V, *AMPS], s_base_kva=10)
    assert file.v_nominal == 400
    assert block.p_pu + 1j * block.q_pu == pytest.approx(1.5 * 326.6 * 10 / 10e3, abs=1e-3)


def test_a_fault_s_offset_currents_are_waveforms(read):
    offsets = 50 * np.array([[2], [-1], [-1]]) * (T_S > 0)
    _, block = read("t,v1,v2,v3,i1,i2,i3", [T_S, *V, *(AMPS + offsets)], s_base_kva=10)
    assert block.p_pu[0, [0, -1]] == pytest.approx(0.49, abs=0.005)


def test_one_phase_at_three_places_is_no_set(read):
    with pytest.raises(InputError, match="--voltage"):
        read("t,Ua_SUB_A,Ua_SUB_B,Ua_SUB_C", [T_S, V[0], 2 * V[0], 3 * V[0]])


def test_channels_that_only_look_like_three_phases_are_doubted(read):
    header = "t,CH1 [V],CH2 [V],CH3 [V]"
    assert "negative sequence" in " ".join(read(header, [T_S, V[0], *AMPS[:2]])[0].notes)
    faulted = [T_S, V[0] * (T_S < -0.03), *V[1:]]
    assert "negative sequence" not in " ".join(read(header, faulted)[0].notes)


def test_the_user_pairs_two_channels_of_an_oscilloscope(read):
    table = "x-axis,1,2\nsecond,Volt,Ampere", [T_S, V[0], AMPS[0]]
    assert read(*table)[0].power_left_out
    assert read(*table, current="2", s_base_kva=1)[1].p_pu == pytest.approx(1.633, abs=0.005)


@pytest.mark.parametrize("base", [1, 1000, 10**6, 2**24])
def test_a_pmu_archive(read, base):
    frames, one = np.delete(np.arange(100), [30]), np.ones(99)
    times = 1_600_000_000 + frames // 25, frames % 25 * base / 25
    phasors = 199e3 * one, 70 * one, 100 * one, 10 * one
    header = "SOC,FRACSEC,X-FQ,X:VPHM,X:VPHA,X:IPHM,X:IPHA"
    file, block = read(header, [*times, 60 + frames / 2500, *phasors], s_base_kva=59_700)
    assert "Time 0 is 2020-09-13 12:26:40+00:00." in file.notes
    assert block.f_hz[0] == pytest.approx(60 + np.arange(100) / 2500)
    assert block.p_pu + 1j * block.q_pu == pytest.approx(np.exp(1j * np.pi / 3))


def test_a_lone_column_near_one_may_be_either_signal(read):
    table = "", [T_S, np.full(COUNT, 1.01)]
    with pytest.raises(InputError, match="--frequency or --voltage"):
        read(*table)
    file, block = read(*table, frequency="2")
    assert (file.absent, block.f_hz[0, 0]) == ("voltage", 50.5)
    assert read(*table, voltage="2")[0].absent == "frequency"
