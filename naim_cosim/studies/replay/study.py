"""Run the detectors over recordings."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.calibration import Calibration, CalibrationSpec, load_calibration
from naim_cosim.detectors.checked import checked_create
from naim_cosim.detectors.naim import Naim
from naim_cosim.detectors.registry import DetectorSpec, settings_for
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.recordings.choices import Choices, UnitSpec, unit_pairs
from naim_cosim.recordings.measurement.file import measure
from naim_cosim.recordings.measurement.result import REMEDIES, Measurement, Stretch
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.plants import PlantSpec
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.plausibility import Finding, PlausibilityCheck
from naim_cosim.studies.detector_set import DetectorSet
from naim_cosim.studies.detector_setup import settings_alone
from naim_cosim.studies.execution.parallel import Execution
from naim_cosim.studies.replay.plant import (
    plant_of,
    plant_settings,
    voltage_reference,
    warn_of_idle_settings,
    with_ratings,
)
from naim_cosim.studies.replay.results import RefusedFile, ReplayedFile, ReplayResult
from naim_cosim.studies.replay.watch import DetectorWatch, SignalWatch
from naim_cosim.studies.result import shown_if_verbose

File = str | os.PathLike[str]
_DROOP_AGREES, _LEAST_POWER_PU = 0.15, 0.05
_SETTLING_S = 0.2  # detectors notice a smaller remainder of a start-up than the check does


@with_shared_parameters
@shown_if_verbose
def replay(
    files: File | Iterable[File],
    *,
    detectors: DetectorSpec | Iterable[DetectorSpec] | None = None,
    frequency: str | None = None,
    voltage: str | Sequence[str] = (),
    current: str | Sequence[str] = (),
    p: str | Sequence[str] | None = None,
    q: str | Sequence[str] | None = None,
    f_nominal_hz: float | None = None,
    v_nominal: float | None = None,
    s_base_kva: float | None = None,
    reverse_power: bool = False,
    unit: UnitSpec | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    scenario: ScenarioSpec | None = None,
    plant: PlantSpec | None = None,
    overrides: Mapping[str, Any] | None = None,
    calibration: CalibrationSpec | None = None,
    workers: int | None = None,
    progress: bool = False,
    verbose: bool = False,
) -> ReplayResult:
    """Run detectors over recorded files.

    A file that cannot be used is listed in the result's `refused`. If none can, an InputError is
    raised. `scenario`, `plant` and `overrides` give the keys under `detectors`, `droop` and
    `inverter`.

    Parameters
    ----------
    files : path or a list of paths
        COMTRADE, PSCAD, MATLAB, CSV or xlsx files, or folders of tables.
    current : str or sequence of str, optional
        The channels of the currents that go with the voltages: waveforms, or phasors' magnitudes.
    p, q : str, optional
        The channels of active and of reactive power. Several, joined by commas, are summed.
    s_base_kva : float, optional
        The inverter's rating in kVA, as recorded. It is 1 pu of P and Q.
    reverse_power : bool
        Whether the recording counts current into the inverter.

    Returns
    -------
    ReplayResult
        Each detector's trips in each file.
    """
    execution, detector_set = (
        Execution(workers=workers, progress=progress),
        DetectorSet.of(detectors),
    )
    choices = Choices(
        frequency, voltage, current, p, q, f_nominal_hz, v_nominal, s_base_kva, reverse_power
    )
    choices = replace(choices, unit=unit_pairs(unit), from_s=from_s, to_s=to_s)
    names = _names(files)
    fitted = None if calibration is None else load_calibration(calibration)
    settings = plant_settings(scenario, overrides, fitted, plant)
    assumed = plant_of(settings, detector_set)
    warn_of_idle_settings(overrides, calibration is not None, detector_set)
    rated = with_ratings(choices, assumed, settings)
    tasks = [_Replay(name, rated, assumed, detector_set, fitted) for name in names]
    outcomes = execution.map(tasks, "Replaying")
    refused = tuple(each for each in outcomes if isinstance(each, RefusedFile))
    if len(refused) == len(names):
        raise InputError(" ".join(each.reason for each in refused))
    return ReplayResult(
        recordings=tuple(each for each in outcomes if isinstance(each, ReplayedFile)),
        refused=refused,
        files=names,
        detector_specs=detector_set.specs,
        detector_setups=settings_alone(detector_set, assumed),
        choices=choices,
        overrides=settings,
    )


def _names(files: File | Iterable[File]) -> tuple[str, ...]:
    given = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    if not given or not all(isinstance(file, str | os.PathLike) for file in given):
        raise InputError("no file was given to replay. Give one or more paths.")
    return tuple(dict.fromkeys(os.fspath(file) for file in given))


@dataclass(frozen=True)
class _Replay:
    file: str
    choices: Choices
    plant: Scenario
    detectors: DetectorSet
    calibration: Calibration | None
    cost: float = 1.0

    def __call__(self) -> ReplayedFile | RefusedFile:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", NaimWarning)
                replayed = self._replay(measure(self.file, self.choices))
        except InputError as error:
            named = Path(self.file).stem in str(error)
            return RefusedFile(self.file, str(error) if named else f"{self.file}: {error}")
        said = (str(each.message) for each in caught if issubclass(each.category, NaimWarning))
        return replace(replayed, notes=tuple(dict.fromkeys((*replayed.notes, *said))))

    def _replay(self, file: Measurement) -> ReplayedFile:
        if self.calibration:
            self.calibration.check_nominal(file.f_nominal_hz, self.file)
        v_ref_pu, notes = self._reference(file)
        signals = SignalWatch(file)
        watches = [
            DetectorWatch(cls.name, partial(self._create, cls, file), file)
            for cls in self.detectors.types
        ]
        check = PlausibilityCheck(file.f_nominal_hz, self.plant.droop.kp_pu)
        for stretch in file.stretches:
            _watch(_blocks(stretch, v_ref_pu), check, signals, watches)
        if not signals.curves:
            raise InputError(f"{file.path}: no unbroken part of it is long enough to measure.")
        findings = self._findings(file, check)
        rows = tuple(watch.row(findings) for watch in watches)
        general = (each.advised(REMEDIES) for each in findings if each.concerns(frozenset()))
        return ReplayedFile(
            file=self.file,
            kind=file.kind,
            duration_s=round(file.duration_s, 9),
            f_nominal_hz=file.f_nominal_hz,
            f_median_hz=signals.median_hz,
            v_nominal=file.v_nominal,
            s_base_kva=file.s_base_va and file.s_base_va / 1e3,
            stretches=len(file.stretches),
            caveats=tuple(general),
            span_s=file.span_s,
            notes=(*file.notes, *notes),
            curves=signals.curves,
            detectors=rows,
        )

    def _findings(self, file: Measurement, check: PlausibilityCheck) -> list[Finding]:
        """A droop that shows as it was assumed confirms the base and the sign of P."""
        rest = check.rest
        findings = [
            replace(each, value=each.value + _SETTLING_S) if each.kind == "start_up" else each
            for each in (*file.guesses, *check.findings(file.span_s))
        ]
        if abs((check.droop_pu or 0) / self.plant.droop.kp_pu - 1) < _DROOP_AGREES:
            return [each for each in findings if each.kind != "power_base_guess"]
        if check.droop_pu is None and rest and rest.p_pu < -_LEAST_POWER_PU:
            text = f"P rests at {rest.p_pu:.3g} pu, so the inverter absorbs power or P is reversed"
            findings.append(Finding("power_sign", text))
        return findings

    def _reference(self, file: Measurement) -> tuple[float | None, list[str]]:
        if file.kind != "signal table":
            return None, []
        first = next(file.stretches[0].blocks())
        if first.v_ref_pu is not None or first.p_pu is None or first.q_pu is None:
            return None, []
        v_ref_pu, note = voltage_reference(first, self.plant, file.f_nominal_hz)
        return v_ref_pu, [note]

    def _create(self, cls: type[Detector], file: Measurement, rate_hz: float) -> Detector:
        site = replace(self.plant.site, rate_hz=rate_hz, f_nominal_hz=file.f_nominal_hz)
        settings = settings_for(cls, self.plant.detectors.get(cls.name, {}), self.plant.name)
        # It need not survive being set up for a rate that it rules out. It is then not run.
        workable = replace(site, rate_hz=max(rate_hz, cls.min_rate_hz))
        detector = checked_create(cls, workable, settings)
        detector.site = site
        if self.calibration and isinstance(detector, Naim):
            self.calibration.check_window(None, detector.window_s)
        return detector


def _blocks(stretch: Stretch, v_ref_pu: float | None) -> Iterator[Signals]:
    for block in stretch.blocks():
        yield replace(block, v_ref_pu=np.full(block.v_pu.shape, v_ref_pu)) if v_ref_pu else block


def _watch(
    blocks: Iterator[Signals],
    check: PlausibilityCheck,
    signals: SignalWatch,
    watches: Sequence[DetectorWatch],
) -> None:
    signals.interrupt()
    for index, block in enumerate(blocks):
        check.update(block)
        signals.update(block)
        for watch in watches:
            if not index:
                watch.restart(block)
            watch.update(block)
