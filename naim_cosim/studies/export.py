"""Write the detectors, the plant or its controller for other simulators."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from naim_cosim.detectors.calibration import CalibrationSpec
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.errors import InputError
from naim_cosim.export.arming import armed
from naim_cosim.export.block import Block
from naim_cosim.export.c_source import c_files
from naim_cosim.export.controller import controller_block
from naim_cosim.export.detector import EXPORTABLE, detector_block
from naim_cosim.export.dll import dll_files
from naim_cosim.export.fmu import fmu_bytes
from naim_cosim.export.plant import plant_block
from naim_cosim.export.toolchain import Platform, platforms_named
from naim_cosim.files import OutputFolder
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.plant.plan import at_rest
from naim_cosim.plant.tuning import with_gains
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import split_names
from naim_cosim.studies.detector_set import DetectorSet
from naim_cosim.studies.options import one_scenario, prepare_scenarios
from naim_cosim.theory import washout

Names = str | Iterable[str]
FMU_FORMATS = ("fmi2", "fmi3")
FORMATS = (*FMU_FORMATS, "dll", "c")


@dataclass(frozen=True)
class Exported:
    """One model in one format."""

    model: str
    format: str
    path: Path  # an FMU, or a folder of files
    platforms: tuple[str, ...]  # those that it has binaries for
    files: tuple[Path, ...]


@dataclass(frozen=True)
class ExportResult:
    """What an export wrote: each of `exports` has its `model`, `format`, `path` and `files`."""

    folder: Path
    exports: tuple[Exported, ...]
    left_out: tuple[str, ...] = ()  # what the models lack of the inverter's law, in words


@with_shared_parameters
def export_detector(
    scenario: ScenarioSpec | None = None,
    *,
    detectors: Names = "all",
    format: Names = "fmi2",
    platforms: Names = "native",
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    calibration: CalibrationSpec | None = None,
    out: str | os.PathLike[str] | None = None,
) -> ExportResult:
    """Write detectors for other simulators and for controllers.

    The scenario gives the inverter's data and the detectors' settings, as start values.

    Parameters
    ----------
    detectors : str or sequence of str
        Any of "naim", "naim-sync" and "naim-probe", or "all".
    format : str or sequence of str
        FMUs ("fmi2", "fmi3"), IEEE/CIGRE DLLs ("dll"), C source ("c"), or "all".

    Returns
    -------
    ExportResult
        The files that were written.
    """
    names = _chosen("detector", detectors, tuple(EXPORTABLE))
    kinds, targets = _chosen("format", format, FORMATS), platforms_named(platforms)
    site = one_scenario(scenario, None, overrides, calibration, plant=plant)
    DetectorSet.of(names).check(site)
    blocks = {name: exported_block(name, site) for name in names}
    written = _write(blocks, kinds, targets, out)
    return replace(written, left_out=washout.left_out(site.droop, "the exported detectors"))


def exported_block(name: str, scenario: Scenario) -> Block:
    """Return one of EXPORTABLE as hosts get it."""
    return armed(detector_block(name, scenario))


@with_shared_parameters
def export_plant(
    scenario: ScenarioSpec | None = None,
    *,
    format: Names = "fmi2",
    platforms: Names = "native",
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> ExportResult:
    """Write a scenario's switching-level plant as an FMU. The host gives the events, as inputs.

    Parameters
    ----------
    format : str or sequence of str
        "fmi2", "fmi3" or "all".

    Returns
    -------
    ExportResult
        The files that were written.
    """
    kinds, targets = _chosen("format", format, FMU_FORMATS), platforms_named(platforms)
    site = _stable(one_scenario(scenario, overrides=overrides, plant=plant))
    return _write({"plant": plant_block(site)}, kinds, targets, out)


@with_shared_parameters
def export_controller(
    scenario: ScenarioSpec | None = None,
    *,
    format: Names = "dll",
    platforms: Names = "native",
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> ExportResult:
    """Write the grid-forming controller, with its gains, for another simulator.

    Parameters
    ----------
    scenario : name, path or Scenario, optional
        Gives the inverter, and the grid that its gains are derived for; by default the standard
        ones. Of a suite or a feeder, the first inverter is taken, with its gains in that job.
    format : str or list of str
        "dll" for an IEEE/CIGRE DLL, "c" for C source, or "all".

    Returns
    -------
    ExportResult
        The folder, and the files of each format.
    """
    kinds, targets = _chosen("format", format, ("dll", "c")), platforms_named(platforms)
    spec = Scenario() if scenario is None else scenario
    site = _stable(*prepare_scenarios(spec, None, overrides, plant=plant))
    return _write({"controller": controller_block(site)}, kinds, targets, out)


def _stable(scenario: Scenario, *others: Scenario) -> Scenario:
    """Return the scenario with the gains that it has in a job with the others, or refuse it."""
    if scenario.controller:
        raise InputError(f"{scenario.name}: an export holds our controller, not a [controller].")
    site = with_gains([scenario, *others])[0]
    EmtEngine.check([at_rest(site)])
    return site


def _chosen(what: str, names: Names, known: Sequence[str]) -> list[str]:
    words = split_names(names)
    for word in words or [""]:
        if word not in (*known, "all"):
            choices = ", ".join([*known, "all"])
            raise InputError(f"cannot export the {what} '{word:.60}'. Choose from: {choices}.")
    return list(known if "all" in words else dict.fromkeys(words))


def _write(
    blocks: Mapping[str, Block],
    formats: Sequence[str],
    platforms: Sequence[Platform],
    out: str | os.PathLike[str] | None,
) -> ExportResult:
    """Nothing is written until everything has compiled and every name is known to be free."""
    places = {(model, kind): _place(blocks[model], kind) for model in blocks for kind in formats}
    fmus = [place for place in places.values() if place.endswith(".fmu")]
    folder = OutputFolder(None if out is None else Path(out), "export", fmus)
    contents = {(model, kind): _content(blocks[model], kind, platforms) for model, kind in places}
    exports = []
    with folder.held():
        folder.expect(name for files in contents.values() for name in files)
        for (model, kind), files in contents.items():
            written = tuple(folder.write(name, content) for name, content in files.items())
            built = () if kind == "c" else tuple(platform.name for platform in platforms)
            exports.append(Exported(model, kind, folder.path / places[model, kind], built, written))
    return ExportResult(folder.path, tuple(exports))


def _place(block: Block, kind: str) -> str:
    """Some importers want an FMU's file to be named as its binary, so formats get folders."""
    return f"{kind}/{block.name}{'.fmu' if kind in FMU_FORMATS else ''}"


def _content(block: Block, kind: str, platforms: Sequence[Platform]) -> Mapping[str, str | bytes]:
    place = _place(block, kind)
    if kind in FMU_FORMATS:
        return {place: fmu_bytes(block, int(kind[-1]), platforms)}
    files: Mapping[str, str | bytes] = (
        c_files(block) if kind == "c" else dll_files(block, platforms)
    )
    return {f"{place}/{name}": content for name, content in files.items()}
