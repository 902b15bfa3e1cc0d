"""When the integrator's steps end, and the surroundings at those times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.andes.simulation import Inputs
from naim_cosim.plant.plan import SETTLE_S, Plan
from naim_cosim.plant.timeline import sample_at, switchings
from naim_cosim.scenario.events import Oscillation, Switching
from naim_cosim.scenario.run import Stream

STEP_S = 0.005
_STEPS_PER_SWING = 40
# Short steps follow the inner loops through each event's start and end.
_AFTER_EDGE_S = np.array([0, 0.01, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12.5, 15, 17.5]) / 1e3


@dataclass(frozen=True)
class Step:
    end_s: float
    length_s: float
    inputs: Inputs
    switching: Switching
    sudden: bool  # it comes just after an event's start or end


class Schedule:
    """As in every engine, the drive holds over each sample, and events start at a sample."""

    def __init__(self, plan: Plan) -> None:
        scenario = plan.run.scenario
        self._timeline, self._rate_hz = plan.timeline, scenario.rate_hz
        self.first_sample = -round(SETTLE_S * self._rate_hz)
        ambient = plan.timeline.ambient.at(np.array([-SETTLE_S]))
        self.start_frequency_pu = float(ambient[0][0]) / scenario.inverter.f_nominal_hz
        self.start_voltage, self.start_load_pu = 1 + float(ambient[1][0]), float(ambient[2][0])
        swings = [e.frequency_hz for e in scenario.events if isinstance(e, Oscillation)]
        self._step_s = min([STEP_S, *(1 / (_STEPS_PER_SWING * hz) for hz in swings)])
        edges = {t + d for e in scenario.events for t in e.starts_s() for d in (0, e.lasts_s)}
        self._edges_s = self._snapped(sorted(round(t, 9) for t in edges if t < scenario.duration_s))
        changes = switchings(scenario)
        self._changes_s = self._snapped([time_s for time_s, _ in changes])
        self._switchings = [Switching(), *(switching for _, switching in changes)]
        self._sigma = scenario.ambient.sigma_pu if scenario.ambient.model == "ou" else 0.0
        self._inverters = len(plan.circuit.units)
        self._random, self._angle_rad = plan.run.random(Stream.DROOP_NOISE), 0.0

    def steps(self, after: int, last: int) -> Iterator[Step]:
        """Yield the steps from one sample to a later one. Each call goes on from the last."""
        samples_s = np.arange(after, last + 1) / self._rate_hz
        times_s, sudden = self._times(samples_s[0], samples_s[-1])
        inputs = self._inputs(samples_s, times_s)
        middles_s = (times_s[1:] + times_s[:-1]) / 2
        for k, position in enumerate(np.searchsorted(self._changes_s, middles_s)):
            end_s, length_s = times_s[k + 1], times_s[k + 1] - times_s[k]
            switching = self._switchings[position]
            yield Step(end_s, length_s, inputs[k], switching, end_s in sudden)

    def _snapped(self, times_s: list[float]) -> Floats:
        return np.array([sample_at(time_s, self._rate_hz) / self._rate_hz for time_s in times_s])

    def _times(self, start_s: float, end_s: float) -> tuple[Floats, set[float]]:
        edges_s = self._edges_s[(self._edges_s > start_s - 1) & (self._edges_s < end_s)]
        sudden = (edges_s[:, None] + _AFTER_EDGE_S).round(9).ravel()
        regular = np.arange(start_s // self._step_s, end_s / self._step_s) * self._step_s
        inside = np.unique(np.r_[regular.round(9), sudden])
        inside = inside[(inside > start_s + 1e-8) & (inside < end_s - 1e-8)]
        return np.r_[start_s, inside, end_s], set(sudden)

    def _inputs(self, samples_s: Floats, times_s: Floats) -> list[Inputs]:
        period_s = 1 / self._rate_hz
        drive = self._timeline.drive(samples_s[1:] - period_s / 2)
        held = np.searchsorted(samples_s, times_s[1:] - 1e-9) - 1

        def summed(increments: Floats) -> Floats:
            return np.interp(times_s, samples_s, np.r_[0, increments.cumsum()])

        angle_rad = self._angle_rad + summed(2 * np.pi * period_s * drive.frequency_hz)[1:]
        self._angle_rad = angle_rad[-1]
        size = self._sigma * math.sqrt(period_s)
        kicks = size * self._random.standard_normal((len(samples_s) - 1, 2 * self._inverters))
        noise = np.transpose([np.diff(summed(each)) / np.diff(times_s) for each in kicks.T])
        columns = [
            angle_rad + drive.phase_rad[held],
            drive.voltage[held] / self.start_voltage,
            drive.load_pu[held] - self.start_load_pu,
            drive.p_step_pu[held],
            drive.q_step_pu[held],
        ]
        rows = zip(np.transpose(columns).tolist(), noise, strict=True)
        return [Inputs._make([*row, each.reshape(-1, 2)]) for row, each in rows]
