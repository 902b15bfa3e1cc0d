"""Parse a configuration, as devices really write it."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.comtrade.locate import Source

MAX_CHANNELS, MAX_RATES = 10_000, 10_000
DATA_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")
_STAMP = re.compile(
    r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,4})"
    r"[ ,T]+(\d\d?): ?(\d\d?): ?(\d\d?)(?:[.,:](\d{1,12}))?"
)


@dataclass(frozen=True)
class Label:
    name: str
    phase: str = ""
    circuit: str = ""


@dataclass(frozen=True)
class Analog:
    """Its primary value is (gain × sample + offset) × ratio."""

    label: Label
    unit: str
    gain: float
    offset: float
    skew_s: float
    lowest: float
    highest: float
    ratio: float


@dataclass(frozen=True)
class Config:
    is_1991: bool
    analogs: tuple[Analog, ...]
    statuses: tuple[Label, ...]
    f_nominal_hz: float | None
    rates: tuple[tuple[float, int], ...]  # each with its last sample; rate 0: go by the stamps
    started: datetime | None
    trigger_s: float | None
    data_type: str
    time_factor: float
    nanoseconds: bool

    @property
    def declared(self) -> int:
        return max(last for _, last in self.rates)


class _Lines:
    """The filled lines, one after the other, and errors that name the current one."""

    def __init__(self, source: Source) -> None:
        numbered = enumerate(source.config_text.split("\n"), source.config_line)
        self._left = [(at, line.strip()) for at, line in numbered if line.strip(" \t\x1a\xa0")]
        self._left.reverse()
        self._path, self._at, self._line = source.config_path, 0, ""

    def peek(self) -> str:
        return self._left[-1][1] if self._left else ""

    def take(self, what: str) -> list[str]:
        if not self._left:
            raise InputError(f"{self._path}: the COMTRADE configuration ends before {what}.")
        self._at, self._line = self._left.pop()
        return [field.strip().strip('"') for field in self._line.split(",")]

    def put_back(self) -> None:
        self._left.append((self._at, self._line))

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self._path}: line {self._at}: {cause}, in {self._line!r:.80}.")

    def number(self, text: str, what: str, default: float | None = None) -> float:
        if not text and default is not None:
            return default
        value = _number(text)
        if not abs(value) < 1e30:
            raise self.fault(f"{what} is not a usable number")
        return value

    def count(self, text: str, what: str, most: float) -> int:
        value = self.number(text, what)
        if value % 1 or not 0 <= value <= most:
            raise self.fault(f"{what} must be a whole number from 0 to {most:,.0f}")
        return int(value)


def _number(text: str) -> float:
    try:
        return float(text.lower().replace("d", "e").replace("−", "-"))
    except ValueError:
        return math.nan


def parse_config(source: Source) -> Config:
    lines = _Lines(source)
    station = [] if _counts(lines.peek()) else lines.take("the station's name")
    is_1991 = len(station) < 3 or station[-1] in ("", "1991")
    analog_count, status_count = _channel_counts(lines)
    analogs = tuple(_analog(lines, at + 1) for at in range(analog_count))
    statuses = tuple(_status(lines, at + 1) for at in range(status_count))
    f_nominal_hz, rates = _line_frequency(lines), _rates(lines)
    start, trigger = (",".join(lines.take(f"the {what} time")) for what in ("start", "trigger"))
    data_type = lines.take("the data type")[0].upper().replace(" ", "").removesuffix("16")
    if data_type not in DATA_TYPES:
        raise lines.fault(f"expected the data type ({', '.join(DATA_TYPES)})")
    factor = _number(lines.take("")[0]) if lines.peek() else 1.0
    zone = lines.take("")[0] if lines.peek() else ""
    started, triggered = _moment(start, is_1991), _moment(trigger, is_1991)
    return Config(
        is_1991=is_1991,
        analogs=analogs,
        statuses=statuses,
        f_nominal_hz=f_nominal_hz,
        rates=rates,
        started=_in_utc(started, zone) if started else None,
        trigger_s=(triggered - started).total_seconds() if started and triggered else None,
        data_type=data_type,
        time_factor=factor if 1e-12 < factor < 1e12 else 1.0,
        nanoseconds=bool(re.search(r"\.\d{7}", start)),
    )


def _counts(line: str) -> re.Match[str] | None:
    return re.fullmatch(r"\d+ *, *(\d+) *A *(?:, *(\d+) *D)?[ ,]*", line.replace("\t", " "), re.I)


def _channel_counts(lines: _Lines) -> tuple[int, int]:
    found = _counts(",".join(lines.take("the numbers of channels")))
    if not found:
        raise lines.fault("is no COMTRADE configuration: expected channel counts like '8,6A,2D'")
    analog, status = (lines.count(n, "a channel count", MAX_CHANNELS) for n in found.groups("0"))
    if not analog + status:
        raise lines.fault("declares no channel")
    return analog, status


def _analog(lines: _Lines, number: int) -> Analog:
    fields = lines.take(f"analog channel {number}")
    if len(fields) < 7:
        raise lines.fault(f"expected analog channel {number}, with 10 or 13 fields")
    while len(fields) > 13 and not fields[-1]:
        fields.pop()
    if len(fields) > 13 and fields[-1].upper() in ("P", "S"):
        if not math.isnan(_number(fields[-9])):
            raise lines.fault("has more than 13 fields; numbers need a decimal point")
        fields[1:-11] = [",".join(fields[1:-11])]  # a comma in the name
    _, name, phase, circuit, unit, gain, offset, skew, low, high, *rest = fields + [""] * 6
    return Analog(
        label=Label(name, phase, circuit),
        unit=unit,
        gain=lines.number(gain, "the multiplier"),
        offset=lines.number(offset, "the offset", 0.0),
        skew_s=lines.number(skew, "the skew", 0.0) * 1e-6,
        lowest=_number(low),
        highest=_number(high),
        ratio=_ratio(_number(rest[0]), _number(rest[1])) if rest[2].upper() == "S" else 1.0,
    )


def _ratio(primary: float, secondary: float) -> float:
    return primary / secondary if 1e-9 < primary < 1e12 and 1e-9 < secondary < 1e12 else 1.0


def _status(lines: _Lines, number: int) -> Label:
    fields = lines.take(f"status channel {number}")
    if len(fields) < 2:
        raise lines.fault(f"expected status channel {number}")
    return Label(*fields[1:4]) if len(fields) > 4 else Label(fields[1])


def _line_frequency(lines: _Lines) -> float | None:
    first = lines.take("the line frequency")
    if any(first[2:]):
        raise lines.fault("expected the line frequency; are there more channels than declared?")
    if re.match(r"[^,/]+, *\d", lines.peek()):  # the line was empty, and this is the next
        lines.put_back()
        return None
    value = _number(first[0].lower().removesuffix("hz"))
    return value if 10 <= value <= 1000 else None


def _rates(lines: _Lines) -> tuple[tuple[float, int], ...]:
    count = lines.count(lines.take("the number of rates")[0], "the number of rates", MAX_RATES)
    if not count and not re.match(r"[-+\d.eE ]*,[\d ]*,*$", lines.peek()):
        return ((0.0, 0),)
    rates = []
    for _ in range(max(count, 1)):
        rate, last, *extra = [*lines.take("the sample rates"), ""]
        rate_hz = lines.number(rate, "the sample rate", 0.0)
        if any(extra) or (rate_hz and not 1e-6 <= rate_hz <= 1e9):
            raise lines.fault("expected a sample rate of up to 1 GHz, and its last sample")
        rates.append((rate_hz, lines.count(last, "the last sample", 1e18)))
    return tuple(rates)


def _moment(text: str, month_first: bool) -> datetime | None:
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


def _in_utc(local: datetime, zone: str) -> datetime:
    if not (found := re.fullmatch(r"([-+]?)(\d\d?)(?:h(\d\d)?)?", zone, re.I)):
        return local
    ahead = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return (local + ahead if found[1] == "-" else local - ahead).replace(tzinfo=UTC)
