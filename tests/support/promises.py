"""What users may rely on, as it is today and as it was promised.

Each list in tests/promises/ has lines of `subject: words`. Those of the first release are never
edited, and what was promised later is in `later/`. To promise what is new as well, run
`python tests/support/promises.py`. It only ever adds.
"""

import contextlib
import inspect
import io
import json
import shlex
import shutil
import tempfile
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import numpy as np
import typer
from pydantic import BaseModel
from recorded_grid import steady, write_recording

import naim_cosim
from naim_cosim import Trip, theory
from naim_cosim.andes import Watch
from naim_cosim.cli.main import app, main
from naim_cosim.detectors.joint import JOINT
from naim_cosim.detectors.registry import BUILT_IN
from naim_cosim.engines.fmu.mapping import Mapping
from naim_cosim.engines.fmu.quantities import INPUTS, OUTPUTS
from naim_cosim.engines.registry import ENGINES
from naim_cosim.export.detector import EXPORTABLE
from naim_cosim.export.plant import plant_block
from naim_cosim.plant.keys import tables
from naim_cosim.plant.scenario_file import suites
from naim_cosim.studies.export import exported_block

FOLDER = Path(__file__).resolve().parents[1] / "promises"
STORED, LATER = FOLDER / "stored", FOLDER / "later"
MODULES = [
    import_module(f"naim_cosim{part}") for part in ("", ".theory", ".theory.spectrum", ".andes")
]
_ONLY_RETURNED = Trip | Watch | theory.Ellipse | theory.Mismatch | theory.Objectives
_ONLY_RETURNED |= naim_cosim.Calibration | naim_cosim.Waveforms | theory.WindowNoise
_INTERNAL = ("_", "model_", "kernel_", "SCALE", "group_signals", "periods_per_sample")
_QUICK = "--detectors naim --workers 1"
_SHORT = "--runs 1 --set duration_s=1 --set events.0.at_s=0.8"
JOBS = {
    "run": f"run S2.4 {_SHORT} {_QUICK}",
    "run-network": f"run feeder-one {_SHORT} {_QUICK}",
    "ndz": f"ndz --points 2 --engine ou {_QUICK}",
    "roc": f"roc --imbalances-pu 0.2 --events phase-jump --hours 0.01 --runs 1 {_QUICK}",
    "soak": f"soak --ambient grid.csv --engine averaged {_QUICK}",
    "replay": f"replay island.signals.csv --scenario island.toml {_QUICK}",
    "calibrate": "calibrate site.csv",
    "design": "design --observe 0.01,0",
    "reproduce": "reproduce s5 --runs 2 --workers 1",
    "export": "export detector --format c",
}


def promised(name):
    first, later = _read(FOLDER / f"{name}.txt"), _read(LATER / f"{name}.txt")
    return {s: first.get(s, []) + later.get(s, []) for s in first | later}


def _read(path):
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    return {subject: words.split() for subject, _, words in (x.partition(":") for x in lines)}


def broken(promises, today):
    """Return each subject or word that is promised and gone."""
    gone = [subject for subject in promises if subject not in today]
    kept = ((subject, today[subject]) for subject in promises if subject in today)
    return gone + [f"{s}: {word}" for s, words in kept for word in promises[s] if word not in words]


def public_objects():
    return {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}


def names():
    """Each public function's parameters, and each public class's members and their parameters."""
    found = {}
    for path, thing in public_objects().items():
        if inspect.isfunction(thing):
            found[f"{path}()"] = _parameters(thing)
            continue
        found[path] = members = names_of(thing)
        if not issubclass(thing, BaseException | BaseModel | int) and not is_only_returned(thing):
            found[f"{path}()"] = _parameters(thing)
        for name in (name for name in members if inspect.isfunction(getattr(thing, name, None))):
            found[f"{path}.{name}()"] = _parameters(getattr(thing, name))
    return found


def is_only_returned(cls):
    """Users get such an object and never make one, so its constructor is private."""
    return issubclass(cls, _ONLY_RETURNED) or cls.__module__.startswith("naim_cosim.studies")


def names_of(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("naim_cosim")]
    found = [name for base in own for name in (*inspect.get_annotations(base), *vars(base))]
    return sorted({name for name in found if not name.startswith(_INTERNAL)})


def _parameters(function):
    """A parameter that may be given by position has its place before it, as in `0.scenarios`."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return [
        f"{place}." * (p.kind != p.KEYWORD_ONLY)
        + p.name
        + f"={p.default!r}".replace(" ", "") * (p.default is not p.empty)
        for place, p in enumerate(given)
    ]


def commands(group=None, path="naim"):
    group = group or typer.main.get_command(app)
    found = {path: group}
    for name, command in getattr(group, "commands", {}).items():
        found |= commands(command, f"{path} {name}")
    return found


def flags():
    return {
        path: [flag for one in command.params for flag in one.opts if flag.startswith("-")]
        for path, command in commands().items()
    }


def vocabulary():
    """The names that users write in options, in files and in other simulators."""
    found = {"engines": list(ENGINES), "detectors": [*BUILT_IN, *JOINT]}
    found |= {f"suite {name}": [path.stem for path in paths] for name, paths in suites().items()}
    for table in tables():
        found.setdefault(f"[{table.path}]", []).extend(key.name for key in table.keys)
    found |= {f"[detectors.{n}]": list(cls.settings_type.model_fields) for n, cls in JOINT.items()}
    found["mapping"] = list(Mapping.model_fields)
    found |= {"mapping outputs": list(OUTPUTS), "mapping inputs": list(INPUTS)}
    plant = naim_cosim.Scenario()
    detectors = [exported_block(name, plant) for name in EXPORTABLE]
    for block in (*detectors, plant_block(plant)):
        for group, variables in block.groups.items():
            own = [one.name for one in variables if not one.name.startswith(_INTERNAL)]
            found[f"{block.name} {group}"] = own
    return found


def outputs(job):
    """Do a job in the current folder. Return its files, its CSV's columns and its JSON's keys."""
    _write_inputs()
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([*shlex.split(JOBS[job]), "--json", "--out", job])
    data = json.loads(printed.getvalue())
    data.pop("protocols", None)  # the working behind `reproduce`, which is not promised
    written = [path for path in sorted(Path(job).rglob("*")) if path.is_file()]
    files = [path for path in written if path.suffix != ".h" or path.stem == path.parent.name]
    found = {f"{job} files": [path.relative_to(job).as_posix() for path in files]}
    for path in (path for path in files if path.suffix == ".csv"):
        found[f"{job} {path.name}"] = path.read_text("utf-8").partition("\n")[0].split(",")
    return found | json_keys(data, f"{job} json")


def json_keys(data, path):
    """Return the keys of each object by its path, in which a list's items count as one."""
    found = defaultdict(dict)

    def visit(value, where):
        for item in value if isinstance(value, list) else ():
            visit(item, where)
        for key, item in value.items() if isinstance(value, dict) else ():
            found[where][key] = None
            visit(item, f"{where}.{key}")

    visit(data, path)
    return {where: list(keys) for where, keys in found.items()}


def _write_inputs():
    for name in ("island.toml", "island.signals.csv"):
        shutil.copy(STORED / "run" / name, name)
    write_recording(Path("grid.csv"), {"monday": steady(20, f_hz=50.4)})
    noise = np.random.default_rng(1).standard_normal((2, 600))
    rows = np.c_[np.arange(600) / 10, 50 + 0.01 * noise[0], 1 + 0.002 * noise[1]]
    np.savetxt("site.csv", rows, "%.6f", ",", header="t_s,f_hz,v_pu", comments="")


def _extend(name, today):
    path, known = LATER / f"{name}.txt", promised(name)
    later = _read(path)
    for subject, words in today.items():
        new = [word for word in dict.fromkeys(words) if word not in known.get(subject, [])]
        if new or subject not in known:
            later.setdefault(subject, []).extend(new)
    LATER.mkdir(exist_ok=True)
    path.write_text("".join(" ".join([f"{s}:", *w]) + "\n" for s, w in later.items()), "utf-8")


if __name__ == "__main__":
    for survey in (names, flags, vocabulary):
        _extend(survey.__name__, survey())
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for each in JOBS:
            _extend("outputs", outputs(each))
