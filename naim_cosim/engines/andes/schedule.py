"""When the integrator's steps end, and the surroundings at those times."""

import math
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.andes.simulation import Inputs
from naim_cosim.plant.plan import SETTLE_S, Plan
from naim_cosim.plant.timeline import sample_at, switchings
from naim_cosim.scenario.events import Oscillation, Switching
from naim_cosim.scenario.run import Stream

STEP_S, SAME_TIME_S = 0.005, 1e-8
_STEPS_PER_SWING = 40
# Short steps follow the inner loops through each event's start and end.
AFTER_EDGE_S = np.array([0, 0.01, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12.5, 15, 17.5]) / 1e3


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
        self._random = plan.run.random(Stream.DROOP_NOISE)
        self._prepared = self.first_sample
        self._start_rad, self._turned_rad = 0.0, np.zeros(1)  # the grid's angle, and its change

    def prepare(self, last: int) -> None:
        """Work out the surroundings from the last sample that was prepared to a later one."""
        period_s = 1 / self._rate_hz
        self._samples_s = np.arange(self._prepared, last + 1) / self._rate_hz
        self._prepared = last
        self._drive = self._timeline.drive(self._samples_s[1:] - period_s / 2)
        turns_rad = 2 * np.pi * period_s * self._drive.frequency_hz
        self._start_rad += self._turned_rad[-1]
        self._turned_rad = np.r_[0, turns_rad.cumsum()]
        shape = len(turns_rad), 2 * self._inverters
        increments = self._sigma * math.sqrt(period_s) * self._random.standard_normal(shape)
        self._wiener = [np.r_[0, each.cumsum()] for each in increments.T]
        self._plan_steps()

    def add_edge(self, time_s: float) -> None:
        """Follow a trip with the same short steps as an event."""
        self._edges_s = np.r_[self._edges_s, time_s]
        self._plan_steps()

    def step_from(self, start_s: float, to_next_sample: bool) -> Step:
        """Return the next step. With `to_next_sample` it passes no sample."""
        grids = (self._ends_s, self._samples_s) if to_next_sample else (self._ends_s,)
        end_s = float(min(each[each.searchsorted(start_s + SAME_TIME_S)] for each in grids))
        switching = self._switchings[self._changes_s.searchsorted((start_s + end_s) / 2)]
        sudden = round(end_s, 9) in self._sudden_s
        return Step(end_s, end_s - start_s, self._inputs(start_s, end_s), switching, sudden)

    def _snapped(self, times_s: list[float]) -> Floats:
        return np.array([sample_at(time_s, self._rate_hz) / self._rate_hz for time_s in times_s])

    def _plan_steps(self) -> None:
        start_s, end_s = self._samples_s[[0, -1]]
        edges_s = self._edges_s[(self._edges_s > start_s - 1) & (self._edges_s < end_s)]
        sudden = (edges_s[:, None] + AFTER_EDGE_S).round(9).ravel()
        regular = np.arange(start_s // self._step_s, end_s / self._step_s) * self._step_s
        inside = np.unique(np.r_[regular.round(9), sudden])
        inside = inside[(inside > start_s + SAME_TIME_S) & (inside < end_s - SAME_TIME_S)]
        self._ends_s, self._sudden_s = np.r_[inside, end_s], set(sudden)

    def _inputs(self, start_s: float, end_s: float) -> Inputs:
        samples_s, drive = self._samples_s, self._drive
        held = samples_s.searchsorted(end_s - 1e-9) - 1
        angle_rad = self._start_rad + np.interp(end_s, samples_s, self._turned_rad)
        before, after = np.transpose(
            [np.interp([start_s, end_s], samples_s, w) for w in self._wiener]
        )
        return Inputs(
            angle_rad=angle_rad + drive.phase_rad[held],
            voltage=drive.voltage[held] / self.start_voltage,
            load_pu=drive.load_pu[held] - self.start_load_pu,
            p_step_pu=drive.p_step_pu[held],
            q_step_pu=drive.q_step_pu[held],
            noise_pu_s=((after - before) / (end_s - start_s)).reshape(-1, 2),
        )
