"""Run detectors, users' own among them, so that a fault is an error and never "no trip"."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from naim_cosim.detectors.base import Decision, Detector, Label, Site
from naim_cosim.errors import InputError, NaimError
from naim_cosim.settings import Settings
from naim_cosim.signals import SIGNAL_NAMES, Signals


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
        if unknown := sorted(set(detector.needs) - set(SIGNAL_NAMES)):
            raise InputError(f"`needs` has {unknown}; the signals are {', '.join(SIGNAL_NAMES)}.")
    return detector


def checked_update(detector: Detector, block: Signals) -> Decision:
    """Return the detector's answer to a block, or raise one NaimError that names it."""
    with _blamed_on(type(detector)):
        for name in sorted(detector.needs):
            finite_signal(block, name)
        decision = detector.update(block)
        _check_arrays(decision, block.f_hz.shape)
        _check_values(decision, block)
    return decision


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
