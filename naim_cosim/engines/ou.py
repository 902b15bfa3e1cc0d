"""The preprint's own model: an OU process whose mean each event pulls aside."""

from collections.abc import Iterator, Sequence

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.base import Engine, block_bounds
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.plant.ambient import levels_of
from naim_cosim.plant.faults import refuse_faults
from naim_cosim.plant.feeder.checks import refuse_network
from naim_cosim.plant.network import Surroundings, steady_state
from naim_cosim.plant.plan import Plan, at_rest, make_plan
from naim_cosim.plant.timeline import switchings
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.run import Run, Stream
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.theory.ou import drift_matrix, instantaneous_covariance
from naim_cosim.theory.recursion import first_order

_FREQUENCY_STEP_HZ = 0.05  # δV barely depends on the frequency, so it is solved this coarsely


class QuasiStaticShift:
    """Where (δω, δV) would come to rest if the surroundings at each instant held."""

    def __init__(self, scenario: Scenario) -> None:
        self.plan: Plan = make_plan(Run(at_rest(scenario)))
        changes = switchings(scenario)
        self._times_s = [time_s for time_s, _ in changes]
        self._switchings = [Switching(), *(switching for _, switching in changes)]
        self._solved: dict[tuple[float, ...], tuple[float, float]] = {}

    def at(self, t_s: Floats) -> Floats:
        """Return (2, samples)."""
        drive, nominal_hz = (
            self.plan.timeline.drive(t_s),
            self.plan.run.scenario.inverter.f_nominal_hz,
        )
        position = np.searchsorted(self._times_s, t_s)
        coarse_pu = (
            np.round(drive.frequency_hz / _FREQUENCY_STEP_HZ) * _FREQUENCY_STEP_HZ / nominal_hz
        )
        keys = np.array([position, coarse_pu, drive.voltage, drive.p_step_pu, drive.q_step_pu])
        starts = np.flatnonzero(np.r_[True, np.diff(keys).any(axis=0)])
        levels = np.transpose([self._solve(tuple(keys[:, start])) for start in starts])
        shift = np.repeat(levels, np.diff(starts, append=len(t_s)), axis=1)
        on_grid = np.array([switching.breaker_closed for switching in self._switchings])[position]
        shift[0, on_grid] = drive.frequency_hz[on_grid] / nominal_hz
        return shift

    def _solve(self, key: tuple[float, ...]) -> tuple[float, float]:
        if key not in self._solved:
            position, frequency_pu, voltage, p_step, q_step = key
            circuit = self.plan.circuit
            network = circuit.network(self._switchings[int(position)])
            around = Surroundings(
                circuit.source_pu * voltage, frequency_pu, 0, complex(p_step, q_step)
            )
            state = steady_state(network, circuit.units, around)
            if state is None:
                raise SimulationError(
                    f"{self.plan.run.scenario.name}: the engine ou needs a steady state during "
                    "each event, and the phasor network has none. Use the engine emt."
                )
            sensors, control = network.wiring.sensors[0], circuit.units[0].control
            voltage_pu = abs(state.internal_voltage(sensors, control))
            self._solved[key] = state.frequency_pu, voltage_pu - circuit.units[0].v_ref_pu
        return self._solved[key]


class OuEngine(Engine):
    """dξ = A(ξ − shift) dt + σ dW, stepped exactly. Ambient `none` takes σ away."""

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        for scenario in scenarios:
            refuse_network(scenario, "the engine ou")
            refuse_faults(scenario, "the engine ou")
            if scenario.ambient.recorded or scenario.ambient.load_recording:
                levels_of(scenario.ambient)  # a misspelt name gets its own message
                raise InputError(
                    "the engine ou has no grid for a recording to drive. Use emt or averaged."
                )
        super().check(scenarios)

    @classmethod
    def offers(cls, scenario: Scenario) -> frozenset[str]:
        return frozenset({"f_hz", "v_pu", "f_ref_hz", "v_ref_pu"})

    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        scenario, nominal_hz = self.scenario, self.scenario.inverter.f_nominal_hz
        by_scenario = {id(run.scenario): run.scenario for run in self.runs}
        shifts = {key: QuasiStaticShift(each) for key, each in by_scenario.items()}
        v_refs = np.array(
            [[shifts[id(r.scenario)].plan.circuit.units[0].v_ref_pu] for r in self.runs]
        )
        processes = [_Process(run) for run in self.runs]
        for start, stop in block_bounds(0, scenario.samples):
            t_s = (np.arange(start, stop) - 0.5) / scenario.rate_hz
            means = {key: shift.at(t_s) for key, shift in shifts.items()}
            path = np.array(
                [
                    p.advance(means[id(r.scenario)])
                    for p, r in zip(processes, self.runs, strict=True)
                ]
            )
            yield (
                Signals(
                    rate_hz=scenario.rate_hz,
                    start_s=start / scenario.rate_hz,
                    f_hz=nominal_hz * (1 + path[:, 0]),
                    v_pu=v_refs + path[:, 1],
                    f_ref_hz=np.broadcast_to(nominal_hz, path[:, 0].shape),
                    v_ref_pu=np.broadcast_to(v_refs, path[:, 0].shape),
                ),
            )


class _Process:
    """One run's ξ, started in its stationary distribution."""

    def __init__(self, run: Run) -> None:
        from scipy.linalg import expm

        scenario = run.scenario
        sigma = 0.0 if scenario.ambient.model == "none" else scenario.ambient.sigma_pu
        unit = instantaneous_covariance(scenario.droop, 1.0)
        self._transition = np.asarray(expm(drift_matrix(scenario.droop) / scenario.rate_hz))
        self._kick = sigma * np.linalg.cholesky(unit - self._transition @ unit @ self._transition.T)
        self._random = run.random(Stream.DROOP_NOISE)
        self._state = sigma * np.linalg.cholesky(unit) @ self._random.standard_normal(2)

    def advance(self, mean: Floats) -> Floats:
        kicks = self._kick @ self._random.standard_normal((mean.shape[1], 2)).T
        path = first_order(self._transition, mean - self._transition @ mean + kicks, self._state)
        self._state = path[:, -1]
        return path
