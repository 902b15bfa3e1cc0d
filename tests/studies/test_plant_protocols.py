"""The two protocols on the switched plant, against closed forms and the model's own samples."""

import json

import numpy as np
import pytest
from scipy.integrate import quad

import naim_cosim
from naim_cosim.errors import InputError
from naim_cosim.report.document import Tone
from naim_cosim.report.formats import json_text
from naim_cosim.report.html import render_html
from naim_cosim.report.output import report_of
from naim_cosim.report.reproduce.findings import FINDINGS
from naim_cosim.report.reproduce.views import matching
from naim_cosim.scenario.parameters import Control, Grid
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce import ou_trial as trial
from naim_cosim.studies.reproduce.estimates import Estimate
from naim_cosim.studies.reproduce.plant_sweep import dominant_pole, plant_sweep, sweep_plants
from naim_cosim.studies.reproduce.study import ReproduceResult
from naim_cosim.theory.droop import Droop

SERIAL = Execution(workers=1)


@pytest.fixture(scope="module")
def sweep():
    return plant_sweep(1, SERIAL, runs=4)


@pytest.fixture(scope="module")
def tried():
    return trial.ou_trial(1, SERIAL, runs=8)


def only(rows, **wanted):
    (row,) = matching(rows, **wanted)
    return row


def report(protocol, part, tables):
    parts = {protocol: {part: tables}}
    return report_of(ReproduceResult(protocols=parts, runs=1, seed=0, elapsed_s=0))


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
    swing = only(sweep["designs"], omega_f_rad_s=omega_f, omega_v_rad_s=20)
    assert 2 * np.pi * swing["swing_hz"] == pytest.approx(natural, rel=0.05)
    assert 0.5 < swing["damping"] / (omega_f / (2 * natural)) < 1  # lags take some of it


def test_the_grids_wander_reaches_omega_whatever_the_bandwidth(sweep):
    quiet = matching(sweep["responses"], ambient="quiet")
    slow, fast = (only(quiet, design=d)["sigma_omega_pu"].value for d in ("(5, 5)", "(30, 30)"))
    assert fast / slow == pytest.approx(6 * np.sqrt((1 - 1 / 5) / (1 - 1 / 30)), rel=0.03)


def test_an_island_is_found_only_where_its_shift_leaves_the_band(sweep):
    shift_hz = 0.05 * 0.05 * 50
    assert only(sweep["designs"], design="(10, 20)")["frequency_band_hz"] > 2 * shift_hz
    assert only(sweep["responses"], design="(10, 20)", ambient="quiet")["detected"] == Share(0, 4)
    fast = Scenario(droop=Droop(omega_f_rad_s=60, omega_v_rad_s=5))
    found = sweep_plants([fast], 1, SERIAL, 4)
    assert only(found["designs"])["frequency_band_hz"] < 0.65 * shift_hz
    assert only(found["responses"], ambient="quiet")["detected"] == Share(4, 4)


@pytest.mark.parametrize(
    "plant", [Scenario(grid=Grid(scr=30)), Scenario(control=Control(current_kp_pu=40))]
)
def test_an_unstable_design_is_a_finding(plant):
    tables = sweep_plants([plant, Scenario(droop=Droop(omega_v_rad_s=10))], 0, SERIAL, 1)
    assert [row["stable"] for row in tables["designs"]] == [False, True]
    shown = report("s4", "plant_sweep", tables)
    assert shown.data["verdicts"][0]["headline"].startswith("1 of 2 designs are unstable")
    assert "P does not ring down at (10, 20)." in render_html(shown.document)
    assert json.loads(json_text(shown.data))["protocols"]["s4"]["plant_sweep"]["designs"]


def test_workers_do_not_change_the_result():
    one, two = (sweep_plants([Scenario()] * 2, 3, Execution(workers=n), 2) for n in (1, 2))
    assert one == two


@pytest.mark.parametrize(("counts", "tone"), [((35, 14), Tone.BAD), ((14, 35), Tone.NEUTRAL)])
def test_the_detection_verdict_follows_the_counts(sweep, counts, tone):
    designs = sweep["designs"][-2:]
    responses = [
        row | {"detected": Share(count, 40)}
        for design, count in zip(designs, counts, strict=True)
        for row in matching(sweep["responses"], design=design["design"])
    ]
    assert [*FINDINGS["plant_sweep"]({"designs": designs, "responses": responses})][2].tone is tone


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
    island, grid = (matching(tried["quantities"], setting=s) for s in ("Island, ou", "Grid, ou"))
    for name in ("Σ of δω", "Σ of δV", "Power of δω in 1–5 Hz", "Power of δV in 5–20 Hz"):
        assert only(island, quantity=f"{name}, pu²")["agrees"]
    means = "Window means of δω, pu²·s"
    assert only(island, quantity=means)["ratio"].value == pytest.approx(1, abs=0.17)
    assert only(grid, quantity=means)["ratio"].high < 0.06
    island, grid = (only(tried["plant"], setting=s) for s in ("Island, ou", "Grid, ou"))
    assert island["ks_distance"] < 0.07 < grid["ks_distance"]
    assert [v.tone for v in FINDINGS["ou_trial"](tried)][1:4] == [Tone.BAD] * 3


def test_lifting_the_limits_frees_the_swing(tried):
    held, free = (only(tried["plant"], setting=s) for s in ("Grid, ou", "Grid, ou, no limits"))
    assert (held["overload_runs"].count, free["overload_runs"].count) == (8, 0)
    assert held["p_rms_percent"].value < free["p_rms_percent"].value


@pytest.mark.parametrize(
    ("plant", "agrees"), [((1.09, 1, 1.2), True), ((1.15, 1.05, 1.25), None), ((2, 1.2, 3), False)]
)
def test_agreement(plant, agrees):
    assert trial.compared("", 1.0, Estimate(plant[0], plant[1:], 40))["agrees"] is agrees


def test_students_interval():
    estimate = Estimate.of_mean(np.array([1.0, 2, 3, 4, 5]))
    assert estimate.high - 3 == pytest.approx(2.776 * np.sqrt(2.5 / 5), rel=1e-3)


def test_the_trial_renders_and_is_strict_json(tried):
    shown = report("ou-model", "ou_trial", tried)
    assert render_html(shown.document).count("image/svg") == 6
    tables = json.loads(json_text(shown.data))["protocols"]["ou-model"]["ou_trial"]
    assert len(tables["plant"]) == 5


@pytest.mark.parametrize("protocol", ["s4", "ou-model"])
@pytest.mark.parametrize(("seed", "runs"), [(-1, 2), (0, 0), (0, 10**6), (0, 2.5)])
def test_bad_sizes_are_refused(protocol, seed, runs):
    with pytest.raises(InputError):
        naim_cosim.reproduce(protocol, seed=seed, runs=runs)
