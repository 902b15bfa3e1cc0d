import comtrade
import numpy as np
import pytest
from scipy.signal import freqz

import naim_cosim
from naim_cosim.engines.terminal_record import anti_alias_taps
from naim_cosim.recordings.formats.comtrade.writer import Header, Trace, config_bytes

SHORT = {"duration_s": 6.0}


def test_the_package_reads_what_the_command_writes(naim, tmp_path):
    answer = naim(
        "run", "S2.4", "--runs", 1, "--detectors", "rocof", "--comtrade", "--json", "--out", "o"
    )
    (entry,) = answer.json["scenarios"]
    assert "--comtrade" in answer.json["command"]
    record = comtrade.load(str(tmp_path / "o" / entry["comtrade_file"]), use_numpy_arrays=True)
    assert (record.rev_year, record.ft, record.frequency) == ("1999", "BINARY", 50)
    assert record.cfg.sample_rates == [[10000, entry["duration_s"] * 10000]]
    assert record.trigger_time == entry["event_start_s"] == record.status[0].argmax() / 10000
    volts, amps = np.array(record.analog).reshape(2, 3, -1)[:, :, :10000]
    assert np.std(volts[0] - volts[1]) == pytest.approx(400, rel=0.02)
    assert (volts * amps).sum(axis=0).mean() == pytest.approx(80e3, rel=0.1)


@pytest.mark.parametrize(("engine", "carrier_hz"), [("emt", 7300), ("averaged", 10000)])
def test_the_record_is_the_first_run_through_the_island(engine, carrier_hz):
    overrides = {**SHORT, "inverter.carrier_hz": carrier_hz}
    options = {"engine": engine, "detectors": "rocof", "overrides": overrides, "seed": 3}
    (result,) = naim_cosim.run("S2.4", runs=2, workers=1, comtrade=True, **options).scenarios
    record, zoom, signals = result.record, result.example.waveforms, result.example.signals
    t_s = np.arange(record.terminal_v.shape[1]) / record.rate_hz
    for ours, theirs in ((record.terminal_v, zoom.terminal_v), (record.output_a, zoom.output_a)):
        error = np.interp(zoom.t_s, t_s, ours[1]) - theirs[1]
        assert error.std() < 0.005 * theirs.std()
    vector = record.terminal_v.T @ np.exp(2j * np.pi * np.arange(3) / 3) * (2 / 3)
    own_t_s = np.arange(signals.samples) / signals.rate_hz
    size_pu = np.abs(vector[t_s > 5.5]).mean() / result.scenario.inverter.peak_v
    assert size_pu == pytest.approx(signals.terminal_v_pu[0, own_t_s > 5.5].mean(), abs=1e-3)


@pytest.mark.parametrize("factor", [8, 9, 80])
def test_the_filter(factor):
    share, gain = freqz(anti_alias_taps(factor), worN=1 << 15, fs=factor)
    assert np.abs(np.abs(gain[share <= 0.3]) - 1).max() < 1e-3
    assert np.abs(gain[share >= 0.5]).max() < 1e-4


def test_a_name_cannot_break_the_configuration():
    header = Header("=a,b\r\n9,9A,ü\x1a" + "x" * 200, "d", 60, 1000, None)
    text = config_bytes(header, [Trace("VA", "A", "V", np.zeros(3), 1, 1)]).decode("ascii")
    parsed = comtrade.Cfg()
    parsed.read(text)
    assert (parsed.station_name, parsed.analog_count) == ("a_b_9_9A_" + "x" * 55, 1)


def test_refusals_come_before_any_work(naim, tmp_path):
    naim("run", "--engine", "ou", "--comtrade").refused("ou", "no waveforms")
    naim("run", "S2.1", "--comtrade", "--set", "duration_s=5000").refused("5,000", "600")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["S2.1", "S2.2", "S2.3", "S2.4", "S2.5"])
def test_replaying_the_record_gives_the_same_decisions(naim, tmp_path, name):
    detectors = "rocof,rocof-fast,vector-surge,ouv-ouf,impedance"
    options = "--runs", 1, "--detectors", detectors, "--out", "o"
    (entry,) = naim("run", name, *options, "--comtrade", "--json").json["scenarios"]
    path = tmp_path / "o" / entry["comtrade_file"]
    (replayed,) = naim_cosim.replay(path, detectors=detectors, workers=1).recordings
    assert len(replayed.detectors) == 5
    for row in replayed.detectors:
        simulated_s = entry["first_run_trip_times_s"][row.detector]
        assert list(row.trip_times_s) == pytest.approx(simulated_s, abs=0.003), row.detector
