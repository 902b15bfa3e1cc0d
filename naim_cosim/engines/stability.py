"""Tap the plant at rest and see whether it rings down."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import SimulationError
from naim_cosim.plant.events import PhaseJump
from naim_cosim.plant.parameters import Ambient, Nonideal
from naim_cosim.plant.plan import Plan, make_plan
from naim_cosim.plant.scenario import Scenario
from naim_cosim.plant.stepping import Stepper
from naim_cosim.plant.timeline import Run

_TAP = PhaseJump(at_s=0.0, angle_deg=0.1)
_WATCH_S = 4.0
_GLANCE_S = 1.2  # enough to clear a well-damped plant, when there are many
_SETTLED_PU = 1e-5
_BATCH = 64
_NO_BEARING = {"name", "title", "preprint_claim", "expect", "detectors"}


@dataclass(frozen=True)
class RingDown:
    """P after the tap, less its mean over the last quarter."""

    rate_hz: float
    power_pu: Floats
    limited: bool

    @property
    def stable(self) -> bool:
        return self.shrinks_to(0.98)

    def shrinks_to(self, share: float) -> bool:
        """Say whether the swing in the last quarter is within a share of that in the second."""
        if self.limited or not np.isfinite(self.power_pu).all():
            return False
        _, early, _, late = (part.std() for part in np.array_split(self.power_pu, 4))
        return bool(late < max(share * early, _SETTLED_PU))


def ring_down(scenarios: Sequence[Scenario]) -> list[RingDown]:
    """Tap each scenario's plant, on the ideal averaged bridge."""
    rings = dict(_tap([make_plan(Run(_probe(scenario))) for scenario in scenarios], _WATCH_S))
    return [rings[index] for index in range(len(scenarios))]


def check_stable(scenarios: Sequence[Scenario]) -> None:
    """Raise SimulationError for the first scenario whose plant is unstable at rest."""
    distinct: dict[str, Scenario] = {}
    for probe in map(_probe, scenarios):
        distinct.setdefault(probe.model_dump_json(exclude=_NO_BEARING), probe)
    plans = [make_plan(Run(probe)) for probe in distinct.values()]
    if len(plans) > _BATCH:
        doubtful = sorted(k for k, ring in _tap(plans, _GLANCE_S) if not ring.shrinks_to(0.5))
        plans = [plans[index] for index in doubtful]
    if unstable := [index for index, ring in _tap(plans, _WATCH_S) if not ring.stable]:
        scenario = plans[min(unstable)].run.scenario
        raise SimulationError(
            f"{scenario.name}: the plant is unstable at rest: after a {_TAP.angle_deg:g}° tap "
            f"on the grid's angle, P does not settle (SCR {scenario.grid.scr:.3g}, droop "
            f"{100 * scenario.droop.kp_pu:.3g} %, carrier {scenario.inverter.carrier_hz:g} Hz). "
            "Try a weaker grid, less droop, a faster carrier, or other gains under [control]."
        )


def _probe(scenario: Scenario) -> Scenario:
    """Return the scenario's plant alone, with the tap as its only event."""
    silent = {"nonideal": Nonideal(enabled=False), "ambient": Ambient(model="none")}
    timing = {"events": (_TAP,), "duration_s": _WATCH_S, "sample_rate_hz": 500.0}
    return scenario.model_copy(update=silent | timing)


def _tap(plans: Sequence[Plan], watch_s: float) -> Iterator[tuple[int, RingDown]]:
    """Yield each plan's index and ring-down, batching those that the kernel can step together."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, plan in enumerate(plans):
        groups[plan.kernel_layout].append(index)
    for group in groups.values():
        for first in range(0, len(group), _BATCH):
            batch = group[first : first + _BATCH]
            yield from zip(batch, _tap_batch([plans[k] for k in batch], watch_s), strict=True)


def _tap_batch(plans: Sequence[Plan], watch_s: float) -> list[RingDown]:
    stepper, rate_hz = Stepper(plans, switched=False), plans[0].run.scenario.rate_hz
    out = stepper.advance(1, round(watch_s * rate_hz))
    inverters = range(stepper.kernel.shape.inverters)
    limited = np.any([out.real("limited", index) for index in inverters], axis=(0, 2))
    with np.errstate(all="ignore"):
        power = out.real("power", 0)
        power = power - power[:, -power.shape[1] // 4 :].mean(axis=1, keepdims=True)
    return [RingDown(rate_hz, *each) for each in zip(power, limited, strict=True)]
