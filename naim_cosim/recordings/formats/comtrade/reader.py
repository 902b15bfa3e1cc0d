"""Turn a COMTRADE record into a Recording, in primary values."""

from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.recordings.formats.comtrade.ascii import read_ascii
from naim_cosim.recordings.formats.comtrade.binary import read_binary
from naim_cosim.recordings.formats.comtrade.clock import Clock, Section, make_clock
from naim_cosim.recordings.formats.comtrade.config import Analog, Config, parse_config
from naim_cosim.recordings.formats.comtrade.locate import locate
from naim_cosim.recordings.formats.comtrade.samples import Samples
from naim_cosim.recordings.model import Channel, Part, Recording, Series

_LEAST_SAMPLES_PER_CYCLE = 4


def read_comtrade(path: Path) -> Recording:
    """Read the record to which a .cfg, .dat or .cff belongs. Status channels follow the analog."""
    source = locate(path)
    config = parse_config(source)
    samples = (read_ascii if config.data_type == "ASCII" else read_binary)(source, config)
    clock, started = make_clock(source, config, samples), config.started
    parts = [
        Part(f"{path.stem} #{number} {_span(each)}", each.start, each.stop, each.start_s)
        for number, each in enumerate(clock.sections, 1)
    ]
    return Recording(
        path=path,
        name=path.stem,
        t_s=clock.t_s,
        channels=tuple(_channels(config, samples, clock)),
        parts=tuple(parts) if len(parts) > 1 else (),
        origin_s=started.replace(tzinfo=UTC).timestamp() if started else 0.0,
        started=started,
        rate_hz=clock.sections[0].rate_hz if clock.even else None,
        f_nominal_hz=config.f_nominal_hz,
        notes=(*samples.notes, *clock.notes, *_notes(config, samples.count, clock)),
    )


def _span(section: Section) -> str:
    return f"from {section.start_s:.6g} s at {section.rate_hz:.6g}/s"


def _holds_waves(config: Config, section: Section) -> bool:
    return section.rate_hz >= 0.99 * _LEAST_SAMPLES_PER_CYCLE * (config.f_nominal_hz or 50)


def _channels(config: Config, samples: Samples, clock: Clock) -> Iterator[Channel]:
    labels = [analog.label for analog in config.analogs]
    # Some relays put their own codes where the phase belongs.
    coded = any(each.phase.isdecimal() and each.phase not in "0123" for each in labels)
    names_repeat = len({each.name for each in labels}) < len(labels)
    fast = [section for section in clock.sections if _holds_waves(config, section)]
    for index, (analog, label) in enumerate(zip(config.analogs, labels, strict=True)):
        values = _primary(samples.analog(index), analog)
        if analog.skew_s:
            values = _without_skew(values, analog.skew_s, fast)
        phase, circuit = "" if coded else label.phase, label.circuit if names_repeat else ""
        yield Channel(label.name, values, index + 1, analog.unit, phase, circuit)
    for index, label in enumerate(config.statuses):
        yield Channel(f"{label.name} (status)", samples.status(index), len(labels) + index + 1)


def _primary(stored: Series, analog: Analog) -> Series:
    gain, offset = analog.gain * analog.ratio, analog.offset * analog.ratio
    return Series(stored.count, lambda start, stop: stored.load(start, stop) * gain + offset)


def _without_skew(late: Series, skew_s: float, sections: list[Section]) -> Series:
    """The channel was sampled `skew_s` after each sample's time."""
    usable = [x for x in sections if abs(skew_s) * x.rate_hz <= 1 and x.stop - x.start >= 4]

    def load(start: int, stop: int) -> Floats:
        values = late.load(start, stop).copy()
        for section in usable:
            low, high = max(start, section.start), min(stop, section.stop)
            if low < high:
                shift = section.start + skew_s * section.rate_hz
                places: Floats = np.arange(low, high, dtype=np.float64) - shift
                own = late.cut(section.start, section.stop)
                values[low - start : high - start] = _cubic(own, places)
        return values

    return Series(late.count, load)


def _cubic(series: Series, places: Floats) -> Floats:
    """Interpolate through the four nearest samples, so that a missing one spoils few."""
    first = np.clip(np.floor(places).astype(int) - 1, 0, series.count - 4)
    known, x = series.read(int(first[0]), int(first[-1]) + 4), places - first
    a, b, c, d = (known[first - first[0] + k] for k in range(4))
    outer = (x - 1) * (x - 2) * (d * x - a * (x - 3)) / 6
    return np.asarray(outer + x * (x - 3) * (b * (x - 2) - c * (x - 1)) / 2)


def _notes(config: Config, count: int, clock: Clock) -> Iterator[str]:
    if config.declared not in (0, count) and count != sum(last for _, last in config.rates):
        yield f"The record declares {config.declared:,} samples and holds {count:,}."
    if config.trigger_s:
        yield f"The recorder was triggered at {config.trigger_s:.6g} s."
    if any(analog.ratio != 1 for analog in config.analogs):
        yield "Secondary values are converted to primary, by the record's transformer ratios."
    fastest_hz = max(section.rate_hz for section in clock.sections)
    if any(abs(analog.skew_s) * fastest_hz > 1 for analog in config.analogs):
        yield "A skew of more than one sample is declared, and not corrected."
    if len(clock.sections) > 1:
        yield f"Gaps or changes of rate split the record into {len(clock.sections)} sections."
        if slow := [_span(each) for each in clock.sections if not _holds_waves(config, each)]:
            yield f"Too slow to hold a waveform: {', '.join(slow[:5])}{', …' if slow[5:] else ''}."
