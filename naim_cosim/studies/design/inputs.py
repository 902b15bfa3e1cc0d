"""Read the calculator's inputs, in per unit or in physical units."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.scenario.files import ScenarioSpec, override
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.options import one_scenario

Amount = float | str  # a plain number, or text with a unit, such as "5%" or "0.075 Hz"
Units = Mapping[str, float]  # what one of each unit is worth as a plain number

FRACTION: Units = {"%": 0.01}
PER_UNIT: Units = {"pu": 1.0, "%": 0.01}
RATE: Units = {"rad/s": 1.0, "1/s": 1.0}
_BANDWIDTH: Units = {"rad/s": 1.0, "Hz": 2 * math.pi}
_RATINGS: Mapping[str, Units] = {
    "inverter.rated_kva": {"VA": 1e-3, "kVA": 1.0, "MVA": 1e3, "kW": 1.0, "MW": 1e3},
    "inverter.rated_v": {"V": 1.0, "kV": 1e3},
    "inverter.f_nominal_hz": {"Hz": 1.0},
}
_KEYS_READ = (
    *_RATINGS,
    *("droop", "load.imbalance_", "sample_rate_hz", "inverter.carrier_hz"),
    *(f"detectors.naim.{key}" for key in ("sigma", "alpha", "false", "window", "cov", "spectrum")),
)
_AMOUNT = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)")


def number(name: str, amount: object, units: Units) -> float:
    """Return an amount as a plain, finite number."""
    value = math.nan
    if isinstance(amount, str) and (match := _AMOUNT.fullmatch(amount.replace("−", "-").strip())):
        value = float(match[1]) * _worth(match[2].replace(" ", ""), units)
    elif isinstance(amount, Real) and not isinstance(amount, bool):
        with suppress(OverflowError):
            value = float(amount)
    if not math.isfinite(value):
        choices = f", plain or followed by one of: {', '.join(units)}" if units else ""
        raise InputError(f"{name} = {amount!r:.60}: it must be a finite number{choices}.")
    return value


def _worth(unit: str, units: Units) -> float:
    """Letter case is free, except where it tells milli from mega."""
    for known, worth in {"": 1.0, **units}.items():
        if unit.lower() == known.lower() and re.findall("[mM]", unit) == re.findall("[mM]", known):
            return worth
    return math.nan


def bounded(name: str, amount: object, units: Units, low: float, high: float) -> float:
    """Return an amount as a plain number from `low` to `high`."""
    if not low <= (value := number(name, amount, units)) <= high:
        hint = " Write a percentage with its sign, as in 5%." if "%" in units else ""
        limits = f"from {low:g} to {high:g}{' pu' if 'pu' in units else ''}"
        raise InputError(f"{name} = {amount!r:.60}: it must be {limits}.{hint}")
    return value


@dataclass(frozen=True)
class Bases:
    """The physical units of each per-unit quantity, for one inverter."""

    inverter: Inverter

    @property
    def frequency(self) -> Units:
        hertz = 1 / self.inverter.f_nominal_hz
        return {**PER_UNIT, "Hz": hertz, "mHz": hertz / 1e3}

    @property
    def voltage(self) -> Units:
        volt = 1 / self.inverter.rated_v
        return {**PER_UNIT, "V": volt, "kV": 1e3 * volt}

    def power(self, unit: str) -> Units:
        kilo = 1 / self.inverter.rated_kva
        return {**PER_UNIT, unit: kilo / 1e3, f"k{unit}": kilo, f"M{unit}": 1e3 * kilo}

    def keys(self) -> Mapping[str, Units]:
        """Return the units that each scenario key takes. A droop in Hz or V is at rated power."""
        hertz, volt, kva = self.frequency["Hz"], self.voltage["V"], self.inverter.rated_kva
        per_watt = {"Hz/kW": hertz * kva, "Hz/MW": hertz * kva / 1e3}
        per_var = {"V/kvar": volt * kva, "V/Mvar": volt * kva / 1e3}
        return {
            "droop.kp_pu": {**self.frequency, **per_watt},
            "droop.kq_pu": {**self.voltage, **per_var},
            "droop.omega_f_rad_s": _BANDWIDTH,
            "droop.omega_v_rad_s": _BANDWIDTH,
            "droop.power_filter_rad_s": _BANDWIDTH,
            "detectors.naim.sigma_pu": PER_UNIT,
            "detectors.naim.alpha": FRACTION,
            "detectors.naim.false_trips_per_hour": {"/h": 1.0, "/day": 1 / 24, "/year": 1 / 8766},
            "detectors.naim.window_s": {"s": 1.0, "ms": 1e-3},
        }


def prepare(
    spec: ScenarioSpec | None,
    named: Mapping[str, Any],
    overrides: Mapping[str, Any],
    plant: PlantSpec | None = None,
) -> Scenario:
    """Return the scenario with the named options and the overrides, both by key, applied."""
    given = {key: value for key, value in named.items() if value is not None}
    for key in overrides:
        if key in given:
            raise InputError(f"{key} is given twice: by its own option, and as a key.")
    changes = {**given, **overrides}
    ratings = _plain({key: changes.pop(key) for key in _RATINGS if key in changes}, _RATINGS)
    rated = override(one_scenario(spec, default_name="design", plant=plant), ratings)
    scenario = override(rated, _plain(changes, Bases(rated.inverter).keys()))
    for key in overrides:
        if not key.lower().startswith(_KEYS_READ):
            warnings.warn(f"{key} has no effect on the design.", NaimWarning, stacklevel=3)
    return scenario


def _plain(values: Mapping[str, Any], units: Mapping[str, Units]) -> dict[str, Any]:
    return {
        key: number(key, value, units[key]) if key in units and value is not None else value
        for key, value in values.items()
    }


def imbalance_pu(scenario: Scenario, p: Amount | None, q: Amount | None) -> tuple[float, float]:
    """Return (P, Q): as given, else the scenario's, else 5 % in P. Hz and V mean the offset."""
    bases, droop, load = Bases(scenario.inverter), scenario.droop, scenario.load
    if p is None and q is None and not (load.imbalance_p_pu or load.imbalance_q_pu):
        return 0.05, 0.0
    p_units = {**bases.power("W"), "Hz": bases.frequency["Hz"] / droop.kp_pu}
    q_units = dict(bases.power("var"))
    if droop.kq_pu:
        q_units["V"] = bases.voltage["V"] / droop.kq_pu
    return (
        bounded("imbalance_p", load.imbalance_p_pu if p is None else p, p_units, -2, 2),
        bounded("imbalance_q", load.imbalance_q_pu if q is None else q, q_units, -2, 2),
    )


def observation_pu(inverter: Inverter, given: str | Sequence[Amount]) -> tuple[float, float]:
    """Return a window mean (δω, δV) from a pair, or from text such as "0.1Hz,-4.4V"."""
    try:
        omega, voltage = given.split(",") if isinstance(given, str) else given
    except (TypeError, ValueError):
        raise InputError(
            f"observation {given!r:.60}: give the mean frequency and voltage deviations as a "
            "pair, such as 0.002,-0.011 or 0.1Hz,-4.4V."
        ) from None
    bases = Bases(inverter)
    return (
        bounded("observed frequency deviation", omega, bases.frequency, -0.5, 0.5),
        bounded("observed voltage deviation", voltage, bases.voltage, -1, 1),
    )
