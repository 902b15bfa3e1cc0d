"""Turn a scenario's `[sweep]` into scenarios, and its `[random]` into each run's own values."""

import math
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.scenario.overrides import assign, tables_of
from naim_cosim.scenario.run import Run, Stream
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.spelling import tidy
from naim_cosim.scenario.variation import (
    Values,
    is_number,
    keys_of,
    overlap,
    row_values,
    value_text,
    values_text,
)
from naim_cosim.settings import validate

MOST_CORNERS = 128
_CORNER_BUDGET = 4096  # for a whole job
_MAX_NAME = 200
_NEVER_VARIED = ("format", "name", "sweep", "random")
# Runs are stepped and watched side by side, so those of one scenario must agree in these.
_NEVER_DRAWN = (
    *("title", "preprint_claim", "runs", "duration_s", "sample_rate_hz", "island_survives_s"),
    *("droop", "protection", "detectors", "expect", "ambient.model"),
    *(f"ambient.load_{key}" for key in ("recording", "channel", "from_s", "to_s")),
    *(f"inverter.{key}" for key in ("rated_kva", "rated_v", "f_nominal_hz", "carrier_hz")),
)
# Of a network, these alone leave its wiring and what its detectors know as they are.
_DRAWN_IN_NETWORK = re.compile(
    r"network\.(load_scale|motor_\w+|constant_power_share|sources\.\d+\.(p_kw|q_kvar)"
    r"|inverters\.\d+\.([pq]_ref_pu|reactor_\w+))"
)


def check_keys(scenario: Scenario, where: str) -> None:
    """Refuse a key that cannot be swept, or cannot be drawn."""
    for entry in [*scenario.sweep, *scenario.random]:
        for key in keys_of(entry):
            if key.endswith(".plant") or any(overlap(key, fixed) for fixed in _NEVER_VARIED):
                raise InputError(f"{where}: '{key}' cannot be swept or drawn.")
            shared = key.endswith(".kind") or any(overlap(key, k) for k in _NEVER_DRAWN)
            if entry in scenario.random and (shared or _rewires(key, entry, scenario)):
                raise InputError(
                    f"{where}: '{key}' cannot be drawn, because all runs of a scenario share it. "
                    "List its values under [sweep]."
                )


def _rewires(key: str, entry: str, scenario: Scenario) -> bool:
    """A source or a share of zero has no state, so that runs with and without it differ."""
    if not overlap(key, "network") and key != "load.pv_pu":
        return False
    choices = [row_values(entry, row)[key] for row in scenario.random[entry].choice or []]
    if key == "load.pv_pu":
        return 0 in choices
    vanishes = 0 in choices and key.endswith(("_share", "p_kw", "q_kvar"))
    return vanishes or not _DRAWN_IN_NETWORK.fullmatch(key)


def sweep_points(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """Yield each point's tables. Its own sweep has that one point, and so expands to itself."""
    axes = scenario.sweep
    for number, rows in enumerate(product(*axes.values()), 1):
        point, values = dict(zip(axes, rows, strict=True)), tables_of(scenario)
        for entry, row in point.items():
            for key, value in row_values(entry, row).items():
                assign(values, key, value, f"{scenario.name}: [sweep]")
        name = _point_name(scenario, point, number)
        yield values | {"name": name, "sweep": {entry: [row] for entry, row in point.items()}}


def _point_name(scenario: Scenario, point: Mapping[str, Any], number: int) -> str:
    """An entry is named by its first key, or by all if that does not tell its rows apart."""
    shown: Values = {}
    for entry, rows in scenario.sweep.items():
        first = keys_of(entry)[0]
        values, firsts = (
            row_values(entry, point[entry]),
            [row_values(entry, r)[first] for r in rows],
        )
        if len(rows) > 1:
            shown |= values if firsts.count(values[first]) > 1 else {first: values[first]}
    if not shown:
        return scenario.name
    ends = [key.rpartition(".")[2] for key in shown]
    names = ends if len(set(ends)) == len(ends) else list(shown)
    suffix = ",".join(f"{n}={value_text(v)}" for n, v in zip(names, shown.values(), strict=True))
    name = f"{scenario.name}[{suffix}]"
    plain = len(name) <= _MAX_NAME and "[" not in suffix and "{" not in suffix
    return name if plain else f"{scenario.name[: _MAX_NAME - 6]}[{number}]"


def swept_values(scenario: Scenario) -> Values:
    """Return the values that make this scenario a point of a sweep."""
    rows = (row_values(entry, rows[0]) for entry, rows in scenario.sweep.items())
    return {key: value for row in rows for key, value in row.items()}


def family_name(scenario: Scenario) -> str:
    """Return the name that the points of one sweep share."""
    is_point = scenario.sweep and scenario.name.endswith("]")
    return (is_point and scenario.name.rpartition("[")[0]) or scenario.name


def drawn_values(run: Run) -> Values:
    """Each entry and sign has its own stream, so pinning one leaves the others as they were."""
    root = int(run.random(Stream.PARAMETERS).integers(2**63))
    quantiles = {
        name: np.random.default_rng([root, zlib.crc32(name.encode())]).random()
        for name in _dimensions(run.scenario)
    }
    return _values_at(run.scenario, quantiles)


def drawn_run(run: Run) -> Run:
    """Return the run with a scenario of its own, in which nothing is left to draw."""
    if not run.scenario.random:
        return run
    where = f"{run.scenario.name}, run {run.index}"
    drawn = drawn_values(run)
    return replace(run, scenario=_with(run.scenario, drawn, where), drawn=drawn)


def extremes(scenario: Scenario, among: int = 1) -> list[Scenario]:
    """Return the corners of the ranges: all, or a fixed sample if there are too many.

    `among` is how many scenarios share the effort. Each corner's name says where it lies.
    """
    if not scenario.random:
        return [scenario]
    levels, corners = _dimensions(scenario), []
    for corner in _corners(list(levels.values()), min(MOST_CORNERS, _CORNER_BUDGET // among)):
        values = _values_at(scenario, dict(zip(levels, corner, strict=True)))
        where = f"{scenario.name}, where [random] gives {values_text(values):.400}"
        corners.append(_with(scenario, values, where).model_copy(update={"name": where}))
    return corners


def _corners(levels: list[list[float]], most: int) -> list[tuple[float, ...]]:
    if math.prod(map(len, levels)) <= most:
        return list(product(*levels))
    # The diagonal shows every end and every choice at least once.
    steps = range(max(map(len, levels)))
    diagonal = [tuple(each[min(step, len(each) - 1)] for each in levels) for step in steps]
    random = np.random.default_rng(0)
    sample = zip(*(random.choice(each, most).tolist() for each in levels), strict=True)
    return list(dict.fromkeys([*diagonal, *sample]))


def _dimensions(scenario: Scenario) -> dict[str, list[float]]:
    """Return each independent random number's name, and the quantiles of its extremes."""
    levels = {}
    for entry, draw in scenario.random.items():
        if draw.choice:
            levels[entry] = [(k + 0.5) / len(draw.choice) for k in range(len(draw.choice))]
        elif draw.kind:
            levels[entry] = [0.0, 1.0]
        levels |= {f"±{sign}": [0.0, 1.0] for sign in draw.signs(len(keys_of(entry))) if sign}
    return levels


def _values_at(scenario: Scenario, quantiles: Mapping[str, float]) -> Values:
    values: Values = {}
    for entry, draw in scenario.random.items():
        keys = keys_of(entry)
        if draw.kind:
            row = draw.at(quantiles[entry], len(keys))
        else:
            row = [_size_in_file(scenario, key) for key in keys]
        for key, value, sign in zip(keys, row, draw.signs(len(keys)), strict=True):
            values[key] = -value if sign and quantiles[f"±{sign}"] < 0.5 else value
    return values


def _size_in_file(scenario: Scenario, key: str) -> Any:
    def step(node: Any, part: str) -> Any:
        if isinstance(node, tuple):
            return {str(index): item for index, item in enumerate(node)}.get(part)
        return getattr(node, part, None)

    if not is_number(size := reduce(step, key.split("."), scenario)):
        raise InputError(f"{scenario.name}: random.{key} has a sign, but no number to give it to.")
    return size


def _with(scenario: Scenario, drawn: Values, where: str) -> Scenario:
    values: dict[str, Any] = tables_of(scenario) | {"random": {}, "sweep": {}}
    for key, value in drawn.items():
        assign(values, key, value, where)
    if any(isinstance(value, str) for value in drawn.values()):
        with suppress(InputError):  # most words are spelt as declared, and respelling is slow
            return validate(Scenario, values, where)
        values = tidy(values, Scenario, where)
    return validate(Scenario, values, where)
