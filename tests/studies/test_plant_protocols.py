"""The two protocols on the switched plant, against closed forms and the model's own samples."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from naim_cosim.errors import InputError
from naim_cosim.report.document import Document, Tone
from naim_cosim.report.html import render_html
from naim_cosim.report.reproduce import ou_trial as trial_report
from naim_cosim.report.reproduce import plant_sweep as sweep_report
from naim_cosim.scenario.parameters import Control, Grid
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce import ou_trial as trial
from naim_cosim.studies.reproduce.estimates import Estimate
from naim_cosim.studies.reproduce.plant_sweep import plant_sweep, sweep_plants
from naim_cosim.studies.reproduce.swing import dominant_pole
from naim_cosim.theory.droop import Droop

SERIAL = Execution(workers=1)


@pytest.fixture(scope="module")
def sweep():
    return plant_sweep(1, SERIAL, runs=4)


@pytest.fixture(scope="module")
def tried():
    return trial.ou_trial(1, SERIAL, runs=8)


def point(sweep, omega_f, omega_v):
    return next(p for p in sweep.points if (p.omega_f_rad_s, p.omega_v_rad_s) == (omega_f, omega_v))


@pytest.mark.parametrize("pole", [-3 + 20j, -9 + 33j, 0.8 + 14j])
def test_the_fit_finds_a_known_pole_beside_a_smaller_mode(pole):
    t_s = 0.02 * np.arange(140)
    noise = 1e-3 * np.random.default_rng(0).standard_normal(140)
    found = dominant_pole(np.exp(pole * t_s + 0.7j).real + 0.2 * np.exp(-20 * t_s) + noise, 0.02)
    assert (found.real, abs(found.imag)) == pytest.approx((pole.real, pole.imag), rel=0.02)


@pytest.mark.parametrize("omega_f", [5, 10, 20, 30])
def test_the_swing_follows_the_swing_equation(sweep, omega_f):
    synchronising = 0.36 / (0.11**2 + 0.36**2)  # X/|Z|² of the transformer and the grid
    natural = np.sqrt(omega_f * 0.05 * 100 * np.pi * synchronising)
    swing = point(sweep, omega_f, 20).swing
    assert 2 * np.pi * swing.frequency_hz == pytest.approx(natural, rel=0.05)
    assert 0.5 < swing.damping / (omega_f / (2 * natural)) < 1  # lags take some of it


def test_the_grids_wander_reaches_omega_whatever_the_bandwidth(sweep):
    slow, fast = (point(sweep, w, w).responses["quiet"].sigma_omega_pu.value for w in (5, 30))
    assert fast / slow == pytest.approx(6 * np.sqrt((1 - 1 / 5) / (1 - 1 / 30)), rel=0.03)


def test_an_island_is_found_only_where_its_shift_leaves_the_band(sweep):
    shift_hz = 0.05 * 0.05 * 50
    assert point(sweep, 10, 20).frequency_band_hz > 2 * shift_hz
    assert point(sweep, 10, 20).responses["quiet"].detected == Share(0, 4)
    fast = Scenario(droop=Droop(omega_f_rad_s=60, omega_v_rad_s=5))
    (found,) = sweep_plants([fast], 1, SERIAL, 4).points
    assert found.frequency_band_hz < 0.65 * shift_hz
    assert found.responses["quiet"].detected == Share(4, 4)


@pytest.mark.parametrize(
    "plant", [Scenario(grid=Grid(scr=30)), Scenario(control=Control(current_kp_pu=40))]
)
def test_an_unstable_design_is_a_finding(plant):
    result = sweep_plants([plant, Scenario()], 0, SERIAL, 1)
    assert [p.swing.stable for p in result.points] == [False, True]
    assert sweep_report.verdicts(result)[0].headline.startswith("1 of 2 designs are unstable")
    assert "unstable" in render_html(Document("", sweep_report.sections(result)))
    json.dumps(sweep_report.data(result), allow_nan=False)


def test_workers_do_not_change_the_result():
    one, two = (sweep_plants([Scenario()] * 2, 3, Execution(workers=n), 2) for n in (1, 2))
    assert sweep_report.data(one) == sweep_report.data(two)


@pytest.mark.parametrize(("counts", "tone"), [((35, 14), Tone.BAD), ((14, 35), Tone.NEUTRAL)])
def test_the_detection_verdict_follows_the_counts(sweep, counts, tone):
    points = tuple(
        replace(p, responses={a: replace(r, detected=Share(n, 40)) for a, r in p.responses.items()})
        for p, n in zip(sweep.points[-2:], counts, strict=True)
    )
    assert sweep_report.verdicts(replace(sweep, points=points))[2].tone is tone


def test_the_models_spectra_integrate_to_the_published_covariance():
    areas = [
        quad(lambda f, k=k: 1e5 * trial.model_spectra(np.array([f]))[k, 0], 0, np.inf)[0]
        for k in (0, 1)
    ]
    assert areas == pytest.approx([1.9975, 1.0025], rel=1e-4)


def test_the_models_null_distribution_matches_sampling():
    covariance = trial.ou.window_covariance(Droop(), 0.02, 1.0)
    means = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 400_000)
    sampled, levels = means**2 @ [250_000, 1_000_000], np.array([0.5, 2, 5.991])
    expected = (sampled[:, None] > levels).mean(axis=0)
    assert trial.model_exceedance(levels) == pytest.approx(expected, rel=0.03)


def test_the_model_fits_the_island_and_not_the_grid(tried):
    island, grid = (tried.case(trial.Setting("ou", islanded)) for islanded in (True, False))
    for key in ("instant_omega", "instant_voltage", "band_omega_1_5_hz", "band_voltage_5_20_hz"):
        assert island.quantities[key].agrees
    assert island.quantities["window_omega"].ratio.value == pytest.approx(1, abs=0.17)
    assert grid.quantities["window_omega"].ratio.high < 0.06
    assert island.ks_distance < 0.07 < grid.ks_distance
    assert [v.tone for v in trial_report.verdicts(tried)[1:4]] == [Tone.BAD] * 3


def test_lifting_the_limits_frees_the_swing(tried):
    held, free = (tried.case(trial.Setting("ou", False, limits)) for limits in (True, False))
    assert (held.overload.runs.count, free.overload.runs.count) == (8, 0)
    assert held.power_rms_pu.value < free.power_rms_pu.value


@pytest.mark.parametrize(
    ("plant", "agrees"), [((1.09, 1, 1.2), True), ((1.15, 1.05, 1.25), None), ((2, 1.2, 3), False)]
)
def test_agreement(plant, agrees):
    assert trial.Compared(1.0, Estimate(plant[0], plant[1:], 40)).agrees is agrees


def test_students_interval():
    estimate = Estimate.of_mean(np.array([1.0, 2, 3, 4, 5]))
    assert estimate.high - 3 == pytest.approx(2.776 * np.sqrt(2.5 / 5), rel=1e-3)


def test_the_trial_renders_and_is_strict_json(tried):
    assert render_html(Document("", trial_report.sections(tried))).count("image/svg") == 6
    assert len(json.loads(json.dumps(trial_report.data(tried), allow_nan=False))["cases"]) == 5


@pytest.mark.parametrize("protocol", [plant_sweep, trial.ou_trial])
@pytest.mark.parametrize(("seed", "runs"), [(-1, 2), (0, 0), (0, 10**6), (0, 2.5)])
def test_bad_sizes_are_refused(protocol, seed, runs):
    with pytest.raises(InputError):
        protocol(seed, SERIAL, runs)
