"""What can happen during a run, and how each event changes the plant's surroundings."""

import cmath
import math
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.scenario.feeder import AtBuses
from naim_cosim.settings import REQUIRED, Settings, parameter

MAX_DURATION_S = 1e7
_PHASE_AXES = {phase: cmath.exp(2j * math.pi * k / 3) for k, phase in enumerate("abc")}
_BOLTED_PU = 1e-5 + 1e-7j  # the least resistance and reactance of a fault


@dataclass
class Drive:
    """What varies continuously, over a stretch of time, for one run."""

    frequency_hz: Floats  # of the grid, above nominal
    phase_rad: Floats  # the sum of the phase jumps so far
    voltage: Floats  # positive sequence, as a share of the source's resting value
    negative_sequence: Complexes  # likewise
    load_pu: Floats  # ambient conductance
    p_step_pu: Floats  # added to P*
    q_step_pu: Floats


@dataclass(frozen=True)
class ShortCircuit:
    """A `Fault` without its times."""

    impedance_pu: complex  # in each faulted phase
    healthy_axis: complex | None  # of the third phase, if the fault is between two
    side: str | None
    distance: float
    bus: int | str | None


@dataclass(frozen=True)
class Switching:
    """What changes the network itself. The default is the network at the start."""

    breaker_closed: bool = True
    load_p_pu: float = 0.0
    load_q_pu: float = 0.0
    impedance_factor: float = 1.0
    fault: ShortCircuit | None = None

    def then(self, other: "Switching") -> "Switching":
        return Switching(
            self.breaker_closed and other.breaker_closed,
            self.load_p_pu + other.load_p_pu,
            self.load_q_pu + other.load_q_pu,
            self.impedance_factor * other.impedance_factor,
            self.fault or other.fault,
        )


class BaseEvent(Settings):
    """An event either acts on the drive or switches the network."""

    at_s: float = parameter(REQUIRED, "s", "when it starts", 0, MAX_DURATION_S)

    def starts_s(self) -> list[float]:
        return [self.at_s]

    @property
    def lasts_s(self) -> float:
        return math.inf

    def act(self, drive: Drive, since_s: Floats) -> None:
        """Change the drive. `since_s` is the time since this occurrence began, and is ≥ 0."""

    def switching(self) -> Switching | None:
        return None

    def describe(self) -> str:
        raise NotImplementedError


class RepeatingEvent(BaseEvent):
    repeat: int = parameter(1, "", "how many times it happens", 1, 1000)
    every_s: float | None = parameter(None, "s", "time between repeats", 0.01, MAX_DURATION_S)

    @model_validator(mode="after")
    def _repeats_need_a_period(self) -> Self:
        if self.repeat > 1 and self.every_s is None:
            raise ValueError("repeat needs every_s")
        return self

    def starts_s(self) -> list[float]:
        return [self.at_s + k * (self.every_s or 0) for k in range(self.repeat)]

    def describe(self) -> str:
        lasting = f" for {self.lasts_s:g} s" if self.lasts_s < math.inf else ""
        return self.summary() + lasting + (f", {self.repeat} times" if self.repeat > 1 else "")

    def summary(self) -> str:
        raise NotImplementedError


class LastingEvent(RepeatingEvent):
    duration_s: float | None = parameter(
        None, "s", "how long it lasts; to the end if unset", 0.001, MAX_DURATION_S
    )

    @property
    def lasts_s(self) -> float:
        return self.duration_s or math.inf


class Breaker(BaseEvent):
    """The breaker opens, and the inverter is left with its load."""

    kind: Literal["breaker"] = "breaker"

    def switching(self) -> Switching:
        return Switching(breaker_closed=False)

    def describe(self) -> str:
        return "breaker opens"


class Reclose(BaseEvent):
    """The breaker closes again, with no check of synchronism."""

    kind: Literal["reclose"] = "reclose"

    def describe(self) -> str:
        return "breaker recloses"


def _power_text(p_pu: float, q_pu: float) -> str:
    parts = [f"{value:+.3g} pu {name}" for name, value in (("P", p_pu), ("Q", q_pu)) if value]
    return ", ".join(parts) or "0 pu"


class LoadStep(LastingEvent):
    """An admittance is switched in beside the load, or out of it."""

    kind: Literal["load"] = "load"
    p_pu: float = parameter(0.0, "pu", "added conductance", -3, 3)
    q_pu: float = parameter(0.0, "pu", "added inductor, or capacitor if negative", -3, 3)

    def switching(self) -> Switching:
        return Switching(load_p_pu=self.p_pu, load_q_pu=self.q_pu)

    def summary(self) -> str:
        return f"load step of {_power_text(self.p_pu, self.q_pu)}"


class GridImpedance(LastingEvent):
    """The grid impedance changes, as when a parallel line is lost."""

    kind: Literal["grid-impedance"] = "grid-impedance"
    factor: float = parameter(REQUIRED, "", "new impedance over the old", 0.05, 20)

    def switching(self) -> Switching:
        return Switching(impedance_factor=self.factor)

    def summary(self) -> str:
        return f"grid impedance × {self.factor:.3g}"


class Sag(LastingEvent):
    """Some or all phases of the grid source lose part of their voltage."""

    kind: Literal["sag"] = "sag"
    depth_pu: float = parameter(REQUIRED, "pu", "voltage lost; negative for a swell", -0.5, 1)
    phases: Literal["abc", "a", "b", "c", "ab", "bc", "ca"] = parameter("abc", "", "which phases")

    def act(self, drive: Drive, since_s: Floats) -> None:
        lost = (since_s < self.lasts_s) * (self.depth_pu / 3) * drive.voltage
        drive.negative_sequence -= lost * sum(_PHASE_AXES[phase] ** 2 for phase in self.phases)
        drive.voltage -= lost * len(self.phases)

    def summary(self) -> str:
        word = "sag" if self.depth_pu >= 0 else "swell"
        where = "" if self.phases == "abc" else f" on phase {self.phases}"
        return f"{100 * abs(self.depth_pu):.3g} % {word}{where}"


class Fault(LastingEvent, AtBuses):
    """A short circuit through an impedance, of three phases or between two."""

    kind: Literal["fault"] = "fault"
    phases: Literal["abc", "ab", "bc", "ca"] = parameter("abc", "", "which phases")
    r_pu: float = parameter(0.05, "pu", "resistance in each faulted phase", 0, 1000)
    x_pu: float = parameter(0.0, "pu", "reactance in each faulted phase", 0, 1000)
    side: Literal["grid", "island"] | None = parameter(
        None, "", "side of the breaker; the grid's, unless a bus is given"
    )
    distance: float = parameter(
        0.0, "", "share of the grid's impedance between the breaker and a fault beyond it", 0, 0.99
    )
    bus: int | str | None = parameter(None, "", "on a network: the bus, by its name or its index")

    @field_validator("phases", mode="before")
    @classmethod
    def _not_to_earth(cls, phases: Any) -> Any:
        if isinstance(phases, str) and re.fullmatch(
            r"[abc]|[abc]{1,3}[-_ ]?([egn]|earth|ground)", phases.lower()
        ):
            raise ValueError(
                f"'{phases}' is a fault to earth, but the network has three wires and no zero "
                'sequence. Use "abc", "ab", "bc" or "ca", or a sag on one phase.'
            )
        return phases

    def switching(self) -> Switching:
        impedance = complex(max(self.r_pu, _BOLTED_PU.real), max(self.x_pu, _BOLTED_PU.imag))
        axis = next((axis for name, axis in _PHASE_AXES.items() if name not in self.phases), None)
        return Switching(fault=ShortCircuit(impedance, axis, self.side, self.distance, self.bus))

    def summary(self) -> str:
        what = (
            "three-phase fault"
            if self.phases == "abc"
            else f"fault between {' and '.join(self.phases)}"
        )
        if self.bus is not None:
            where = f"at bus {self.bus!r}"
        elif self.distance and self.side != "island":
            where = f"{100 * self.distance:.3g} % into the grid's impedance"
        else:
            where = f"on the {self.side or 'grid'}'s side"
        reactance = f" + j{self.x_pu:.3g}" if self.x_pu else ""
        return f"{what} {where}, through {self.r_pu:.3g}{reactance} pu"


class FrequencyRamp(LastingEvent):
    """The grid's frequency ramps, and then holds the value that it reached."""

    kind: Literal["frequency-ramp"] = "frequency-ramp"
    rate_hz_s: float = parameter(REQUIRED, "Hz/s", "slope at the start", -20, 20)
    decay_s: float | None = parameter(
        None, "s", "time constant with which the slope dies away; constant if unset", 0.01, 1e3
    )

    def change_hz(self, since_s: Floats) -> Floats:
        elapsed = np.minimum(since_s, self.lasts_s)
        if self.decay_s is None:
            return self.rate_hz_s * elapsed
        return -self.rate_hz_s * self.decay_s * np.expm1(-elapsed / self.decay_s)

    def act(self, drive: Drive, since_s: Floats) -> None:
        drive.frequency_hz += self.change_hz(since_s)

    def summary(self) -> str:
        return f"{'decaying ' if self.decay_s else ''}frequency ramp of {self.rate_hz_s:+.3g} Hz/s"


class Oscillation(LastingEvent):
    """The grid's frequency swings, as in an inter-area oscillation."""

    kind: Literal["oscillation"] = "oscillation"
    amplitude_hz: float = parameter(REQUIRED, "Hz", "peak frequency deviation", -2, 2)
    frequency_hz: float = parameter(REQUIRED, "Hz", "rate of the swing", 0.01, 20)
    damping: float = parameter(0.0, "", "damping ratio", 0, 1)

    def act(self, drive: Drive, since_s: Floats) -> None:
        angle = 2 * np.pi * self.frequency_hz * since_s
        swing = self.amplitude_hz * np.exp(-self.damping * angle) * np.sin(angle)
        drive.frequency_hz += (since_s < self.lasts_s) * swing

    def summary(self) -> str:
        return f"{self.frequency_hz:.3g} Hz oscillation of {1e3 * abs(self.amplitude_hz):.3g} mHz"


class PhaseJump(RepeatingEvent):
    """The grid source's angle jumps."""

    kind: Literal["phase-jump"] = "phase-jump"
    angle_deg: float = parameter(REQUIRED, "degrees", "size of the jump", -180, 180)

    def act(self, drive: Drive, since_s: Floats) -> None:
        drive.phase_rad += math.radians(self.angle_deg)

    def summary(self) -> str:
        return f"phase jump of {self.angle_deg:+.3g}°"


class SetPoint(LastingEvent):
    """The inverter's set-points step."""

    kind: Literal["set-point"] = "set-point"
    p_pu: float = parameter(0.0, "pu", "added to P*", -2, 2)
    q_pu: float = parameter(0.0, "pu", "added to Q*", -2, 2)

    def act(self, drive: Drive, since_s: Floats) -> None:
        drive.p_step_pu += (since_s < self.lasts_s) * self.p_pu
        drive.q_step_pu += (since_s < self.lasts_s) * self.q_pu

    def summary(self) -> str:
        return f"set-point step of {_power_text(self.p_pu, self.q_pu)}"


AnyEvent = (
    Breaker
    | Reclose
    | LoadStep
    | GridImpedance
    | Sag
    | Fault
    | FrequencyRamp
    | Oscillation
    | PhaseJump
    | SetPoint
)
Event = Annotated[AnyEvent, Field(discriminator="kind")]
