"""A hosted controller's own protection, scored like any detector."""

from naim_cosim.detectors.base import Decision, Detector
from naim_cosim.signals import Signals


class ControllerTrip(Detector):
    """Its flag is up while the library's trip output is, or while it blocks its bridge."""

    name = "controller-trip"
    statistic_label = "the library's trip output"
    needs = frozenset({"controller_trip"})
    threshold = 0.5

    def update(self, block: Signals) -> Decision:
        trip = block.require("controller_trip")
        return Decision(trip, trip > self.threshold)
