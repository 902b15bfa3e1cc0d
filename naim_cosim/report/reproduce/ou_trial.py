"""Where the OU model describes the switched plant, and where it does not."""

from typing import Any

from naim_cosim.report.document import Cell, Paragraph, Section, Table, Tone, Verdict
from naim_cosim.report.formats import count_text, jsonable, number_text, share_text
from naim_cosim.report.parts import share_cell
from naim_cosim.report.reproduce.estimates import (
    estimate_cell,
    estimate_data,
    estimate_text,
    span_text,
)
from naim_cosim.report.reproduce.ou_trial_figures import trial_figures
from naim_cosim.studies.reproduce.ou_trial import (
    ALPHA,
    BANDS_HZ,
    RECORD_S,
    SIGMA_PU,
    WINDOW_S,
    Activity,
    OuTrial,
    Setting,
    TrialCase,
    band_key,
)
from naim_cosim.studies.run.comparison import TOLERANCE

_WITHIN = f"±{100 * TOLERANCE:g} %"
_CHANNELS = {"omega": "δω", "voltage": "δV"}
_VARIANCES = ("instant_omega", "instant_voltage", "window_omega", "window_voltage")
_LABELS = {
    "instant_omega": "Σ of δω, pu²",
    "instant_voltage": "Σ of δV, pu²",
    "instant_cross": "Σ of δω with δV, pu²",
    "window_omega": "Window means of δω, pu²·s",
    "window_voltage": "Window means of δV, pu²·s",
    "window_cross": "Window means of δω with δV, pu²·s",
    **{
        band_key(channel, low, high): f"Power of {name} in {low:g}–{high:g} Hz, pu²"
        for channel, name in _CHANNELS.items()
        for low, high in BANDS_HZ
    },
    "mean_statistic": "Mean of D",
    "alarm_share": f"Share of windows that alarm at α = {ALPHA:g}",
}


def verdicts(result: OuTrial) -> list[Verdict]:
    fits = [_fit_verdict(case) for case in result.cases if case.setting.limits]
    return [*fits, _limits_verdict(result)]


def sections(result: OuTrial) -> list[Section]:
    method = Paragraph(
        f"The model, at σ = {SIGMA_PU:g} and the default droop, against {result.runs} runs of "
        f"{RECORD_S:g} s of the switched plant in each setting. The ambient ou adds that noise "
        "to the droop equations; quiet has only a wandering grid and load. The island is balanced. "
        f"D is the published statistic on {WINDOW_S:g} s windows that do not overlap, and the "
        "model's values are exact for that window. Second moments are about the set-points, as "
        "naim takes them, so a steady offset counts. Intervals are 95 %, from the spread of runs."
    )
    figures = [
        Section(f"Under the ambient {ambient}", trial_figures(result, ambient))
        for ambient in dict.fromkeys(case.setting.ambient for case in result.cases)
    ]
    plant = Section("What the plant did", [_plant_table(result)])
    return [Section("The OU model on trial", [method, _ratio_table(result), *figures, plant])]


def data(result: OuTrial) -> dict[str, Any]:
    setting = {"sigma_pu": SIGMA_PU, "alpha": ALPHA, "window_s": WINDOW_S, "record_s": RECORD_S}
    sample = {"seed": result.seed, "runs": result.runs, "tolerance": TOLERANCE}
    return dict(jsonable(sample | setting | {"cases": list(map(_case_data, result.cases))}))


def _case_data(case: TrialCase) -> dict[str, Any]:
    quantities = {
        key: {
            "model": each.model,
            "plant": estimate_data(each.plant),
            "ratio": estimate_data(each.ratio),
            "agrees": each.agrees,
        }
        for key, each in case.quantities.items()
    }
    return vars(case.setting) | {
        "quantities": quantities,
        "alarms": case.alarms.count,
        "windows": case.alarms.total,
        "ks_distance": case.ks_distance,
        "power_rms_pu": estimate_data(case.power_rms_pu),
        "overload": _activity_data(case.overload),
        "current_limit": _activity_data(case.current_limit),
        "lost_synchronism": case.lost_synchronism,
    }


def _activity_data(activity: Activity) -> dict[str, Any]:
    return {"runs": activity.runs, "time_share": estimate_data(activity.time_share)}


def _name(setting: Setting) -> str:
    place = "Island" if setting.islanded else "Grid"
    return f"{place}, {setting.ambient}" + ("" if setting.limits else ", no limits")


def _ratios(case: TrialCase, kind: str) -> str:
    omega, voltage = (estimate_text(case.quantities[f"{kind}_{c}"].ratio) for c in _CHANNELS)
    return f"{omega} for ω and {voltage} for V"


def _fit_verdict(case: TrialCase) -> Verdict:
    marks = {case.quantities[key].agrees for key in _VARIANCES}
    fits = False if False in marks else None if None in marks else True
    finding = {
        True: f"the OU model's variances hold within {_WITHIN}",
        False: "the OU model does not describe the plant",
        None: "these runs are too few to judge the OU model",
    }[fits]
    place = "Islanded" if case.setting.islanded else "On the grid"
    alarms, cross = case.quantities["alarm_share"], case.quantities["instant_cross"]
    reason = (
        f"Plant over model, the variance of {WINDOW_S:g} s means is {_ratios(case, 'window')}, and "
        f"the instantaneous one {_ratios(case, 'instant')}. {count_text(case.alarms)} windows "
        f"alarm: {estimate_text(alarms.plant, 100, '%')}, against the model's "
        f"{100 * alarms.model:.2f} %."
    )
    ratios = [case.quantities[key].ratio for key in _VARIANCES]
    if max(r.low for r in ratios) / (1 + TOLERANCE) > min(r.high for r in ratios) / (1 - TOLERANCE):
        reason += " No other σ would fit all four."
    if cross.ratio.high < 0:
        reason += " The covariance of ω with V has the opposite sign to the model's."
    return Verdict(f"{place} under {case.setting.ambient}, {finding}.", reason, Tone.of(fits))


def _limits_verdict(result: OuTrial) -> Verdict:
    held, free = (result.case(Setting("ou", False, limits)) for limits in (True, False))
    acting = [
        f"{estimate_text(each.time_share, 100, '%')} of the time, in {share_text(each.runs)} runs"
        for each in (held.overload, held.current_limit)
    ]
    if not held.overload.runs.count + held.current_limit.runs.count:
        effect = "no limit acts"
    elif any(free.quantities[key].agrees is False for key in _VARIANCES):
        effect = "the plant's limits act, but the model misses without them too"
    else:
        effect = "the plant's limits act, and without them no variance clearly misses"
    return Verdict(
        f"On the grid, σ = {SIGMA_PU:g} shakes P by {100 * held.power_rms_pu.value:.0f} % of "
        f"rating: {effect}.",
        f"The overload control acts {acting[0]}; the current limit {acting[1]}. With both lifted, "
        f"on the same noise, P shakes by {estimate_text(free.power_rms_pu, 100, '%')}, and the "
        f"variance ratios are {_ratios(free, 'window')} in window means, and "
        f"{_ratios(free, 'instant')} instantaneously.",
    )


def _ratio_table(result: OuTrial) -> Table:
    rows: list[list[str | Cell]] = []
    for key, label in _LABELS.items():
        compared = [case.quantities[key] for case in result.cases]
        cells = (estimate_cell(each.ratio, tone=Tone.of(each.agrees)) for each in compared)
        rows.append([label, number_text(compared[0].model), *cells])
    caption = (
        f"Plant over model. ✓ is within {_WITHIN}; ✗ is outside with its whole interval; without "
        "a mark, the value is outside but its interval reaches in. “No limits” lifts the overload "
        "control and the current limit, of which the model knows nothing."
    )
    return Table(["Quantity", "Model", *(_name(c.setting) for c in result.cases)], rows, caption)


def _plant_table(result: OuTrial) -> Table:
    columns = ["Setting", "P, % rms", "Overload control", "Current limit", "Lost synchronism"]
    rows: list[list[str | Cell]] = [
        [
            _name(case.setting),
            estimate_cell(case.power_rms_pu, 100),
            _activity_cell(case.overload),
            _activity_cell(case.current_limit),
            share_cell(case.lost_synchronism),
            _alarms_cell(case),
            number_text(case.ks_distance, digits=2),
        ]
        for case in result.cases
    ]
    caption = "The KS distance is between the plant's D and the model's."
    return Table([*columns, "Windows that alarm", "KS distance"], rows, caption)


def _activity_cell(activity: Activity) -> Cell:
    time = number_text(100 * activity.time_share.value, "% of the time", digits=2)
    return Cell(time, detail=f"{share_text(activity.runs)} runs")


def _alarms_cell(case: TrialCase) -> Cell:
    share = case.quantities["alarm_share"].plant
    return Cell(count_text(case.alarms), detail=f"{span_text(share, 100)} %")
