"""The results of `calibrate` for other programs."""

from dataclasses import asdict
from typing import Any

from naim_cosim.report.document import printable
from naim_cosim.report.publish import file_header
from naim_cosim.resources import version
from naim_cosim.studies.calibrate.model import ModelFit
from naim_cosim.studies.calibrate.score import Score
from naim_cosim.studies.calibrate.study import CalibrateResult
from naim_cosim.studies.rates import CONFIDENCE


def calibration_toml(result: CalibrateResult) -> str:
    source = _source(result) | {"files": [printable(name) for name in result.files[:100]]}
    return result.calibration.to_toml(source | {"warnings": list(map(printable, result.warnings))})


def calibrate_json(result: CalibrateResult, verdict: str) -> dict[str, Any]:
    return {
        **file_header(),
        **_source(result),
        "f_nominal_hz": result.calibration.f_nominal_hz,
        "settings": result.calibration.settings,
        "confidence": CONFIDENCE,
        "before": _score(result.before),
        "after": _score(result.after),
        "model": {"verdict": verdict, **_model(result.model)},
        "disturbances": result.survey.disturbances,
        "first_disturbances": [asdict(each) for each in result.survey.first_disturbances],
        "notes": result.notes,
        "warnings": result.warnings,
    }


def _source(result: CalibrateResult) -> dict[str, Any]:
    return {
        "version": version(),
        "files": result.files,
        "rate_hz": result.site.rate_hz,
        "stretches": result.stretches,
        "fitted_s": round(result.fitted_s, 3),
        "held_out_s": round(result.held_out_s, 3),
    }


def _score(score: Score) -> dict[str, Any]:
    return {
        "threshold": score.threshold,
        "alarms": score.alarms,
        "windows": score.windows,
        "independent_windows": score.independent_windows,
        "alarm_share": score.alarm_share,
        "alarm_share_interval": score.alarm_interval,
        "false_trips": score.trips,
        "hours": score.hours,
        "trips_per_hour": score.trips_per_hour,
        "trips_per_hour_interval": score.trips_interval,
        "mean_statistic": score.mean_statistic,
        "ks_distance": score.ks_distance,
        "band": asdict(score.reach),
    }


def _model(model: ModelFit) -> dict[str, Any]:
    channels = {
        name: {
            "sigma_pu": model.sigma_pu[k],
            "follows_model": model.follows_model[k],
            "variance_pu2_s": model.variance_pu2_s[k],
            "model_variance_pu2_s": model.model_variance_pu2_s[k],
            "density_pu2_s": model.density_pu2_s[k],
            "model_density_pu2_s": model.model_density_pu2_s[k],
        }
        for k, name in enumerate(("frequency", "voltage"))
    }
    axes = {"windows_s": model.windows_s, "counts": model.counts, "spectrum_hz": model.spectrum_hz}
    return {"independent_windows": model.independent_windows, **axes, **channels}
