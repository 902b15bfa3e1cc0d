"""The one check that signals from elsewhere pass: from a file, an FMU, ANDES or `Observer`.

A wrong base or sign gives a wrong verdict and no error. The check names what looks wrong, and each
source adds the option or key that settles it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from naim_cosim.arrays import Bools, Floats
from naim_cosim.signals.block import Signals

Kind = Literal[
    "frequency_base",
    "voltage_base",
    "power_base",
    "power_sign",
    "droop",
    "start_up",
    "dead_line",
    "not_watched",
    "option",  # this and the rest come from a source, not from the check
    "guess",
    "power_guess",
    "power_base_guess",
]
POWER_SIGNALS = frozenset({"p_pu", "q_pu", "current_phasor_pu"})
NORMAL_V_PU = (0.88, 1.1)  # continuous operation in IEEE 1547-2018
MOST_POWER_PU = 1.25  # at rest
DEAD_PU = 0.1

_F, _V, _P, _Q, _LEAST_V = range(5)  # rows; f is a deviation in pu
_NORMAL_F_PU, _OFF_SET_POINT_PU = 0.05, 0.15
_FINE_S, _HEAD_S, _AT_REST_S, _SETTLED_S = 0.02, 10.0, 0.06, 0.2
_STEADY_F_PU, _STEADY_V, _STEADY_P = 4e-4, 0.01, 0.02
_COARSE_S, _DEAD_S, _BATCH_S = 0.1, 0.3, 1.0
_LAGS = (8, 32)  # in coarse means: a droop settles within the first, a heavy machine in the second
_LEAST_STEP_P_PU, _LEAST_STEP_F_PU, _DROOP_FACTOR = 0.02, 5e-4, 1.8


@dataclass(frozen=True)
class Finding:
    """One doubt. `text` is a sentence without its full stop, and `value` its figure."""

    kind: Kind
    text: str
    value: float = 0.0

    def concerns(self, needs: frozenset[str]) -> bool:
        """Tell whether it bears on a detector that needs these signals."""
        of_power = self.kind.startswith("power") or self.kind == "droop"
        return bool(needs & POWER_SIGNALS) or not of_power

    def advised(self, remedies: Mapping[str, str]) -> str:
        """Return a caveat: one sentence, with the source's remedy for this kind if it has one.

        A remedy is a clause, in which `{value}` stands for the finding's.
        """
        remedy = remedies.get(self.kind, "").format(value=self.value)
        return "; ".join(filter(None, [self.text, remedy])) + "."


@dataclass(frozen=True)
class Rest:
    """The levels where the signals first hold steady. P and Q are 0 if the source has none."""

    f_hz: float
    v_pu: float
    p_pu: float
    q_pu: float
    settled_s: float | None  # when a start-up ended; None if there was none


class PlausibilityCheck:
    """Follow the first run of a source's blocks, in flat memory, and say what looks wrong.

    Parameters
    ----------
    f_nominal_hz
        The nominal frequency that the detectors assume.
    kp_pu
        The frequency droop that they assume, or None to leave its size unchecked.
    p_ref_pu
        The power that the inverter was told to give at the start, if that is known.
    """

    def __init__(
        self, f_nominal_hz: float, kp_pu: float | None = None, p_ref_pu: float | None = None
    ) -> None:
        self._nominal_hz, self._kp_pu, self._p_ref_pu = f_nominal_hz, kp_pu, p_ref_pu
        self._waiting: list[Floats] = []
        self._waiting_samples, self._rate_hz = 0, 0.0
        self._first_s = self._end_s = math.nan
        self._has_power = False
        self._head, self._course = _Head(), _Course()
        self._lost_s, self._first_lost_s = 0.0, math.inf

    def update(self, block: Signals) -> None:
        """Take the next block. Time between it and the one before counts as not watched."""
        if not block.samples:
            return
        step_s = 1 / block.rate_hz
        gap = block.start_s - self._end_s > 0.5 * step_s
        if gap or block.rate_hz != self._rate_hz:
            self._digest()
            self._head.interrupt()
            self._course.interrupt()
        if gap:
            self.skip(self._end_s, block.start_s)
        if math.isnan(self._first_s):
            self._first_s = block.start_s
        self._rate_hz, self._end_s = block.rate_hz, block.start_s + block.samples * step_s
        self._has_power |= block.p_pu is not None
        self._waiting.append(self._rows(block))
        self._waiting_samples += block.samples
        if self._waiting_samples * step_s >= _BATCH_S:
            self._digest()

    def skip(self, start_s: float, stop_s: float) -> None:
        """Count this time as not watched, although the blocks may bridge it."""
        self._lost_s += stop_s - start_s
        self._first_lost_s = min(self._first_lost_s, start_s)

    @property
    def rest(self) -> Rest | None:
        """The levels at rest, or None if there has been no voltage."""
        self._digest()
        return self._head.rest(self._nominal_hz)

    @property
    def droop_pu(self) -> float | None:
        """−Δω/ΔP between steady states, or None if the two have not moved together."""
        self._digest()
        return self._course.droop_pu

    def findings(self, span_s: tuple[float, float] | None = None) -> list[Finding]:
        """Return the doubts so far. `span_s` is the time that the verdict is taken to cover."""
        if math.isnan(self._first_s):
            return []
        rest = self.rest
        if rest is None:
            text = f"V stays below {DEAD_PU:g} pu, so the line is dead or V's base is wrong"
            return [Finding("voltage_base", text, 0.0), *self._not_watched(span_s)]
        found = [*self._levels(rest), *self._power(rest), *self._events(rest)]
        return [*found, *self._not_watched(span_s)]

    def _rows(self, block: Signals) -> Floats:
        rows = np.zeros((5, block.samples))
        rows[_F], rows[_V] = block.f_hz[0] / self._nominal_hz - 1, block.v_pu[0]
        if block.p_pu is not None:
            rows[_P] = block.p_pu[0]
        if block.q_pu is not None:
            rows[_Q] = block.q_pu[0]
        terminal = block.v_pu if block.terminal_v_pu is None else block.terminal_v_pu
        rows[_LEAST_V] = np.minimum(rows[_V], terminal[0])
        return rows

    def _digest(self) -> None:
        if self._waiting:
            rows = np.clip(np.hstack(self._waiting), -1e12, 1e12)
            start_s = self._end_s - rows.shape[1] / self._rate_hz
            self._waiting, self._waiting_samples = [], 0
            self._head.update(rows, start_s, self._rate_hz)
            self._course.update(rows, start_s, self._rate_hz)

    def _levels(self, rest: Rest) -> Iterator[Finding]:
        if abs(rest.f_hz / self._nominal_hz - 1) > _NORMAL_F_PU:
            text = f"The frequency starts at {rest.f_hz:.4g} Hz, far from {self._nominal_hz:g} Hz"
            yield Finding("frequency_base", text, rest.f_hz)
        if not NORMAL_V_PU[0] <= rest.v_pu <= NORMAL_V_PU[1]:
            text = f"V rests at {rest.v_pu:.3g} pu, so its base may be wrong"
            yield Finding("voltage_base", text, rest.v_pu)

    def _power(self, rest: Rest) -> Iterator[Finding]:
        """Yield one finding at most, as a wrong base or sign explains a wrong droop."""
        if not self._has_power:
            return
        size_pu, droop_pu = math.hypot(rest.p_pu, rest.q_pu), self._course.droop_pu
        off_set_point = self._off_set_point(rest)
        if size_pu > MOST_POWER_PU:
            text = f"The power rests at {size_pu:.3g} pu, so its base may be wrong"
            yield Finding("power_base", text, size_pu)
        elif droop_pu is not None and droop_pu < 0:
            text = "The frequency rises with P, against the droop, so P's sign may be reversed"
            yield Finding("power_sign", text, droop_pu)
        elif off_set_point:
            yield off_set_point
        elif droop_pu and self._kp_pu and _factor(droop_pu, self._kp_pu) > _DROOP_FACTOR:
            text = (
                f"The frequency follows P with a droop of {100 * droop_pu:.2g} %, where "
                f"{100 * self._kp_pu:.2g} % is assumed, so that or P's base may be wrong"
            )
            yield Finding("droop", text, droop_pu)

    def _off_set_point(self, rest: Rest) -> Finding | None:
        if self._p_ref_pu is None:
            return None
        # Away from nominal frequency, the droop itself moves P.
        allowed_pu = abs(rest.f_hz / self._nominal_hz - 1) / (self._kp_pu or math.inf)
        if abs(rest.p_pu - self._p_ref_pu) <= _OFF_SET_POINT_PU + allowed_pu:
            return None
        text = f"P rests at {rest.p_pu:.3g} pu, where {self._p_ref_pu:.3g} pu is set"
        if rest.p_pu * self._p_ref_pu < 0 and abs(rest.p_pu) > _LEAST_STEP_P_PU:
            return Finding("power_sign", f"{text}, so its sign may be reversed", rest.p_pu)
        return Finding("power_base", f"{text}, so its base may be wrong", rest.p_pu)

    def _events(self, rest: Rest) -> Iterator[Finding]:
        if rest.settled_s is not None:
            text = f"The signals start up from zero until {rest.settled_s:g} s, which is no event"
            yield Finding("start_up", text, rest.settled_s)
        dead_s = self._course.first_dead_s
        if dead_s is not None:
            text = (
                f"The line is dead or shorted from about {dead_s:.1f} s (V below {DEAD_PU:g} pu), "
                "which is no island"
            )
            yield Finding("dead_line", text, dead_s)

    def _not_watched(self, span_s: tuple[float, float] | None) -> Iterator[Finding]:
        lost_s, first_s = self._lost_s, self._first_lost_s
        start_s, stop_s = span_s or (self._first_s, self._end_s)
        for since_s, until_s in ((start_s, self._first_s), (self._end_s, stop_s)):
            if until_s - since_s > _COARSE_S + 1 / self._rate_hz:  # a meter needs some cycles
                lost_s, first_s = lost_s + until_s - since_s, min(first_s, since_s)
        if lost_s:
            text = (
                f"{lost_s:.4g} s of {stop_s - start_s:.5g} s are not watched, for lack of usable "
                f"samples, first from {first_s:.6g} s"
            )
            yield Finding("not_watched", text, lost_s)


def _factor(one: float, other: float) -> float:
    return max(one / other, other / one)


class _Means:
    """Means over a fixed time, whatever the blocks' lengths."""

    def __init__(self, span_s: float) -> None:
        self._span_s, self.step_s = span_s, span_s
        self.left = np.empty((5, 0))

    def update(self, rows: Floats, start_s: float, rate_hz: float) -> tuple[Floats, Floats]:
        """Return the time at which each new mean begins, and the means."""
        width = max(round(self._span_s * rate_hz), 1)
        start_s, rows = start_s - self.left.shape[1] / rate_hz, np.hstack([self.left, rows])
        count, self.step_s = rows.shape[1] // width, width / rate_hz
        self.left = rows[:, count * width :]
        means = rows[:, : count * width].reshape(5, count, width).mean(axis=2)
        return start_s + self.step_s * np.arange(count), means


class _Head:
    """The first seconds that have a voltage, which tell the levels at rest and a start-up."""

    def __init__(self) -> None:
        self._means, self._kept, self._t_s = _Means(_FINE_S), np.empty((5, 0)), np.empty(0)
        self._dead_at_first = False

    def interrupt(self) -> None:
        self._means = _Means(_FINE_S)

    def update(self, rows: Floats, start_s: float, rate_hz: float) -> None:
        room = round(_HEAD_S / _FINE_S) - len(self._t_s)
        if room <= 0:
            return
        t_s, means = self._means.update(rows, start_s, rate_hz)
        live = np.logical_or.accumulate(means[_V] >= DEAD_PU) | bool(len(self._t_s))
        self._dead_at_first |= not live.all()
        self._kept = np.hstack([self._kept, means[:, live][:, :room]])
        self._t_s = np.r_[self._t_s, t_s[live][:room]]

    def rest(self, nominal_hz: float) -> Rest | None:
        kept, t_s = self._kept, self._t_s
        if not len(t_s):
            left = self._means.left
            kept, t_s = left[:, left[_V] >= DEAD_PU][:, :1], np.zeros(1)
        if not kept.size:
            return None
        first = kept[:, : self._count(_AT_REST_S)]
        if not self._dead_at_first and _steady(first, first.shape[1]).all():
            return self._rest(first, nominal_hz, None)
        width = min(self._count(_SETTLED_S), kept.shape[1])
        steady = _steady(kept, width)
        settled = steady.all(axis=0) if steady.all(axis=0).any() else steady[_V]
        at = int(settled.argmax()) if settled.any() else kept.shape[1] - width
        window = kept[:, at : at + width]
        v_pu, p_pu = np.median(window[[_V, _P]], axis=1)
        from_no_power = abs(kept[_P, 0]) < 0.2 * abs(p_pu) and abs(p_pu) > 0.1
        from_no_power = from_no_power and v_pu > 0.95 * kept[_V, 0]  # else a fault drew it
        if not (self._dead_at_first or kept[_V, 0] < 0.5 * v_pu or from_no_power):
            # With no start-up, the start is nearer to rest than what follows an early event.
            return self._rest(window if self._t_s[at] - t_s[0] < 0.1 else first, nominal_hz, None)
        return self._rest(window, nominal_hz, math.ceil(10 * t_s[at + width - 1]) / 10)

    def _count(self, span_s: float) -> int:
        return max(round(span_s / self._means.step_s), 2)

    @staticmethod
    def _rest(window: Floats, nominal_hz: float, settled_s: float | None) -> Rest:
        f_pu, v_pu, p_pu, q_pu, _ = np.median(window, axis=1).tolist()
        return Rest(nominal_hz * (1 + f_pu), v_pu, p_pu, q_pu, settled_s)


def _steady(means: Floats, width: int) -> Bools:
    """Tell for f, V and P whether each window is steady, as (3, windows)."""
    windows = sliding_window_view(means[: _P + 1], width, axis=1)
    size = np.abs(windows).max(axis=2)
    size[_F], size[_P] = 1.0, np.maximum(size[_P], 1.0)
    allowed = np.array([[_STEADY_F_PU], [_STEADY_V], [_STEADY_P]]) * size
    return np.asarray(np.ptp(windows, axis=2) <= allowed)


class _Course:
    """The whole run, in coarse means: where the line goes dead, and how f follows P."""

    def __init__(self) -> None:
        self.first_dead_s: float | None = None
        self._was_live = False
        self._products = np.zeros((2, 2))  # of the steps in f and P
        self.interrupt()

    def interrupt(self) -> None:
        self._means, self._earlier = _Means(_COARSE_S), np.empty((5, 0))

    def update(self, rows: Floats, start_s: float, rate_hz: float) -> None:
        t_s, new = self._means.update(rows, start_s, rate_hz)
        if not len(t_s):
            return
        old = self._earlier.shape[1]
        means = np.hstack([self._earlier, new])
        self._earlier = means[:, -(max(_LAGS) + 1) :]
        if self.first_dead_s is None:
            self._find_dead(means[_LEAST_V], old, float(t_s[0]))
        for lag in _LAGS:
            self._add_steps(means[:, max(old - lag - 1, 0) :], lag)

    @property
    def droop_pu(self) -> float | None:
        (ff, fp), (_, pp) = self._products
        return float(-fp / pp) if fp**2 > 0.8 * ff * pp else None

    def _find_dead(self, v_pu: Floats, old: int, new_from_s: float) -> None:
        width = max(round(_DEAD_S / self._means.step_s), 1)
        live = v_pu >= DEAD_PU
        after_live = np.logical_or.accumulate(live) | (self._was_live and not old)
        self._was_live |= bool(live.any())
        if len(v_pu) >= width:
            dead = sliding_window_view(after_live & ~live, width).all(axis=1)
            if dead.any():
                self.first_dead_s = new_from_s + (int(dead.argmax()) - old) * self._means.step_s

    def _add_steps(self, means: Floats, lag: int) -> None:
        """Only steady states count: between them, inertia, damping and limits hide the droop."""
        if means.shape[1] < lag + 2:
            return
        level, drift = means[[_F, _P], 1:], np.abs(np.diff(means[[_F, _P]], axis=1))
        steps = level[:, lag:] - level[:, :-lag]
        steady = np.maximum(drift[:, lag:], drift[:, :-lag]) < 0.4 / lag * np.abs(steps)
        large = np.abs(steps) > [[_LEAST_STEP_F_PU], [_LEAST_STEP_P_PU]]
        v_pu = means[_LEAST_V, 1:]
        alike = np.abs(v_pu[lag:] - v_pu[:-lag]) < 0.1 * v_pu[lag:]
        kept = steps[:, (steady & large).all(axis=0) & alike & (v_pu[lag:] > 0.5)]
        self._products += kept @ kept.T
