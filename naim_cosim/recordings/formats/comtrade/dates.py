"""A configuration's dates and its time zone."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

_STAMP = re.compile(
    r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,4})"
    r"[ ,T]+(\d\d?): ?(\d\d?): ?(\d\d?)(?:[.,:](\d{1,12}))?"
)


def read_moment(text: str, month_first: bool) -> datetime | None:
    """Return None for an impossible date, which does the samples no harm."""
    if not (found := _STAMP.match(text)):
        return None
    first, second, year, hour, minute, seconds = map(int, found.groups()[:6])
    if len(found[1]) == 4:
        first, year, month_first = year, first, False
    year += 0 if year > 99 else 1900 if year > 69 else 2000
    clock = timedelta(hours=hour, minutes=minute, seconds=seconds + float(f"0.{found[7] or 0}"))
    for day, month in [(first, second), (second, first)][:: -1 if month_first else 1]:
        with suppress(ValueError):
            return datetime(year, month, day) + clock if 1900 <= year < 3000 else None
    return None


def in_utc(local: datetime, zone: str) -> datetime:
    if not (found := re.fullmatch(r"([-+]?)(\d\d?)(?:h(\d\d)?)?", zone, re.I)):
        return local
    ahead = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return (local + ahead if found[1] == "-" else local - ahead).replace(tzinfo=UTC)
