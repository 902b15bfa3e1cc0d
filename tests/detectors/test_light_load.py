"""Near zero current, dead time distorts the inverter's response to a grid."""

import pytest

import naim_cosim

DETECTORS = "naim-sync,naim-probe"
TO_ZERO = {  # droop then asks for no power at all
    "random.inverter.p_ref_pu": {"uniform": [0.33, 0.48]},
    "random.events.0.rate_hz_s": {"choice": [3.0]},
    "random.events.0.duration_s": {"uniform": [0.3, 0.333]},
}


@pytest.mark.parametrize(
    ("name", "run", "options"),
    [
        ("ramp-3", 9, {}),
        ("gen-trip-fast", 54, {}),
        ("ramp-3", 7, {"seed": 1, "overrides": TO_ZERO}),
        ("ramp-2", 61, {"seed": 1, "overrides": TO_ZERO}),
    ],
)
def test_a_rise_of_frequency_that_takes_the_power_to_zero_is_no_island(name, run, options):
    result = naim_cosim.simulate(name, run=run, detectors=DETECTORS, **options)
    assert abs(result.example.signals.p_pu[0, -2000:].mean()) < 0.1
    assert not any(result.example.trip_times_s.values())


def test_an_idle_inverter_finds_its_island_and_is_given_a_caveat():
    idle = {"inverter.p_ref_pu": 0.0, "load.imbalance_p_pu": -0.3}
    (result,) = naim_cosim.run("S2.2", detectors=DETECTORS, runs=1, overrides=idle).scenarios
    for row in result.detectors:
        assert row.met
        assert any("Below 0.2 pu of output" in caveat for caveat in row.caveats)
