"""Model Exchange through PyFMI, with the same events and solver as through FMPy."""

from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.ctypeslib import as_array

from naim_cosim.engines.fmu.fmpy_loader import ModelExchange


class PyfmiModelExchange(ModelExchange):
    def __init__(self, model: Any, log: Iterable[str], tolerance: float) -> None:
        states, indicators = model.get_ode_sizes()
        description = SimpleNamespace(
            fmiVersion="2.0", numberOfContinuousStates=states, numberOfEventIndicators=indicators
        )
        super().__init__(_AsFmpy(model), description, log, tolerance)


class _AsFmpy:
    """A PyFMI model under FMPy's names for the FMI functions. The solver passes C arrays."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.enterInitializationMode = model.enter_initialization_mode
        self.exitInitializationMode = model.exit_initialization_mode
        self.enterEventMode = model.enter_event_mode
        self.enterContinuousTimeMode = model.enter_continuous_time_mode
        self.completedIntegratorStep = model.completed_integrator_step
        self.getReal, self.setReal = model.get_real, model.set_real
        self.getInteger, self.setInteger = model.get_integer, model.set_integer
        self.getBoolean, self.setBoolean = model.get_boolean, model.set_boolean
        self.setString = model.set_string

    def setupExperiment(self, startTime: float) -> None:
        self._model.setup_experiment(start_time=startTime)

    def setTime(self, time_s: float) -> None:
        self._model.time = time_s

    def newDiscreteStates(self) -> Sequence[Any]:
        self._model.event_update(intermediateResult=True)
        info = self._model.get_event_info()
        return (
            info.newDiscreteStatesNeeded,
            info.terminateSimulation,
            info.nominalsOfContinuousStatesChanged,
            info.valuesOfContinuousStatesChanged,
            info.nextEventTimeDefined,
            info.nextEventTime,
        )

    def setContinuousStates(self, values: Any, count: int) -> None:
        self._model.continuous_states = np.array(values[:count])

    def getContinuousStates(self, into: Any, count: int) -> None:
        as_array(into, (count,))[:] = self._model.continuous_states

    def getNominalsOfContinuousStates(self, into: Any, count: int) -> None:
        as_array(into, (count,))[:] = self._model.nominal_continuous_states

    def getDerivatives(self, into: Any, count: int) -> None:
        as_array(into, (count,))[:] = self._model.get_derivatives()

    def getEventIndicators(self, into: Any, count: int) -> None:
        as_array(into, (count,))[:] = self._model.get_event_indicators()
