"""The standard circuit as a feeder."""

import numpy as np

from naim_cosim.engines.andes.feeder import Branch, Feeder, Generator, Load
from naim_cosim.plant.circuit import LOAD_CURRENT, PCC_VOLTAGE
from naim_cosim.plant.plan import Plan
from naim_cosim.scenario.events import Switching

_PCC, _GRID = range(2)


def standard_feeder(plan: Plan, switching: Switching, voltage: float, load_pu: float) -> Feeder:
    """Return the circuit under a switching, and the ambient voltage and load that it starts in."""
    network, inverter = plan.circuit.network(switching), plan.circuit.units[0].inverter
    mass = inverter.omega_rad_s / network.inverse_mass[[PCC_VOLTAGE, LOAD_CURRENT]]
    capacitor, inductor = 1j * mass - np.diag(network.coupling)[[PCC_VOLTAGE, LOAD_CURRENT]]
    grid = plan.run.scenario.grid.impedance_pu * switching.impedance_factor
    admittance, slope = capacitor + 1 / inductor + load_pu, (capacitor - 1 / inductor).imag
    power = plan.start.power(network.wiring.sensors[0])
    return Feeder(
        base_kva=inverter.rated_kva,
        f_nominal_hz=inverter.f_nominal_hz,
        buses=(complex(plan.start.states[PCC_VOLTAGE]), plan.circuit.source_pu * voltage),
        source_bus=_GRID,
        branches=(Branch(_PCC, _GRID, grid, closed=switching.breaker_closed),),
        breaker=0,
        loads=(Load(_PCC, complex(admittance), float(slope), noise_share=1.0),),
        generators=(Generator(_PCC, plan.circuit.units[0], power),),
    )
