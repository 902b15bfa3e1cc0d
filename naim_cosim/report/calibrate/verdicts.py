"""Whether a calibration meets its aim, what it can see, and whether the OU model fits."""

import numpy as np

from naim_cosim.report.calibrate import figures
from naim_cosim.report.document import (
    Tone,
    Verdict,
)
from naim_cosim.report.formats import duration_text, number_text
from naim_cosim.studies.calibrate.model import TOLERANCE, ModelFit
from naim_cosim.studies.calibrate.study import CalibrateResult

_MOST_KS = 0.1


def share_verdict(result: CalibrateResult) -> Verdict:
    after, alpha = result.after, result.alpha
    if alpha is None:
        name, (low, high) = "the budget", after.trips_interval
        aim = result.calibration.settings["false_trips_per_hour"]
        headline = (
            f"On held-out data, naim trips {number_text(after.trips_per_hour)} times an hour."
        )
    else:
        name, (low, high), aim = f"α = {100 * alpha:g} %", after.alarm_interval, alpha
        headline = (
            f"On held-out data, naim alarms in {number_text(100 * after.alarm_share, '%')} "
            "of windows "
            f"and trips {number_text(after.trips_per_hour)} times an hour."
        )
    if low > aim:
        return Verdict(headline, f"That is more than {name} allows.", Tone.BAD)
    if high < aim:
        return Verdict(headline, f"That is less than {name} allows.")
    return Verdict(headline, f"Within its interval, that could still be {name}.")


def reach_verdict(result: CalibrateResult) -> Verdict:
    settings, droop = result.calibration.settings, result.site.droop
    after, before = result.after.reach, result.before.reach
    p, q, p_before = (
        number_text(100 * each, "%")
        for each in (after.imbalance_p_pu, after.imbalance_q_pu, before.imbalance_p_pu)
    )
    in_q = f", or {q} in Q" if droop.kq_pu else ""
    return Verdict(
        "What it can still see.",
        f"It flags a steady shift beyond {settings['reference_hz']:.4f} ± "
        f"{number_text(after.frequency_hz, 'Hz')}, or {settings['reference_v_pu']:.4f} ± "
        f"{number_text(after.voltage_pu, 'pu')}. Under {100 * droop.kp_pu:g} % droop that takes an "
        f"island with an imbalance of over {p} of rating in P (before: {p_before}){in_q}. "
        "A grid event of that size trips it too.",
    )


def model_verdict(result: CalibrateResult) -> Verdict:
    model, distance = result.model, result.after.ks_distance
    if len(model.windows_s) < 3:
        return Verdict("The OU model cannot be judged.", "The unbroken stretches are too short.")
    if misses := [_miss(model, k) for k, good in enumerate(model.follows_model) if not good]:
        return Verdict("The OU model does not fit.", f"Means of {', and those of '.join(misses)}.")
    if distance > max(_MOST_KS, 2 / np.sqrt(result.after.windows)):
        reason = f"The held-out statistic is {distance:.2f} from χ², by the KS distance."
        return Verdict("The OU model fits the variances, but not the distribution.", reason)
    if (ratio := model.sigma_pu.max() / model.sigma_pu.min()) ** 2 > TOLERANCE:
        reason = f"The two differ by a factor of {number_text(ratio)}, where the model has one σ."
        return Verdict("The OU model fits, with a σ for each channel.", reason)
    reason = f"Window means vary as it says up to {duration_text(model.windows_s[-1])}."
    return Verdict("The OU model fits.", reason, Tone.GOOD)


def _miss(model: ModelFit, channel: int) -> str:
    ratios = np.maximum(model.variance_pu2_s / model.model_variance_pu2_s, 1e-300)[channel]
    worst = int(np.abs(np.log(ratios)).argmax())
    return (
        f"the {figures.CHANNELS[channel].lower()} over {duration_text(model.windows_s[worst])} "
        f"have {number_text(ratios[worst])} times the model's variance"
    )
