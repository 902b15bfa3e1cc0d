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
from naim_cosim.export.plant_variables import CIRCUIT, DRIVE, KERNEL_OUTPUTS, REFERENCES, SWITCHING
from naim_cosim.export.toolchain import cache_folder, this_platform
from naim_cosim.files import write_atomic
from naim_cosim.plant.circuit import StandardCircuit
from naim_cosim.plant.feeder.checks import refuse_network
from naim_cosim.plant.kernel import fields
from naim_cosim.plant.loading import opening_periods
from naim_cosim.plant.plan import SETTLE_S, Plan, at_rest, make_plan
from naim_cosim.plant.stepping import Stepper
from naim_cosim.plant.timeline import sample_at, switchings
from naim_cosim.resources import model_sources
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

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
        `breaker_closed` is a boolean of the FMU, and the others are real.
        """
        channels = self._stepper.drive(start, stop)[:, 0]
        values = dict(zip((v.name for v in DRIVE), channels, strict=True))
        values["grid_df_hz"] *= self._scenario.inverter.f_nominal_hz
        values |= {v.name: np.full(stop - start, float(v.start)) for v in SWITCHING}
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
    sources = model_sources("plant") | model_sources("plant_block")
    del sources["library.c"]  # it chooses among instruction sets, and here there is one
    return Block(
        name=NAME,
        description=f"Switching-level grid-forming inverter, RLC load and grid: {scenario.name}",
        parameters=tuple(replace(v, start=starts[v.name]) for v in (*CIRCUIT, *internal)),
        inputs=tuple(replace(v, start=float(resting[v.name][0])) for v in (*SWITCHING, *DRIVE)),
        outputs=(*KERNEL_OUTPUTS, *REFERENCES),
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
