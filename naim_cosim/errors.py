"""The errors that a user is meant to read. The command prints them without a traceback."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real


class NaimError(Exception):
    """Base of every error that the product raises on purpose."""

    exit_status = 2


class InputError(NaimError, ValueError):
    """A file, option or value cannot be used. The message names the place and the cause."""


class SimulationError(NaimError, RuntimeError):
    """A simulation diverged, or its plant is unstable at rest."""

    exit_status = 3


class NaimWarning(UserWarning):
    """A setting is usable, but probably not what was meant."""


class NaimNote(NaimWarning):
    """The product made a choice that the user should know of."""


def suggestion(wrong: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """Return a sentence that names the nearest known word; if none is near, `otherwise` or all."""
    by_lower_case = {word.lower(): word for word in known}
    near = get_close_matches(wrong.lower(), by_lower_case, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    if otherwise is not None:
        return otherwise
    return f"Choose from: {', '.join(by_lower_case.values())}."


def cause_of(error: Exception) -> str:
    """Return another library's error as one short sentence."""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.200}".rstrip(".") + "."


def how_to_install(extra: str) -> str:
    return f'Run: pip install "naim-cosim[{extra}]"'  # double quotes serve every shell


def refuse_newer(values: Mapping[str, object], newest: int, where: object) -> None:
    """Refuse a file by its format number, before its keys can be found unknown."""
    version = values.get("format")
    if isinstance(version, str) and version.strip().isdecimal():
        raise InputError(
            f'{where}: format = "{version.strip():.20}": the quotes make it text. Write the number '
            "without them."
        )
    if isinstance(version, int) and newest < version < 10**18:
        raise InputError(f"{where}: has format {version}, which needs a newer naim-cosim.")


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return an option's value, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(
            f"{name} = {value!r:.60}: it must be a whole number from {low} to {high:,}."
        )
    return int(value)


def number_within(name: str, value: object, low: float, high: float) -> float:
    """Return an option's value, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} = {value!r:.60}: it must be a number from {low:g} to {high:g}.")
    return float(value)
