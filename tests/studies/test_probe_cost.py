import numpy as np
import pytest

import naim_cosim
from naim_cosim import ActiveDetector, Command, Decision
from naim_cosim.report.run.page import run_report

pytestmark = pytest.mark.native

TONE_HZ, PEAK_RAD = 8.8, 0.01
BRIEF = {"duration_s": 4.2, "events.0.at_s": 4.0, "preprint_claim": ""}


class Tone(ActiveDetector):
    name = "tone"
    sends = frozenset({"angle_rad"})
    exchange_s = 1.0

    def command(self, t_s):
        return Command(angle_rad=PEAK_RAD * np.sin(2 * np.pi * TONE_HZ * t_s))

    def update(self, block):
        return Decision(0 * block.f_hz, block.f_hz < 0)


def study(detectors, runs=1, ambient="none", **keys):
    options = {"engine": "averaged", "workers": 1, "overrides": BRIEF | keys}
    return naim_cosim.run("S2.2", runs=runs, detectors=detectors, ambient=ambient, **options)


@pytest.fixture(scope="module")
def calm():
    return study([Tone, "rocof"], **{"nonideal.enabled": False})


def test_the_cost_is_that_of_the_ripple_in_a_calm_run(calm):
    own = calm["S2.2"].example.closed_loop["tone"].signals.cut(2000, 4000)
    cost = calm["S2.2"]["tone"].probe_cost
    unfiltered = np.hypot(1, 2 * np.pi * TONE_HZ / 300)
    assert cost.power_rms_pu == pytest.approx(own.p_pu.std() * unfiltered, rel=0.02)
    # A change of 0.25 % at 8.8 Hz is just noticed, and a steady sensation of 1 is a Pst of 0.714.
    assert cost.pst == pytest.approx(0.714 * np.ptp(abs(own.terminal_wave_pu)) / 0.0025, rel=0.05)
    assert calm["S2.2"]["rocof"].probe_cost is None


def test_the_loads_own_noise_is_not_charged_to_the_probe(calm):
    alone, beside = (
        study(names, 10, "busy")["S2.2"]["tone"] for names in ([Tone], [Tone, "rocof"])
    )
    assert alone.probe_cost == beside.probe_cost
    assert alone.probe_cost.runs == 8
    quiet = calm["S2.2"]["tone"].probe_cost
    assert alone.probe_cost.power_rms_pu == pytest.approx(quiet.power_rms_pu, rel=0.05)
    assert alone.probe_cost.pst == pytest.approx(quiet.pst, rel=0.1)


def test_an_early_event_leaves_nothing_to_measure():
    assert study([Tone], **{"events.0.at_s": 2.5})["S2.2"]["tone"].probe_cost is None


def test_the_report_and_the_json_have_it(calm):
    report, cost = run_report(calm), calm["S2.2"]["tone"].probe_cost
    for rows in (report.data["results"], report.data["totals"]):
        assert [row["probe_pst"] for row in rows] == [pytest.approx(cost.pst), None]
    for shown in (report.summary, report.document):
        assert f"{100 * cost.power_rms_pu:.2f} %" in repr(shown)
