import os
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import welch

from naim_cosim import load_scenarios, soak
from naim_cosim.engines.fmu.mapping import ambient_inputs
from naim_cosim.errors import InputError, NaimNote, NaimWarning
from naim_cosim.plant.busy_load import RMS, BusyLoad
from naim_cosim.plant.plan import check_operating_point
from naim_cosim.plant.timeline import Timeline
from naim_cosim.scenario.run import Run

RATE_HZ = 120
# The real record, in per cent: a block's samples, then its changes' deviation and 99th percentile.
BLOCKS = [(2, 0.54, 1.5), (12, 0.64, 1.6), (120, 0.82, 2.4)]
BANDS = {(0.1, 0.5): 0.64, (0.5, 1): 0.47, (1, 2): 0.47, (2, 5): 0.32, (5, 10): 0.32, (10, 20): 0.3}


def changes(per_cent, samples):
    return np.diff(per_cent[: len(per_cent) // samples * samples].reshape(-1, samples).mean(axis=1))


def scenario_with(**ambient):
    keys = {f"ambient.{key}": str(v) if isinstance(v, Path) else v for key, v in ambient.items()}
    return load_scenarios(["S2.2"], overrides=keys)[0]


def ambient_of(scenario, t_s, index=0):
    return Timeline(Run(scenario, index=index)).ambient.at(t_s)


def table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


@pytest.fixture(scope="module")
def busy():
    return 100 * BusyLoad(np.random.SeedSequence(7)).at(np.arange(6 * 3600 * RATE_HZ) / RATE_HZ)


@pytest.fixture
def ramp(tmp_path):
    """A current of 100 A + 1 A/s, so that its slope over its mean tells where a run is."""
    t_s = np.arange(0, 100.01, 0.05)
    return table(tmp_path / "ramp.csv", "time_s,current [A]", t_s, 100 + t_s)


@pytest.mark.parametrize(("samples", "deviation", "percentile"), BLOCKS)
def test_busy_changes_between_blocks_as_the_record_does(busy, samples, deviation, percentile):
    assert changes(busy, samples).std() == pytest.approx(deviation, rel=0.1)
    assert np.percentile(abs(changes(busy, samples)), 99) == pytest.approx(percentile, rel=0.15)


def test_busy_has_the_records_bands_and_tails(busy):
    f_hz, density = welch(busy, RATE_HZ, nperseg=4800)
    for (low, high), rms in BANDS.items():
        power = density[(f_hz >= low) & (f_hz < high)].sum() * f_hz[1]
        assert power**0.5 == pytest.approx(rms, rel=0.1)
    assert np.sum(abs(changes(busy, RATE_HZ)) > 5) / 6 == pytest.approx(17, abs=5)
    assert np.sum(abs(changes(busy, RATE_HZ)) > 10) / 6 == pytest.approx(5, abs=3)
    assert busy.std() == pytest.approx(100 * RMS, rel=0.1)
    assert abs(busy.mean()) < 0.2


def test_busy_does_not_depend_on_how_it_is_read():
    t_s = np.arange(-1, 90, 0.001)
    whole = BusyLoad(np.random.SeedSequence(1)).at(t_s)
    load = BusyLoad(np.random.SeedSequence(1))
    backwards = [load.at(part) for part in np.array_split(t_s, 37)[::-1]]
    assert np.array_equal(np.concatenate(backwards[::-1]), whole)


def test_busy_is_the_quiet_grid_with_a_share_of_the_load():
    t_s = np.arange(0, 5, 0.01)
    quiet, busy = (ambient_of(scenario_with(model=name), t_s) for name in ("quiet", "busy"))
    assert np.array_equal(quiet[:2], busy[:2])
    given = ambient_of(scenario_with(model="busy", load_pu=RMS), t_s)[2]
    assert busy[2] == pytest.approx((0.8 - 0.03) * given)
    assert not np.allclose(busy[2], ambient_of(scenario_with(model="busy"), t_s, 1)[2])


def test_each_run_plays_its_own_place_within_the_span(ramp):
    scenario = scenario_with(model="none", load_recording=ramp, load_from_s=50, load_to_s=80)
    ends_s = np.array([-1, scenario.duration_s])
    half_s, middles_s = np.ptp(ends_s) / 2, []
    for index in range(40):
        frequency_hz, _, load_pu = ambient_of(scenario, ends_s, index)
        assert not frequency_hz.any()
        assert load_pu.sum() == pytest.approx(0, abs=1e-9)
        middles_s.append(0.77 * half_s / load_pu[1] - 100)
    assert 50 + half_s <= min(middles_s) < 53 + half_s
    assert 77 - half_s < max(middles_s) <= 80 - half_s


def test_a_file_of_a_load_alone_keeps_the_quiet_grid(ramp):
    t_s = np.arange(0, 5, 0.01)
    as_model = ambient_of(scenario_with(model=ramp), t_s)
    assert np.array_equal(as_model, ambient_of(scenario_with(load_recording=ramp), t_s))
    assert np.array_equal(as_model[:2], ambient_of(scenario_with(), t_s)[:2])
    assert ambient_inputs(scenario_with(model="none", load_recording=ramp)) == ["load_p"]


def test_power_comes_before_current_whatever_its_sign(tmp_path):
    t_s = np.arange(0, 30, 0.05)
    path = table(tmp_path / "both.csv", "time_s,I_a,P_kW", t_s, 50 - t_s, -100 - t_s)
    ends_s = np.array([0.0, 5.0])
    assert np.diff(ambient_of(scenario_with(load_recording=path), ends_s)[2]) > 0
    chosen = scenario_with(load_recording=path, load_channel="I_a")
    assert np.diff(ambient_of(chosen, ends_s)[2]) < 0


def test_a_short_span_is_played_to_and_fro_without_a_step(ramp):
    scenario = scenario_with(load_recording=ramp, load_to_s=3)
    load_pu = ambient_of(scenario, np.arange(0, 8, 0.001))[2]
    assert abs(np.diff(load_pu)).max() == pytest.approx(0.77 * 0.001 / 101.5, rel=0.01)
    with pytest.warns(NaimNote, match="follows 'current'"), pytest.warns(NaimWarning, match="fro"):
        check_operating_point(scenario)


@pytest.mark.filterwarnings("ignore::naim_cosim.errors.NaimNote")
def test_a_soak_says_when_it_repeats_the_load(ramp):
    with pytest.warns(NaimWarning, match="again and again"):
        keys = {"ambient.load_to_s": 10}
        soak(ambient=ramp, hours=0.004, overrides=keys, detectors="rocof", workers=1)


def test_what_cannot_be_played_is_refused(ramp, tmp_path):
    t_s = np.arange(0, 2, 0.001)
    wave = table(tmp_path / "wave.csv", "time_s,ia", t_s, np.sin(314 * t_s))
    two = table(tmp_path / "two.csv", "time_s,P_north,P_south", t_s, 1 + t_s, 2 + t_s)
    for keys, message in [
        ({"load_recording": ramp, "load_from_s": 200}, "It lasts 100 s"),
        ({"load_recording": ramp, "load_channel": "amps"}, "no channel 'amps'"),
        ({"load_recording": wave}, "changes sign"),
        ({"load_recording": two}, "ambient.load_channel"),
        ({"load_recording": tmp_path / "absent.csv"}, "absent.csv"),
        ({"model": ramp, "load_recording": two}, "Keep one"),
    ]:
        with pytest.raises(InputError, match=message):
            check_operating_point(scenario_with(**keys))
    with pytest.warns(NaimWarning, match="no effect"):
        check_operating_point(scenario_with(load_to_s=5))


@pytest.mark.skipif("NAIM_TEST_DATA" not in os.environ, reason="NAIM_TEST_DATA is not set")
def test_the_real_record_is_played_at_its_own_roughness():
    path = Path(os.environ["NAIM_TEST_DATA"], "load", "feeder_current_120Hz.csv.gz")
    scenario = scenario_with(model=path).model_copy(update={"duration_s": 410.0})
    per_cent = 100 / 0.77 * ambient_of(scenario, np.arange(410 * RATE_HZ) / RATE_HZ)[2]
    for samples, deviation, _ in BLOCKS[:2]:  # over 1 s it hangs on where two motor starts fall
        assert changes(per_cent, samples).std() == pytest.approx(deviation, rel=0.1)
