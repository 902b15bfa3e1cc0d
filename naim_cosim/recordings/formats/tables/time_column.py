"""Find a table's time, in whichever columns and form it stands."""

from dataclasses import replace

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.names import is_time, meaning, unit_of, words
from naim_cosim.recordings.formats.tables.cells import STAMP
from naim_cosim.recordings.formats.tables.column import Column
from naim_cosim.recordings.formats.tables.dates import Clock, read_stamps
from naim_cosim.recordings.model import Counter

_UNIX_UNITS = ((1e17, 1e-9, "ns"), (1e14, 1e-6, "µs"), (1e11, 1e-3, "ms"), (1e8, 1.0, "s"))
# The range that is plausible, the count on 1 January 1970, and whose count it is.
_DAY_COUNTS = ((3e4, 6e4, 25569, "Excel"), (7.2e5, 7.6e5, 719529, "MATLAB"))
_FRACTIONS = {"ms", "msec", "millis", "millisecond", "milliseconds", "microseconds", "fracsec"}
_TIME_BASES = (1.0, 1e3, 1e6, 2.0**24)  # the usual counts of a PMU's FRACSEC in a second
_COUNTERS = {"index", "idx", "n", "no", "nr", "row", "sample", "samples", "id", "k", "frame"}


def read_clock(columns: list[Column], step_s: float | None) -> tuple[Clock, list[Column]]:
    """Return each row's time, and the columns that are about time. A header may give `step_s`."""
    stamps = [column for column in columns if _holds_stamps(column)]
    clocks = [column for column in stamps if not _holds_only_dates(column)]
    named = [each for each in columns if each not in stamps and _is_named_time(each)]
    fractions = [each for each in named if each.heading.name.lower() in _FRACTIONS]
    named.sort(key=lambda each: (each in fractions, not each.heading.unit))
    if named and (not clocks or (named[0].heading.unit and named[0] not in fractions)):
        beside = [each for each in fractions if each is not named[0]]
        return _with_fraction(_read_numbers(named[0]), beside), stamps + named
    if clocks:
        days = [column for column in stamps if column not in clocks]
        return _with_fraction(read_stamps(_with_date(clocks[0], days)), fractions), stamps + named
    clock, used = _unnamed_clock([each for each in columns if each not in stamps], columns, step_s)
    return clock, used + stamps


def strays(times: Floats, least_reach: float = 0.0) -> Bools:
    """Mark the few times that lie far from all others, as from a clock that was not yet set."""
    known = times[np.isfinite(times)]
    if len(known) < 10:
        return np.zeros(len(times), bool)
    low, high = np.quantile(known, 0.02, method="higher"), np.quantile(known, 0.98, method="lower")
    reach = max(10 * float(high - low), least_reach)
    return np.asarray((times < low - reach) | (times > high + reach))


def _with_fraction(clock: Clock, fractions: list[Column]) -> Clock:
    """Add the part of a second that stands in a column of its own."""
    if not fractions or np.nansum(clock.t_s % 1):
        return clock
    counts, factor = fractions[0].numbers(), _factor(fractions[0])
    if not fractions[0].heading.unit:
        factor = 1 / next((base for base in _TIME_BASES if np.nanmax(counts) < base), 1.0)
    if np.nanmax(counts) * factor >= 1:
        return clock
    return replace(clock, t_s=clock.t_s + counts * factor, counter=None)


def _unnamed_clock(
    candidates: list[Column], columns: list[Column], step_s: float | None
) -> tuple[Clock, list[Column]]:
    column = _ascending_column(candidates)
    if step_s and (not column or np.median(np.diff(column.numbers())) == 1):
        counts = column.numbers() if column else np.arange(len(columns[0].cells), dtype=float)
        note = f"Time is counted from the header's step of {step_s:g} s."
        return Clock(counts * step_s, notes=(note,)), [column] if column else []
    if not column:
        names = ", ".join(each.title for each in columns[:12])
        raise InputError(
            f"{columns[0].path}: has no time that advances in {names}. "
            "It needs two rows or more, and a column such as 't_s' or 'time'."
        )
    clock = _read_numbers(column)
    note = f"No column is named as the time; {column.title} ascends and is taken for it."
    return replace(clock, notes=(note, *clock.notes)), [column]


def _holds_stamps(column: Column) -> bool:
    examples = column.examples() if column.cells.dtype.kind == "O" else []
    return 2 * sum(STAMP.fullmatch(text) is not None for text in examples) > len(examples)


def _holds_only_dates(column: Column) -> bool:
    return not any(":" in text or text[8:9] == "T" for text in column.examples())


def _is_named_time(column: Column) -> bool:
    kind = (unit_of(column.heading.unit) or ("", 1.0))[0]
    named = kind == "s" or (not kind and is_time(column.heading.name))
    return named and column.holds_values() and len(set(column.examples())) > 1


def _factor(column: Column) -> float:
    return (unit_of(column.heading.unit) or ("s", 1.0))[1]


def _with_date(clock: Column, days: list[Column]) -> Column:
    if not days or clock.examples()[0].find(":") > 4:
        return clock
    times = clock.texts()
    dates = days[0].texts()
    dates = dates.mask(dates == "").ffill().fillna("")  # some logs give each date once
    return replace(clock, cells=(dates + " " + times).mask(times == "", ""))


def _ascending_column(candidates: list[Column]) -> Column | None:
    rising = []
    for column in candidates[:50]:
        name, unit = column.heading.name, column.heading.unit
        if unit or meaning(name).quantity or _COUNTERS & set(words(name)):
            continue
        if column.holds_values():
            steps = np.diff(column.numbers())
            if np.sum(steps > 0) > max(20 * int(np.sum(steps < 0)), 0.4 * len(steps)):
                rising.append((bool(np.all(steps == 1)), column))
    headed = any(column.heading.name for column in candidates)
    # A column that counts in ones, under no name in a header, numbers the rows.
    rising = [each for each in rising if not (each[0] and headed and not each[1].heading.name)]
    return min(rising, key=lambda each: each[0])[1] if rising else None


def _read_numbers(column: Column) -> Clock:
    values = column.numbers()
    if not np.isfinite(values).any():
        raise InputError(f"{column.path}: {column.title} holds no times.")
    first = float(values[np.isfinite(values) & ~strays(values)][0])
    elapsed, factor = values - first, _factor(column)
    if not column.heading.unit and 1.97e13 < first < 2.1e13:  # YYYYMMDDhhmmss
        cells = column.cells.map(lambda cell: str(cell).removesuffix(".0"))
        return read_stamps(replace(column, cells=cells))
    for least, unix_factor, unit in _UNIX_UNITS:
        if first >= least and (not column.heading.unit or factor == unix_factor):
            t_s = np.round(elapsed * unix_factor, 6)  # a float holds no more of such a number
            note = f"Time in {column.title} is read as Unix time in {unit}."
            clock = Clock(t_s, first * unix_factor, first * unix_factor < 5e9, True)
            return _counted(clock, column, unix_factor, note)
    if column.heading.unit:
        return _counted(Clock(elapsed * factor, first * factor), column, factor)
    for low, high, epoch, whose in _DAY_COUNTS:
        if low < first < high and _counts_days(column, elapsed):
            note = f"Time in {column.title} is read as {whose} dates, in days."
            t_s = np.round(elapsed * 86400, 4)
            clock = Clock(t_s, round((first - epoch) * 86400, 4), dated=True)
            return _counted(clock, column, 86400.0, note)
    note = f"Time in {column.title} has no unit: taken as seconds (--unit time=ms gives another)."
    return _counted(Clock(elapsed, first), column, 1.0, note)


def _counted(clock: Clock, column: Column, unit_s: float, guess: str = "") -> Clock:
    counter = Counter((column.heading.name, str(column.number)), unit_s, guess)
    return replace(clock, notes=(guess,) if guess else (), counter=counter)


def _counts_days(column: Column, elapsed: Floats) -> bool:
    """Seconds since midnight look the same, but their step is a round number as it stands."""
    steps = np.abs(np.diff(elapsed))
    if not (steps := steps[steps > 0]).size:
        return False
    step = float(steps[steps < 1.5 * np.median(steps)].mean())
    if step < 0.05 and {"date", "datum", "excel", "datenum"} & set(words(column.heading.name)):
        return True
    return step < 1e-6 or (step < 0.05 and _is_round(step * 86400) and not _is_round(step))


def _is_round(step: float) -> bool:
    return any(abs(float(f"{each:.1e}") / each - 1) < 1e-3 for each in (step, 1 / step))
