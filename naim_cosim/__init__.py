"""Switching-level islanding studies for grid-forming inverters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from naim_cosim.detectors.base import ActiveDetector, Decision, Detector, Label, Site
    from naim_cosim.detectors.calibration import Calibration
    from naim_cosim.detectors.joint import JointCommon, JointSplit, JointSync
    from naim_cosim.detectors.observer import Observer, Trip
    from naim_cosim.detectors.streaming import DelayLine, WindowMean
    from naim_cosim.detectors.timers import PickUpTimer
    from naim_cosim.engines.bus_voltages import final_bus_voltages_pu
    from naim_cosim.engines.waveforms import Waveforms
    from naim_cosim.errors import InputError, NaimError, NaimWarning, SimulationError
    from naim_cosim.report.output import save, show, to_dict
    from naim_cosim.scenario.files import load_scenarios
    from naim_cosim.scenario.schema import Scenario
    from naim_cosim.scenario.template import new
    from naim_cosim.settings import Settings, parameter
    from naim_cosim.signals import Signals
    from naim_cosim.signals.command import Command
    from naim_cosim.studies.calibrate.study import CalibrateResult, calibrate
    from naim_cosim.studies.design.results import DesignResult
    from naim_cosim.studies.design.study import design
    from naim_cosim.studies.export import (
        ExportResult,
        export_controller,
        export_detector,
        export_plant,
    )
    from naim_cosim.studies.islands.results import Island, IslandsResult, PickedIsland
    from naim_cosim.studies.islands.study import islands
    from naim_cosim.studies.ndz.results import NdzResult
    from naim_cosim.studies.ndz.study import ndz
    from naim_cosim.studies.ndz.zone import Zone
    from naim_cosim.studies.rates import HourlyRate, Share
    from naim_cosim.studies.records import Example
    from naim_cosim.studies.replay.results import ReplayedFile, ReplayResult, ReplayRow
    from naim_cosim.studies.replay.study import replay
    from naim_cosim.studies.reproduce.study import ReproduceResult, reproduce
    from naim_cosim.studies.result import Result
    from naim_cosim.studies.roc.curves import OperatingPoint
    from naim_cosim.studies.roc.results import RocDetector, RocResult
    from naim_cosim.studies.roc.study import roc
    from naim_cosim.studies.run.results import (
        DetectorResult,
        InverterResult,
        PlantResult,
        RecloseResult,
        RunResult,
        ScenarioResult,
    )
    from naim_cosim.studies.run.study import run
    from naim_cosim.studies.simulate.results import DetectorRun, InverterRun, SimulationResult
    from naim_cosim.studies.simulate.study import simulate
    from naim_cosim.studies.soak.results import SoakResult, SoakRow
    from naim_cosim.studies.soak.study import soak
    from naim_cosim.studies.svm.training import train_svm
    from naim_cosim.theory.droop import Droop

# Each name is imported on first use, so that the command starts quickly.
_HOMES = {
    "detectors.base": ("ActiveDetector", "Decision", "Detector", "Label", "Site"),
    "detectors.calibration": ("Calibration",),
    "detectors.joint": ("JointCommon", "JointSplit", "JointSync"),
    "detectors.observer": ("Observer", "Trip"),
    "detectors.streaming": ("DelayLine", "WindowMean"),
    "detectors.timers": ("PickUpTimer",),
    "engines.bus_voltages": ("final_bus_voltages_pu",),
    "engines.waveforms": ("Waveforms",),
    "errors": ("InputError", "NaimError", "NaimWarning", "SimulationError"),
    "scenario.schema": ("Scenario",),
    "scenario.files": ("load_scenarios",),
    "scenario.template": ("new",),
    "report.output": ("save", "show", "to_dict"),
    "settings": ("Settings", "parameter"),
    "signals": ("Signals",),
    "signals.command": ("Command",),
    "studies.calibrate.study": (
        "CalibrateResult",
        "calibrate",
    ),
    "studies.design.results": ("DesignResult",),
    "studies.design.study": ("design",),
    "studies.export": ("ExportResult", "export_controller", "export_detector", "export_plant"),
    "studies.ndz.results": ("NdzResult",),
    "studies.islands.results": ("Island", "IslandsResult", "PickedIsland"),
    "studies.islands.study": ("islands",),
    "studies.ndz.study": ("ndz",),
    "studies.ndz.zone": ("Zone",),
    "studies.rates": ("HourlyRate", "Share"),
    "studies.records": ("Example",),
    "studies.replay.results": ("ReplayedFile", "ReplayResult", "ReplayRow"),
    "studies.replay.study": ("replay",),
    "studies.reproduce.study": (
        "ReproduceResult",
        "reproduce",
    ),
    "studies.result": ("Result",),
    "studies.roc.curves": ("OperatingPoint",),
    "studies.roc.results": ("RocDetector", "RocResult"),
    "studies.roc.study": ("roc",),
    "studies.run.results": (
        "DetectorResult",
        "InverterResult",
        "PlantResult",
        "RecloseResult",
        "RunResult",
        "ScenarioResult",
    ),
    "studies.run.study": ("run",),
    "studies.simulate.results": ("DetectorRun", "InverterRun", "SimulationResult"),
    "studies.simulate.study": ("simulate",),
    "studies.soak.results": ("SoakResult", "SoakRow"),
    "studies.svm.training": ("train_svm",),
    "studies.soak.study": ("soak",),
    "theory.droop": ("Droop",),
}

__all__ = [
    "ActiveDetector",
    "CalibrateResult",
    "Calibration",
    "Command",
    "Decision",
    "DelayLine",
    "DesignResult",
    "Detector",
    "DetectorResult",
    "DetectorRun",
    "Droop",
    "Example",
    "ExportResult",
    "HourlyRate",
    "InputError",
    "InverterResult",
    "InverterRun",
    "Island",
    "IslandsResult",
    "JointCommon",
    "JointSplit",
    "JointSync",
    "Label",
    "NaimError",
    "NaimWarning",
    "NdzResult",
    "Observer",
    "OperatingPoint",
    "PickUpTimer",
    "PickedIsland",
    "PlantResult",
    "RecloseResult",
    "ReplayResult",
    "ReplayRow",
    "ReplayedFile",
    "ReproduceResult",
    "Result",
    "RocDetector",
    "RocResult",
    "RunResult",
    "Scenario",
    "ScenarioResult",
    "Settings",
    "Share",
    "Signals",
    "SimulationError",
    "SimulationResult",
    "Site",
    "SoakResult",
    "SoakRow",
    "Trip",
    "Waveforms",
    "WindowMean",
    "Zone",
    "calibrate",
    "design",
    "export_controller",
    "export_detector",
    "export_plant",
    "final_bus_voltages_pu",
    "islands",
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
    "simulate",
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
