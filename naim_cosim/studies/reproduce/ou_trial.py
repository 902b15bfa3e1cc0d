"""The OU model on trial: its covariances, spectra and null distribution against the plant's."""

from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.scenario.events import Breaker
from naim_cosim.scenario.parameters import Ambient, Control
from naim_cosim.scenario.schema import Scenario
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
from naim_cosim.studies.run.comparison import TOLERANCE
from naim_cosim.studies.run.scoring import share_of
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.statistic import statistic, threshold

SIGMA_PU, ALPHA, WINDOW_S, RECORD_S = 0.02, 0.05, 1.0, 80.0
BANDS_HZ = ((0.25, 1.0), (1.0, 5.0), (5.0, 20.0))
_DROOP = Droop()
_SKIPPED_S, _SEGMENT_S = 2.0, 8.0
_FREQUENCIES_HZ = np.arange(BANDS_HZ[0][0], BANDS_HZ[-1][1], 1 / _SEGMENT_S)
_ENTRIES = {"omega": (0, 0), "voltage": (1, 1), "cross": (0, 1)}
_NO_LIMITS = Control(current_limit_pu=100, p_max_pu=100, p_min_pu=-100)


@dataclass(frozen=True)
class Setting:
    ambient: str
    islanded: bool
    limits: bool = True  # the overload control and the current limit

    @property
    def scenario(self) -> Scenario:
        """Every setting has the same name, and so meets the same noise."""
        return Scenario(
            name="ou-trial",
            duration_s=_SKIPPED_S + RECORD_S,
            control=Control() if self.limits else _NO_LIMITS,
            ambient=Ambient(model=self.ambient, sigma_pu=SIGMA_PU),
            events=(Breaker(at_s=0.1),) if self.islanded else (),
        )


SETTINGS = (
    Setting("ou", islanded=True),
    Setting("ou", islanded=False),
    Setting("ou", islanded=False, limits=False),
    Setting("quiet", islanded=True),
    Setting("quiet", islanded=False),
)


@dataclass(frozen=True)
class Compared:
    model: float
    plant: Estimate

    @property
    def ratio(self) -> Estimate:
        low, high = sorted(end / self.model for end in self.plant.interval)
        return Estimate(self.plant.value / self.model, (low, high), self.plant.total)

    @property
    def agrees(self) -> bool | None:
        """None if the ratio is outside the tolerance, but its interval reaches into it."""
        ratio = self.ratio
        if abs(ratio.value - 1) <= TOLERANCE:
            return True
        return None if ratio.low <= 1 + TOLERANCE and ratio.high >= 1 - TOLERANCE else False


@dataclass(frozen=True)
class Activity:
    """How often a limit acted."""

    runs: Share
    time_share: Estimate


@dataclass(frozen=True)
class TrialCase:
    setting: Setting
    quantities: dict[str, Compared]  # second moments are about the set-points, as `naim` takes them
    alarms: Share  # of windows, which are correlated: the interval is that of alarm_share
    ks_distance: float  # between the plant's D and the model's
    power_rms_pu: Estimate
    overload: Activity
    current_limit: Activity
    lost_synchronism: Share
    spectra: Floats  # of δω and δV, one-sided, in pu²/Hz
    statistics: Floats  # D of every window, ascending


@dataclass(frozen=True)
class OuTrial:
    seed: int
    runs: int
    frequencies_hz: Floats
    model_spectra: Floats
    cases: tuple[TrialCase, ...]

    def case(self, setting: Setting) -> TrialCase:
        return next(case for case in self.cases if case.setting == setting)


def ou_trial(seed: int, execution: Execution, runs: int | None = None) -> OuTrial:
    """Compare the model with `runs` runs of the switched plant in each setting."""
    runs = checked_runs(seed, runs)
    cases = execution.map([_Trial(each, seed, runs) for each in SETTINGS], "Trying the OU model")
    return OuTrial(seed, runs, _FREQUENCIES_HZ, model_spectra(_FREQUENCIES_HZ), tuple(cases))


def model_spectra(frequencies_hz: Floats) -> Floats:
    """Return the one-sided spectra of δω and δV: 2σ² diag(HHᴴ), with H = (jω − A)⁻¹."""
    shifted = 2j * np.pi * frequencies_hz[:, None, None] * np.eye(2) - ou.drift_matrix(_DROOP)
    return np.asarray(2 * SIGMA_PU**2 * (np.abs(np.linalg.inv(shifted)) ** 2).sum(axis=2).T)


def model_exceedance(levels: Floats) -> Floats:
    """Return the model's P(D > level). In a finite window D is a weighted sum of two χ²(1)."""
    angles = np.linspace(0, np.pi, 32, endpoint=False)
    scales = _weights() @ np.array([np.cos(angles), np.sin(angles)]) ** 2
    return np.asarray(np.exp(-levels[:, None] / (2 * scales)).mean(axis=1))


def _weights() -> Floats:
    assumed = ou.leading_order_covariance(_DROOP, SIGMA_PU)
    true = ou.window_covariance(_DROOP, SIGMA_PU, WINDOW_S)
    return np.asarray(np.linalg.eigvals(np.linalg.solve(assumed, true)).real)


@dataclass(frozen=True)
class _Trial:
    setting: Setting
    seed: int
    runs: int
    cost: float = 1.0

    def __call__(self) -> TrialCase:
        scenario = self.setting.scenario
        parts = [
            _per_run(record(runs).between(_SKIPPED_S, scenario.duration_s), scenario)
            for runs in batches(scenario, self.seed, self.runs)
        ]
        seen = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        ascending = np.sort(seen["statistics"], axis=None)
        return TrialCase(
            setting=self.setting,
            quantities=_quantities(seen),
            alarms=share_of(ascending > threshold(ALPHA)),
            ks_distance=_ks_distance(ascending),
            power_rms_pu=Estimate.of_root(seen["power"]),
            overload=_activity(seen["overload"]),
            current_limit=_activity(seen["current_limit"]),
            lost_synchronism=share_of(seen["lost"] > 0),
            spectra=seen["spectra"].mean(axis=0),
            statistics=ascending,
        )


def _per_run(traces: Traces, scenario: Scenario) -> dict[str, Floats]:
    deviation = traces.deviation_pu
    means = block_means(deviation, round(WINDOW_S * traces.rate_hz))
    return {
        "instant": _second_moments(deviation),
        "window": WINDOW_S * _second_moments(means),
        "spectra": _spectra(traces),
        "statistics": statistic(means, ou.leading_order_covariance(_DROOP, SIGMA_PU), WINDOW_S),
        "power": ((traces.power_pu - scenario.inverter.p_ref_pu) ** 2).mean(axis=1),
        "overload": traces.overloaded.mean(axis=1),
        "current_limit": traces.current_limited.mean(axis=1),
        "lost": 1.0 * traces.lost_synchronism,
    }


def _second_moments(values: Floats) -> Floats:
    return np.asarray(np.einsum("irt,jrt->rij", values, values) / values.shape[2])


def _spectra(traces: Traces) -> Floats:
    from scipy.signal import welch

    segment = round(_SEGMENT_S * traces.rate_hz)
    bins = np.rint(_FREQUENCIES_HZ * _SEGMENT_S).astype(int)
    runs = traces.deviation_pu.swapaxes(0, 1)
    return np.array([welch(run, traces.rate_hz, nperseg=segment)[1][:, bins] for run in runs])


def _quantities(seen: dict[str, Floats]) -> dict[str, Compared]:
    covariances = {
        "instant": ou.instantaneous_covariance(_DROOP, SIGMA_PU),
        "window": ou.window_covariance(_DROOP, SIGMA_PU, WINDOW_S),
    }
    found = {
        f"{kind}_{name}": Compared(
            float(model[i, j]),
            (Estimate.of_size if i == j else Estimate.of_mean)(seen[kind][:, i, j]),
        )
        for kind, model in covariances.items()
        for name, (i, j) in _ENTRIES.items()
    }
    return found | _band_powers(seen["spectra"]) | _null_distribution(seen["statistics"])


def _band_powers(spectra: Floats) -> dict[str, Compared]:
    model, found = model_spectra(_FREQUENCIES_HZ), {}
    for channel, name in enumerate(("omega", "voltage")):
        for low, high in BANDS_HZ:
            widths_hz = ((low <= _FREQUENCIES_HZ) & (high > _FREQUENCIES_HZ)) / _SEGMENT_S
            plant = Estimate.of_size(spectra[:, channel] @ widths_hz)
            found[band_key(name, low, high)] = Compared(float(model[channel] @ widths_hz), plant)
    return found


def band_key(channel: str, low_hz: float, high_hz: float) -> str:
    return f"band_{channel}_{low_hz:g}_{high_hz:g}_hz"


def _null_distribution(statistics: Floats) -> dict[str, Compared]:
    level = threshold(ALPHA)
    alarms = Estimate.of_size((statistics > level).mean(axis=1))
    # Few alarms give no honest spread, so the count's own interval is the least there is.
    low, high = share_of(statistics.ravel() > level).interval
    if not alarms.value:  # a run's windows may all be alike, so only the runs count
        high = Share(0, len(statistics)).interval[1]
    interval = min(alarms.low, low), min(max(alarms.high, high), 1.0)
    widest = Estimate(alarms.value, interval, alarms.total)
    return {
        "mean_statistic": Compared(float(_weights().sum()), Estimate.of_size(statistics.mean(1))),
        "alarm_share": Compared(float(model_exceedance(np.array([level]))[0]), widest),
    }


def _ks_distance(ascending: Floats) -> float:
    model, steps = 1 - model_exceedance(ascending), np.linspace(0, 1, len(ascending) + 1)
    return float(max((steps[1:] - model).max(), (model - steps[:-1]).max()))


def _activity(time_share: Floats) -> Activity:
    return Activity(share_of(time_share > 0), Estimate.of_size(time_share))
