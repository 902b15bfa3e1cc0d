"""A record's time axis: from the declared rates where it has them, else from the time stamps."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.comtrade.config import Config
from naim_cosim.recordings.formats.comtrade.locate import Source
from naim_cosim.recordings.formats.comtrade.samples import Samples
from naim_cosim.recordings.model import Series

MAX_SECTIONS, MAX_STAMPED = 1000, 40_000_000
_SAME_RATE = 1.2  # a relay that tracks the grid's frequency varies its rate by less
_PIECE, _STEADY_STEPS = 1 << 18, 4
_WRAP, _LONGEST_GAP_S = 2.0**32, 1e8


@dataclass(frozen=True)
class Section:
    """The samples `start:stop` have no gap and about one rate."""

    start: int
    stop: int
    start_s: float  # from the record's first sample
    rate_hz: float


@dataclass(frozen=True)
class Clock:
    t_s: Series  # from 0 in each section
    sections: tuple[Section, ...]
    even: bool
    notes: tuple[str, ...] = ()


def make_clock(source: Source, config: Config, samples: Samples) -> Clock:
    if all(rate_hz for rate_hz, _ in config.rates):
        return _from_rates(source, config, samples)
    return _from_stamps(source, config, samples)


def _spans(config: Config, count: int) -> list[tuple[int, int, float]]:
    """Return the samples at each rate. The last rate holds to the end of the data."""
    ends = [last for _, last in config.rates]
    if ends != sorted(ends) or sum(ends) == count != ends[-1]:  # lengths, in place of ends
        ends = list(accumulate(ends))
    edges = [0, *(min(end, count) for end in ends[:-1]), count]
    spans = zip(pairwise(edges), config.rates, strict=True)
    return [(start, stop, rate_hz) for (start, stop), (rate_hz, _) in spans if start < stop]


def _from_rates(source: Source, config: Config, samples: Samples) -> Clock:
    spans = _spans(config, samples.count)
    tick_s, notes = _tick_s(config, samples, spans[0])
    lost_s = _gaps(source, samples, spans, tick_s)
    changes = [b[0] for a, b in pairwise(spans) if max(a[2] / b[2], b[2] / a[2]) > _SAME_RATE]
    edges = sorted({0, *changes, *lost_s, samples.count})
    _check_sections(source, len(edges) - 1)
    knots = np.array([0, *(stop for _, stop, _ in spans)], float)
    knots_s = np.cumsum([0, *((stop - start) / rate_hz for start, stop, rate_hz in spans)])
    edges_s = np.interp(edges, knots, knots_s)
    starts_s = edges_s + np.cumsum([lost_s.get(edge, 0.0) for edge in edges])
    rates_hz = np.diff(edges) / np.diff(edges_s).clip(1e-30)
    sections = tuple(map(Section, edges, edges[1:], starts_s.tolist(), rates_hz.tolist()))
    even = len(sections) == len({rate_hz for *_, rate_hz in spans}) == 1

    def load(start: int, stop: int) -> Floats:
        rows = np.arange(start, stop)
        if even:
            return rows / spans[0][2]
        since_s = edges_s[np.searchsorted(edges, rows, "right") - 1]
        return np.asarray(np.interp(rows, knots, knots_s) - since_s)

    if even:
        sections = (Section(0, samples.count, 0.0, spans[0][2]),)
    return Clock(Series(samples.count, load), sections, even, notes)


def _tick_s(
    config: Config, samples: Samples, span: tuple[int, int, float]
) -> tuple[float | None, tuple[str, ...]]:
    """Return the unit of the stamps, if they bear out the declared rate."""
    steps = np.diff(samples.stamps.read(span[0], min(span[1], span[0] + 1000)))
    steps = steps[np.isfinite(steps)]
    if not steps.size or (usual := float(np.median(steps))) <= 0:
        return None, ()
    for tick_s in (config.time_factor * 1e-6, config.time_factor * 1e-9):
        if abs(1 / (span[2] * tick_s) - usual) <= max(0.02 * usual, 1):
            return tick_s, ()
    stamped_hz = 1 / (usual * config.time_factor * (1e-9 if config.nanoseconds else 1e-6))
    return None, (
        f"The time stamps suggest {stamped_hz:.6g} samples/s; the declared {span[2]:g} is used.",
    )


def _gaps(
    source: Source, samples: Samples, spans: list[tuple[int, int, float]], tick_s: float | None
) -> dict[int, float]:
    """Return the time lost before each sample at which the stamps, or else the numbers, leap."""
    gaps: dict[int, float] = {}
    for index, (start, stop, rate_hz) in enumerate(spans):
        for at in range(max(start, 1), stop, _PIECE):
            rows = at - 1, min(at + _PIECE, stop)
            if tick_s:
                steps_s = np.diff(samples.stamps.read(*rows)) * tick_s
            else:
                steps_s = np.diff(samples.numbers.read(*rows)) / rate_hz
            due_s = np.full(len(steps_s), 1 / rate_hz)
            if at == start:  # devices differ on which rate holds between two sections
                due_s[0] = max(due_s[0], 1 / spans[index - 1][2])
                if tick_s and -_WRAP / 2 * tick_s < steps_s[0] < 0:  # another snapshot
                    gaps[at] = float(steps_s[0] - due_s[0])
            leaps = np.flatnonzero(steps_s - due_s > np.maximum(due_s / 2, 1.01 * (tick_s or 0.0)))
            leaps = _lasting(source, leaps, steps_s, at)
            if 4 * len(leaps) < max(len(steps_s), 8):  # else they count in some other way
                _check_sections(source, len(gaps) + len(leaps))
                gaps |= {at + int(k): float(steps_s[k] - due_s[k]) for k in leaps}
    return gaps


def _lasting(source: Source, leaps: Ints, steps_s: Floats, first: int) -> Ints:
    """One wrong stamp leaps and comes back at once. That is no gap."""
    leaps = leaps[~(np.append(steps_s, 0.0)[leaps + 1] < -0.5 * steps_s[leaps])]
    for k in leaps[steps_s[leaps] > _LONGEST_GAP_S]:
        place = f"{source.data_path}: sample {first + k + 1}"
        raise InputError(f"{place}: its time leaps by {steps_s[k]:.3g} s. The record is damaged.")
    return leaps


def _check_sections(source: Source, count: int) -> None:
    if count > MAX_SECTIONS:
        raise InputError(
            f"{source.data_path}: has more than {MAX_SECTIONS:,} gaps or changes of rate."
        )


def _from_stamps(source: Source, config: Config, samples: Samples) -> Clock:
    if samples.count > MAX_STAMPED:
        limit = f"the limit of {MAX_STAMPED:,} samples for a record that declares no rate"
        raise InputError(f"{source.data_path}: is over {limit}.")
    t_s = _ascending_ticks(source, config, samples.stamps)
    t_s *= config.time_factor * 1e-6
    # Dates to the nanosecond make that the unit, but some devices keep to microseconds.
    if config.nanoseconds and not t_s[-1] / 1e3 < (config.trigger_s or 0.0) <= t_s[-1]:
        t_s /= 1e3
    edges = [0, *_changes_of_step(t_s), samples.count]
    sections = []
    for start, stop in pairwise(edges):
        start_s, length_s = float(t_s[start]), float(t_s[stop - 1] - t_s[start])
        sections.append(Section(start, stop, start_s, (stop - start - 1) / (length_s or 1.0)))
        t_s[start:stop] -= start_s
    note = "The record declares no sample rate, so its time stamps are used."
    return Clock(Series.of(t_s), tuple(sections), False, (note,))


def _ascending_ticks(source: Source, config: Config, stamps: Series) -> Floats:
    ticks = np.zeros(stamps.count)
    for at in range(1, stamps.count, _PIECE):
        steps = np.diff(stamps.read(at - 1, at + _PIECE))
        if config.data_type != "ASCII":
            steps[steps < -_WRAP / 2] += _WRAP
        ticks[at : at + _PIECE] = ticks[at - 1] + np.cumsum(steps)
        if (bad := ~(np.diff(ticks[at - 1 : at + _PIECE]) > 1e-9)).any():
            raise InputError(
                f"{source.data_path}: sample {at + int(bad.argmax()) + 1}: its time stamp is "
                "missing or does not ascend, and the configuration declares no sample rate."
            )
    return ticks


def _changes_of_step(t_s: Floats) -> list[int]:
    """Return where one steady rate gives way to another. Mere jitter and single gaps do not."""
    coarse = np.diff(t_s[::_STEADY_STEPS])
    level = np.log(coarse.clip(1e-30))
    steady = np.flatnonzero(np.abs(np.diff(level)) < 0.05)
    jumps = np.flatnonzero(np.abs(np.diff(level[steady])) > np.log(1.5))
    if len(jumps) >= MAX_SECTIONS:  # a solver with a variable step
        return []
    changes = []
    for before, after in zip(steady[jumps], steady[jumps + 1], strict=True):
        first = (before + 1) * _STEADY_STEPS
        steps = np.diff(t_s[first : (after + 1) * _STEADY_STEPS + 1]) * _STEADY_STEPS
        changes.append(int(first + np.argmax(np.abs(steps / coarse[before] - 1) > 0.25)) + 1)
    return sorted(set(changes))
