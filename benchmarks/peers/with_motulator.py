"""motulator 0.5, with the circuit as a subsystem of our own, since its LCL filter has no load."""

from itertools import cycle
from types import SimpleNamespace

from circuit import PARTS
from measure import Measurement, errors, quickest
from motulator.common.model import Delay, Subsystem
from motulator.grid import model
from open_loop import DC_V, OMEGA, PEAK_V, PERIOD_S, duties

DURATION_S = 0.2
VALUE = SimpleNamespace(**{part.name: part.value for part in PARTS})
STATES = ("i_cs", "u_terminal", "i_line", "u_pcc", "i_load", "i_grid")


class Network(Subsystem):
    """Space vectors. The system model fixes the names i_cs, u_cs and e_gs."""

    def __init__(self):
        super().__init__()
        self.state = SimpleNamespace(**dict.fromkeys(STATES, 0j))
        self.sol_states = SimpleNamespace(**{name: [] for name in STATES})

    def set_outputs(self, _):
        self.out.i_cs = self.state.i_cs

    def rhs(self):
        x = self.state
        return [
            (self.inp.u_cs - x.u_terminal - VALUE.Rfilter * x.i_cs) / VALUE.Lfilter,
            (x.i_cs - x.i_line) / VALUE.Cfilter,
            (x.u_terminal - x.u_pcc - VALUE.Rline * x.i_line) / VALUE.Lline,
            (x.i_line - x.u_pcc / VALUE.Rload - x.i_load - x.i_grid) / VALUE.Cload,
            x.u_pcc / VALUE.Lload,
            (x.u_pcc - self.inp.e_gs - VALUE.Rgrid * x.i_grid) / VALUE.Lgrid,
        ]


class FixedPattern:
    """Takes the place of a control system."""

    def __init__(self):
        self._duties = cycle(duties().T)

    def __call__(self, _):
        return PERIOD_S, next(self._duties)

    def post_process(self):
        """There are no controller signals to gather."""


def exact_edges():
    cpu_s, data = quickest(_simulate)  # building the model takes microseconds
    return Measurement(data.t[-1] / cpu_s, errors(data.t, data.i_cs.real, data.u_pcc.real))


def _simulate():
    source = model.ThreePhaseVoltageSource(w_g=OMEGA, abs_e_g=PEAK_V)
    system = model.GridConverterSystem(model.VoltageSourceConverter(u_dc=DC_V), Network(), source)
    system.pwm, system.delay = model.CarrierComparison(N=2**30), Delay(0)  # edges not rounded
    model.Simulation(system, FixedPattern()).simulate(t_stop=DURATION_S)
    return system.ac_filter.data
