"""What goes back from a detector to the inverter."""

import math
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Bools, Floats

# Each offset of a Command, and the largest size that it may have.
OFFSET_LIMITS = {"angle_rad": math.pi, "voltage_pu": 0.5, "p_ref_pu": 2.0, "q_ref_pu": 2.0}
OFFSETS = tuple(OFFSET_LIMITS)
# All that an engine may be able to take: the offsets, and the two actions.
COMMANDS = frozenset({*OFFSETS, "trip", "island"})


@dataclass(frozen=True, kw_only=True)
class Command:
    """Offsets that the inverter adds to its controller's angle, V*, P* and Q*.

    Each is a number, an array of (samples,), or an array of (runs, samples) or (runs, 1). A value
    holds during the step that ends in its sample.

    Parameters
    ----------
    angle_rad : float or ndarray
        Added to the controller's angle, in radians.
    voltage_pu : float or ndarray
        Added to V*, in per unit.
    p_ref_pu, q_ref_pu : float or ndarray
        Added to P* and Q*, in per unit of the rating.
    """

    angle_rad: Floats | float = 0.0
    voltage_pu: Floats | float = 0.0
    p_ref_pu: Floats | float = 0.0
    q_ref_pu: Floats | float = 0.0

    @staticmethod
    def of(offsets: Floats) -> "Command":
        """Make a command from an array.

        Parameters
        ----------
        offsets : ndarray
            Four rows, in the order and the units of the fields.

        Returns
        -------
        Command
            With those rows as its offsets.
        """
        return Command(**dict(zip(OFFSETS, offsets, strict=True)))

    def stacked(self) -> Floats:
        """Put the offsets, which must have the same shape, into one array.

        Returns
        -------
        ndarray
            Four rows, in the order of the fields.
        """
        return np.array([getattr(self, name) for name in OFFSETS], float)


@dataclass(frozen=True)
class InverterCommand:
    """All that one inverter is told for some samples. Each value holds on the way to its sample."""

    offsets: Floats  # (4, runs, samples), in the order of OFFSETS
    tripped: Bools  # (runs, samples): the bridge is blocked and its breaker open. It stays so.
    island_mode: Bools  # (runs, samples): it restores frequency and voltage. It stays so.

    def of_run(self, run: int) -> Floats:
        """Return one run's part as (6, samples): the offsets, `tripped` and `island_mode`."""
        return np.vstack([self.offsets[:, run], self.tripped[run], self.island_mode[run]])
