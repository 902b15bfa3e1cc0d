"""The preprint's sweep of the droop bandwidths (S4), coarser, on the switched plant."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.naim import Naim, NaimSettings
from naim_cosim.scenario.events import Breaker
from naim_cosim.scenario.parameters import Ambient, Load
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate
from naim_cosim.studies.reproduce.plant_traces import (
    Traces,
    batches,
    block_means,
    checked_runs,
    record,
)
from naim_cosim.studies.reproduce.swing import Swing, swings
from naim_cosim.studies.run.scoring import median, share_of
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop

BANDWIDTHS_RAD_S = (5.0, 10.0, 20.0, 30.0)
AMBIENTS = ("quiet", "ou")
IMBALANCE_PU, DEADLINE_S = 0.05, 2.0
NOISE_WINDOW_S = 1.0  # the same at every point, so that points compare
_NOISE_FROM_S, _OPENING_S = 1.0, 6.0


@dataclass(frozen=True)
class Response:
    """One design under one ambient: the noise on the grid, and then the island."""

    # The σ with which the OU model would give the measured mean square of window means.
    sigma_omega_pu: Estimate
    sigma_voltage_pu: Estimate
    power_rms_pu: Estimate  # about P*
    limited: Share  # runs in which the overload control or the current limit acted
    false_alarms: Share  # runs with an alarm in the DEADLINE_S before the opening
    detected: Share  # runs with one in the DEADLINE_S after it
    median_delay_s: float | None


@dataclass(frozen=True)
class SweepPoint:
    omega_f_rad_s: float
    omega_v_rad_s: float
    window_s: float
    frequency_band_hz: float  # the steady offset at which `naim` alarms, islanded or not
    swing: Swing
    responses: dict[str, Response]  # by ambient; empty where the plant is unstable


@dataclass(frozen=True)
class PlantSweep:
    seed: int
    runs: int
    points: tuple[SweepPoint, ...]


def plant_sweep(seed: int, execution: Execution, runs: int | None = None) -> PlantSweep:
    """Measure damping, noise and detection at each (ωf, ωv), with `runs` runs per ambient."""
    pairs = product(BANDWIDTHS_RAD_S, repeat=2)
    plants = [Scenario(droop=Droop(omega_f_rad_s=f, omega_v_rad_s=v)) for f, v in pairs]
    return sweep_plants(plants, seed, execution, checked_runs(seed, runs))


def sweep_plants(plants: list[Scenario], seed: int, execution: Execution, runs: int) -> PlantSweep:
    tasks = [
        _Point(plant, swing, seed, runs)
        for plant, swing in zip(plants, swings(plants, seed), strict=True)
    ]
    return PlantSweep(seed, runs, tuple(execution.map(tasks, "Sweeping the switched plant")))


@dataclass(frozen=True)
class _Point:
    plant: Scenario
    swing: Swing
    seed: int
    runs: int
    cost: float = 1.0

    def __call__(self) -> SweepPoint:
        droop, naim = self.plant.droop, _detector(self.plant)
        ambients = AMBIENTS if self.swing.stable else ()
        return SweepPoint(
            droop.omega_f_rad_s,
            droop.omega_v_rad_s,
            naim.window_s,
            naim.frequency_band_hz,
            self.swing,
            {ambient: self._response(_island(self.plant, ambient)) for ambient in ambients},
        )

    def _response(self, scenario: Scenario) -> Response:
        parts = [
            _per_run(scenario, record(runs)) for runs in batches(scenario, self.seed, self.runs)
        ]
        omega, voltage, power, limited, early, delay_s = np.hstack(parts)
        return Response(
            sigma_omega_pu=Estimate.of_root(omega),
            sigma_voltage_pu=Estimate.of_root(voltage),
            power_rms_pu=Estimate.of_root(power),
            limited=share_of(limited > 0),
            false_alarms=share_of(early > 0),
            detected=share_of(np.isfinite(delay_s)),
            median_delay_s=median(delay_s),
        )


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
