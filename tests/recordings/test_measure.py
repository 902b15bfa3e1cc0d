import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from naim_cosim.errors import InputError
from naim_cosim.recordings.ambient import read_trends
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.file import measure, measure_recording
from naim_cosim.recordings.model import Channel, Part, Recording, Series
from naim_cosim.signals import Signals

PEAK_V = 400 * np.sqrt(2 / 3)


def phases(t_s, f_hz=50.3, peak=PEAK_V, lag=0.0):
    return peak * np.cos(2 * np.pi * (f_hz * t_s - np.arange(3)[:, None] / 3) - lag)


def recording(t_s, columns, unit="", **extra):
    channels = (Channel(k, Series.of(x), n, unit) for n, (k, x) in enumerate(columns.items(), 1))
    return Recording(Path("test"), "test", Series.of(t_s), tuple(channels), **extra)


def signals(file, stretch=0):
    return Signals.join(list(file.stretches[stretch].blocks()))


def named(names, values):
    return dict(zip(names.split(","), values, strict=True))


FORMS = {
    "phases": lambda a, b, c: named("Va,Vb,Vc", (a, b, c)),
    "backwards": lambda a, b, c: named("Va,Vb,Vc", (a, c, b)),
    "numbered": lambda a, b, c: named("5-Ua,6-Ub,7-Uc", (a, b, c)),
    "rst": lambda a, b, c: named("Bus VR,Bus VS,Bus VT", (a, b, c)),
    "array": lambda a, b, c: named("Vst1:1,Vst1:2,Vst1:3", (a, b, c)),
    "voltmeters": lambda a, b, c: named("Ea,Eb,Ec", (a, b, c)),
    "lines": lambda a, b, c: named("Vab,Vbc", (a - b, b - c)),
    "lines backwards": lambda a, b, c: named("U21,U32", (b - a, c - b)),
    "beside one phase": lambda a, b, c: named("V sync,Va,Vb,Vc", (a / 2, a, b, c)),
    "one phase": lambda a, b, c: {"voltage": a},
}
CLOCKS = {
    "even": lambda t_s: (t_s, t_s),
    "rounded": lambda t_s: (t_s, t_s.round(5)),
    "uneven": lambda t_s: 2 * (t_s + 6e-5 * np.sin(1e4 * t_s),),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_waveform_gives_its_frequency_and_level(form, clock):
    true_s, written_s = CLOCKS[clock](np.arange(4800) / 4800)
    columns = FORMS[form](*phases(true_s, peak=1.02 * PEAK_V))
    file = measure_recording(recording(written_s, columns, "V", f_nominal_hz=60), Choices())
    block = signals(file)
    assert (file.f_nominal_hz, file.v_nominal) == (50, 230 if form == "one phase" else 400)
    assert np.abs(block.f_hz - 50.3).max() < 0.005
    assert block.v_pu == pytest.approx(1.0242 if form == "one phase" else 1.02, abs=5e-4)
    assert block.v_ref_pu == pytest.approx(block.v_pu, abs=5e-4)
    assert any("declares 60 Hz" in note for note in file.notes)


@pytest.mark.parametrize(("names", "sign"), [("Ia,Ib,Ic", 1), ("Ia,Ib", -1)])
def test_currents_give_power_on_the_base(names, sign):
    t_s = np.arange(2000) / 4000
    currents = phases(t_s, peak=100 * np.sqrt(2), lag=np.pi / 6)[: names.count("I")]
    columns = named("Va,Vb,Vc", phases(t_s)) | named(names, currents)
    choices = Choices(s_base_kva=200, reverse_power=sign < 0)
    block = signals(measure_recording(recording(t_s, columns), choices))
    expected = sign * np.sqrt(3) * 400 * 100 / 200e3 * np.exp(1j * np.pi / 6)
    assert block.p_pu + 1j * block.q_pu == pytest.approx(expected, abs=1e-3)


def test_a_waveform_far_from_any_grid_needs_a_declared_nominal():
    t_s = np.arange(1200) / 600
    columns = named("Va,Vb,Vc", phases(t_s, 81.3))
    with pytest.raises(InputError, match=r"near 81 Hz.*--f-nominal-hz"):
        measure_recording(recording(t_s, columns), Choices())
    file = measure_recording(recording(t_s, columns, f_nominal_hz=50), Choices())
    assert (file.f_nominal_hz, file.v_nominal) == (50, 400)
    assert signals(file).f_hz == pytest.approx(81.3, abs=0.005)


def test_two_places_are_listed_with_the_option_that_chooses(tmp_path):
    t_s = np.arange(1000) / 2000
    table = np.vstack([t_s, phases(t_s), phases(t_s, 49.0)]).T
    header = "t,North Va,North Vb,North Vc,South Va,South Vb,South Vc"
    np.savetxt(path := tmp_path / "two.csv", table, delimiter=",", header=header, comments="")
    with pytest.raises(InputError, match=r"North Va.*South Vc.*5,6,7.*--voltage"):
        measure(path)
    assert np.median(signals(measure(path, Choices(voltage="5,6,7"))).f_hz) == pytest.approx(49)


def test_missing_samples_and_a_recorders_sections_are_gaps():
    t_s = np.arange(2000) / 2000
    waves = np.hstack([phases(t_s), phases(t_s) / 2])
    waves[1, 900:1000] = np.nan
    parts = Part("a", 0, 2000), Part("b", 2000, 4000, 7.0)
    whole = recording(np.r_[t_s, t_s], named("Va,Vb,Vc", waves), parts=parts, f_nominal_hz=50)
    file = measure_recording(whole, Choices())
    assert [each.start_s for each in file.stretches] == [0, 0.5, 7]
    assert signals(file, 2).v_pu == pytest.approx(0.5, abs=1e-3)
    assert 7 < signals(file, 2).start_s < 7.1


def test_pmu_phasors_give_power_and_bad_frames_are_left_out():
    t_s = np.arange(300) / 30
    angle = (360 * 0.1 * t_s + 180) % 360 - 180
    values = 60.1 + 0 * t_s, 199e3 + 0 * t_s, angle, 100 + 0 * t_s, angle - 60
    columns = named("Frequency,VoltageMag,VoltageAng,CurrentMag,CurrentAng", values)
    columns["Status"] = np.where((t_s >= 4) & (t_s < 5), 0x8000, 0.0)
    file = measure_recording(recording(t_s.round(3), columns), Choices(s_base_kva=59_700))
    block = signals(file, 1)
    assert ([each.start_s for each in file.stretches], block.rate_hz) == ([0, 5], 30)
    assert block.p_pu + 1j * block.q_pu == pytest.approx(np.exp(1j * np.pi / 3))
    assert np.diff(np.unwrap(np.angle(block.terminal_phasor_pu))) == pytest.approx(2 * np.pi / 300)


def test_memory_does_not_grow_with_a_lazy_recording():
    def peak_bytes(count):
        def series(phase):
            return Series(count, lambda a, b: phases(np.arange(a, b) / 4000)[phase])

        channels = tuple(Channel(f"V{x}", series(n), n + 1) for n, x in enumerate("abc"))
        t_s = Series(count, lambda a, b: np.arange(a, b) / 4000)
        tracemalloc.start()
        file = measure_recording(Recording(Path("long"), "long", t_s, channels), Choices())
        assert sum(block.samples for block in file.stretches[0].blocks()) > count / 4 - 100
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(1_600_000) < 1.2 * peak_bytes(400_000)


def test_ambient_takes_a_waveform(tmp_path):
    t_s = np.arange(6000) / 2000
    table = np.vstack([t_s, phases(t_s, 59.9)]).T
    np.savetxt(tmp_path / "w.csv", table, delimiter=",", header="t,va,vb,vc", comments="")
    (trend,) = read_trends(tmp_path / "w.csv")
    assert (trend.f_nominal_hz, len(trend.t_s)) == (60, 29)
    assert trend.f_hz == pytest.approx(59.9, abs=1e-4)


# The frequencies are from zero crossings or from the file's own column, read apart from this code.
@pytest.mark.parametrize(
    ("name", "nominal_hz", "f_hz", "duration_s"),
    [
        ("comtrade/go_comtrade/test1.cfg", 50, 49.886, 11.0),
        ("comtrade/nippon_steel/Comtrade1.cfg", 60, 59.996, 5.999),
        ("comtrade/wisp/3.cfg", 50, 50.036, 1.698),
        ("simulators/atp/f1_1b274run.cfg", 60, 60.0, 0.4),
        ("simulators/simulink/BenchABC.csv", 60, 60.0, 0.26),
        ("events/Sample Format A.csv", 60, 59.977, 414.334),
    ],
)
def test_real_files(real_data, name, nominal_hz, f_hz, duration_s):
    file = measure(real_data / name)
    assert (file.f_nominal_hz, file.duration_s) == pytest.approx((nominal_hz, duration_s), abs=1e-3)
    every_hz = np.hstack([signals(file, at).f_hz for at in range(len(file.stretches))])
    assert np.median(every_hz) == pytest.approx(f_hz, abs=0.005)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("sirius/test.cfg", "currents but no voltage"),
        ("go_comtrade/test2.cfg", "near zero"),
        ("comtrade_io/ascii_1991.cfg", "near zero"),
        ("comtrade_io/ascii_cff_2013.cff", "holds 186"),
        ("python_comtrade/sample_bin.cfg", "5 samples"),
    ],
)
def test_real_files_with_nothing_usable(real_data, name, cause):
    with pytest.raises(InputError, match=cause):
        measure(real_data / "comtrade" / name)
