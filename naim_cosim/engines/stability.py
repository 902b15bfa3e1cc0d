"""Tap the plant at rest and see whether it rings down."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import SimulationError
from naim_cosim.plant.plan import Plan, make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.scenario.events import PhaseJump
from naim_cosim.scenario.parameters import Ambient, Nonideal
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

_TAP = PhaseJump(at_s=0.0, angle_deg=0.1)
_WATCH_S = 4.0
_GLANCE_S = 1.2  # enough to clear a well-damped plant, when there are many
_SETTLED_PU = 1e-5
_BATCH = 64
_NO_BEARING = {"name", "title", "preprint_claim", "expect", "detectors"}


@dataclass(frozen=True)
class RingDown:
    """P after the tap, less its mean over the last quarter: the first inverter's, and others'."""

    rate_hz: float
    power_pu: Floats
    limited: bool
    others_pu: tuple[Floats, ...] = ()

    @property
    def stable(self) -> bool:
        return self.shrinks_to(0.98)

    def shrinks_to(self, share: float) -> bool:
        """Say whether the swing in the last quarter is within a share of that in the second."""
        powers = np.array([self.power_pu, *self.others_pu])
        if self.limited or not np.isfinite(powers).all():
            return False
        _, early, _, late = (part.std(axis=1) for part in np.array_split(powers, 4, axis=1))
        return bool((late < np.maximum(share * early, _SETTLED_PU)).all())


def check_stable(scenarios: Sequence[Scenario]) -> None:
    """Raise SimulationError for the first scenario whose plant is unstable at rest."""
    distinct: dict[str, Scenario] = {}
    for probe in map(tapped, scenarios):
        distinct.setdefault(probe.model_dump_json(exclude=_NO_BEARING), probe)
    plans = [make_plan(Run(probe)) for probe in distinct.values()]
    if len(plans) > _BATCH:
        doubtful = sorted(k for k, ring in ring_downs(plans, _GLANCE_S) if not ring.shrinks_to(0.5))
        plans = [plans[index] for index in doubtful]
    if unstable := [index for index, ring in ring_downs(plans) if not ring.stable]:
        scenario = plans[min(unstable)].run.scenario
        raise SimulationError(
            f"{scenario.name}: the plant is unstable at rest: after a {_TAP.angle_deg:g}° tap "
            f"on the grid's angle, P does not settle {_advice(scenario)}, less droop, a faster "
            "carrier, or other gains under [control]."
        )


def _advice(scenario: Scenario) -> str:
    droops = ", ".join(f"{100 * droop.kp_pu:.3g}" for droop in scenario.droops)
    control = f"droop {droops} %, carrier {scenario.inverter.carrier_hz:g} Hz"
    if scenario.network is None:
        return f"(SCR {scenario.grid.scr:.3g}, {control}). Try a weaker grid"
    reactors = ", ".join(f"{each.reactor_x_pu:.3g}" for each in scenario.network.inverters)
    return (
        f"(reactor {reactors} pu, {control}). A feeder's buses are stiff, to the grid and to each "
        "other. Try a larger reactor_x_pu and reactor_r_pu under [[network.inverters]]"
    )


def tapped(scenario: Scenario) -> Scenario:
    """Return the scenario's plant alone, with the tap as its only event."""
    silent = {"nonideal": Nonideal(enabled=False), "ambient": Ambient(model="none")}
    timing = {"events": (_TAP,), "duration_s": _WATCH_S, "sample_rate_hz": 500.0}
    return scenario.model_copy(update=silent | timing)


def ring_downs(plans: Sequence[Plan], watch_s: float = _WATCH_S) -> Iterator[tuple[int, RingDown]]:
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
        powers = np.stack([out.real("power", index) for index in inverters], axis=1)
        powers -= powers[..., -powers.shape[2] // 4 :].mean(axis=2, keepdims=True)
    pairs = zip(powers, limited, strict=True)
    return [RingDown(rate_hz, first, hit, tuple(others)) for (first, *others), hit in pairs]
