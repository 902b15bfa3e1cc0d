"""The preprint's sweep of the droop bandwidths (S4), coarser, on the switched plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Floats
from naim_cosim.detectors.naim import Naim, NaimSettings
from naim_cosim.scenario.events import Breaker, PhaseJump
from naim_cosim.scenario.parameters import Ambient, Load
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import median, share_of
from naim_cosim.studies.reproduce.estimates import Estimate, Row, Tables, rows_of
from naim_cosim.studies.reproduce.plant_traces import Traces, batches, block_means, record
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop

BANDWIDTHS_RAD_S = (5.0, 10.0, 20.0, 30.0)
AMBIENTS = ("quiet", "ou")
IMBALANCE_PU, DEADLINE_S = 0.05, 2.0
NOISE_WINDOW_S = 1.0  # the same at every point, so that points compare
_NOISE_FROM_S, _OPENING_S = 1.0, 6.0

PHASE_JUMP = PhaseJump(at_s=0.0, angle_deg=1.0)  # small, so that the ring-down is linear
_RING_DOWN_S = 3.0
_SKIPPED_CYCLES = 3  # the network's own transient
_LEAST_CYCLES = 15
_POLES = 4
_REPEATS = 6  # averaged, because rounding in the sensors does not cancel


def plant_sweep(seed: int, execution: Execution, runs: int | None = None) -> Tables:
    """Measure damping, noise and detection at each (ωf, ωv), with `runs` runs per ambient."""
    pairs = product(BANDWIDTHS_RAD_S, repeat=2)
    plants = [Scenario(droop=Droop(omega_f_rad_s=f, omega_v_rad_s=v)) for f, v in pairs]
    return sweep_plants(plants, seed, execution, runs or 40)


def sweep_plants(plants: list[Scenario], seed: int, execution: Execution, runs: int) -> Tables:
    """Fit each plant's swing mode, and then measure the stable ones under each ambient."""
    designs, ring_downs, tasks = [], [], []
    for plant, power_pu in zip(plants, _ring_downs(plants, seed), strict=True):
        naim, cycle_s = _detector(plant), 1 / plant.inverter.f_nominal_hz
        band = {"window_s": naim.window_s, "frequency_band_hz": naim.frequency_band_hz}
        designs.append(_design(plant) | _swing(power_pu, cycle_s) | band)
        if designs[-1]["stable"]:
            tasks += [_Response(_island(plant, ambient), seed, runs) for ambient in AMBIENTS]
        if plant.droop.omega_f_rad_s == plant.droop.omega_v_rad_s:
            t_s = (np.arange(len(power_pu)) + 0.5) * cycle_s
            ring_downs += rows_of(**_design(plant), t_s=t_s, added_p_percent=100 * power_pu)
    return {
        "summary": [{"runs": runs, "designs": len(designs)}],
        "designs": designs,
        "ring_downs": ring_downs,
        "responses": execution.map(tasks, "Sweeping the switched plant"),
    }


def _design(plant: Scenario) -> Row:
    omega_f, omega_v = plant.droop.omega_f_rad_s, plant.droop.omega_v_rad_s
    name = f"({omega_f:g}, {omega_v:g})"
    return {"design": name, "omega_f_rad_s": omega_f, "omega_v_rad_s": omega_v}


def _ring_downs(plants: Sequence[Scenario], seed: int) -> Floats:
    """Return what the phase jump adds to P, in pu, by plant and cycle. NaN once a limit acts.

    Each plant runs with and without the jump, on the same sensor noise.
    """
    noiseless = {"ambient": Ambient(model="none"), "duration_s": _RING_DOWN_S}
    runs = [
        Run(plant.model_copy(update=noiseless | {"events": events}), seed, repeat)
        for plant, repeat, events in product(plants, range(_REPEATS), ((PHASE_JUMP,), ()))
    ]
    traces = record(runs, may_diverge=True)
    cycle = round(traces.rate_hz / plants[0].inverter.f_nominal_hz)
    added = traces.power_pu[::2] - traces.power_pu[1::2]
    acting = (traces.current_limited | traces.overloaded)[::2].astype(np.float64)
    power, limits = (
        block_means(each, cycle).reshape(len(plants), _REPEATS, -1).mean(axis=1)
        for each in (added, acting)
    )
    linear = np.cumsum((limits > 0) | ~np.isfinite(power), axis=1) == 0
    return np.where(linear, power, np.nan)


def _swing(power_pu: Floats, cycle_s: float) -> Row:
    """Fit the swing mode, unless a limit cut the ring-down too short."""
    linear = power_pu[np.isfinite(power_pu)]
    if len(linear) < _LEAST_CYCLES:
        return {"stable": False}
    pole = dominant_pole(linear[_SKIPPED_CYCLES:], cycle_s)
    return {
        "stable": len(linear) == len(power_pu) and pole.real < 0,
        "swing_hz": abs(pole.imag) / (2 * math.pi),
        "damping": -pole.real / abs(pole),
    }


def dominant_pole(signal: Floats, step_s: float) -> complex:
    """Return the pole, in 1/s, whose mode holds most of the signal's energy (matrix pencil)."""
    hankel = sliding_window_view(signal, max(len(signal) // 3, _POLES + 1))
    basis = np.linalg.svd(hankel, full_matrices=False)[2][:_POLES].T
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    modes = roots ** np.arange(len(signal))[:, None]
    modes /= np.linalg.norm(modes, axis=0)
    # A ringing mode's energy is split between its two conjugate roots.
    energy = np.abs(np.linalg.lstsq(modes, signal)[0]) ** 2 * (1 + (roots.imag != 0))
    return complex(np.log(roots[energy.argmax()]) / step_s)


@dataclass(frozen=True)
class _Response:
    """A task: one design under one ambient, first on the grid and then in an island."""

    scenario: Scenario
    seed: int
    runs: int
    cost: float = 1.0

    def __call__(self) -> Row:
        every = batches(self.scenario, self.seed, self.runs)
        parts = [_per_run(self.scenario, record(runs)) for runs in every]
        omega, voltage, power, limited, early, delay_s = np.hstack(parts)
        return _design(self.scenario) | {
            "ambient": self.scenario.ambient.model,
            # The σ with which the OU model would give the measured mean square of window means.
            "sigma_omega_pu": Estimate.of_root(omega),
            "sigma_voltage_pu": Estimate.of_root(voltage),
            "p_rms_percent": Estimate.of_root(power).times(100),
            "limited": share_of(limited > 0),
            "false_alarms": share_of(early > 0),
            "detected": share_of(np.isfinite(delay_s)),
            "median_delay_s": median(delay_s),
        }


def _island(plant: Scenario, ambient: str) -> Scenario:
    """Every point has the same name, and so meets the same noise."""
    timing = {"events": (Breaker(at_s=_OPENING_S),), "duration_s": _OPENING_S + DEADLINE_S}
    setting = {"ambient": Ambient(model=ambient), "load": Load(imbalance_p_pu=IMBALANCE_PU)}
    return plant.model_copy(update={"name": "plant-sweep", **timing, **setting})


def _detector(scenario: Scenario) -> Naim:
    return Naim(scenario.site, NaimSettings())


def _per_run(scenario: Scenario, traces: Traces) -> Floats:
    on_grid = traces.between(_NOISE_FROM_S, _OPENING_S)
    means = block_means(on_grid.deviation_pu, round(NOISE_WINDOW_S * traces.rate_hz))
    per_sigma = np.diag(ou.window_covariance(scenario.droop, 1.0, NOISE_WINDOW_S))
    return np.vstack(
        [
            NOISE_WINDOW_S * (means**2).mean(axis=2) / per_sigma[:, None],
            ((on_grid.power_pu - scenario.inverter.p_ref_pu) ** 2).mean(axis=1),
            (traces.current_limited | traces.overloaded).any(axis=1),
            _alarms(scenario, traces),
        ]
    )


def _alarms(scenario: Scenario, traces: Traces) -> Floats:
    """Return whether each run alarmed just before the opening, and its delay after it, or NaN."""
    omega, voltage = traces.deviation_pu
    signals = Signals(
        rate_hz=traces.rate_hz,
        start_s=0.0,
        f_hz=scenario.inverter.f_nominal_hz * (1 + omega),
        v_pu=1 + voltage,
    )
    flag = _detector(scenario).update(signals).flag
    first, span = round(_OPENING_S * traces.rate_hz) + 1, round(DEADLINE_S * traces.rate_hz)
    before, after = flag[:, first - span : first], flag[:, first:]
    delay_s = np.where(after.any(axis=1), (after.argmax(axis=1) + 1) / traces.rate_hz, np.nan)
    return np.vstack([before.any(axis=1), delay_s])
