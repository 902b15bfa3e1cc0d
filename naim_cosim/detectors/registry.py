"""Find a detector by its name or its file, and check its settings."""

import hashlib
import inspect
import os
import re
import sys
from collections.abc import Iterable, Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from naim_cosim.detectors.base import ActiveDetector, Detector
from naim_cosim.detectors.checked import describe
from naim_cosim.detectors.controller_trip import ControllerTrip
from naim_cosim.detectors.joint import JOINT, NEEDS_SEVERAL, JointDetector
from naim_cosim.errors import InputError, suggestion
from naim_cosim.settings import Settings, split_names, validate
from naim_cosim.signals.block import SIGNAL_WORDS

ENTRY_POINT_GROUP = "naim_cosim.detectors"
BUILT_IN = {
    "naim": "naim_cosim.detectors.naim:Naim",
    "naim-sync": "naim_cosim.detectors.naim_sync:NaimSync",
    "rocof": "naim_cosim.detectors.rocof:Rocof",
    "rocof-fast": "naim_cosim.detectors.rocof:RocofFast",
    "vector-surge": "naim_cosim.detectors.vector_surge:VectorSurge",
    "ouv-ouf": "naim_cosim.detectors.ouv_ouf:OuvOuf",
    "impedance": "naim_cosim.detectors.impedance:Impedance",
    "kalman": "naim_cosim.detectors.kalman:Kalman",
    "svm": "naim_cosim.detectors.svm:Svm",
    "naim-probe": "naim_cosim.detectors.naim_probe:NaimProbe",
    "negative-sequence": "naim_cosim.detectors.negative_sequence:NegativeSequence",
}
# These disturb the plant. They join the default only where the plant is our own simulation.
DEFAULT_ACTIVE: tuple[str, ...] = ("naim-probe", "negative-sequence")
DEFAULT_DETECTORS: tuple[str, ...] = tuple(name for name in BUILT_IN if name not in DEFAULT_ACTIVE)

_FILE_SPEC = re.compile(r"(?P<path>.+\.py)(:(?P<member>\w+))?")
_NAME = re.compile(r"\w[\w-]{0,39}")  # it becomes a key of --set, a column and a file name


DetectorSpec = str | os.PathLike[str] | type[Detector]


def choose(specs: DetectorSpec | Iterable[DetectorSpec] | None) -> dict[type[Detector], str]:
    """Return the classes and the word for each. A text may list several, or be `all`."""
    if specs is None or isinstance(specs, str):
        specs = split_names("all" if specs is None else specs)
    listed = specs if isinstance(specs, Iterable) else [specs]
    expanded = (one for spec in listed for one in (DEFAULT_DETECTORS if spec == "all" else [spec]))
    found = {resolve(spec): spec for spec in expanded}
    if not (names := [cls.name for cls in found]):
        raise InputError(f"no detector was named. {suggestion('', [*BUILT_IN, *JOINT])}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two detectors are called '{twice[0]}'. Give yours another name.")
    return {cls: cls.name if spec is cls else str(spec) for cls, spec in found.items()}


def resolve(spec: DetectorSpec) -> type[Detector]:
    """Return the class for a built-in name, an entry point, `FILE.py` or `FILE.py:Class`."""
    if not isinstance(spec, str | os.PathLike):
        return _usable(spec, "detectors")
    if (spec := os.fspath(spec)) in JOINT:
        return JOINT[spec]
    if spec == ControllerTrip.name:
        return ControllerTrip
    if spec in BUILT_IN:
        return _usable(resolve_name(BUILT_IN[spec]), spec)
    if match := _FILE_SPEC.fullmatch(spec):
        return _from_file(Path(match["path"]), match["member"])
    plugins = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    if spec in plugins:
        return _from_entry_point(plugins[spec])
    hint = suggestion(spec, [*BUILT_IN, *JOINT, ControllerTrip.name, *plugins])
    raise InputError(f"unknown detector '{spec}'. {hint} Give your own as FILE.py.")


def settings_for(cls: type[Detector], values: Mapping[str, Any], where: str) -> Settings:
    """Return the detector's settings, or raise an InputError that names `where` and the key."""
    table = f"detectors.{cls.name}"
    if not isinstance(values, Mapping):
        raise InputError(f"{where}: '{table}' is a table of settings; it cannot be one value.")
    if values and not cls.settings_type.model_fields:
        raise InputError(
            f"{where}: unknown key '{table}.{next(iter(values))}'. It has no settings."
        )
    return validate(cls.settings_type, values, where, f"{table}.")


def why_not_run(
    detector: Detector, available: frozenset[str], takes: frozenset[str] = frozenset()
) -> str | None:
    """Return why it cannot work on a source that has these signals and takes these commands."""
    if isinstance(detector, JointDetector) and len(detector.sites) < 2:
        return NEEDS_SEVERAL
    if missing := sorted(set(detector.needs) - available):
        return f"needs {_in_words(missing)}, which this source does not have"
    if isinstance(detector, ActiveDetector) and (refused := sorted(set(detector.sends) - takes)):
        return f"sends a command ({', '.join(refused)}), which this source cannot take"
    least_hz, rate_hz = detector.min_rate_hz, detector.site.rate_hz
    if rate_hz < least_hz * (1 - 1e-9):
        return f"needs {least_hz:g} samples a second or more, and this source has {rate_hz:g}"
    return None


def _in_words(signals: list[str]) -> str:
    """Give the names too: they are what `Observer` and a signal table take."""
    words = dict.fromkeys(SIGNAL_WORDS.get(name, name) for name in signals)
    return f"{' and '.join(words)} ({', '.join(signals)})"


def _is_detector(found: object) -> bool:
    return isinstance(found, type) and issubclass(found, Detector)


def _usable(found: Any, where: str) -> type[Detector]:
    if not _is_detector(found):
        raise InputError(f"{where}: {found!r:.80} is not a subclass of Detector.")
    cls: type[Detector] = found
    subject = f"{where}: class {cls.__name__}"
    if inspect.isabstract(cls):
        missing = (
            "update(self, block)" if "update" in cls.__abstractmethods__ else "command(self, t_s)"
        )
        raise InputError(f"{subject} has no method {missing}.")
    if not isinstance(name := getattr(cls, "name", None), str) or not _NAME.fullmatch(name):
        raise InputError(f'{subject} needs a name = "..." of up to 40 letters, digits, - and _.')
    if not (isinstance(cls.settings_type, type) and issubclass(cls.settings_type, Settings)):
        raise InputError(f"{subject} has a settings_type that is not a subclass of Settings.")
    return cls


def _from_entry_point(point: EntryPoint) -> type[Detector]:
    where = f"detector '{point.name}' ({point.value})"
    try:
        found = point.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"{where} failed to import with {describe(error)}") from error
    return _usable(found, where)


def _from_file(path: Path, member: str | None) -> type[Detector]:
    module = _load(path)
    classes = {key: value for key, value in vars(module).items() if _is_detector(value)}
    own = [key for key, value in classes.items() if value.__module__ == module.__name__]
    if member in classes:
        return _usable(classes[member], str(path))
    if not own:
        raise InputError(f"{path}: it defines no subclass of Detector.")
    if member:
        raise InputError(f"{path}: it has no detector class '{member}'. {suggestion(member, own)}")
    complete = [key for key in own if not inspect.isabstract(classes[key])] or own[:1]
    if len({classes[key] for key in complete}) > 1:
        names = ", ".join(complete)
        raise InputError(f"{path}: it defines {names}. Choose one, as in {path}:{complete[0]}.")
    return _usable(classes[complete[0]], str(path))


def _load(path: Path) -> ModuleType:
    """Import a file, once for each content, so that its classes can travel to other processes."""
    import cloudpickle

    try:
        source = path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the detector's file: {error.strerror}.") from None
    digest = hashlib.sha256(bytes(path.resolve()) + source).hexdigest()
    name = f"_naim_detector_{digest[:16]}"
    if name not in sys.modules:
        cloudpickle.register_pickle_by_value(_execute(source, path, name))
    return sys.modules[name]


def _execute(source: bytes, path: Path, name: str) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)  # dataclasses and pydantic look it up there
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(
            f"{path}: it failed to import with {describe(error, str(path))}"
        ) from error
    return module
