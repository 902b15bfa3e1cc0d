"""The likelihood ratios of `naim-sync`, for a jump in P. docs/naim-sync.md derives them.

Times are in half cycles, counted from the last one before the jump.
"""

import math
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Bools, Floats
from naim_cosim.theory.droop import Droop

JUMP_HALF_CYCLES = 4  # the poles open within a cycle, and the mean takes one more
FIRST_CHANGE = 7  # the first change over a cycle that is clear of the jump
JUMP_VARIANCE = 2.5  # of a random walk's cycle means over two cycles, against over one
TEST_INSTANTS_S = (0.56, 0.9, 1.3, 1.8)
SWING_S = 0.3  # about one period of the swing against a grid
NOISE_HISTORY_S = 2.5

LEAST_JUMP_PU = 0.003
LEAST_SIGNIFICANCE = 8.0  # smaller jumps, in standard deviations, are not followed up
NOISE_FLOOR_PU = 1e-4
LEAST_SHARPNESS = 0.6  # a swing has at most 0.3, a step 1
SHAKEN_SHARE = 0.2  # P was shaking if its usual change is this share of the jump
LAW_ERROR_SHARE = 0.4  # of the jump; beyond it, a limit has taken over from the droop
LARGE_VOLTAGE_EFFECT_PU = 0.012  # on P; at full load, a step of 0.12 pu in Q
RETURNED_SHARE = 0.3  # of that effect; P is back when it is this near to where it was
DOUBT = 0.5  # the part of a doubtful jump that counts
ANCHOR_SHARE = 0.25  # of ω's variance over a swing, which its mean keeps
LEAST_ROUGHNESS = 0.55  # a wandering load has 1.5, a swing under 0.3
GOVERNOR_S = 1.0
GIVE_UP = -1.0  # the sequential test's lower boundary

# Where neighbours share the island. Shares are of the level at which P settles.
SETTLING_S = 0.45
EARLY_SPREAD, LATE_SPREAD = 0.2, 0.15  # a grid leaves 0.3 or more in the first
LEAST_JUMP_SHARE = 0.5
SHARED_LAW_ERROR = 0.1
CALM_SIGNIFICANCE = 6.0  # of the jump, against the noise before it


@dataclass(frozen=True)
class Jumps:
    """The cycle means around some jumps, as (jumps, half cycles). Column `origin` is time 0."""

    frequency_pu: Floats
    power_pu: Floats
    change_pu: Floats  # of P over the last cycle, less what V explains
    origin: int

    def span(self, values: Floats, first: int, last: int) -> Floats:
        return values[:, self.origin + first : self.origin + last + 1]

    def step_pu(self, first: int, last: int) -> Floats:
        return self.power_pu[:, self.origin + last] - self.power_pu[:, self.origin + first]


class SyncTest:
    """Is the synchronising coefficient zero, or at least `least_sync_pu`?"""

    def __init__(
        self, droop: Droop, nominal_hz: float, half_cycle_s: float, least_sync_pu: float
    ) -> None:
        self._droop, self._half_cycle_s = droop, half_cycle_s
        self._pull = (
            least_sync_pu * 2 * math.pi * nominal_hz * 2 * half_cycle_s
        )  # ΔP a cycle, per slip
        self.instants = [
            FIRST_CHANGE - 2 + round(instant_s / half_cycle_s) for instant_s in TEST_INSTANTS_S
        ]
        self.swing = round(SWING_S / half_cycle_s)
        self._settled = round(SETTLING_S / half_cycle_s)
        self.before = round(NOISE_HISTORY_S / half_cycle_s)

    def evidence(self, jumps: Jumps, instant: int) -> tuple[Floats, Floats]:
        """Return the log-likelihood ratios for a jump and for no answer, at one test instant."""
        answers = [self._no_answer(jumps, last) for last in self.instants[: instant + 1]]
        answered = np.min(answers, axis=0) < GIVE_UP
        return np.where(answered, 0.0, self._jump(jumps, self.instants[instant])), answers[-1]

    def shared_evidence(self, jumps: Jumps) -> Floats:
        """Return the ratio for a jump after which neighbours swung P, but only about its level."""
        last, two_swings = self.instants[-1], 2 * self.swing
        jump_pu, power_pu = jumps.step_pu(0, JUMP_HALF_CYCLES), jumps.power_pu
        level_pu = jumps.span(power_pu, self._settled, self._settled + two_swings).mean(axis=1)
        moved_pu = level_pu - jumps.span(power_pu, 1 - self.swing, 0).mean(axis=1)

        def stays_near(first: int, last: int, share: float) -> Bools:
            spread = ((jumps.span(power_pu, first, last) - level_pu[:, None]) ** 2).mean(axis=1)
            return np.asarray(spread < (share * moved_pu) ** 2)

        calm = jump_pu**2 > CALM_SIGNIFICANCE**2 * self._noise(jumps, 0, 1 - two_swings)
        fits = (
            (calm & _is_sharp(jumps) & (jump_pu * moved_pu > LEAST_JUMP_SHARE * moved_pu**2))
            & stays_near(FIRST_CHANGE, self._settled - 1, EARLY_SPREAD)
            & stays_near(self._settled, last, LATE_SPREAD)
            & (np.abs(self._law_error_pu(jumps)) < SHARED_LAW_ERROR * np.abs(moved_pu))
        )
        size_pu = np.minimum(np.abs(jump_pu), np.abs(moved_pu)) * fits
        return _step_ratio(size_pu, self._noise(jumps, last, last + 1 - two_swings), self.swing)

    def _noise(self, jumps: Jumps, last: int, first: int = FIRST_CHANGE) -> Floats:
        changes = jumps.span(jumps.change_pu, first, last)
        return np.asarray((changes**2).mean(axis=1) + NOISE_FLOOR_PU**2)

    def _jump(self, jumps: Jumps, last: int) -> Floats:
        noise = np.maximum(self._noise(jumps, last), self._noise(jumps, FIRST_CHANGE + self.swing))
        jump_pu, cycles = jumps.step_pu(0, JUMP_HALF_CYCLES), _cycles(last)
        size_pu = jump_pu * self._shape_credit(jumps, jump_pu) * self._law_credit(jumps, jump_pu)
        size_pu *= self._roughness_credit(jumps) * self._return_credit(jumps, last)
        return _step_ratio(size_pu, noise, cycles)

    def _shape_credit(self, jumps: Jumps, jump_pu: Floats) -> Floats:
        """Count a jump that is sharp. If P was shaking anyway, count half of one that is not."""
        usual_pu = np.abs(jumps.span(jumps.change_pu, -self.before, -2 * self.swing)).mean(axis=1)
        shaken = 2 * usual_pu > SHAKEN_SHARE * np.abs(jump_pu)
        return np.where(_is_sharp(jumps), 1.0, DOUBT * shaken)

    def _roughness_credit(self, jumps: Jumps) -> Floats:
        """Load noise is rough, but the tail of a grid's response is smooth."""
        changes = jumps.span(jumps.change_pu, FIRST_CHANGE, self.instants[0])
        roughness = ((changes[:, 2:] - changes[:, :-2]) ** 2).mean(axis=1)
        return np.where(roughness < LEAST_ROUGHNESS * (changes**2).mean(axis=1), DOUBT, 1.0)

    def _return_credit(self, jumps: Jumps, last: int) -> Floats:
        """In a deep sag, V's fall can pass for the cause of an answer. But P ends where it was."""
        first, power_pu = 1 - self.swing, jumps.power_pu
        steps_pu = jumps.span(power_pu, first, last) - jumps.span(power_pu, first - 2, last - 2)
        effect_pu = np.abs((steps_pu - jumps.span(jumps.change_pu, first, last)).sum(axis=1)) / 2
        level_pu = jumps.span(power_pu, last + first, last).mean(axis=1)
        moved_pu = np.abs(level_pu - jumps.span(power_pu, first, 0).mean(axis=1))
        returned = (effect_pu > LARGE_VOLTAGE_EFFECT_PU) & (moved_pu < RETURNED_SHARE * effect_pu)
        return np.where(returned, 0.0, 1.0)

    def _law_credit(self, jumps: Jumps, jump_pu: Floats) -> Floats:
        """If ω moved less than droop demands, no probe was sent. More is the overload control."""
        error = self._law_error_pu(jumps) / jump_pu
        return np.where(error < -LAW_ERROR_SHARE, DOUBT**2, 1.0 * (error < LAW_ERROR_SHARE))

    def _law_error_pu(self, jumps: Jumps) -> Floats:
        after_pu = self._set_point_pu(jumps, FIRST_CHANGE, self.instants[0])
        return after_pu - self._set_point_pu(jumps, -self.swing, 0)

    def _set_point_pu(self, jumps: Jumps, first: int, last: int) -> Floats:
        """P* = P + (δω + ω̇/ωf)/kP, averaged."""
        frequency_pu = jumps.span(jumps.frequency_pu, first, last)
        slope = (frequency_pu[:, -1] - frequency_pu[:, 0]) / ((last - first) * self._half_cycle_s)
        pulled_pu = frequency_pu.mean(axis=1) + slope / self._droop.omega_f_rad_s
        power_pu = jumps.span(jumps.power_pu, first, last).mean(axis=1)
        return np.asarray(power_pu + pulled_pu / self._droop.kp_pu)

    def _no_answer(self, jumps: Jumps, last: int) -> Floats:
        """Hold ΔP = noise against ΔP = K·ω₀·(ω − ω_grid)·Δt + noise, for the likeliest ω_grid."""
        earlier_pu = jumps.span(jumps.frequency_pu, 1 - self.swing, 0)
        slip_pu = jumps.span(jumps.frequency_pu, FIRST_CHANGE - 1, last - 1)
        slip_pu = slip_pu - earlier_pu.mean(axis=1, keepdims=True)
        residual = jumps.span(jumps.change_pu, FIRST_CHANGE, last) - self._pull * slip_pu
        noise = self._noise(jumps, last)
        # The grid's frequency at the jump is known as well as ω was steady before it.
        anchor = 2 * noise / (ANCHOR_SHARE * self._pull**2 * earlier_pu.var(axis=1) + 1e-16)
        t_s: Floats = np.arange(FIRST_CHANGE - 3, last - 2, dtype=float) * self._half_cycle_s
        shapes = t_s, -np.expm1(-t_s / GOVERNOR_S)
        misfit = np.min([_misfit(residual, shape, anchor) for shape in shapes], axis=0)
        return np.asarray(_cycles(last) / 2 * np.log((misfit + NOISE_FLOOR_PU**2) / noise))


def _is_sharp(jumps: Jumps) -> Bools:
    jump_pu = jumps.step_pu(0, JUMP_HALF_CYCLES)
    trend_pu = jumps.step_pu(-2, 0) + jumps.step_pu(JUMP_HALF_CYCLES, JUMP_HALF_CYCLES + 2)
    return trend_pu * jump_pu < (1 - LEAST_SHARPNESS) * jump_pu**2


def _step_ratio(size_pu: Floats, noise: Floats, cycles: float) -> Floats:
    """Student's t as a likelihood ratio: a step, against one more change like those after."""
    return np.asarray(cycles / 2 * np.log1p(size_pu**2 / (JUMP_VARIANCE * cycles * noise)))


def _cycles(last: int) -> float:
    """Changes over a cycle overlap, so only every second one is new."""
    return (last - FIRST_CHANGE + 1) / 2


def _misfit(values: Floats, shape: Floats, anchor: Floats) -> Floats:
    """Return the least mean square of values − a − b·shape, with anchor·a² added to the sum."""
    count, energy, total = len(shape), (shape**2).sum(), shape.sum()
    along = (values * shape).sum(axis=1)
    offset = values.sum(axis=1) - along * total / energy
    explained = along**2 / energy + offset**2 / (count - total**2 / energy + anchor)
    return np.asarray(np.maximum((values**2).sum(axis=1) - explained, 0) / count)
