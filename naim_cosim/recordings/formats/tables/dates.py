"""Dates and times of day, as text, to seconds."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from naim_cosim.arrays import Floats
from naim_cosim.recordings.formats.tables.column import Column
from naim_cosim.recordings.model import Counter

_DAY_S = 86400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES_H: dict[str, float] = {"": 0}
_ZONES_H |= {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES_H |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES_H |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
_ZONES_H |= {"nzst": 12, "nzdt": 13, "acst": 9.5, "acdt": 10.5, "awst": 8, "akst": -9, "akdt": -8}
_ZONES_H |= {"ast": -4, "adt": -3, "nst": -3.5, "ndt": -2.5, "hst": -10, "jst": 9, "msk": 3}
_PARTS = (
    r"(?a)^(?:(?P<day>\w{1,9}[-./ ]\w{1,9},?[-./ ]\d{1,4})(?:[t_]|,? +|$))?"
    r"(?:(?:(?P<h>\d{1,4}):)?(?P<m>\d\d?):(?P<s>\d\d?)(?:[.,:](?P<fraction>\d{1,12}))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>[a-z]{0,4} ?(?:[-+]\d\d?(?::?\d\d)?)?))?$"
)
_CAUSE = "is not a date or a time of day"


@dataclass(frozen=True, eq=False)
class Clock:
    """A time for each row, NaN where it is missing, counted from `origin_s` to keep the digits."""

    t_s: Floats
    origin_s: float = 0.0
    dated: bool = False  # the origin is Unix time
    zoned: bool = False
    notes: tuple[str, ...] = ()
    counter: Counter | None = None

    def moment(self, t_s: float) -> datetime | None:
        if self.dated:
            with suppress(OverflowError):
                epoch = datetime(1970, 1, 1, tzinfo=UTC if self.zoned else None)
                return epoch + timedelta(seconds=self.origin_s) + timedelta(seconds=t_s)
        return None


def read_stamps(column: Column) -> Clock:
    """Read a column of dates with times, or of times of day."""
    texts = column.texts()
    filled = (texts != "").to_numpy()
    first = texts[filled].iloc[0]
    if re.match(r"\d{4}-\d\d-\d\d|\d{8}T?\d{6}", first):
        stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        whole = texts[filled].str.len().min() >= 10  # pandas would take "2019" for a date
        if whole and stamps[filled].notna().all():
            origin = stamps[filled].iloc[0].floor("s")
            zoned = re.search(r":.*[-+Z]", first) is not None
            with suppress(OverflowError, ValueError):
                t_s = np.asarray((stamps - origin).dt.total_seconds(), dtype=np.float64)
                return Clock(t_s, origin.timestamp(), dated=True, zoned=zoned)
    return _read_parts(column, texts.str.lower())


def _read_parts(column: Column, texts: "pd.Series[str]") -> Clock:
    filled = (texts != "").to_numpy()
    parts = texts.str.extract(_PARTS)
    parts["zone"] = _known_zones(column, parts["zone"])
    has_day = parts["day"].notna().to_numpy()
    dated = bool(2 * has_day.sum() > filled.sum())
    seconds, period_s = _time_of_day(parts, dated)
    seconds[has_day & parts["m"].isna().to_numpy()] = 0.0  # spreadsheets leave out midnight
    column.refuse_any(filled & (np.isnan(seconds) | (has_day != dated)), _CAUSE)
    if dated:
        return _with_days(column, parts, seconds)
    steps = np.diff(seconds[filled], prepend=seconds[filled][0])
    turns = np.cumsum(np.where(np.abs(steps) > 0.9 * period_s, -np.sign(steps), 0.0))
    seconds[filled] += period_s * turns
    note = "The times have no date; where the clock starts over, it is taken to run on."
    return Clock(seconds, notes=(note,) * bool(turns.any()))


def _known_zones(column: Column, zones: "pd.Series[str]") -> "pd.Series[str]":
    """A zone that is unknown does no harm while it is the only one: the times are then local."""
    used = zones.dropna().unique()
    unknown = [x for x in used if x.strip() not in _ZONES_H and not re.search(r"[-+]", x)]
    if unknown and len(used) > 1:
        cause = f"changes to or from the unknown zone {unknown[0].upper()}. Write it as an offset"
        column.refuse_any((zones == unknown[0]).to_numpy(), f"{cause}, such as +13:00")
    return zones.replace(unknown, "")


def _time_of_day(parts: pd.DataFrame, dated: bool) -> tuple[Floats, float]:
    """Return seconds since midnight in UTC, and the time after which such a clock starts over."""
    h, m, s = (parts[key].to_numpy(dtype=float) for key in "hms")
    fraction = ("0." + parts["fraction"].fillna("0").astype(str)).to_numpy(dtype=float)
    short = np.isnan(h)
    minutes_first = not dated and short.all() and (parts["fraction"].notna().any() or m.max() > 23)
    if minutes_first:
        h = np.zeros_like(h)
    else:
        h, m, s = np.where(short, m, h), np.where(short, s, m), np.where(short, 0, s)
    half = parts["half"]
    h = np.where(half.notna(), h % 12 + 12 * (half == "pm").to_numpy(), h)
    zones = parts["zone"].map({zone: _zone_s(zone) for zone in parts["zone"].dropna().unique()})
    seconds = 3600 * h + 60 * m + s + fraction - zones.to_numpy(dtype=float)
    possible = (m < 60) & (s < 61) & ((h <= 24) | (not dated))
    return np.where(possible, seconds, np.nan), 3600.0 if minutes_first else _DAY_S


def _zone_s(zone: str) -> float:
    if found := re.search(r"([-+])(\d\d?)(?::?(\d\d))?$", zone):
        return float(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 3600.0 * _ZONES_H[zone.strip()]


def _with_days(column: Column, parts: pd.DataFrame, seconds: Floats) -> Clock:
    """Of day first and month first, take the one that is possible, else the shorter recording."""
    spelt = parts["day"]
    known = spelt.dropna().unique()
    readings = {
        order: spelt.map({day: _day_number(day, order) for day in known}).to_numpy(dtype=float)
        for order in ("day", "month")
    }
    faults = {order: np.isnan(days) & spelt.notna().to_numpy() for order, days in readings.items()}
    column.refuse_any(min(faults.values(), key=np.count_nonzero), _CAUSE)
    spans = {o: np.nanmax(d) - np.nanmin(d) for o, d in readings.items() if not faults[o].any()}
    order = min(spans, key=spans.__getitem__)
    days, first = readings[order], float(np.nanmin(readings[order]))
    doubt = len(spans) > 1 and not np.array_equal(
        readings["day"], readings["month"], equal_nan=True
    )
    note = f"Dates such as {known[0]!r} are read with the {order} first."
    zoned = bool((parts["zone"].fillna("") != "").any())
    return Clock((days - first) * _DAY_S + seconds, first * _DAY_S, True, zoned, (note,) * doubt)


def _day_number(text: str, first: str) -> float:
    """Return the days since 1970, or NaN."""
    a, b, c = re.split(r",?[-./ ]", text)
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif a.isalpha() or (first == "month" and b.isdigit() and "." not in text):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        moment = date(int(year) + 2000 * (len(year) <= 2), number, int(day))
    except (ValueError, OverflowError):
        return np.nan
    return (moment - date(1970, 1, 1)).days
