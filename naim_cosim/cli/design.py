"""`naim design`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import answer


def _value(meaning: str) -> Any:
    return Option(metavar="VALUE", help=meaning)


def design(
    scenario: options.Plant = None,
    kp: Annotated[str | None, _value("Frequency droop: 0.05, 5%, 2.5Hz or 0.025Hz/kW.")] = None,
    kq: Annotated[str | None, _value("Voltage droop: 0.05, 5%, 20V or 0.2V/kvar.")] = None,
    omega_f: Annotated[str | None, _value("Frequency bandwidth: 10 (rad/s) or 1.6Hz.")] = None,
    omega_v: Annotated[str | None, _value("Voltage bandwidth: 20 (rad/s) or 3.2Hz.")] = None,
    sigma: Annotated[str | None, _value("Noise intensity: 0.02 or 2%.")] = None,
    alpha: Annotated[str | None, _value("False alarms per window: 0.05 or 5%.")] = None,
    false_trips_per_hour: Annotated[
        str | None, _value("A budget in place of alpha, such as 0.01 or 1/year. Default: none.")
    ] = None,
    window: Annotated[str | None, _value("Window, in s or ms. Default: 10/beta.")] = None,
    covariance: Annotated[
        str | None, Option(metavar="NAME", help="leading-order (default), exact or finite-window.")
    ] = None,
    rated_kva: Annotated[str | None, _value("Rated power: 100 (kVA) or 2MVA.")] = None,
    rated_v: Annotated[str | None, _value("Rated line voltage: 400 (V) or 11kV.")] = None,
    f_nominal_hz: Annotated[str | None, _value("Nominal frequency: 50 (Hz).")] = None,
    imbalance_p: Annotated[
        str | None, _value("The island's surplus of P: 0.05, 5%, 3kW, or its offset, 0.075Hz.")
    ] = None,
    imbalance_q: Annotated[str | None, _value("Its surplus of Q: 0, 2%, 2kvar or 0.4V.")] = None,
    power: Annotated[str, _value("Wanted chance of detection, as 0.9 or 90%.")] = "0.9",
    observe: Annotated[
        list[str] | None,
        Option(metavar="DF,DV", help="Score a window mean of frequency and voltage. Repeatable."),
    ] = None,
    mismatch: Annotated[str, _value("Error in A, relative to the lower bandwidth.")] = "0.1",
    sync_rate: Annotated[str, _value("Rate of synchronisation with the grid, in 1/s.")] = "1.0",
    separation: Annotated[str, _value("Co-design: least power filter / bandwidth.")] = "5.0",
    max_squared_ratio: Annotated[
        str | None, _value("Co-design: limit on (omega-f / omega-v)^2. Default: none.")
    ] = None,
    assignments: options.Assignments = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a report here. Default: no files.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Calculate naim's threshold, window and non-detection zone.

    A plain number is in per unit unless its option says otherwise. Where no default is named,
    it is the scenario's value, or else the first one listed.
    """
    answer(
        "design",
        lambda: naim_cosim.design(
            scenario,
            kp=kp,
            kq=kq,
            omega_f=omega_f,
            omega_v=omega_v,
            sigma=sigma,
            alpha=alpha,
            false_trips_per_hour=false_trips_per_hour,
            window=window,
            covariance=covariance,
            rated_kva=rated_kva,
            rated_v=rated_v,
            f_nominal_hz=f_nominal_hz,
            imbalance_p=imbalance_p,
            imbalance_q=imbalance_q,
            power=power,
            observe=observe or (),
            mismatch=mismatch,
            sync_rate=sync_rate,
            separation=separation,
            max_squared_ratio=max_squared_ratio,
            overrides=options.overrides(assignments),
        ),
        out,
        as_json,
    )
