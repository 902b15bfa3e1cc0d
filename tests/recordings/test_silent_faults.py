"""Files that once gave a wrong verdict or a needless refusal. Each truth is built into the file."""

import json

import numpy as np
import pytest

import naim_cosim
from naim_cosim import InputError, NaimWarning
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.formats.registry import read_recording
from naim_cosim.recordings.measurement.file import measure
from naim_cosim.signals import Signals

T_S = np.arange(800) / 200
AFTER = T_S >= 2
NOISE = 1e-5 * np.random.default_rng(1).standard_normal((2, 800))
TURN = 2 * np.pi * np.arange(3)[:, None] / 3


def speed_pu(t_s):
    """A droop of 5 % that loses 0.1 pu of its load at 2 s."""
    return 0.005 * (1 - np.exp(-10 * np.maximum(t_s - 2, 0)))


W, V, P, Q = speed_pu(T_S), 1 + NOISE[0], 0.8 - 0.1 * AFTER + NOISE[1], 0.1
F = 50 * (1 + W)
ISLAND = pytest.approx((2.57,), abs=0.021)  # 0.58 s after the last cycle before the jump


@pytest.fixture
def write(tmp_path):
    def save(header, *columns, separator=","):
        rows = zip(*(each.tolist() for each in np.broadcast_arrays(*columns)), strict=True)
        lines = [header, *(separator.join(map(str, row)) for row in rows)]
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "a.csv"

    return save


def replay(path, detectors="naim-sync,ouv-ouf", **options):
    return naim_cosim.replay(path, detectors=detectors, workers=1, **options).recordings[0]


def caveats(file, detector="naim-sync"):
    return " ".join(file[detector].caveats)


def signals(path, **choices):
    return Signals.join(list(measure(path, Choices(**choices)).stretches[0].blocks()))


def island_waves():
    """The same island at the terminal of a 100 kVA, 400 V inverter: t, f, voltages, currents."""
    t_s = np.arange(1600) / 500
    f_hz = 50 * (1 + speed_pu(t_s))
    turning = np.exp(1j * (2 * np.pi * np.cumsum(f_hz) / 500 - TURN))
    current = (0.8 - 0.1 * (t_s >= 2) - 0.1j) * 100e3 / 400 * np.sqrt(2 / 3)
    return t_s, f_hz, *(400 * np.sqrt(2 / 3) * turning).real, *(current * turning).real


def test_a_sound_file_has_no_caveat(write):
    file = replay(write("time,f,V,P,Q", T_S, F, V, P, Q))
    assert file["naim-sync"].trip_times_s == ISLAND
    assert [row.caveats for row in file] == [(), ()]


def test_a_collapsed_voltage_is_watched_without_its_frequency(write):
    file = replay(write("time,Frequency [Hz],Voltage [V]", T_S, 60 * ~AFTER, 480 * ~AFTER))
    assert file["ouv-ouf"].trip_times_s == pytest.approx((2.16,))
    assert "only V is watched" in caveats(file, "ouv-ouf")
    assert "dead or shorted from about 2.0 s" in caveats(file, "ouv-ouf")


def test_lone_rows_of_zeros_are_lost_frames_and_a_lost_end_is_told(write):
    kept = ~np.isin(np.arange(800), [100, 300, 301])
    path = write("time,f,V", T_S, 50 * kept * (T_S < 3), 1.0 * kept)
    assert signals(path).v_pu.min() == 1
    assert "0.995 s of 3.995 s are not watched" in caveats(replay(path), "ouv-ouf")


def test_power_with_no_unit_beside_a_base(write):
    path = write("time,f,V,P,Q", T_S, F, V, 2 * P, 2 * Q)
    assert "rests at 1.61 pu" in caveats(replay(path))
    for unit in (None, {"P": "MW", "Q": "Mvar"}):
        file = replay(path, s_base_kva=2000, unit=unit)
        assert (file["naim-sync"].trip_times_s, file.s_base_kva) == (ISLAND, 2000)
        assert ("taken to be in MW" in " ".join(file.notes)) == (unit is None)
    path = write("time,f,V,P,Q", T_S, F, V, P, Q)
    with pytest.raises(InputError, match=r"in pu or in MW.*--unit"):
        replay(path, s_base_kva=2000)


def test_reversed_power_is_told_and_the_option_turns_it(write):
    path = write("time,f,V,P,Q", T_S, F, V, -P, -Q)
    file = replay(path)
    assert "--reverse-power" in caveats(file)
    assert file["ouv-ouf"].caveats == ()
    assert replay(path, reverse_power=True)["naim-sync"].trip_times_s == ISLAND


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"s_base_kva": 100}, "--s-base-kva"),
        ({"v_nominal": 400}, "--v-nominal"),
        ({"reverse_power": True}, "--reverse-power"),
        ({"current": "x"}, "--current"),
        ({"unit": "x=kA"}, "--unit x=kA"),
        ({"to_s": 9}, "--to-s"),
    ],
)
def test_no_option_is_ignored_in_silence(write, options, named):
    path = write("time,f,V,x", T_S, F, V, 3.0)
    assert f"{named} has no effect" in caveats(replay(path, **options), "ouv-ouf")
    assert f"{named} has no effect" in " ".join(replay(path, "naim-sync", **options).caveats)


def test_a_key_that_nothing_reads_is_told(write):
    keys = {"detectors.naim.alpha": 0.01, "inverter.dc_v": 900, "droop.kp_pu": 0.04}
    with pytest.warns(NaimWarning, match="naim.alpha, --set inverter.dc_v: no effect"):
        replay(write("time,f,V", T_S, F, V), overrides=keys)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"unit": "P"}, "CHANNEL=UNIT"),
        ({"unit": "P=horses"}, "unit is unknown"),
        ({"unit": "Pq=MW"}, "no channel 'Pq'"),
        ({"unit": "P=ms"}, "only the time"),
        ({"unit": "time=Hz"}, "only the time"),
        ({"unit": ["P=MW", "4=kW"]}, "two units"),
        ({"from_s": 5}, "lasts 3.995 s"),
        ({"from_s": 2, "to_s": 1}, "after 2 s"),
    ],
)
def test_bad_units_and_spans_are_refused(write, options, cause):
    with pytest.raises(InputError, match=cause):
        replay(write("time,f,V,P", T_S, F, V, P), **options)


@pytest.mark.parametrize("names", ["V_Bus1,V_Bus2,V_Bus3", "V1,V2,V3"])
def test_buses_are_not_averaged_as_phases(write, names):
    path = write(f"time,freq,{names}", T_S, 50, 1, 1, np.where(AFTER, 0.2, 1))
    with pytest.raises(InputError, match="--voltage"):
        replay(path)
    assert replay(path, voltage=names.split(",")[2])["ouv-ouf"].trip_times_s == (2.16,)


def test_the_export_of_andes(write):
    header = "Time [s],omega GENCLS 1,v Bus 1,v Bus 2,v Bus 3,Pe GENCLS 1,Pe REGF1 1,Qe REGF1 1"
    path = write(f"{header},dw_x REGF1 1", T_S, 1, V, 0.993, 1, 0.3, P, Q, 120 * np.pi * W)
    with pytest.raises(InputError, match=r"GENCLS 1', 'dw_x REGF1 1'.*--frequency.*--voltage"):
        replay(path)
    chosen = {"frequency": "dw_x REGF1 1", "voltage": "v Bus 1"}
    file = replay(path, **chosen, f_nominal_hz=60)
    assert np.nanmax(file.curves["f_hz"][1]) == pytest.approx(60.3)
    assert file["naim-sync"].trip_times_s == pytest.approx((2.55,), abs=0.06)
    assert "taken to be 50 Hz (--f-nominal-hz)" in caveats(replay(path, **chosen))


@pytest.mark.parametrize("v_nominal", [None, 480])
@pytest.mark.parametrize("spike", [False, True])
def test_neither_a_later_overvoltage_nor_a_spike_sets_the_base(write, v_nominal, spike):
    t_s = np.arange(1920) / 1200
    waves = 480 * np.sqrt(2 / 3) * np.where(t_s < 1, 1, 1.8) * np.cos(120 * np.pi * t_s - TURN)
    waves[0, 1700] += 1e6 * spike
    file = replay(write("Time,Va,Vb,Vc", t_s, *waves), "naim,ouv-ouf", v_nominal=v_nominal)
    assert file.v_nominal == 480
    assert file["ouv-ouf"].trip_times_s[0] == pytest.approx(1.16, abs=0.02)
    assert file["naim"].trip_times_s[0] > 1


def test_an_overvoltage_in_rms_values_does_not_set_the_base(write):
    file = replay(write("time,f,V [V]", T_S, 60, np.where(T_S < 1, 480, 864)))
    assert (file.v_nominal, file["ouv-ouf"].trip_times_s) == (480, (1.16,))


def test_a_start_up_is_told_and_a_span_leaves_it_out(write, naim):
    f_hz = 50 + 0.8 * np.exp(-7 * T_S) * np.cos(12 * T_S)
    path = write("time,f,V,P,Q", T_S, f_hz, np.minimum(T_S / 0.4, 1), 0.8 - (f_hz - 50), Q)
    file = replay(path)
    assert file["ouv-ouf"].trip_times_s == (0.16,)
    assert "start up from zero until 0.6 s, which is no event; --from-s 0.8" in caveats(file)
    answer = naim("replay", path, "--from-s", "0.8", "--to-s", "3", "--unit", "P=pu", "--json")
    data = json.loads(answer.out)
    assert "--unit P=pu --from-s 0.8 --to-s 3.0" in data["command"]
    assert data["recordings"][0]["span_s"] == [0.8, 3]
    assert not any(row["trips"] for row in data["results"])


def test_a_span_keeps_the_file_s_clock(write):
    file = replay(write("time,f,V,P,Q", T_S + 100, F, V, P, Q), from_s=0.5)
    assert (file["naim-sync"].trip_times_s, file["naim-sync"].caveats) == (ISLAND, ())


def test_a_controller_s_frequency_beside_waveforms(write):
    t_s, f_hz, *waves = island_waves()
    path = write("time,f_ctrl,Va,Vb,Vc,Ia,Ib,Ic", t_s, f_hz, *waves)
    chosen = {"frequency": "f_ctrl", "voltage": "Va,Vb,Vc", "current": "Ia,Ib,Ic"}
    file = replay(path, **chosen)
    assert file["naim-sync"].trip_times_s == pytest.approx((2.6,), abs=0.03)
    assert "no effect" not in caveats(file)
    block = signals(path, **chosen)
    assert block.f_hz[0] == pytest.approx(np.interp(block.t_s, t_s, f_hz), abs=1e-9)


def test_three_columns_of_one_name_are_a_set(write):
    t_s, _, *waves = island_waves()
    names = ["Time / s", *["Vm1:Measured voltage"] * 3, *["Am1:Measured current"] * 3]
    path = write(",".join(names), t_s, *waves)
    for chosen in ({}, {"voltage": names[1]}):
        assert signals(path, **chosen).p_pu[0, 0] == pytest.approx(0.8, abs=1e-3)


def test_a_speed_deviation_takes_its_unit_and_other_channels_refuse_nothing(write):
    path = write("time,w,Vt,P,Q,f_slip,Ia", T_S, W, V, P, Q, 7, np.where(AFTER, "over", "1"))
    with pytest.raises(InputError, match="--unit 2=pu"):
        replay(path, frequency="w")
    assert replay(path, frequency="w", unit={"w": "pu"})["naim-sync"].trip_times_s == ISLAND
    assert "'f_slip' lies around 7" in " ".join(replay(path).notes)


def test_time_in_microseconds(write, naim):
    path = write("time;f;V", np.arange(400) * 10_000, 50.0, 1.0, separator=";")
    verdict = " ".join(naim("replay", path).out.split()).partition("A trend of")[0]
    assert "no detector could be run. The time has no unit" in verdict
    assert "--unit time=us" in verdict
    file = replay(path, unit="time=us")
    assert file.duration_s == 3.99
    assert "no unit" not in " ".join(file.notes)


def test_a_micro_pmu_gives_frequency_and_power_from_its_phasors(tmp_path):
    t_s = np.arange(480) / 120
    angle = 360 * (0.01 * t_s + 2.49 * np.maximum(t_s - 2, 0))
    header = [f"{x}{n}-Ang [Deg],{x}{n}-Mag [{u}rms]" for x, u in ("CA", "LV") for n in (1, 2, 3)]
    lines = [",".join(["", *header, "Voltage-Sag [-]"])]
    for at, now in enumerate(angle):
        phasors = ((now - lag - 120 * n, x) for lag, x in ((20, 2.5), (0, 120)) for n in range(3))
        cells = ",".join(f"{each % 360:.3f},{size}" for each, size in phasors)
        lines.append(f"{1_600_000_000 * 10**9 + at * 10**9 // 120},{cells},False")
    (tmp_path / "a.csv").write_text("\n".join(lines))
    block = signals(tmp_path / "a.csv", s_base_kva=0.9)
    assert block.f_hz[0] == pytest.approx(np.where(t_s > 2, 62.5, 60.01), abs=1e-3)
    assert block.p_pu + 1j * block.q_pu == pytest.approx(np.exp(1j * np.radians(20)))


@pytest.mark.parametrize(
    "form", ["{}_MAG,{}_ANG", "{}PM,{}PA", "PMU1.{}_m,PMU1.{}_a", "{},{}_angle"]
)
def test_the_phasors_of_three_phases_give_power(write, form):
    names = [form.replace("{}", quantity + phase) for quantity in "VI" for phase in "ABC"]
    phasors = [(size, lag - 120 * n) for size, lag in ((7200, 140), (100, 110)) for n in range(3)]
    path = write(",".join(["time,FREQ", *names]), T_S, 60, *np.ravel(phasors))
    block = signals(path, s_base_kva=2160)
    assert block.p_pu + 1j * block.q_pu == pytest.approx(np.exp(1j * np.pi / 6))


def test_the_powers_of_phases_are_summed_when_chosen(write):
    names = [f" AC_{x}_{n}" for x in ("VRMS", "P", "Q") for n in (1, 2, 3)]
    values = [230.9] * 3 + [P * 100e3 / 3] * 3 + [10e3 / 3] * 3
    path = write(",".join(["TIME", *names, " AC_FREQ_1"]), T_S, *values, F)
    assert "or a sum of them. Choose with --p" in " ".join(replay(path).notes)
    block = signals(path, p="AC_P_1,AC_P_2,AC_P_3", s_base_kva=100)
    assert (block.p_pu[0, 0], block.q_pu[0, 0]) == pytest.approx((0.8, 0.1), abs=1e-4)


def test_the_curves_of_dynawo(write):
    names = "omegaPu", "PRefPu", "PFilterPu", "QFilterPu", "IConvPu", "UPu"
    header = ";".join(["time", *(f"GFM_voltageControl_{name}" for name in names), ""])
    path = write(header, T_S, 1 + W, 0.8, P, Q, 0.81, V, separator=";")
    assert replay(path)["naim-sync"].trip_times_s == ISLAND


def test_real_and_imaginary_parts_and_a_solver_s_growing_steps(write):
    t_s = np.cumsum(np.r_[0, np.full(300, 1e-3), 1.3e-3 * 1.9 ** np.arange(11)])
    v = 1.02 * np.exp(0.3j * t_s)
    path = write("time,pll_omegaPLLPu,terminal_V_re,terminal_V_im", t_s, 1, v.real, v.imag)
    block = signals(path)
    assert block.v_pu == pytest.approx(1.02)
    assert block.t_s[-1] == pytest.approx(t_s[-1], abs=1e-3)


@pytest.mark.parametrize("nodes", [("N1", "N2", "N3"), ("VA", "VB", "VC"), ("N3A", "N3B", "N3C")])
def test_the_names_of_rtds_in_kv_and_ka(write, nodes):
    t_s, _, *waves = island_waves()
    names = [f"Subsystem #1|Node Voltages|S1) {node}" for node in nodes]
    names += [f"Subsystem #1|Branch Currents|I{phase}" for phase in "ABC"]
    at_40_kv = np.array(waves) * np.repeat([0.1, 1e-3], 3)[:, None]
    path = write(",".join(["Time", *names]), t_s, *at_40_kv)
    assert signals(path, s_base_kva=10_000).p_pu[0, 0] == pytest.approx(0.8, abs=1e-3)


def test_the_workspace_of_psat(tmp_path):
    from scipy.io import savemat

    names = ["omega_Syn_1", "omega_Syn_2", "V_Bus 1", "V_Bus 2", "p_Syn_1", "p_Syn_2", "q_Syn_2"]
    values = np.column_stack(np.broadcast_arrays(1, 1 + W, 1, V, 0.3, P, Q))
    out = {"t": T_S, "vars": values, "idx": np.arange(2, 9)}
    listed = {"uvars": np.array(["delta_Syn_1", *names], object)}
    savemat(tmp_path / "a.out", {"Varout": out, "Varname": listed, "Settings": {"freq": 60}})
    block = signals(tmp_path / "a.out", frequency="omega_Syn_2", voltage="V_Bus 2")
    assert (block.f_hz[0, -1], block.p_pu[0, -1]) == pytest.approx((60.3, 0.7), abs=1e-4)


def test_a_slow_log_names_the_setting_that_runs_naim(write):
    t_s = np.arange(99)
    path = write("t_s,f_hz,v_pu", t_s, np.where(t_s < 50, 50, 50.5), 1)
    assert "--set detectors.naim.window_s=1 " in replay(path, "naim")["naim"].not_run
    file = replay(path, "naim", overrides={"detectors.naim.window_s": 1})
    assert file["naim"].trip_times_s == (50,)


def test_a_change_of_zone_is_no_gap_or_is_refused_by_name(write):
    def log(winter, summer):
        stamps = [f"2021-09-26 01:59:5{s} {winter}" for s in range(10)]
        stamps += [f"2021-09-26 03:00:0{s} {summer}" for s in range(10)]
        return write("time,f_hz", stamps, 50.0)

    assert read_recording(log("NZST", "NZDT")).duration_s == 19
    assert read_recording(log("XYST", "XYST")).started.tzinfo is None
    with pytest.raises(InputError, match=r"line 2.*unknown zone XYST"):
        read_recording(log("XYST", "XYDT"))


@pytest.mark.parametrize("row", [0, 30, 59])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_frame_stamped_1970_is_set_aside(write, row, as_text):
    stamps = np.where(np.arange(60) == row, 0, 1_600_000_000_000 + 100 * np.arange(60))
    stamps = stamps.astype("datetime64[ms]").astype(str) if as_text else stamps
    recording = read_recording(write("time,f_hz", stamps, 50.0))
    assert recording.duration_s == pytest.approx(5.9 if row == 30 else 5.8, abs=1e-5)
    assert recording.started.year == 2020
    assert f"first in line {row + 2}" in " ".join(recording.notes)


@pytest.mark.parametrize("count", [400, 6000])
def test_signals_in_rows_are_named_as_the_cause(tmp_path, count):
    rows = {"time": np.arange(count) / 100, "f": [50] * count, "V": [1] * count}
    text = "\n".join(",".join([name, *map(str, row)]) for name, row in rows.items())
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match="signals in rows"):
        read_recording(tmp_path / "a.csv")


def test_units_in_cyrillic(write):
    header = "Время [мс],Частота [Гц],U [кВ],P [МВт],Q [Мвар]"
    file = replay(write(header, 1e3 * T_S, F, 10 * V, 5 * P, 0))
    assert (file.duration_s, file.v_nominal) == (3.995, 10_000)
    assert file.s_base_kva == pytest.approx(4000, rel=1e-4)
    t_s, _, *waves = island_waves()
    header = "t,Ua [кВ],Ub [кВ],Uc [кВ],Ia [кА],Ib [кА],Ic [кА]"
    assert replay(write(header, t_s, *np.array(waves) / 1e3)).s_base_kva == 100


def test_calibrate_takes_units_and_a_span_and_tells_of_an_idle_option(write):
    t_ms = 100 * np.arange(4000)
    f_hz, v_pu = np.random.default_rng(2).normal([[50], [1]], [[0.01], [1e-3]], (2, 4000))
    path = write("time,f,V", t_ms, f_hz, np.where(t_ms < 300_000, v_pu, 0.5))
    with pytest.warns(NaimWarning, match="--v-nominal has no effect"):
        result = naim_cosim.calibrate(path, unit="time=ms", from_s=100, to_s=299.9, v_nominal=400)
    assert (result.site.rate_hz, result.fitted_s + result.held_out_s) == pytest.approx((10, 200))
