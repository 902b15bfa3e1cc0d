"""The plant kernel as a block and as an FMU, and what makes that FMU follow a planned run.

Everything that differs between runs and scenarios is a parameter or an input, so one FMU serves
them all. To get what the `emt` engine gets for a `plan`:

    feed = PlantFeed(plan)
    # Instantiate plant_fmu(), set feed.parameters(), and initialise.
    # For each sample k from feed.first_sample on (those below 0 are the settling time):
    #     set column k of feed.inputs(...), step by 1 / scenario.rate_hz, read the outputs.

`kernel_channels` turns those outputs into `stepping.Outputs.values`, as `PlantMonitor` reads them.
"""

import hashlib
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, NaimError
from naim_cosim.export.block import Block, Variable
from naim_cosim.export.fmu import fmu_bytes
from naim_cosim.export.toolchain import this_platform
from naim_cosim.files import cache_folder, write_atomic
from naim_cosim.plant.circuit import StandardCircuit
from naim_cosim.plant.faults import refuse_faults
from naim_cosim.plant.feeder.checks import refuse_network
from naim_cosim.plant.kernel import fields
from naim_cosim.plant.loading import opening_periods
from naim_cosim.plant.plan import SETTLE_S, Plan, at_rest, make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.plant.timeline import sample_at, switchings
from naim_cosim.resources import model_sources
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

_TINY = 1e-9

CIRCUIT = (
    Variable("f_nominal_hz", "Hz", "nominal frequency", low=1),
    Variable("period_s", "s", "control period: half a carrier period", low=1e-7),
    Variable("periods_per_sample", "", "control periods in a sample", 1, 1, 1e6, "integer"),
    Variable("opening_periods", "", "periods for the poles to open in", 0, 0, 1e9, "integer"),
    Variable("switched", "", "exact PWM edges; false spreads each pulse", kind="boolean"),
    Variable("filter_r_pu", "pu", "resistance of the filter's inductor", low=0),
    Variable("filter_x_pu", "pu", "reactance of the filter's inductor", low=_TINY),
    Variable("filter_b_pu", "pu", "susceptance of the filter's capacitor", low=_TINY),
    Variable("damping_r_pu", "pu", "resistor in series with that capacitor", low=0),
    Variable("transformer_r_pu", "pu", "resistance of the transformer", low=0),
    Variable("transformer_x_pu", "pu", "reactance of the transformer", low=_TINY),
    Variable("grid_r_pu", "pu", "resistance of the grid", low=0),
    Variable("grid_x_pu", "pu", "reactance of the grid", low=_TINY),
    Variable("load_conductance_pu", "pu", "conductance of the load's resistor"),
    Variable("load_inductive_pu", "pu", "susceptance of the load's inductor", low=_TINY),
    Variable("load_capacitive_pu", "pu", "susceptance of the load's capacitor", low=_TINY),
    Variable("load_inductor_x_over_r", "", "X/R of the load's inductor", low=_TINY),
)

# Named as the fields of Switching.
SWITCHING = (
    Variable("breaker_closed", "", "false opens the breaker", 1, kind="boolean"),
    Variable("load_p_pu", "pu", "conductance switched in beside the load"),
    Variable("load_q_pu", "pu", "inductor switched in, or capacitor if negative"),
    Variable("impedance_factor", "", "grid impedance over its starting value", 1, low=_TINY),
)

# In the order of the kernel's drive channels. The first is in Hz here, and in pu there.
DRIVE = (
    Variable("grid_df_hz", "Hz", "grid frequency above nominal"),
    Variable("grid_phase_rad", "rad", "sum of the grid's phase jumps"),
    Variable("grid_v_pu", "pu", "positive-sequence voltage of the grid source"),
    Variable("grid_negative_re_pu", "pu", "its negative sequence, real part"),
    Variable("grid_negative_im_pu", "pu", "its negative sequence, imaginary part"),
    Variable("p_ref_pu", "pu", "active power set-point"),
    Variable("q_ref_pu", "pu", "reactive power set-point"),
    Variable("frequency_noise_pu", "pu", "added to the droop's frequency in each control period"),
    Variable("voltage_noise_pu", "pu", "added to the droop's voltage in each control period"),
    Variable("load_noise_pu", "pu", "small conductance that varies from sample to sample"),
)

# Offsets to P* and Q* need no inputs of their own: a host adds them to p_ref_pu and q_ref_pu.
COMMAND = (
    Variable("angle_offset_rad", "rad", "added to the controller's angle"),
    Variable("voltage_offset_pu", "pu", "added to the droop's reference voltage"),
    Variable("trip", "", "blocks the bridge and opens its breaker, for good", kind="boolean"),
    Variable("island_mode", "", "restores nominal frequency and voltage", kind="boolean"),
)

# In the order of the kernel's output channels. f_hz is in pu above nominal there.
KERNEL_OUTPUTS = (
    Variable("breaker_p_pu", "pu", "active power into the grid; no inverter can measure it"),
    Variable("breaker_q_pu", "pu", "reactive power into the grid; no inverter can measure it"),
    Variable("f_hz", "Hz", "the controller's frequency"),
    Variable("v_pu", "pu", "the controller's voltage"),
    Variable("p_pu", "pu", "active power, as the controller filters it"),
    Variable("q_pu", "pu", "reactive power, as the controller filters it"),
    Variable("voltage_re_pu", "pu", "terminal voltage in the nominal frame, real part"),
    Variable("voltage_im_pu", "pu", "terminal voltage in the nominal frame, imaginary part"),
    Variable("current_re_pu", "pu", "output current in the nominal frame, real part"),
    Variable("current_im_pu", "pu", "output current in the nominal frame, imaginary part"),
    Variable("limited_share", "", "share of the sample spent in the current limit"),
    Variable("overload_shift_pu", "pu", "frequency shift that holds the power within its limits"),
)

REFERENCES = (
    Variable("f_ref_hz", "Hz", "the droop's reference frequency"),
    Variable("v_ref_pu", "pu", "the droop's reference voltage"),
)


# In the order of the kernel's meter channels.
METERS = (
    Variable("island_side_re_pu", "pu", "voltage on the breaker's island side, real part"),
    Variable("island_side_im_pu", "pu", "voltage on the breaker's island side, imaginary part"),
    Variable("grid_side_re_pu", "pu", "voltage of the grid source, real part"),
    Variable("grid_side_im_pu", "pu", "voltage of the grid source, imaginary part"),
    Variable("breaker_peak_pu", "pu", "the sample's highest phase current in the breaker"),
    Variable("output_peak_pu", "pu", "the sample's highest phase current out of the inverter"),
)

NAME = "naim_plant"
_INTERNAL = "the kernel's gains and starting state; change the scenario, not this"


class PlantFeed:
    """The values that make the plant FMU follow one planned run."""

    def __init__(self, plan: Plan, switched: bool = True) -> None:
        self._plan, self._scenario = plan, plan.run.scenario
        if not isinstance(plan.circuit, StandardCircuit):
            raise InputError(
                f"{self._scenario.name}: the plant FMU holds one inverter with its load and grid, "
                "not a larger network."
            )
        refuse_faults(self._scenario, "the plant FMU")
        self._circuit, self._switched = plan.circuit, switched
        self._stepper = Stepper([plan], switched)  # loaded, and never advanced
        self._switchings = switchings(self._scenario)
        self.first_sample = 1 - round(SETTLE_S * self._scenario.rate_hz)

    def parameters(self) -> dict[str, float]:
        """Return every parameter by name: real, but for the kinds that CIRCUIT declares."""
        return self._circuit_values() | self._starting_memory()

    def inputs(self, start: int, stop: int) -> dict[str, Floats]:
        """Return every input for those samples. Each value holds during the step to its sample.

        Ask for consecutive stretches, once each, since noise is drawn on the way.
        Those of COMMAND are zero. All are real, but for the kinds that are declared.
        """
        channels = self._stepper.drive(start, stop)[:, 0]
        values = dict(zip((v.name for v in DRIVE), channels, strict=True))
        values["grid_df_hz"] *= self._scenario.inverter.f_nominal_hz
        values |= {v.name: np.full(stop - start, float(v.start)) for v in (*SWITCHING, *COMMAND)}
        for time_s, switching in self._switchings:
            first = max(sample_at(time_s, self._scenario.rate_hz) + 1 - start, 0)
            for variable in SWITCHING:
                values[variable.name][first:] = getattr(switching, variable.name)
        return values

    def _circuit_values(self) -> dict[str, float]:
        scenario, load = self._scenario, self._circuit.load
        own = {
            "periods_per_sample": scenario.periods_per_sample,
            "opening_periods": opening_periods(self._plan),
            "switched": self._switched,
            "grid_r_pu": scenario.grid.impedance_pu.real,
            "grid_x_pu": scenario.grid.impedance_pu.imag,
            "load_conductance_pu": load.conductance,
            "load_inductive_pu": load.inductive,
            "load_capacitive_pu": load.capacitive,
            "load_inductor_x_over_r": scenario.load.inductor_x_over_r,
        }
        names = (variable.name for variable in CIRCUIT)
        return {n: float(own[n] if n in own else getattr(scenario.inverter, n)) for n in names}

    def _starting_memory(self) -> dict[str, float]:
        names = [f"{table}_{name}" for table in ("grid", "inverter") for name in fields(table)]
        states = range(len(self._plan.start.states))
        names += [f"state_{index}_{axis}" for index in states for axis in ("alpha", "beta")]
        slots = zip(names, self._stepper.kernel.slots(0), strict=False)
        return {f"kernel_{name.replace('.', '_')}": float(value) for name, value in slots}


def kernel_channels(outputs: Mapping[str, Floats], f_nominal_hz: float) -> Floats:
    """Return the FMU's KERNEL_OUTPUTS, given by name, stacked as the kernel's output channels."""
    values = {**outputs, "f_hz": (outputs["f_hz"] - f_nominal_hz) / f_nominal_hz}
    return np.array([values[variable.name] for variable in KERNEL_OUTPUTS])


def plant_block(scenario: Scenario) -> Block:
    """Return the scenario's plant in its steady state. The host gives events and ambient."""
    refuse_network(scenario, "an exported plant")
    feed = PlantFeed(make_plan(Run(at_rest(scenario))))
    starts = feed.parameters()
    internal = [Variable(name, "", _INTERNAL) for name in starts if name.startswith("kernel_")]
    resting = feed.inputs(feed.first_sample, feed.first_sample + 1)
    inputs = (*SWITCHING, *DRIVE, *COMMAND)
    sources = model_sources("plant") | model_sources("plant_block")
    del sources["library.c"]  # it chooses among instruction sets, and here there is one
    return Block(
        name=NAME,
        description=f"Switching-level grid-forming inverter, RLC load and grid: {scenario.name}",
        parameters=tuple(replace(v, start=starts[v.name]) for v in (*CIRCUIT, *internal)),
        inputs=tuple(replace(v, start=float(resting[v.name][0])) for v in inputs),
        outputs=(*KERNEL_OUTPUTS, *REFERENCES, *METERS),
        sources=sources,
        step_s=1 / scenario.rate_hz,
    )


def plant_fmu(scenario: Scenario | None = None, fmi: int = 2) -> Path:
    """Return the plant FMU for this platform, kept in the user's cache folder.

    The scenario gives only start values, and each new one costs a compile. To run many scenarios,
    leave it out and set `PlantFeed.parameters()`.
    """
    content = fmu_bytes(plant_block(scenario or Scenario()), fmi, [this_platform()])
    name = Path(hashlib.sha256(content).hexdigest()[:32], f"{NAME}.fmu")
    path = cache_folder() / "fmus" / name
    try:
        if not path.is_file() or path.read_bytes() != content:
            write_atomic(path, content)
    except (OSError, NaimError):
        path = Path(tempfile.mkdtemp(prefix="naim-"), name.name)
        write_atomic(path, content)
    return path
