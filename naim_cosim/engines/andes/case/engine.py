"""The engine `andes` for a scenario that has a [case]."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from naim_cosim.engines.andes.case.layout import lay_out
from naim_cosim.engines.andes.case.simulation import CaseSampler, CaseSimulation
from naim_cosim.engines.andes.case.survey import start_system
from naim_cosim.engines.andes.schedule import SAME_TIME_S
from naim_cosim.engines.andes.stepper import Stepper, exchange
from naim_cosim.engines.base import Engine, Request
from naim_cosim.errors import SimulationError
from naim_cosim.scenario.case import Survey
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals


def _survey(scenario: Scenario) -> Survey:
    assert scenario.case is not None
    return scenario.case.survey


class CaseEngine(Engine):
    """Steps a user's case. Its scenarios have been through `surveyed`."""

    default_runs = runs_per_chunk = 1

    @classmethod
    def check(cls, scenarios: Sequence[Scenario]) -> None:
        """The survey has refused what cannot run."""

    @classmethod
    def offers(cls, scenario: Scenario) -> frozenset[str]:
        return _survey(scenario).offers

    @classmethod
    def has_our_controller(cls, scenario: Scenario) -> bool:
        return bool(scenario.case and scenario.case.replace)

    @classmethod
    def takes(cls, scenario: Scenario) -> frozenset[str]:
        return _survey(scenario).takes

    @classmethod
    def why_not_taken(cls, commands: Iterable[str]) -> str | None:
        return "not every watched device of the case can. Name it in case.replace"

    def blocks(self) -> Iterator[tuple[Signals, ...]]:
        steppers = [_CaseStepper(run.scenario, self.request) for run in self.runs]
        for start, stop in self.long_blocks():
            yield from exchange(self, steppers, start, stop)
        for row, stepper in enumerate(steppers):
            for sentence in (*stepper.simulation.caveats, *_survey(self.scenario).caveats):
                self.add_caveat(sentence, row)
        if self.scenario.opening_s is not None:
            self.facts.imbalance_pu = np.array([each.flow_pu for each in steppers])
        if self.has_our_controller(self.scenario):
            self.facts.current_limited = np.array([each.current_limited for each in steppers])
            self.facts.overloaded = np.array([each.overloaded for each in steppers])


class _CaseStepper(Stepper):
    """Steps one run, and keeps what really happened in it."""

    def __init__(self, scenario: Scenario, request: Request) -> None:
        assert scenario.case is not None
        self._scenario = scenario
        layout = lay_out(scenario.case, scenario.duration_s)
        system = start_system(scenario, layout)
        self.simulation = CaseSimulation(system, layout, scenario.case.step_s)
        samplers = [
            CaseSampler(actuator, scenario.rate_hz, request.signals)
            for actuator in self.simulation.actuators
        ]
        super().__init__(samplers, scenario)
        self.flow_pu = complex(math.nan, math.nan)
        self._record(0.0)

    def _step(self, commanded: bool) -> None:
        simulation, scenario = self.simulation, self._scenario
        start_s = self._t_s
        if scenario.opening_s is not None and abs(start_s - scenario.opening_s) <= SAME_TIME_S:
            self._measure_flow()
        sample_s = (math.floor((start_s + SAME_TIME_S) * self._rate_hz) + 1) / self._rate_hz
        try:
            with warnings.catch_warnings(action="ignore"):  # some of ANDES's models make casts
                simulation.advance(sample_s if commanded else math.inf)
        except SimulationError as error:
            raise SimulationError(f"{scenario.name}: {error}") from None
        self._record(simulation.t_s)
        self._restore_nominal(simulation.t_s - start_s)
        self._note_limits(simulation.system)

    def _measure_flow(self) -> None:
        survey = _survey(self._scenario)
        rated_mva = sum(each.site.rated_kva for each in survey.devices if each.islanded) / 1e3
        flow_pu = self.simulation.outflow_pu(set(survey.island_buses))
        self.flow_pu = flow_pu * self.simulation.system.config.mva / rated_mva

    def _go_back(self, to_s: float) -> None:
        self.simulation.go_back(to_s)

    def _trip(self, index: int) -> None:
        self.simulation.trip(self.simulation.actuators[index].device)
