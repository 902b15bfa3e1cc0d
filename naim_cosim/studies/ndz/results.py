"""What `ndz` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.detector_setup import DetectorSetup
from naim_cosim.studies.ndz.zone import Zone
from naim_cosim.studies.readable import Rows
from naim_cosim.studies.records import RunTable
from naim_cosim.studies.simulate.again import ResultWithRuns


@dataclass(frozen=True, kw_only=True, repr=False)
class NdzResult(Rows[Zone], ResultWithRuns):
    """Which islands each detector finds: `result["naim"]` is its `Zone`.

    Tables of `to_frame`: "runs", "results", and "map" with a row for each point and detector.
    Figures of `plot`: the maps "found" and "delay_s".
    """

    scenario: Scenario  # as it was run, but for its imbalance
    engine: str
    runs: int  # at each point
    seed: int
    limit_s: float
    p_pu: Floats
    q_pu: Floats
    detectors: tuple[Zone, ...]
    not_run: Mapping[str, str]  # the reason, by detector
    detector_specs: tuple[str, ...]
    simulated_s: float
    elapsed_s: float
    detector_setups: tuple[DetectorSetup, ...] = ()
    records: RunTable = field(default_factory=RunTable, compare=False)

    @property
    def map_area_pu2(self) -> float:
        return float(np.ptp(self.p_pu) * np.ptp(self.q_pu))

    def _by_name(self) -> dict[str, Zone]:
        return {row.detector: row for row in self.detectors}
