"""The OU model on trial: its covariances, spectra and null distribution against the plant's."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.scenario.events import Breaker
from naim_cosim.scenario.parameters import Ambient, Control
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share, share_of
from naim_cosim.studies.reproduce.estimates import Estimate, Row, Tables, rows_of
from naim_cosim.studies.reproduce.plant_traces import Traces, batches, block_means, record
from naim_cosim.studies.run.comparison import TOLERANCE
from naim_cosim.theory import ou
from naim_cosim.theory.droop import Droop
from naim_cosim.theory.statistic import statistic, threshold

SIGMA_PU, ALPHA, WINDOW_S, RECORD_S = 0.02, 0.05, 1.0, 80.0
BANDS_HZ = ((0.25, 1.0), (1.0, 5.0), (5.0, 20.0))
_DROOP = Droop()
_SKIPPED_S, _SEGMENT_S = 2.0, 8.0
_FREQUENCIES_HZ = np.arange(BANDS_HZ[0][0], BANDS_HZ[-1][1], 1 / _SEGMENT_S)
_LEVELS = np.linspace(0, 12, 121)  # of D
_NO_LIMITS = Control(current_limit_pu=100, p_max_pu=100, p_min_pu=-100)
# The names of the quantities that are compared. Second moments are about the set-points.
INSTANT, WINDOW_MEANS = "Σ of {}, pu²", "Window means of {}, pu²·s"
ALARMS = f"Share of windows that alarm at α = {ALPHA:g}"
SIGNALS, CROSS = ("δω", "δV"), "δω with δV"
SETTINGS = {  # the ambient, whether islanded, and whether the overload and current limits act
    "Island, ou": ("ou", True, True),
    "Grid, ou": ("ou", False, True),
    "Grid, ou, no limits": ("ou", False, False),
    "Island, quiet": ("quiet", True, True),
    "Grid, quiet": ("quiet", False, True),
}


def ou_trial(seed: int, execution: Execution, runs: int | None = None) -> Tables:
    """Compare the model with `runs` runs of the switched plant in each setting."""
    runs = runs or 40
    trials = execution.map([_Trial(name, seed, runs) for name in SETTINGS], "Trying the OU model")
    joined = {table: [row for trial in trials for row in trial[table]] for table in trials[0]}
    return {"summary": [{"runs": runs}], **joined}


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
    """A task: every table's rows for one setting."""

    setting: str
    seed: int
    runs: int
    cost: float = 1.0

    def __call__(self) -> Tables:
        ambient, islanded, limits = SETTINGS[self.setting]
        scenario = Scenario(
            name="ou-trial",  # the same in every setting, so that all meet the same noise
            duration_s=_SKIPPED_S + RECORD_S,
            control=Control() if limits else _NO_LIMITS,
            ambient=Ambient(model=ambient, sigma_pu=SIGMA_PU),
            events=(Breaker(at_s=0.1),) if islanded else (),
        )
        parts = [
            _per_run(record(runs).between(_SKIPPED_S, scenario.duration_s), scenario)
            for runs in batches(scenario, self.seed, self.runs)
        ]
        seen = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        case = "island" if islanded else "grid" if limits else "no limits"
        key = {"setting": self.setting, "ambient": ambient, "case": case}
        return {name: [key | row for row in rows] for name, rows in _tables(seen).items()}


def _tables(seen: dict[str, Floats]) -> Tables:
    ascending = np.sort(seen["statistics"], axis=None)
    plant = {
        "p_rms_percent": Estimate.of_root(seen["power"]).times(100),
        "overload_runs": share_of(seen["overload"] > 0),
        "overload_time_percent": Estimate.of_size(seen["overload"]).times(100),
        "current_limit_runs": share_of(seen["current_limit"] > 0),
        "current_limit_time_percent": Estimate.of_size(seen["current_limit"]).times(100),
        "lost_synchronism": share_of(seen["lost"] > 0),
        "windows": len(ascending),
        "alarms": int(np.count_nonzero(ascending > threshold(ALPHA))),
        "alarm_percent": _alarm_share(seen["statistics"]).times(100),
        "ks_distance": _ks_distance(ascending),
    }
    spectra, model = seen["spectra"].mean(axis=0), model_spectra(_FREQUENCIES_HZ)
    densities = [
        row
        for k, name in enumerate(SIGNALS)
        for row in rows_of(signal=name, f_hz=_FREQUENCIES_HZ, density=spectra[k], model=model[k])
    ]
    above = 1 - np.searchsorted(ascending, _LEVELS) / len(ascending)
    return {
        "plant": [plant],
        "quantities": list(_quantities(seen)),
        "spectra": densities,
        "null_distribution": rows_of(level=_LEVELS, above=above, model=model_exceedance(_LEVELS)),
    }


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


def _quantities(seen: dict[str, Floats]) -> Iterator[Row]:
    covariances = {
        INSTANT: (ou.instantaneous_covariance(_DROOP, SIGMA_PU), seen["instant"]),
        WINDOW_MEANS: (ou.window_covariance(_DROOP, SIGMA_PU, WINDOW_S), seen["window"]),
    }
    for name, (model, plant) in covariances.items():
        for k, signal in enumerate(SIGNALS):
            yield compared(name.format(signal), model[k, k], Estimate.of_size(plant[:, k, k]))
        yield compared(name.format(CROSS), model[0, 1], Estimate.of_mean(plant[:, 0, 1]))
    for (k, signal), (low, high) in product(enumerate(SIGNALS), BANDS_HZ):
        widths_hz = ((low <= _FREQUENCIES_HZ) & (high > _FREQUENCIES_HZ)) / _SEGMENT_S
        yield compared(
            f"Power of {signal} in {low:g}–{high:g} Hz, pu²",
            float(model_spectra(_FREQUENCIES_HZ)[k] @ widths_hz),
            Estimate.of_size(seen["spectra"][:, k] @ widths_hz),
        )
    statistics, level = seen["statistics"], np.array([threshold(ALPHA)])
    yield compared("Mean of D", _weights().sum(), Estimate.of_size(statistics.mean(axis=1)))
    yield compared(ALARMS, model_exceedance(level)[0], _alarm_share(statistics))


def compared(quantity: str, model: float, plant: Estimate) -> Row:
    """`agrees` is None if the ratio is outside the tolerance, but its interval reaches into it."""
    model = float(model)
    ratio = plant.times(1 / model)
    reaches = ratio.low <= 1 + TOLERANCE and ratio.high >= 1 - TOLERANCE
    agrees = True if abs(ratio.value - 1) <= TOLERANCE else None if reaches else False
    return {"quantity": quantity, "model": model, "plant": plant, "ratio": ratio, "agrees": agrees}


def _alarm_share(statistics: Floats) -> Estimate:
    """Windows within a run are correlated, so the interval comes from the spread of runs."""
    alarms = statistics > threshold(ALPHA)
    mean = Estimate.of_size(alarms.mean(axis=1))
    # Few alarms give no honest spread, so the count's own interval is the least there is.
    low, high = share_of(alarms.ravel()).interval
    if not mean.value:  # a run's windows may all be alike, so only the runs count
        high = Share(0, len(statistics)).interval[1]
    return Estimate(mean.value, (min(mean.low, low), min(max(mean.high, high), 1.0)), mean.total)


def _ks_distance(ascending: Floats) -> float:
    model, steps = 1 - model_exceedance(ascending), np.linspace(0, 1, len(ascending) + 1)
    return float(max((steps[1:] - model).max(), (model - steps[:-1]).max()))
