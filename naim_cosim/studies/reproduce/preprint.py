"""The preprint's own protocols, all under the OU model: S1, S3, S4, S5 and the worked values."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.arrays import Floats
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Row, Tables, crossing, rows_of
from naim_cosim.studies.reproduce.euler import (
    BASELINE,
    NO_SHIFT,
    STEP_S,
    Detections,
    Paths,
    above,
    beta_t,
    fitted_constant,
    ks_distance,
    random_stream,
    resized,
    steps_in,
)
from naim_cosim.theory import ou
from naim_cosim.theory.design import Ellipse, Objectives, ndz_ellipse, objectives, with_bandwidths
from naim_cosim.theory.power import (
    asymptotic_power,
    false_alarm_share,
    imbalance_shift,
    power_with_rise,
    threshold_time_s,
)
from naim_cosim.theory.statistic import statistic, threshold

# The worked scenarios' (δω, δV): normal operation, soft islanding and a voltage fault.
SHIFTS_PU = {"Sc1": (0.002, -0.00067), "Sc2": (0.012, -0.008), "Sc3": (0.002, -0.011)}
EVENTS = ("Sc2", "Sc3")

S1_WINDOWS_S = (0.4, 0.67, 1.0, 2.0, 5.0, 8.0, 10.0, 15.0, 20.0)
S1_ALPHAS = (0.01, 0.05, 0.10)
# Power is all but 1 at each of the nine windows, so shorter ones are added to show it rise.
S1_POWER_WINDOWS_S = (*(hundredths / 100 for hundredths in range(2, 40)), *S1_WINDOWS_S)
S3_TEST = resized(2.0)
S3_PERCENTS = range(-20, 21)
S3_DETECTED = 0.95
S4_BANDWIDTHS_RAD_S = tuple(range(5, 31))
S4_IMBALANCE_PU = (0.05, 0.0)
S4_POWER = 0.9
S5_RUNS = 10_000
S5_WINDOWS_S = (0.033, 0.067, 0.133, 0.2, 0.333, 0.467, 0.667, 1.0, 1.333, 2.0, 3.333)


def worked(seed: int, execution: Execution, runs: int | None = None) -> Tables:
    """The worked values, which need no simulation and so use none of the arguments."""
    droop, sigma_pu, window_s = BASELINE.droop, BASELINE.sigma_pu, BASELINE.window_s
    exact = ou.long_run_covariance(droop, sigma_pu)
    matrices = {"Σ": ou.instantaneous_covariance(droop, sigma_pu), "Σ_long": exact}
    entries = [
        {"entry": f"{name} {i + 1}{j + 1}", "value": matrix[i, j].item()}
        for name, matrix in matrices.items()
        for i, j in ((0, 0), (1, 1), (0, 1))
    ]
    statistics = [
        {"scenario": name, "form": form, "value": float(statistic(shift, covariance, window_s))}
        for form, covariance in {"leading order": BASELINE.covariance, "exact": exact}.items()
        for name, shift in SHIFTS_PU.items()
    ]
    omega, voltage = (window_s / BASELINE.covariance.diagonal()).tolist()
    shift_pu = imbalance_shift(droop, 0.03)[0].item()
    summary = {"omega_factor": omega, "voltage_factor": voltage, "soft_island_shift_pu": shift_pu}
    return {"summary": [summary], "covariances": entries, "statistics": statistics}


def s1(seed: int, execution: Execution, runs: int | None = None) -> Tables:
    """False alarms, the distance from χ²(2), and power, at nine windows and three α."""
    runs, count = runs or 8000, len(S1_WINDOWS_S)
    tasks = [Paths(f"s1 {window_s}", seed, runs, [window_s]) for window_s in S1_WINDOWS_S]
    tasks += [Paths(f"s1 {e}", seed, runs, S1_POWER_WINDOWS_S, [SHIFTS_PU[e]]) for e in EVENTS]
    done = [statistics[:, 0] for statistics in execution.map(tasks, "S1")]
    null = [statistics[0] for statistics in done[:count]]
    events = dict(zip(EVENTS, done[count:], strict=True))
    constant = fitted_constant(S1_WINDOWS_S, null, random_stream(seed, "s1 fit"))
    distances = rows_of(
        **_window_columns(S1_WINDOWS_S),
        no_event=[ks_distance(d) for d in null],
        **{event: [ks_distance(d) for d in events[event][-count:]] for event in EVENTS},
        fit=constant.value / beta_t(S1_WINDOWS_S),
    )
    return {
        "summary": [{"runs": runs, "constant": constant}],
        "false_alarms": [row for alpha in S1_ALPHAS for row in _false_alarms(null, alpha)],
        "distances": distances,
        **_power_tables(events),
    }


def _window_columns(windows_s: Sequence[float]) -> dict[str, ArrayLike]:
    """The preprint names each window by its βT, to the nearest half."""
    scaled = beta_t(windows_s)
    return {"window_s": windows_s, "beta_t": scaled, "named_beta_t": np.rint(2 * scaled) / 2}


def _false_alarms(null: Sequence[Floats], alpha: float) -> list[Row]:
    # A Σ_long that is too small by a factor of two doubles D.
    halved = {"halved": [above(2 * d, threshold(alpha)) for d in null]}
    return rows_of(
        alpha=alpha,
        **_window_columns(S1_WINDOWS_S),
        simulated=[above(d, threshold(alpha)) for d in null],
        exact=[false_alarm_share(resized(w, alpha), from_rest=True) for w in S1_WINDOWS_S],
        **(halved if alpha == BASELINE.alpha else {}),
    )


def _power_tables(events: Mapping[str, Floats]) -> Tables:
    windows_s, curves, times = S1_POWER_WINDOWS_S, [], []
    for event, alpha in product(events, S1_ALPHAS):
        shift, shares = SHIFTS_PU[event], [above(d, threshold(alpha)) for d in events[event]]
        theory = [float(asymptotic_power(resized(w, alpha), shift)) for w in windows_s]
        curves += rows_of(
            event=event, alpha=alpha, window_s=windows_s, power=shares, asymptotic_power=theory
        )
        times.append(
            {
                "event": event,
                "alpha": alpha,
                "minimum_window_power": shares[windows_s.index(0.67)],
                "half_time_s": crossing(windows_s, shares, 0.5),
                "threshold_time_s": threshold_time_s(resized(1.0, alpha), shift),
            }
        )
    return {"power": curves, "times": times}


def s3(seed: int, execution: Execution, runs: int | None = None) -> Tables:
    """The non-detection zone over the imbalance (P, Q), and a line through each scenario."""
    runs, span_pu = runs or 100, np.array(S3_PERCENTS) / 100
    per_imbalance = imbalance_shift(S3_TEST.droop, (1, 0), (0, 1))
    lines = {f"Q {q_pu}": _shifts(span_pu, q_pu) for q_pu in span_pu}
    places_pu = {name: np.linalg.solve(per_imbalance, shift) for name, shift in SHIFTS_PU.items()}
    for name, (p_pu, q_pu) in places_pu.items():
        line = _shifts(p_pu, span_pu) if name == "Sc3" else _shifts(span_pu, q_pu)
        lines[name] = [*line, SHIFTS_PU[name]]
    tasks = [Detections(f"s3 {key}", seed, runs, [S3_TEST.window_s], lines[key]) for key in lines]
    done = {key: rows[0] for key, rows in zip(lines, execution.map(tasks, "S3"), strict=True)}

    zone, points, cuts = [], [], []
    for percent in S3_PERCENTS:
        shares = done[f"Q {percent / 100}"]
        zone += rows_of(p_percent=S3_PERCENTS, q_percent=percent, detections=shares)
    for name, place_pu in places_pu.items():
        (p, q), (*shares, at_point) = (100 * place_pu).tolist(), done[name]
        points.append({"scenario": name, "p_percent": p, "q_percent": q, "detections": at_point})
        cuts += rows_of(
            scenario=name,
            p_percent=p if name == "Sc3" else S3_PERCENTS,
            q_percent=S3_PERCENTS if name == "Sc3" else q,
            detections=shares,
            exact=power_with_rise(S3_TEST, np.array(lines[name][:-1]).T, from_rest=True),
        )
    ellipse, strict = ndz_ellipse(S3_TEST), ndz_ellipse(resized(S3_TEST.window_s, 0.01))
    return {
        "summary": [{"runs": runs, "strict_area_ratio": strict.area_pu2 / ellipse.area_pu2}],
        "zone": zone,
        "points": points,
        "cuts": cuts,
        "edges": [
            _edge("P", [r for r in zone if r["q_percent"] == 0], ellipse.p_half_axis_pu),
            _edge("Q", [r for r in zone if r["p_percent"] == 0], ellipse.q_half_axis_pu),
        ],
        "ellipse": _outline(ellipse),
        "detected_ellipse": _outline(ndz_ellipse(S3_TEST, power=S3_DETECTED)),
    }


def _shifts(p_pu: ArrayLike, q_pu: ArrayLike) -> list[Sequence[float]]:
    return list(imbalance_shift(S3_TEST.droop, p_pu, q_pu).T.tolist())


def _edge(axis: str, line: Sequence[Row], half_axis_pu: float) -> Row:
    """Find where detection reaches 95 % along one axis, pooling both signs of the imbalance."""
    shares = dict(zip(S3_PERCENTS, (row["detections"] for row in line), strict=True))
    sizes = [percent for percent in S3_PERCENTS if percent > 0]
    pooled = [Share(shares[n].count + shares[-n].count, 2 * shares[n].total) for n in sizes]
    half_axis = 100 * half_axis_pu
    return {
        "axis": axis,
        "half_axis_percent": half_axis,
        "detected_percent": crossing(sizes, pooled, S3_DETECTED),
        "past_ellipse_percent": crossing([n - half_axis for n in sizes], pooled, S3_DETECTED),
    }


def _outline(ellipse: Ellipse) -> list[Row]:
    p_percent, q_percent = 100 * ellipse.outline()
    return rows_of(p_percent=p_percent, q_percent=q_percent)


def s4(seed: int, execution: Execution, runs: int | None = None) -> Tables:
    """The gap, the sensitivity and the delay over the bandwidths, with each delay simulated."""
    runs = runs or 500
    analytic = {
        f"({omega_f}, {omega_v})": objectives(
            with_bandwidths(BASELINE, omega_f, omega_v),
            imbalance_pu=S4_IMBALANCE_PU,
            power=S4_POWER,
        )
        for omega_f, omega_v in product(S4_BANDWIDTHS_RAD_S, repeat=2)
    }
    fractions = np.linspace(0.02, 2, 100).tolist()
    points = {name: _at_delay(design, [1.0], seed, runs) for name, design in analytic.items()}
    curves = {n: _at_delay(analytic[n], fractions, seed, runs) for n in ("(10, 20)", "(30, 30)")}
    tasks = [*points.values(), *curves.values()]
    done = iter([row[0] for row in rows] for rows in execution.map(tasks, "S4"))

    designs, power, delays = [], [], []
    for name, task in points.items():
        test = replace(task.test, window_s=task.windows_s[0])
        designs.append(
            {
                "design": name,
                **asdict(analytic[name]),
                "speed_per_s": 1 / analytic[name].delay_s,
                "power": next(done)[0],
                # Below S4_POWER, because the mean must first rise.
                "exact_power": float(power_with_rise(test, task.shifts_pu[0], from_rest=True)),
            }
        )
    for (name, task), shares in zip(curves.items(), done, strict=True):
        power += rows_of(design=name, window_s=task.windows_s, power=shares)
        delays.append({"design": name, "delay_s": crossing(task.windows_s, shares, S4_POWER)})
    gaps, speeds = ([row[key] for row in designs] for key in ("gap_per_s", "speed_per_s"))
    summary = {"runs": runs, "r_squared": float(np.corrcoef(gaps, speeds)[0, 1] ** 2)}
    return {"summary": [summary], "designs": designs, "power": power, "delays": delays}


def _at_delay(design: Objectives, fractions: Sequence[float], seed: int, runs: int) -> Detections:
    """Return paths whose windows are these fractions of the analytic delay."""
    test = with_bandwidths(BASELINE, design.omega_f_rad_s, design.omega_v_rad_s)
    name = f"s4 {design.omega_f_rad_s} {design.omega_v_rad_s} {len(fractions)}"
    windows_s = [STEP_S * steps_in(fraction * design.delay_s) for fraction in fractions]
    shift_pu = imbalance_shift(test.droop, *S4_IMBALANCE_PU).tolist()
    return Detections(name, seed, runs, windows_s, [shift_pu], test)


def s5(seed: int, execution: Execution, runs: int | None = None) -> Tables:
    """The test at short windows, βT = 0.5 to 50. Each event's table has its own null runs."""
    runs, windows_s = runs or S5_RUNS, S5_WINDOWS_S
    tasks = [
        Paths(f"s5 {event} {window_s}", seed, runs, [window_s], [NO_SHIFT, SHIFTS_PU[event]])
        for event, window_s in product(EVENTS, windows_s)
    ]
    done = iter(execution.map(tasks, "S5"))
    # A distance cannot pass 1, so C/(βT) must fail at the shortest windows. The tail is βT ≥ 3.
    tail = windows_s.index(0.2)
    tables: Tables = {"summary": [{"runs": runs}], "constants": []}
    for event in EVENTS:
        null, shifted = zip(*(next(done)[0] for _ in windows_s), strict=True)
        random = random_stream(seed, f"s5 {event} fit")
        whole = fitted_constant(windows_s, null, random)
        fit = fitted_constant(windows_s[tail:], null[tail:], random)
        tables["constants"].append({"event": event, "all_windows": whole, "tail": fit})
        tables[event] = rows_of(
            **_window_columns(windows_s),
            null_distance=[ks_distance(d) for d in null],
            event_distance=[ks_distance(d) for d in shifted],
            fit=fit.value / beta_t(windows_s),
            false_alarms=[above(d, BASELINE.threshold) for d in null],
            power=[above(d, BASELINE.threshold) for d in shifted],
            asymptotic_power=[asymptotic_power(resized(w), SHIFTS_PU[event]) for w in windows_s],
        )
    return tables
