"""Fit `naim` to a site's grid-connected data, and score it on a later part of that data."""

import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from naim_cosim.detectors.base import Site
from naim_cosim.detectors.calibration import (
    NOISE_MODEL_KEYS,
    Calibration,
    NoiseEstimate,
    NoiseEstimator,
)
from naim_cosim.detectors.naim import NaimSettings
from naim_cosim.errors import InputError, NaimError, NaimWarning, number_within
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.recordings.choices import Choices, UnitSpec, unit_pairs
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.settings import validate
from naim_cosim.studies.calibrate.data import Span, count_windows, duration_s, split
from naim_cosim.studies.calibrate.model import ModelFit, fit_model
from naim_cosim.studies.calibrate.score import BATCHES, Score, score
from naim_cosim.studies.calibrate.sources import SiteData, Source, gather
from naim_cosim.studies.calibrate.survey import Survey, survey
from naim_cosim.studies.options import one_scenario
from naim_cosim.studies.result import Result, shown_if_verbose
from naim_cosim.theory.ou import minimum_window_s

LEAST_FITTED, LEAST_HELD = 30, BATCHES  # windows
_LEAST_INDEPENDENT, _MOST_WIDENING = 30, 2.0
_LEAST_TRIPS, _LEAST_HOURS = 10, 1.0
_NORMAL_F_PU, _NORMAL_V_PU = 0.02, 0.2
_CARRIED_KEYS = ("alpha", "false_trips_per_hour")


@dataclass(frozen=True, kw_only=True, repr=False)
class CalibrateResult(Result):
    """The fitted settings of `naim`, and its scores on the held-out data before and after.

    The table of `to_frame` is "results", with a row for each of those scores.
    The figures of `plot` go by their titles in the report, as "Frequency".
    """

    calibration: Calibration  # what `calibration=` takes in the other studies
    files: tuple[str, ...]
    site: Site
    window_samples: int
    stretches: int
    fitted_s: float
    held_out_s: float
    fitted_share: float  # of the windows
    alpha: float | None  # None under a budget
    model: ModelFit
    before: Score
    after: Score
    survey: Survey
    notes: tuple[str, ...]  # what was read, chosen and left out
    warnings: tuple[str, ...]


@with_shared_parameters
@shown_if_verbose
def calibrate(
    files: Source | Iterable[Source],
    *,
    holdout: float = 0.3,
    frequency: str | None = None,
    voltage: str | Sequence[str] = (),
    f_nominal_hz: float | None = None,
    v_nominal: float | None = None,
    unit: UnitSpec | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    scenario: ScenarioSpec | None = None,
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    verbose: bool = False,
) -> CalibrateResult:
    """Fit the reference point and the covariance of `naim` to a site's grid-connected data.

    Parameters
    ----------
    files : path, Signals or a list of them
        The recordings, oldest first.
    holdout : float
        The share of the data, at its end, that is only scored: from 0.05 to 0.9.
    scenario : str, path or Scenario, optional
        It gives the droop, the window, the threshold, and the settings that count as "before".

    Returns
    -------
    CalibrateResult
        The `calibration`, which the other studies take, and the scores before and after it.
    """
    holdout = number_within("holdout", holdout, 0.05, 0.9)
    choices = Choices(frequency, voltage, f_nominal_hz=f_nominal_hz, v_nominal=v_nominal)
    choices = replace(choices, unit=unit_pairs(unit), from_s=from_s, to_s=to_s)
    assumed = one_scenario(scenario, overrides=overrides, default_name="calibrate", plant=plant)
    given = NaimSettings.model_validate(assumed.detectors.get("naim", {}))
    try:
        with tempfile.TemporaryFile() as scratch:
            data = gather(files, choices, given.signals, scratch)
            result = _calibrate(data, assumed.site, given, holdout)
    except OSError as error:
        raise NaimError(f"cannot keep the samples in a temporary file: {error}.") from None
    for text in result.warnings:
        warnings.warn(text, NaimWarning, stacklevel=2)
    return result


def _calibrate(data: SiteData, plant: Site, given: NaimSettings, holdout: float) -> CalibrateResult:
    site = replace(plant, rate_hz=data.rate_hz, f_nominal_hz=data.f_nominal_hz)
    window = max(round((given.window_s or minimum_window_s(site.droop)) * site.rate_hz), 1)
    before = given.model_copy(update={"signals": "controller"})  # the spans hold only one pair
    fitted, held = _parts(data, holdout, window)
    seen = survey(fitted, held, window, site.f_nominal_hz)
    estimate = _estimate(data, fitted, site, before)
    _refuse_disturbed(data, seen)
    kept = before.model_dump(exclude=set(NOISE_MODEL_KEYS))
    after = validate(NaimSettings, kept | estimate.settings, data.title)
    model = fit_model(fitted, site, estimate)
    scores = score(held, site, before), score(held, site, after)
    return CalibrateResult(
        calibration=_calibration(data, estimate, given),
        files=data.files,
        site=site,
        window_samples=window,
        stretches=len(data.spans),
        fitted_s=duration_s(fitted),
        held_out_s=duration_s(held),
        fitted_share=count_windows(fitted, window) / count_windows(data.spans, window),
        alpha=None if given.false_trips_per_hour else given.alpha,
        model=model,
        before=scores[0],
        after=scores[1],
        survey=seen,
        notes=data.notes,
        warnings=(*data.doubts, *_doubts(seen, model), *_too_few(scores[1])),
    )


def _parts(data: SiteData, holdout: float, window: int) -> tuple[list[Span], list[Span]]:
    fitted, held = split(data.spans, holdout, window)
    if count_windows(fitted, window) < LEAST_FITTED or count_windows(held, window) < LEAST_HELD:
        least = int(np.ceil(max(LEAST_FITTED / (1 - holdout), LEAST_HELD / holdout)))
        raise InputError(
            f"{data.title}: too little data. It takes {least} unbroken windows of "
            f"{window / data.rate_hz:.3g} s, and this has {count_windows(data.spans, window)}. "
            "A real grid needs hours."
        )
    return fitted, held


def _estimate(
    data: SiteData, spans: Sequence[Span], site: Site, settings: NaimSettings
) -> NoiseEstimate:
    estimator = NoiseEstimator(site, settings)
    try:
        for span in spans:
            estimator.restart()
            for block in span.signals():
                estimator.update(block)
        return estimator.estimate()
    except InputError as error:
        raise InputError(f"{data.title}: {error}") from None


def _refuse_disturbed(data: SiteData, seen: Survey) -> None:
    f_hz, v_pu = np.median(seen.means, axis=1)
    if abs(f_hz / data.f_nominal_hz - 1) > _NORMAL_F_PU or abs(v_pu - 1) > _NORMAL_V_PU:
        raise InputError(
            f"{data.title}: rests at {f_hz:.3f} Hz and {v_pu:.3f} pu, which is not ordinary "
            f"running on a {data.f_nominal_hz:g} Hz grid. Check the nominal values."
        )
    if seen.widening > _MOST_WIDENING and seen.disturbances:
        raise InputError(
            f"{data.title}: holds what looks like an island or a fault, first at "
            f"{seen.first_disturbances[0]}. Fitted as noise, it would more than double the "
            "detector's band. Leave it out with --from-s or --to-s, or delete those rows."
        )


def _calibration(data: SiteData, estimate: NoiseEstimate, given: NaimSettings) -> Calibration:
    carried = given.model_dump(include=set(_CARRIED_KEYS), exclude_defaults=True)
    return Calibration(data.f_nominal_hz, estimate.settings | {"signals": data.signals} | carried)


def _too_few(after: Score) -> list[str]:
    """Few trips in a long time still bound the rate usefully. In a short time they do not."""
    if after.trips >= _LEAST_TRIPS or after.hours >= _LEAST_HOURS:
        return []
    low, high = after.trips_interval
    low = float(f"{low:.2g}")  # two digits, but with no exponent
    trips = "1 trip" if after.trips == 1 else f"{after.trips} trips"
    return [
        f"The data are too few for a rate of false trips: {trips} in {3600 * after.hours:.0f} s "
        f"held out may mean {low:g} to {high:.0f} an hour. Record for longer."
    ]


def _doubts(seen: Survey, model: ModelFit) -> tuple[str, ...]:
    doubts = []
    if seen.disturbances:
        doubts.append(
            f"Excursions that may be an island or a fault: {seen.disturbances}, first at "
            f"{seen.first_disturbances[0]}. They count as ordinary running, and widen the fitted "
            f"band by {100 * max(seen.widening - 1, 0):.0f} %. Delete the rows of any that are not."
        )
    if model.independent_windows < _LEAST_INDEPENDENT:
        doubts.append(
            f"The fitted part is worth {model.independent_windows:.0f} independent windows at "
            "most, so the fit is rough. Record for longer."
        )
    return tuple(doubts)
