"""Gather a site's recordings on one sample rate."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError
from naim_cosim.recordings.choices import Choices
from naim_cosim.recordings.measurement.file import measure
from naim_cosim.recordings.measurement.result import REMEDIES, Measurement, Stretch
from naim_cosim.signals import Signals
from naim_cosim.signals.phases import GRIDS_HZ
from naim_cosim.signals.plausibility import Finding, PlausibilityCheck
from naim_cosim.studies.calibrate.data import SAME_RATE, Span, duration_s

Source = str | os.PathLike[str] | Signals
_SLOWEST_HZ, _SLOW_SHARE = 1.0, 0.05
# A fit needs no power, bridges no gap and finds its own reference, so the rest cannot change it.
_DOUBTS = ("option", "voltage_base", "frequency_base", "start_up", "dead_line")


@dataclass(frozen=True, kw_only=True)
class SiteData:
    title: str  # for messages
    files: tuple[str, ...]
    spans: tuple[Span, ...]
    rate_hz: float
    f_nominal_hz: float
    signals: str  # "terminal" or "controller": what `naim` must watch to see the same
    notes: tuple[str, ...]
    doubts: tuple[str, ...]


def gather(
    files: Source | Iterable[Source], choices: Choices, signals: str, scratch: IO[bytes]
) -> SiteData:
    """`signals` picks from a source that has the controller's and the terminal's."""
    sources = _distinct(files)
    names = tuple("Signals" if isinstance(s, Signals) else os.fspath(s) for s in sources)
    title = names[0] + (f" and {len(names) - 1} more" if names[1:] else "")
    spans, notes, doubts, kinds = [], [], [], {}
    for source, name in zip(sources, names, strict=True):
        found = _measured(source, choices)
        where = signals if found.kind == "signal table" else "terminal"
        kinds[found.f_nominal_hz, found.v_nominal, where] = name
        _check_alike(kinds)
        check = PlausibilityCheck(found.f_nominal_hz)
        spans += [x for each in found.stretches for x in _store(each, signals, scratch, check)]
        lead = f"{name}: " if names[1:] else ""
        notes += [lead + note for note in found.notes]
        findings = (each for each in (*found.guesses, *check.findings()) if each.kind in _DOUBTS)
        doubts += [lead + each.advised(REMEDIES) for each in findings]
    rate_hz = _common_rate_hz(spans, title)
    usable = [span for span in spans if span.rate_hz * SAME_RATE > rate_hz]
    return SiteData(
        title=title,
        files=names,
        spans=tuple(span.slowed(rate_hz) for span in usable),
        rate_hz=rate_hz,
        f_nominal_hz=found.f_nominal_hz,
        signals=where,
        notes=(*_rate_notes(spans, usable, rate_hz), *notes),
        doubts=tuple(doubts),
    )


def _distinct(files: Source | Iterable[Source]) -> list[Source]:
    """A file given twice would be scored on what it was fitted to."""
    sources = [files] if isinstance(files, str | os.PathLike | Signals) else list(files)
    if not sources or not all(isinstance(s, str | os.PathLike | Signals) for s in sources):
        raise InputError("give one or more recordings, as paths or as Signals.")
    paths = [os.fspath(s) for s in sources if not isinstance(s, Signals)]
    real = [path if "\0" in path else os.path.realpath(path) for path in paths]
    if twice := [path for k, path in enumerate(paths) if real[k] in real[:k]]:
        raise InputError(f"{twice[0]}: is given twice.")
    return sources


def _measured(source: Source, choices: Choices) -> Measurement:
    if isinstance(source, Signals):
        return _of_signals(source, choices)
    if (found := measure(source, choices)).absent:
        raise InputError(
            f"{os.fspath(source)}: holds no {found.absent}, and naim is fitted to frequency and "
            "voltage together. If another file has it, give their folder."
        )
    return found


def _of_signals(block: Signals, choices: Choices) -> Measurement:
    if np.ndim(block.f_hz) != 2 or np.shape(block.v_pu) != block.f_hz.shape or not block.f_hz.size:
        raise InputError("Signals: f_hz and v_pu must both have the shape (runs, samples).")
    start_s, length_s = choices.from_s or 0.0, block.samples / block.rate_hz
    stop_s = min(choices.to_s or length_s, length_s)
    block = block.cut(round(start_s * block.rate_hz), round(stop_s * block.rate_hz))
    if not block.samples:
        raise InputError(f"Signals: they last {length_s:g} s, and from_s is {start_s:g} s.")
    length_s = block.samples / block.rate_hz
    idle = [name for name in choices.given if name not in ("f_nominal_hz", "from_s", "to_s")]

    def stretch(run: int) -> Stretch:
        return Stretch(f"run {run}", block.start_s, length_s, lambda: iter([block.run(run)]))

    nearest_hz = min(GRIDS_HZ, key=lambda grid_hz: abs(grid_hz - block.f_hz[0, 0]))
    return Measurement(
        path=Path(),
        kind="signal table",
        stretches=tuple(map(stretch, range(block.runs))),
        duration_s=length_s,
        f_nominal_hz=choices.f_nominal_hz or nearest_hz,
        guesses=tuple(Finding("option", f"{name} has no effect on Signals") for name in idle),
    )


def _check_alike(kinds: dict[tuple[float, float | None, str], str]) -> None:
    if len(kinds) > 1:
        first, second = (
            f"{name} ({f_hz:g} Hz, {f'{volts:g} V' if volts else 'in pu'}, {where} signals)"
            for (f_hz, volts, where), name in kinds.items()
        )
        raise InputError(f"{first} and {second} are not of one site. Calibrate each alone.")


def _store(
    stretch: Stretch, where: str, scratch: IO[bytes], check: PlausibilityCheck
) -> Iterator[Span]:
    blocks = _checked(stretch, check)
    if (first := next(blocks, None)) is not None:
        values = (_values(block, where, stretch.name) for block in chain([first], blocks))
        span = Span.store(scratch, stretch.name, first.start_s, first.rate_hz, values)
        if where == "controller" and first.v_ref_pu is not None:
            span = replace(span, v_ref_pu=float(first.v_ref_pu[0, 0]))
        yield span


def _checked(stretch: Stretch, check: PlausibilityCheck) -> Iterator[Signals]:
    for block in stretch.blocks():
        yield block
        check.update(block)


def _values(block: Signals, where: str, name: str) -> Floats:
    prefix = "terminal_" if where == "terminal" else ""
    values = np.vstack([block.require(f"{prefix}f_hz"), block.require(f"{prefix}v_pu")])
    if not (finite := np.isfinite(values).all(axis=0)).all():
        raise InputError(f"{name}: has NaN or infinity at {block.t_s[finite.argmin()]:g} s.")
    return values


def _common_rate_hz(spans: Sequence[Span], title: str) -> float:
    """Return the slowest rate, but let no scrap of slow samples drag the rest down."""
    if not (total_s := duration_s(spans)):
        raise InputError(f"{title}: too little data: no stretch gives a frequency and a voltage.")
    ordered = sorted(spans, key=lambda span: span.rate_hz)
    elapsed_s = np.cumsum([duration_s([span]) for span in ordered])
    rate_hz = ordered[int(np.searchsorted(elapsed_s, _SLOW_SHARE * total_s))].rate_hz
    if rate_hz * SAME_RATE < _SLOWEST_HZ:
        raise InputError(
            f"{title}: has one sample in {1 / rate_hz:.3g} s, and a calibration needs one a second."
        )
    return float(f"{rate_hz:.6g}")


def _rate_notes(spans: Sequence[Span], usable: Sequence[Span], rate_hz: float) -> Iterator[str]:
    if any(span.rate_hz >= rate_hz * SAME_RATE for span in usable):
        yield f"Faster stretches are averaged down to {rate_hz:.4g} samples a second."
    if len(usable) < len(spans):
        yield f"Slower stretches are left out: {duration_s(spans) - duration_s(usable):.0f} s."
