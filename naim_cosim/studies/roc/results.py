"""What `roc` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.detector_setup import DetectorSetup
from naim_cosim.studies.readable import Readable, Rows
from naim_cosim.studies.records import RunTable
from naim_cosim.studies.roc.curves import Curve, OperatingPoint
from naim_cosim.studies.simulate.again import ResultWithRuns


@dataclass(frozen=True, kw_only=True, repr=False)
class RocDetector(Readable):
    """One detector's trade-off between islands found and false trips.

    Attributes
    ----------
    curve : Curve
        The counts at each threshold, on both seeds together.
    shipped : OperatingPoint
        At the detector's own threshold, on both seeds together.
    at_ambient_budget, at_both_budgets : OperatingPoint or None
        At a threshold that is chosen on one seed and scored on the other; None if no threshold
        keeps the budget.
    """

    detector: str
    statistic_label: str
    curve: Curve
    shipped: OperatingPoint
    at_ambient_budget: OperatingPoint | None  # None if no threshold keeps the budget
    at_both_budgets: OperatingPoint | None
    caveats: tuple[str, ...] = ()  # sentences to read beside the verdict


@dataclass(frozen=True, kw_only=True, repr=False)
class RocResult(Rows[RocDetector], ResultWithRuns):
    """Islands found against false trips: `result["naim"]` is one `RocDetector`.

    Tables of `to_frame`: "runs", "results", and "curves" with a row for each threshold.
    Figures of `plot`: islands found against false trips in the "ambient", and in grid "events".
    """

    scenario: Scenario  # of the islands, but for their imbalance
    engine: str
    seed: int  # chooses the thresholds; the next one scores them
    limit_s: float
    imbalances_pu: tuple[float, ...]
    events: tuple[Scenario, ...]
    runs: int | None  # as asked
    hours: float
    per_hour: float
    per_event: float
    detectors: tuple[RocDetector, ...]
    not_run: Mapping[str, str]  # the reason, by detector
    detector_specs: tuple[str, ...]
    simulated_s: float
    elapsed_s: float
    detector_setups: tuple[DetectorSetup, ...] = ()
    records: RunTable = field(default_factory=RunTable, compare=False)

    @property
    def event_names(self) -> tuple[str, ...]:
        return tuple(event.name for event in self.events)

    def _by_name(self) -> dict[str, RocDetector]:
        return {row.detector: row for row in self.detectors}
