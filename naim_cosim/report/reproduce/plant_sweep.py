"""Is there really no trade-off in raising the droop bandwidths? What the switched plant says."""

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations
from typing import Any

from naim_cosim.report.document import Cell, Paragraph, Section, Table, Tone, Verdict
from naim_cosim.report.formats import jsonable, number_text, share_text
from naim_cosim.report.parts import share_cell
from naim_cosim.report.reproduce.estimates import estimate_cell, estimate_data, estimate_text
from naim_cosim.report.reproduce.plant_sweep_figures import response_figures, swing_figures
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate
from naim_cosim.studies.reproduce.plant_sweep import (
    AMBIENTS,
    DEADLINE_S,
    IMBALANCE_PU,
    NOISE_WINDOW_S,
    PlantSweep,
    Response,
    SweepPoint,
)
from naim_cosim.studies.reproduce.swing import TAP
from naim_cosim.studies.run.comparison import TOLERANCE

_Points = Sequence[SweepPoint]


def verdicts(result: PlantSweep) -> list[Verdict]:
    stable = [point for point in result.points if point.swing.stable]
    found = [_damping_verdict(result.points, stable)]
    if len(stable) > 1:
        found += [_noise_verdict(stable), *(_detection_verdict(stable, a) for a in AMBIENTS)]
    return found


def sections(result: PlantSweep) -> list[Section]:
    method = Paragraph(
        f"The default switched plant at {len(result.points)} designs (ωf, ωv), in rad/s. The swing "
        f"mode is fitted to P after a {TAP.angle_deg:g}° jump of the grid's phase. Each stable "
        f"design then has {result.runs} runs per ambient, on the same noise, ending in an island "
        f"with a {100 * IMBALANCE_PU:g} % surplus. The effective σ is the one with which the OU "
        f"model would give the mean square of the {NOISE_WINDOW_S:g} s means measured on the grid. "
        "naim runs as published, with σ = 0.02, α = 0.05 and a window of 10/β. Intervals are 95 %."
    )
    swing = Section("Damping", [*swing_figures(result), _swing_table(result.points)])
    responses = [
        Section(
            f"Noise and detection under the ambient {ambient}",
            [*response_figures(result, ambient), _response_table(result.points, ambient)],
        )
        for ambient in AMBIENTS
    ]
    return [Section("The bandwidth sweep on the switched plant", [method, swing, *responses])]


def data(result: PlantSweep) -> dict[str, Any]:
    setting = {"imbalance_pu": IMBALANCE_PU, "deadline_s": DEADLINE_S}
    points = [_point_data(point) for point in result.points]
    return dict(jsonable({"seed": result.seed, "runs": result.runs, **setting, "points": points}))


def _point_data(point: SweepPoint) -> dict[str, Any]:
    swing = {key: getattr(point.swing, key) for key in ("stable", "frequency_hz", "damping")}
    responses = {
        ambient: {k: estimate_data(v) if isinstance(v, Estimate) else v for k, v in vars(r).items()}
        for ambient, r in point.responses.items()
    }
    return vars(point) | {"swing": swing, "responses": responses}


def _name(point: SweepPoint) -> str:
    return f"({point.omega_f_rad_s:g}, {point.omega_v_rad_s:g})"


def _raises(points: _Points) -> Iterator[tuple[SweepPoint, SweepPoint]]:
    """Yield each pair of designs of which the second is at least as fast in both bandwidths."""
    for slow, fast in permutations(points, 2):
        if slow.omega_f_rad_s <= fast.omega_f_rad_s and slow.omega_v_rad_s <= fast.omega_v_rad_s:
            yield slow, fast


def _damping_verdict(points: _Points, stable: _Points) -> Verdict:
    def damping(point: SweepPoint) -> float:
        return point.swing.damping or 0.0

    if unstable := [_name(point) for point in points if not point.swing.stable]:
        headline = f"{len(unstable)} of {len(points)} designs are unstable on the switched plant."
        return Verdict(headline, f"P does not ring down at {', '.join(unstable)}.", Tone.BAD)
    least, most = min(stable, key=damping), max(stable, key=damping)
    reason = (
        f"All {len(points)} designs are stable. The swing mode's damping ratio runs from "
        f"{damping(least):.2f} at {_name(least)} to {damping(most):.2f} at {_name(most)}."
    )
    loss = max((1 - damping(fast) / damping(slow) for slow, fast in _raises(stable)), default=0)
    reason += f" Raising a bandwidth costs at most {100 * max(loss, 0):.0f} % of it."
    if loss > TOLERANCE:
        return Verdict("More bandwidth can cost damping.", reason, Tone.BAD)
    return Verdict("More bandwidth costs little or no damping.", reason, Tone.GOOD)


def _noise_verdict(stable: _Points) -> Verdict:
    slow, fast = stable[0], stable[-1]
    before, after = slow.responses["quiet"], fast.responses["quiet"]
    omega = after.sigma_omega_pu.value / before.sigma_omega_pu.value
    voltage = after.sigma_voltage_pu.value / before.sigma_voltage_pu.value
    grows = max(omega, voltage) > 1 + TOLERANCE
    shaking = [estimate_text(p.responses["ou"].power_rms_pu, 100, "%") for p in (slow, fast)]
    return Verdict(
        "The noise grows with bandwidth, though the co-design theorem holds σ fixed."
        if grows
        else "The noise does not grow with bandwidth, as the co-design theorem assumes.",
        f"From {_name(slow)} to {_name(fast)} under quiet, the effective σ changes by a factor of "
        f"{omega:.2g} for ω and {voltage:.2g} for V, while the bandwidths change by "
        f"{fast.omega_f_rad_s / slow.omega_f_rad_s:.2g} and "
        f"{fast.omega_v_rad_s / slow.omega_v_rad_s:.2g}. Under ou, P shakes by {shaking[0]} of "
        f"rating at the first and {shaking[1]} at the second.",
        Tone.of(not grows),
    )


def _detection_verdict(stable: _Points, ambient: str) -> Verdict:
    slow, fast = stable[0], stable[-1]
    found = [share_text(point.responses[ambient].detected) for point in (slow, fast)]
    reason = (
        f"naim finds {found[0]} of {100 * IMBALANCE_PU:g} % islands within {DEADLINE_S:g} s at "
        f"{_name(slow)} and {found[1]} at {_name(fast)}; the band of grid frequency that it "
        f"tolerates goes from ±{slow.frequency_band_hz:.2f} to ±{fast.frequency_band_hz:.2f} Hz."
    )
    costs = _cost(stable, ambient, "detections fall", lambda r: r.detected, -1)
    costs += _cost(stable, ambient, "false alarms rise", lambda r: r.false_alarms, 1)
    if costs:
        headline = f"Under {ambient}, more bandwidth does not always make a better detector."
        return Verdict(headline, reason + costs, Tone.BAD)
    headline = f"Under {ambient}, these runs show no loss of detection with more bandwidth."
    return Verdict(headline, reason)


def _cost(
    stable: _Points, ambient: str, what: str, share: Callable[[Response], Share], worse: int
) -> str:
    """Describe the worst change among those whose intervals do not overlap, if there is one."""

    def gap(pair: tuple[SweepPoint, SweepPoint]) -> float:
        lower, higher = (share(point.responses[ambient]) for point in pair[::worse])
        return higher.interval[0] - lower.interval[1]

    pair = max(_raises(stable), key=gap, default=None)
    if pair is None or gap(pair) <= 0:
        return ""
    before, after = (share_text(share(point.responses[ambient])) for point in pair)
    return f" From {_name(pair[0])} to {_name(pair[1])}, {what} from {before} to {after}."


def _swing_table(points: _Points) -> Table:
    rows: list[list[str | Cell]] = [
        [
            _name(point),
            "stable" if point.swing.stable else Cell("unstable", Tone.BAD),
            number_text(point.swing.frequency_hz, "Hz"),
            number_text(point.swing.damping, digits=2),
            number_text(point.window_s, "s"),
            f"±{point.frequency_band_hz:.2f} Hz",
        ]
        for point in points
    ]
    columns = ["(ωf, ωv)", "Plant", "Swing", "Damping ratio", "naim's window", "naim's band"]
    return Table(columns, rows, "A steady frequency outside the band alarms, islanded or not.")


def _response_table(points: _Points, ambient: str) -> Table:
    columns = ["(ωf, ωv)", "σ of ω", "σ of V", "P, % rms", "A limit acted"]
    columns += ["False alarms", "Detected", "Median delay"]
    unstable: list[str | Cell] = [Cell("unstable", Tone.BAD), *[""] * (len(columns) - 2)]
    rows: list[list[str | Cell]] = [
        [_name(p), *(_response_cells(p.responses[ambient]) if p.responses else unstable)]
        for p in points
    ]
    caption = (
        f"σ is in pu/√s. False alarms are runs with an alarm in the {DEADLINE_S:g} s before the "
        f"opening, and detections are those with one in the {DEADLINE_S:g} s after it, so a "
        "detection means little where false alarms are common. The delay is of the detected runs. "
        "The limits are the overload control and the current limit."
    )
    return Table(columns, rows, caption)


def _response_cells(response: Response) -> list[str | Cell]:
    shares = (response.limited, response.false_alarms, response.detected)
    return [
        estimate_cell(response.sigma_omega_pu),
        estimate_cell(response.sigma_voltage_pu),
        estimate_cell(response.power_rms_pu, 100),
        *map(share_cell, shares),
        number_text(response.median_delay_s, "s"),
    ]
