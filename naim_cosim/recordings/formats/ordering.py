"""Put one recording's rows in order of time, with each time once."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.errors import InputError

MAX_RESTARTS = 1000
Differ = Callable[[Ints, Ints], bool]


@dataclass(frozen=True, eq=False)
class Run:
    """Rows of a table, and their strictly ascending times."""

    rows: Ints
    t_s: Floats
    notes: tuple[str, ...] = ()


def ordered_runs(path: Path, rows: Ints, t_s: Floats, differ: Differ) -> list[Run]:
    """Return one run, or several if the clock starts over.

    `t_s` is indexed by `rows`. `differ` tells whether two sets of rows hold different values.
    """
    steps = np.diff(t_s[rows])
    notes: tuple[str, ...] = ()
    if np.sum(steps < 0) > 10 * np.sum(steps > 0):
        rows, steps = rows[::-1], -steps[::-1]
        notes = ("The rows run from the newest to the oldest, and are turned round.",)
    back = np.flatnonzero(steps < 0)
    if not back.size:
        return [_once_each(rows, t_s, differ, notes)]
    by_time = rows[np.argsort(t_s[rows], kind="stable")]
    # Sorting mends rows that are out of place, but would weave two recordings into one.
    sorted_steps = np.diff(t_s[by_time])
    same = np.flatnonzero(sorted_steps == 0)
    woven = (sorted_steps > 0) & (sorted_steps < 0.75 * np.abs(steps[steps != 0]).min())
    if not woven.any() and not differ(by_time[same], by_time[same + 1]):
        note = f"Rows out of order are sorted by time (places: {back.size:,})."
        return [_once_each(by_time, t_s, differ, (*notes, note))]
    if back.size > MAX_RESTARTS:
        raise InputError(f"{path}: its time runs backwards in more than {MAX_RESTARTS:,} places.")
    notes += (f"Time runs backwards (places: {back.size:,}); a new recording starts at each.",)
    return [_once_each(part, t_s, differ, notes) for part in np.split(rows, back + 1)]


def _once_each(rows: Ints, t_s: Floats, differ: Differ, notes: tuple[str, ...]) -> Run:
    times = t_s[rows]
    repeats = np.flatnonzero(np.diff(times) == 0)
    if not repeats.size:
        return Run(rows, times, notes)
    stamps, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    if len(stamps) > 2 and np.median(counts) > 1 and differ(rows[repeats], rows[repeats + 1]):
        note = "The time stamps are coarser than the samples; those that share one are spread out."
        return Run(rows, _spread(stamps, firsts, counts), (*notes, note))
    # A simulator writes the values before and after a switching; the latter go on.
    note = "Where a time stamp repeats, its last row is kept."
    return Run(rows[firsts + counts - 1], stamps, (*notes, note))


def _spread(stamps: Floats, firsts: Ints, counts: Ints) -> Floats:
    """Space the samples evenly within each tick. The first tick may have begun without them."""
    tick = np.minimum(np.diff(stamps, append=np.inf), np.median(np.diff(stamps)))
    slots, usual = counts.copy(), int(np.median(counts))
    slots[[0, -1]] = np.maximum(counts[[0, -1]], usual)
    place = np.arange(counts.sum()) - np.repeat(firsts, counts)
    place[: counts[0]] += slots[0] - counts[0]
    return np.asarray(np.repeat(stamps, counts) + place * np.repeat(tick / slots, counts))
