"""Run detectors, users' own among them, so that a fault is an error and never "no trip"."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.detectors.base import ActiveDetector, Decision, Detector, Label, Site
from naim_cosim.errors import InputError, NaimError, number_within
from naim_cosim.settings import Settings
from naim_cosim.signals import SIGNAL_NAMES, Signals
from naim_cosim.signals.block import CONTROLLER_TRIP
from naim_cosim.signals.command import OFFSET_LIMITS, OFFSETS, Command

LONGEST_EXCHANGE_S = 10.0


def finite_signal(block: Signals, name: str) -> Any:
    """Return a signal that must be there, with no NaN or infinity in it."""
    values = block.require(name)
    if not (finite := np.isfinite(values)).all():
        sample, run = np.argwhere(~finite.T)[0]
        raise InputError(f"the signal {name} is {values[run, sample]} at {block.t_s[sample]:g} s")
    return values


def describe(error: BaseException, filename: str | None = None) -> str:
    """Return an exception in one line, with the last line of `filename` that it passed through."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == filename]
    place = f" ({filename}, line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())}{place}"


def checked_create(cls: type[Detector], site: Site, settings: Settings | None = None) -> Detector:
    """Return a new detector, or raise one NaimError that names it."""
    with _blamed_on(cls):
        detector = cls(site, settings)
        if unknown := sorted(set(detector.needs) - {*SIGNAL_NAMES, CONTROLLER_TRIP}):
            raise InputError(f"`needs` has {unknown}; the signals are {', '.join(SIGNAL_NAMES)}.")
        if isinstance(detector, ActiveDetector):
            number_within("exchange_s", detector.exchange_s, 0, LONGEST_EXCHANGE_S)
            if unknown := sorted(set(detector.sends) - set(OFFSETS)):
                raise InputError(f"`sends` has {unknown}; the offsets are {', '.join(OFFSETS)}.")
    return detector


def checked_update(detector: Detector, block: Signals, tripped: Bools | None = None) -> Decision:
    """Return the detector's decision on a block, or raise one NaimError that names it.

    Where `tripped`, of (runs, samples), the inverter is off: the statistic is 0 and the flag down.
    """
    with _blamed_on(type(detector)):
        for name in sorted(detector.needs):
            finite_signal(block, name)
        with nullcontext() if tripped is None else np.errstate(all="ignore"):
            decision = detector.update(block)
        _check_arrays(decision, block.f_hz.shape)
        if tripped is not None:
            decision = decision.silenced(tripped)
        _check_values(decision, block)
    return decision


def checked_caveats(detector: Detector, plant: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the detector's caveats on this plant, or raise one NaimError that names it."""
    with _blamed_on(type(detector)):
        given = detector.caveats(plant) or ()
        caveats = (given,) if isinstance(given, str) else tuple(given)
        if not all(isinstance(caveat, str) for caveat in caveats):
            raise InputError(f"caveats() must return sentences, not {caveats!r:.60}.")
    return caveats


def exchange_samples(detector: ActiveDetector) -> int:
    """Return the number of samples that each of its commands covers."""
    return max(round(detector.exchange_s * detector.site.rate_hz), 1)


def checked_command(
    detector: ActiveDetector, t_s: Floats, runs: int, tripped: Bools | None = None
) -> Floats:
    """Return its offsets at these times as (4, runs, samples), or raise an error that names it.

    The runs that have `tripped`, of (runs,), send nothing.
    """
    offsets = np.empty((len(OFFSETS), runs, len(t_s)))
    with _blamed_on(type(detector)):
        with nullcontext() if tripped is None else np.errstate(all="ignore"):
            command = detector.command(t_s)
        if not isinstance(command, Command):
            raise InputError(f"command() must return a Command, not {type(command).__name__}.")
        for name, row in zip(OFFSETS, offsets, strict=True):
            _fill_offset(name, getattr(command, name), row)
        if tripped is not None:
            offsets[:, tripped] = 0
        for name, row, size in zip(OFFSETS, offsets, np.abs(offsets).max(axis=(1, 2)), strict=True):
            if size and name not in detector.sends:
                raise InputError(f"it commands {name}, which its `sends` does not list.")
            if not size <= OFFSET_LIMITS[name]:
                _refuse_offset(name, row, t_s)
    return offsets


def _fill_offset(name: str, given: object, row: Floats) -> None:
    values = np.asarray(given)
    if values.dtype.kind not in "fiu":
        raise InputError(f"its command's {name} must hold real numbers, not {given!r:.60}.")
    try:
        row[...] = values
    except ValueError:
        raise InputError(
            f"its command's {name} has the shape {values.shape}, which does not fit "
            f"(runs, samples) = {row.shape}."
        ) from None


def _refuse_offset(name: str, values: Floats, t_s: Floats) -> None:
    limit = OFFSET_LIMITS[name]
    sample, run = np.argwhere(~(np.abs(values.T) <= limit))[0]
    raise InputError(
        f"its command's {name} is {values[run, sample]:.4g} at {t_s[sample]:g} s. It must be a "
        f"finite number within ±{limit:.3g}."
    )


@contextmanager
def _blamed_on(cls: type[Detector]) -> Iterator[None]:
    try:
        yield
    except NaimError as error:
        error.args = (f"detector '{cls.name}': {error}",)
        raise
    except (Exception, SystemExit) as error:
        source = getattr(getattr(cls.update, "__code__", None), "co_filename", None)
        raise InputError(f"detector '{cls.name}' failed with {describe(error, source)}") from error


def _check_arrays(decision: object, shape: tuple[int, ...]) -> None:
    if not isinstance(decision, Decision):
        raise InputError(f"update() must return a Decision, not {type(decision).__name__}.")
    _check_array("statistic", decision.statistic, shape, "fiu", "real numbers")
    _check_array("flag", decision.flag, shape, "b", "booleans")
    if decision.label is not None:
        _check_array("label", decision.label, shape, "iu", "Label values")
    for name, values in decision.details.items():
        _check_array(f"detail '{name}'", values, shape, "fiub", "real numbers")


def _check_array(name: str, values: object, shape: tuple[int, ...], kinds: str, of: str) -> None:
    if not isinstance(values, np.ndarray):
        raise InputError(f"its {name} must be a NumPy array, not {type(values).__name__}.")
    if values.shape != shape:
        raise InputError(f"its {name} has the shape {values.shape}, not (runs, samples) = {shape}.")
    if values.dtype.kind not in kinds:
        raise InputError(f"its {name} must hold {of}, not {values.dtype}.")


def _check_values(decision: Decision, block: Signals) -> None:
    if not (finite := np.isfinite(decision.statistic)).all():
        first_s = block.t_s[np.argmin(finite.all(axis=0))]
        raise InputError(f"its statistic is NaN or infinite at {first_s:g} s.")
    label = decision.label
    if label is not None and (label.min(initial=0) < 0 or label.max(initial=0) > max(Label)):
        raise InputError("its label holds a number that is no Label.")
