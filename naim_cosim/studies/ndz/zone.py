"""One detector's map of the (ΔP, ΔQ) plane, and the size of its non-detection zone."""

from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.studies.ndz.islands import found
from naim_cosim.studies.rates import Share, largest, median
from naim_cosim.studies.readable import Readable
from naim_cosim.studies.records import Records
from naim_cosim.theory.design import Ellipse


@dataclass(frozen=True)
class Area:
    """An area, and the least and the most that the map's points allow."""

    value_pu2: float
    low_pu2: float
    high_pu2: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Zone(Readable):
    """Arrays are indexed [ΔQ, ΔP]. Each run is found, missed, or tripped before the opening."""

    detector: str
    p_pu: Floats
    q_pu: Floats
    found: Ints
    missed: Ints
    early: Ints
    delay_s: Floats  # the median over the runs that are found; NaN without one
    ellipse: Ellipse | None = None
    # Under the action `trip`: the median and the slowest over all the islands that are found.
    clearing_s: float | None = None
    clearing_max_s: float | None = None
    caveats: tuple[str, ...] = ()  # sentences to read beside the verdict

    @staticmethod
    def of(
        detector: str,
        axes_pu: tuple[Floats, Floats],
        records: Records,
        ellipse: Ellipse | None,
        action: str = "none",
    ) -> "Zone":
        p_pu, q_pu = axes_pu
        records = records.reshape(len(q_pu), len(p_pu), -1)
        hit, early = found(records, action), records["early_trips"] > 0
        delay_s = np.ma.median(np.ma.array(records["delay_s"], mask=~hit), axis=2)  # type: ignore[no-untyped-call]
        return Zone(
            detector=detector,
            p_pu=p_pu,
            q_pu=q_pu,
            found=hit.sum(axis=2),
            missed=(~hit & ~early).sum(axis=2),
            early=early.sum(axis=2),
            delay_s=np.ma.filled(delay_s, np.nan),
            ellipse=ellipse,
            clearing_s=median(records["clearing_s"][hit]),
            clearing_max_s=largest(records["clearing_s"][hit]),
        )

    @property
    def found_share(self) -> Floats:
        """Of the runs that reach the opening untripped; NaN where there is none."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.found / (self.found + self.missed))

    @property
    def misses(self) -> Share:
        return Share(int(self.missed.sum()), int((self.found + self.missed).sum()))

    @property
    def early_trips(self) -> Share:
        return Share(int(self.early.sum()), int((self.found + self.missed + self.early).sum()))

    @property
    def area(self) -> Area:
        """Integrate the share missed over each square of four neighbouring points.

        The value takes the corners' mean, and the bounds their least and greatest. A corner whose
        runs all tripped early counts as the mean of the known ones, and as 0 and 1 in the bounds.
        """
        miss = 1 - self.found_share
        corners = np.stack([miss[:-1, :-1], miss[:-1, 1:], miss[1:, :-1], miss[1:, 1:]])
        mean = np.ma.filled(np.ma.masked_invalid(corners).mean(axis=0), self.misses.value)
        least, most = np.nan_to_num(corners).min(axis=0), np.nan_to_num(corners, nan=1).max(axis=0)
        square_pu2 = np.outer(np.diff(self.q_pu), np.diff(self.p_pu))
        return Area(*(float((share * square_pu2).sum()) for share in (mean, least, most)))

    @property
    def reaches_edge(self) -> bool:
        """Whether an island on the map's rim is missed, so that the zone may be larger."""
        return bool(self.missed[[0, -1]].any() or self.missed[:, [0, -1]].any())

    @property
    def extent_pu(self) -> tuple[tuple[float, float], tuple[float, float]] | None:
        """The least and greatest ΔP, and then ΔQ, at which an island is missed."""
        rows, columns = np.nonzero(self.missed)
        if not rows.size:
            return None
        p_pu, q_pu = self.p_pu[columns], self.q_pu[rows]
        return (float(p_pu.min()), float(p_pu.max())), (float(q_pu.min()), float(q_pu.max()))
