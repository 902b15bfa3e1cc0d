"""Parse a configuration, as devices really write it."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from naim_cosim.recordings.formats.comtrade.dates import in_utc, read_moment
from naim_cosim.recordings.formats.comtrade.lines import Lines, to_number
from naim_cosim.recordings.formats.comtrade.locate import Source

MAX_CHANNELS, MAX_RATES = 10_000, 10_000
DATA_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")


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


def parse_config(source: Source) -> Config:
    lines = Lines(source)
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
    factor = to_number(lines.take("")[0]) if lines.peek() else 1.0
    zone = lines.take("")[0] if lines.peek() else ""
    started, triggered = read_moment(start, is_1991), read_moment(trigger, is_1991)
    return Config(
        is_1991=is_1991,
        analogs=analogs,
        statuses=statuses,
        f_nominal_hz=f_nominal_hz,
        rates=rates,
        started=in_utc(started, zone) if started else None,
        trigger_s=(triggered - started).total_seconds() if started and triggered else None,
        data_type=data_type,
        time_factor=factor if 1e-12 < factor < 1e12 else 1.0,
        nanoseconds=bool(re.search(r"\.\d{7}", start)),
    )


def _counts(line: str) -> re.Match[str] | None:
    return re.fullmatch(r"\d+A? *, *(\d+) *A *(?:, *(\d+) *D)?[ ,]*", line.replace("\t", " "), re.I)


def _channel_counts(lines: Lines) -> tuple[int, int]:
    found = _counts(",".join(lines.take("the numbers of channels")))
    if not found:
        raise lines.fault("is no COMTRADE configuration: expected channel counts like '8,6A,2D'")
    analog, status = (lines.count(n, "a channel count", MAX_CHANNELS) for n in found.groups("0"))
    if not analog + status:
        raise lines.fault("declares no channel")
    return analog, status


def _analog(lines: Lines, number: int) -> Analog:
    fields = lines.take(f"analog channel {number}")
    if len(fields) < 7:
        raise lines.fault(f"expected analog channel {number}, with 10 or 13 fields")
    while len(fields) > 13 and not fields[-1]:
        fields.pop()
    if len(fields) > 13 and fields[-1].upper() in ("P", "S"):
        if not math.isnan(to_number(fields[-9])):
            raise lines.fault("has more than 13 fields; numbers need a decimal point")
        fields[1:-11] = [",".join(fields[1:-11])]  # a comma in the name
    _, name, phase, circuit, unit, gain, offset, skew, low, high, *rest = fields + [""] * 6
    return Analog(
        label=Label(name, phase, circuit),
        unit=unit,
        gain=lines.number(gain, "the multiplier"),
        offset=lines.number(offset, "the offset", 0.0),
        skew_s=lines.number(skew, "the skew", 0.0) * 1e-6,
        lowest=to_number(low),
        highest=to_number(high),
        ratio=_ratio(to_number(rest[0]), to_number(rest[1])) if rest[2].upper() == "S" else 1.0,
    )


def _ratio(primary: float, secondary: float) -> float:
    return primary / secondary if 1e-9 < primary < 1e12 and 1e-9 < secondary < 1e12 else 1.0


def _status(lines: Lines, number: int) -> Label:
    fields = lines.take(f"status channel {number}")
    if len(fields) < 2:
        raise lines.fault(f"expected status channel {number}")
    return Label(*fields[1:4]) if len(fields) > 4 else Label(fields[1])


def _line_frequency(lines: Lines) -> float | None:
    first = lines.take("the line frequency")
    if any(first[2:]):
        raise lines.fault("expected the line frequency; are there more channels than declared?")
    if re.match(r"[^,/]+, *\d", lines.peek()):  # the line was empty, and this is the next
        lines.put_back()
        return None
    value = to_number(first[0].lower().removesuffix("hz"))
    return value if 10 <= value <= 1000 else None


def _rates(lines: Lines) -> tuple[tuple[float, int], ...]:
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
