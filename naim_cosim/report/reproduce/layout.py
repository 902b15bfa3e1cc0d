"""What the report shows of each part's tables. `views.py` explains the templates."""

from collections.abc import Sequence
from functools import partial

from naim_cosim.report.reproduce.views import Curves, Grid, HeatMap, View
from naim_cosim.studies.reproduce import label_trial, ou_trial, plant_sweep, preprint
from naim_cosim.studies.run.comparison import TOLERANCE
from naim_cosim.theory.statistic import threshold

# Sections, by title. Text is a paragraph, filled from the summary. PUBLISHED is the comparison.
Layout = dict[str, Sequence[View | str]]
PUBLISHED = "<the published values>"

_BETA_T, _WINDOW = ("window βT (–)", "beta_t"), ("window (s)", "window_s")
_P, _Q = ("ΔP (% of rating)", "p_percent"), ("ΔQ (% of rating)", "q_percent")
_OMEGA_F, _OMEGA_V = ("ωf (rad/s)", "omega_f_rad_s"), ("ωv (rad/s)", "omega_v_rad_s")
_DESIGN = ("(ωf, ωv)", "{design}")
_RATE, _POWER = "detection rate (–)", {"simulated": "power"}
_RUNS = "share of runs (–)"
_CHI_SQUARED = {"non-central χ²": "asymptotic_power"}

_alarms = partial(Curves, x=_BETA_T, y_label="share of windows (–)", log="x")
_distances = partial(Curves, x=_BETA_T, y_label="KS distance (–)", theory={"C/βT": "fit"}, log="xy")
_traces = partial(Curves, markers=False, joined=True)
_design_map = partial(HeatMap, "designs", x=_OMEGA_F, y=_OMEGA_V)
_cut = partial(
    Curves,
    "cuts",
    y_label=_RATE,
    measured={"simulated": "detections"},
    theory={"theory": "exact", "95 %": preprint.S3_DETECTED},
)

_S1: Layout = {
    "Simulated values": [
        "{runs:,} runs at each window. In an event, all windows are read from the same runs. C is "
        "fitted by least squares on log–log axes. From βT = 75 up the KS distance is mostly "
        "sampling noise, so this C depends on the sample size; S5's is the better one.",
        PUBLISHED,
    ],
    "With no event": [
        Grid(
            "false_alarms",
            "",
            ("Window", "{window_s:g} s"),
            {"α = {alpha}": "simulated", "α = {alpha}, Σ_long halved": "halved"},
            caption="Windows in alarm, with 95 % intervals.",
        ),
        _alarms(
            "false_alarms",
            "False alarms at α = {alpha}",
            measured={"simulated": "simulated"},
            theory={"theory": "exact", "α": "alpha"},
        ),
        _alarms(
            "false_alarms",
            "The factor-of-two error",
            measured={"right": "simulated", "Σ_long halved": "halved"},
            theory={"α": "alpha"},
            where={"alpha": 0.05},
            caption="Over long windows it turns α into √α.",
        ),
        _distances(
            "distances",
            "Distance from χ²(2)",
            measured={"no event": "no_event", "Sc2": "Sc2", "Sc3": "Sc3"},
            caption="C = {constant.value:.2f}.",
        ),
    ],
    "Power": [
        Curves("power", "{event} at α = {alpha}", _WINDOW, _RATE, _POWER, _CHI_SQUARED, log="x"),
        Grid(
            "times",
            "",
            ("Event", "{event} at α = {alpha}"),
            {"Half the runs alarm at, s": "half_time_s", "Threshold ÷ D, s": "threshold_time_s"},
            caption="Threshold ÷ D ignores the rise of the mean.",
        ),
    ],
}

_S3: Layout = {
    "Simulated values": [
        "{runs:,} runs at each of 41 × 41 imbalances, with a 2 s window and α = 0.05.",
        PUBLISHED,
    ],
    "The map and its cross-sections": [
        HeatMap(
            "zone",
            "Detection rate",
            _P,
            _Q,
            (_RATE, "detections"),
            outlines=("ellipse", "detected_ellipse"),
            points=("points", "scenario"),
            size_in=(6.2, 4.2),
            caption="Solid: the preprint's ellipse. Dashed: 95 % power in theory. Dots: scenarios.",
        ),
        _cut("Through Sc1, at Q = {q_percent:.1f} %", _P, where={"scenario": "Sc1"}),
        _cut("Through Sc2, at Q = {q_percent:.1f} %", _P, where={"scenario": "Sc2"}),
        _cut("Through Sc3, at P = {p_percent:.1f} %", _Q, where={"scenario": "Sc3"}),
    ],
}

_S4: Layout = {
    "Under the OU model": [
        "{runs:,} runs at each of 26 × 26 pairs (ωf, ωv), with σ held fixed.",
        _design_map("Fenichel gap", colour=("gap (1/s)", "gap_per_s")),
        _design_map("Trace of the inverse of Σ_long", colour=("trace (1/(pu²·s))", "sensitivity")),
        _design_map("Analytic window for 90 % power", colour=("window (s)", "delay_s")),
        _design_map("Simulated power in that window", colour=(_RATE, "power")),
        Curves(
            "designs",
            "Speed against the gap",
            ("Fenichel gap (1/s)", "gap_per_s"),
            "1/delay (1/s)",
            {"designs": "speed_per_s"},
            caption="R² = {r_squared:.2f}. The delay in P depends on ωf, and hardly on ωv.",
        ),
        Curves(
            "power",
            "Power at 5 % surplus, (ωf, ωv) = {design}",
            _WINDOW,
            _RATE,
            _POWER,
            {"90 %": preprint.S4_POWER},
        ),
        PUBLISHED,
    ]
}


def _s5_figures(event: str) -> list[View]:
    distances = {"no event": "null_distance", event: "event_distance"}
    fit, rise = "C is fitted from βT = 3 up.", "The non-central χ² ignores the rise of the mean."
    return [
        _distances(event, f"{event}: distance from χ²(2)", measured=distances, caption=fit),
        Curves(
            event, f"{event}: power", _BETA_T, _RATE, _POWER, _CHI_SQUARED, log="x", caption=rise
        ),
    ]


_S5: Layout = {
    "Figures": [
        *_s5_figures("Sc2"),
        *_s5_figures("Sc3"),
        _alarms("Sc2", "False alarms", measured={"simulated": "false_alarms"}, theory={"α": 0.05}),
    ],
    "Simulated values": [
        "{runs:,} runs at each window, at α = 0.05. C is fitted by least squares on log–log axes. "
        "The preprint does not name the windows of its fit, so we show two.",
        PUBLISHED,
    ],
}


def _sweep(table: str, title: str, x: tuple[str, str], y: tuple[str, str], **where: str) -> View:
    """Return a column along one bandwidth, with a curve for each value of the other."""
    label = "ωv {omega_v_rad_s:g}" if x == _OMEGA_F else "ωf {omega_f_rad_s:g}"
    frame: dict[str, Sequence[float]] = {"xticks": plant_sweep.BANDWIDTHS_RAD_S}
    if y[0] == _RUNS:
        frame["ylim"] = (-0.03, 1.05)
    return Curves(table, title, x, y[0], {label: y[1]}, joined=True, frame=frame, where=where)


def _responses(ambient: str) -> list[View]:
    figure = partial(_sweep, "responses", ambient=ambient)
    columns = {
        "σ of ω": "sigma_omega_pu",
        "σ of V": "sigma_voltage_pu",
        "P, % rms": "p_rms_percent",
        "A limit acted": "limited",
        "False alarms": "false_alarms",
        "Detected": "detected",
        "Median delay, s": "median_delay_s",
    }
    caption = (
        f"σ is in pu/√s. False alarms are runs with an alarm in the {plant_sweep.DEADLINE_S:g} s "
        "before the opening, and detections are those with one as long after it, so a detection "
        "means little where false alarms are common. The delay is of the detected runs. The limits "
        "are the overload control and the current limit. Unstable designs are left out."
    )
    return [
        figure("Effective σ of ω", _OMEGA_F, ("σ (pu/√s)", "sigma_omega_pu")),
        figure("Effective σ of V", _OMEGA_V, ("σ (pu/√s)", "sigma_voltage_pu")),
        figure("Shaking of P", _OMEGA_F, ("P, rms (% of rating)", "p_rms_percent")),
        figure("Islands detected", _OMEGA_F, (_RUNS, "detected")),
        figure("False alarms", _OMEGA_V, (_RUNS, "false_alarms")),
        Grid("responses", "", _DESIGN, columns, where={"ambient": ambient}, caption=caption),
    ]


_JUMP = f"{plant_sweep.PHASE_JUMP.angle_deg:g}°"
_PLANT_SWEEP: Layout = {
    "The bandwidth sweep on the switched plant": [
        "The default switched plant at {designs} designs (ωf, ωv), in rad/s. The swing mode is "
        f"fitted to P after a {_JUMP} jump of the grid's phase. Each stable design then has "
        "{runs} runs per ambient, on the same noise, ending in an island with a "
        f"{100 * plant_sweep.IMBALANCE_PU:g} % surplus. The effective σ is the one with which the "
        f"OU model would give the mean square of the {plant_sweep.NOISE_WINDOW_S:g} s means "
        "measured on the grid. naim runs as published, with σ = 0.02, α = 0.05 and a window of "
        "10/β. Intervals are 95 %.",
        _sweep("designs", "Damping of the swing mode", _OMEGA_F, ("damping (–)", "damping")),
        _traces(
            "ring_downs",
            f"Ring-down after a {_JUMP} phase jump",
            ("time (s)", "t_s"),
            "ΔP (% of rating)",
            {"ωf {omega_f_rad_s:g}": "added_p_percent"},
            frame={"xlim": (0, 1.5)},
            caption="With ωv = ωf.",
        ),
        Grid(
            "designs",
            "",
            _DESIGN,
            {
                "Stable": "stable",
                "Swing, Hz": "swing_hz",
                "Damping ratio": "damping",
                "naim's window, s": "window_s",
                "naim's band, ± Hz": "frequency_band_hz",
            },
            caption="A steady frequency outside the band alarms, islanded or not.",
        ),
    ],
    **{f"Noise and detection under the ambient {a}": _responses(a) for a in plant_sweep.AMBIENTS},
}


def _trial_figures(ambient: str) -> list[View]:
    figure = partial(_traces, theory={"model": "model"}, where={"ambient": ambient})
    return [
        figure(
            "spectra",
            "Spectrum of {signal}",
            ("frequency (Hz)", "f_hz"),
            "density (pu²/Hz)",
            {"{case}": "density"},
            log="xy",
        ),
        figure(
            "null_distribution",
            "Null distribution of D",
            ("D (–)", "level"),
            "share of windows above (–)",
            {"{case}": "above"},
            log="y",
            frame={"ylim": (1e-3, 1), "xticks": (0, 3, round(threshold(ou_trial.ALPHA), 2), 9, 12)},
            caption=f"The threshold at α = {ou_trial.ALPHA:g} is {threshold(ou_trial.ALPHA):.2f}.",
        ),
    ]


_OU_TRIAL: Layout = {
    "The OU model on trial": [
        f"The model, at σ = {ou_trial.SIGMA_PU:g} and the default droop, against {{runs}} runs of "
        f"{ou_trial.RECORD_S:g} s of the switched plant in each setting. The ambient ou adds that "
        "noise to the droop equations; quiet has only a wandering grid and load. The island is "
        f"balanced. D is the published statistic on {ou_trial.WINDOW_S:g} s windows that do not "
        "overlap, and the model's values are exact for that window. Second moments are about the "
        "set-points, as naim takes them, so a steady offset counts. Intervals are 95 %, from the "
        "spread of runs.",
        Grid(
            "quantities",
            "",
            ("Quantity", "{quantity}"),
            {"Model": "model", "{setting}": "ratio"},
            marks="agrees",
            caption=f"Plant over model. ✓ is within ±{100 * TOLERANCE:g} %; ✗ is outside with its "
            "whole interval; without a mark, the value is outside but its interval reaches in. "
            "“No limits” lifts the overload control and the current limit, of which the model "
            "knows nothing.",
        ),
    ],
    **{f"Under the ambient {ambient}": _trial_figures(ambient) for ambient in ("ou", "quiet")},
    "What the plant did": [
        Grid(
            "plant",
            "",
            ("Setting", "{setting}"),
            {
                "P, % rms": "p_rms_percent",
                "Overload control, runs": "overload_runs",
                "Overload, % of time": "overload_time_percent",
                "Current limit, runs": "current_limit_runs",
                "Current limit, % of time": "current_limit_time_percent",
                "Lost synchronism": "lost_synchronism",
                "Alarms in {windows} windows": "alarms",
                "Alarms, %": "alarm_percent",
                "KS distance": "ks_distance",
            },
            caption="The KS distance is between the plant's D and the model's.",
        )
    ],
}

_BAYES = label_trial.RULES[label_trial.BAYES_RULE]
_LABEL_TRIAL: Layout = {
    "The labels given": [
        Grid(
            "confusion",
            "{rule}",
            ("Event", "{event}"),
            {"{label}": "runs"},
            marks="right",
            caption="Runs given each label, with the share's 95 % interval.",
        )
    ],
    "Events and priors": [
        Grid(
            "events",
            "",
            ("Event", "{event}"),
            {"Drawn evenly from": "drawn", "In the current limit": "limited"},
        ),
        "The switched plant runs in quiet ambient at SCR "
        f"{', '.join(f'{scr:g}' for scr in label_trial.SCRS)}. Both rules share one flag, and are "
        f"read at the highest D within {label_trial.WATCHED_S:g} s of the event's start. A run "
        "that is never flagged is normal. The 70 % rule's frequency label counts as an island.",
        f"The priors are {_BAYES.prior_island:g} for an island, with rms imbalances of "
        f"{_BAYES.island_p_pu:g} pu in P and {_BAYES.island_q_pu:g} pu in Q, and "
        f"{_BAYES.prior_voltage_fault:g} for a voltage fault, with an rms shift of "
        f"{_BAYES.fault_v_pu:g} pu. They are the detector's defaults, fitted to no run.",
        "A grid frequency event shifts the window mean just as an island does, so no rule that "
        "sees only that mean can tell them apart.",
    ],
}

LAYOUTS: dict[str, Layout] = {
    "s1": _S1,
    "worked": {"Worked values": [PUBLISHED]},
    "s3": _S3,
    "s4": _S4,
    "plant_sweep": _PLANT_SWEEP,
    "s5": _S5,
    "ou_trial": _OU_TRIAL,
    "label_trial": _LABEL_TRIAL,
}
