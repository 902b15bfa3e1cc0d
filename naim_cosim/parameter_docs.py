"""The parameters that several public functions share, each described once."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_SECTION = re.compile(r"^(?=\w[\w ]*\n-{3,}$)", re.MULTILINE)
_ENTRY = re.compile(r"^(?=\S)", re.MULTILINE)
_HEADING = "Parameters\n----------\n"

_STUDIES = """
scenario : str, path or Scenario, optional
    A scenario's name or file. It gives the plant and the detectors' settings; by default the
    standard ones.
engine : str
    What simulates the plant: "emt" (switching level), "averaged" (no switching), "ou" (the
    preprint's model), "fmu" or "andes".
detectors : str, path, Detector class or a list of them, optional
    Names, also joined by commas; Python files; or classes of your own. The default is every
    built-in one that suits the job.
action : {"none", "trip", "island"}, optional
    What a detector's flag does: nothing, trip its inverter, or change it to island mode. The
    default is the scenario's.
seed : int
    The same seed gives the same result, for any number of workers.
ambient : str or path, optional
    The noise of grid and load: "none", "quiet", "noisy", "busy", "ou", or a recording. The
    default is the scenario's.
plant : str, path or Scenario, optional
    A preset's name or a plant file, whose inverter replaces each scenario's.
overrides : mapping, optional
    Values by dotted key, as {"grid.scr": 6}, each in its key's unit. They are applied last.
calibration : path or Calibration, optional
    Settings of `naim` from `calibrate`: its file, or its result's `calibration`.
fmu : path or PyFMI model, optional
    Your model, for the engine "fmu". It is native code, so trust it first.
mapping : path or mapping, optional
    What the FMU's or the controller's variables mean: a TOML file, or the same as a dictionary.
controller : path, optional
    An IEEE/CIGRE DLL to run in place of our controller. It is native code, so trust it first.
workers : int, optional
    The number of processes; by default one for each core.
scheduler : str, optional
    The address of a Dask scheduler that is to do the work, as "tcp://HOST:8786".
checkpoints : path, optional
    A folder that keeps the finished parts, so that a stopped job can go on.
progress : bool
    Whether to show a progress bar.
verbose : bool
    Whether to print every table and note of the result, as `show(result, verbose=True)` does.
limit_s : float
    The time from the opening within which an island must be found, in seconds.
lead_s : float, optional
    The time on the grid before the first event, in seconds. The default is just over the longest
    history that a detector needs.
"""
_RECORDINGS = """
frequency : str, optional
    The frequency's channel, by title or number. By default it is found by its title.
voltage : str or sequence of str, optional
    The voltage's channels, in phase order: rms values or waveforms.
f_nominal_hz : float, optional
    The nominal frequency in Hz; by default from the recording.
v_nominal : float, optional
    The nominal rms voltage, in the recording's own unit; by default from the recording.
unit : mapping, optional
    Units by channel, as {"P": "MW", "time": "us"}, where the file gives none or a wrong one.
from_s, to_s : float, optional
    The part to use, in seconds from each file's first sample; by default all of it.
"""
_OBSERVERS = """
settings : mapping, optional
    Settings by detector, as {"naim": {"window_s": 1.0}}, each in its key's unit.
on_trip : callable, optional
    It is called with each `Trip`, once that has been found.
"""
_OUTPUTS = """
platforms : str or sequence of str
    The systems to compile for; "native" is this one.
out : path, optional
    The folder to write to; by default a new one in naim-results/.
result : Result
    What a study returned.
"""


def described_parameters(docstring: str) -> dict[str, str]:
    """Return the entry of each name in a NumPy docstring's Parameters section."""
    sections = _SECTION.split(inspect.cleandoc(docstring))
    own = (each.removeprefix(_HEADING) for each in sections if each.startswith(_HEADING))
    return _entries(next(own, ""))


def _entries(text: str) -> dict[str, str]:
    """Return NumPy entries by name. One entry may describe several names, as "low, high"."""
    entries = (entry.rstrip() for entry in _ENTRY.split(text) if entry.strip())
    return {
        name.strip(" *"): entry
        for entry in entries
        for name in re.split(r" :|\n", entry)[0].split(",")
    }


def completed_from(shared: str) -> Callable[[Documented], Documented]:
    """Return a decorator that adds those `shared` NumPy entries which a docstring leaves out."""
    known = _entries(shared)

    def complete(function: Documented) -> Documented:
        if function.__doc__ is None:  # under python -OO
            return function
        entries = known | described_parameters(function.__doc__)
        names = getattr(function, "model_fields", None) or inspect.signature(function).parameters
        listed = dict.fromkeys(entries[name] for name in names if name in entries)
        summary, *sections = _SECTION.split(inspect.cleandoc(function.__doc__))
        others = (each for each in sections if not each.startswith(_HEADING))
        parts = summary, _HEADING + "\n".join(listed), *others
        function.__doc__ = "\n\n".join(part.rstrip() for part in parts)
        return function

    return complete


with_shared_parameters = completed_from(_STUDIES + _RECORDINGS + _OBSERVERS + _OUTPUTS)
