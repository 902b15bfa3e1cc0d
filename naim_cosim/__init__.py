"""Switching-level islanding studies for grid-forming inverters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from naim_cosim.detectors.base import ActiveDetector, Decision, Detector, Label, Site
    from naim_cosim.detectors.joint import JointCommon, JointSplit, JointSync
    from naim_cosim.detectors.observer import Observer, Trip
    from naim_cosim.detectors.streaming import DelayLine, WindowMean
    from naim_cosim.detectors.timers import PickUpTimer
    from naim_cosim.engines.bus_voltages import final_bus_voltages_pu
    from naim_cosim.errors import InputError, NaimError, NaimWarning, SimulationError
    from naim_cosim.report.output import save, show, to_dict
    from naim_cosim.scenario.files import load_scenarios
    from naim_cosim.scenario.schema import Scenario
    from naim_cosim.scenario.template import new
    from naim_cosim.settings import Settings, parameter
    from naim_cosim.signals import Signals
    from naim_cosim.signals.command import Command
    from naim_cosim.studies.calibrate.study import calibrate
    from naim_cosim.studies.design.study import design
    from naim_cosim.studies.export import export_detector, export_plant
    from naim_cosim.studies.ndz.study import ndz
    from naim_cosim.studies.replay.study import replay
    from naim_cosim.studies.reproduce.study import reproduce
    from naim_cosim.studies.roc.study import roc
    from naim_cosim.studies.run.study import run
    from naim_cosim.studies.soak.study import soak
    from naim_cosim.studies.svm.training import train_svm
    from naim_cosim.theory.droop import Droop

# Each name is imported on first use, so that the command starts quickly.
_HOMES = {
    "detectors.base": ("ActiveDetector", "Decision", "Detector", "Label", "Site"),
    "detectors.joint": ("JointCommon", "JointSplit", "JointSync"),
    "detectors.observer": ("Observer", "Trip"),
    "detectors.streaming": ("DelayLine", "WindowMean"),
    "detectors.timers": ("PickUpTimer",),
    "engines.bus_voltages": ("final_bus_voltages_pu",),
    "errors": ("InputError", "NaimError", "NaimWarning", "SimulationError"),
    "scenario.schema": ("Scenario",),
    "scenario.files": ("load_scenarios",),
    "scenario.template": ("new",),
    "report.output": ("save", "show", "to_dict"),
    "settings": ("Settings", "parameter"),
    "signals": ("Signals",),
    "signals.command": ("Command",),
    "studies.calibrate.study": ("calibrate",),
    "studies.design.study": ("design",),
    "studies.export": ("export_detector", "export_plant"),
    "studies.ndz.study": ("ndz",),
    "studies.replay.study": ("replay",),
    "studies.reproduce.study": ("reproduce",),
    "studies.roc.study": ("roc",),
    "studies.run.study": ("run",),
    "studies.svm.training": ("train_svm",),
    "studies.soak.study": ("soak",),
    "theory.droop": ("Droop",),
}

__all__ = [
    "ActiveDetector",
    "Command",
    "Decision",
    "DelayLine",
    "Detector",
    "Droop",
    "InputError",
    "JointCommon",
    "JointSplit",
    "JointSync",
    "Label",
    "NaimError",
    "NaimWarning",
    "Observer",
    "PickUpTimer",
    "Scenario",
    "Settings",
    "Signals",
    "SimulationError",
    "Site",
    "Trip",
    "WindowMean",
    "calibrate",
    "design",
    "export_detector",
    "export_plant",
    "final_bus_voltages_pu",
    "load_scenarios",
    "ndz",
    "new",
    "parameter",
    "replay",
    "reproduce",
    "roc",
    "run",
    "save",
    "show",
    "soak",
    "to_dict",
    "train_svm",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    if name in ("andes", "theory"):
        return import_module(f"{__name__}.{name}")
    if name == "__version__":
        return import_module(f"{__name__}.resources").version()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
