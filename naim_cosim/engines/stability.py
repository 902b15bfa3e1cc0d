"""Tap the plant at rest and see whether it rings down."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import SimulationError
from naim_cosim.plant.events import PhaseJump
from naim_cosim.plant.parameters import Nonideal
from naim_cosim.plant.plan import at_rest, make_plan
from naim_cosim.plant.scenario import Scenario
from naim_cosim.plant.stepping import Stepper
from naim_cosim.plant.timeline import Run

_TAP = PhaseJump(at_s=0.0, angle_deg=0.1)
_WATCH_S = 4.0
_SETTLED_PU = 1e-5


@dataclass(frozen=True)
class RingDown:
    """P after the tap, less its mean over the last quarter."""

    rate_hz: float
    power_pu: Floats
    limited: bool

    @property
    def stable(self) -> bool:
        if self.limited or not np.isfinite(self.power_pu).all():
            return False
        _, early, _, late = (part.std() for part in np.array_split(self.power_pu, 4))
        return bool(late < max(0.98 * early, _SETTLED_PU))


def ring_down(scenarios: Sequence[Scenario]) -> list[RingDown]:
    """Tap scenarios that can share a batch, on the ideal averaged bridge."""
    changes = {"events": (_TAP,), "nonideal": Nonideal(enabled=False), "duration_s": _WATCH_S}
    probes = [at_rest(scenario).model_copy(update=changes) for scenario in scenarios]
    stepper = Stepper([make_plan(Run(probe)) for probe in probes], switched=False)
    out = stepper.advance(1, probes[0].samples)
    inverters = range(stepper.kernel.shape.inverters)
    limited = np.any([out.real("limited", index) for index in inverters], axis=(0, 2))
    with np.errstate(all="ignore"):
        power = out.real("power", 0)
        power = power - power[:, -power.shape[1] // 4 :].mean(axis=1, keepdims=True)
    return [RingDown(probes[0].rate_hz, *each) for each in zip(power, limited, strict=True)]


def check_stable(scenarios: Sequence[Scenario]) -> None:
    """Raise SimulationError for the first scenario whose plant is unstable at rest."""
    for scenario, ring in zip(scenarios, ring_down(scenarios), strict=True):
        if not ring.stable:
            raise SimulationError(
                f"{scenario.name}: the plant is unstable at rest: after a {_TAP.angle_deg:g}° tap "
                f"on the grid's angle, P does not settle (SCR {scenario.grid.scr:.3g}, droop "
                f"{100 * scenario.droop.kp_pu:.3g} %). Try a weaker grid, less droop, or other "
                "gains under [control]."
            )
