"""The kernel's controller as a block. Its variables have the names of a mapping's quantities."""

import math
from dataclasses import replace

from naim_cosim.export.block import Block, Variable
from naim_cosim.plant.control import LOOP_OF_STATE, controller_gains
from naim_cosim.plant.kernel import Kernel, fields
from naim_cosim.plant.loading import load_kernel
from naim_cosim.plant.network import Unit
from naim_cosim.plant.plan import at_rest, make_plan
from naim_cosim.resources import model_sources
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.schema import Scenario

NAME = "naim_controller"
_HEADERS = (
    "processor",
    "commands",
    "control",
    "fields",
    "lanes",
    "plant",
    "records",
    "space_vector",
)
_AXES = "inputs a and b are alpha and beta in pu, and the power set-points are in pu"
_GAIN, _START = "gain_", "start_"
_MEANINGS = {
    _GAIN: "the kernel's gain; change the plant and export again, not this",
    _START: "the kernel's starting state",
}


def _phases(name: str, unit: str, meaning: str) -> list[Variable]:
    return [Variable(f"{name}_{phase}", unit, f"{meaning}, phase {phase}") for phase in "abc"]


INPUTS = (
    *_phases("bridge_current", "kA", "current from the bridge into the filter"),
    *_phases("filter_voltage", "kV", "voltage at the filter's capacitor, to neutral"),
    *_phases("output_current", "kA", "current out of the filter"),
    *_phases("terminal_voltage", "kV", "voltage beyond the transformer, referred to rated_v"),
    Variable("dc_voltage", "kV", "voltage of the DC link"),
    Variable("p_reference", "MW", "active power set-point"),
    Variable("q_reference", "Mvar", "reactive power set-point"),
    Variable("voltage_reference", "pu", "the droop's reference voltage"),
    Variable("angle_offset", "rad", "added to the controller's angle, for a probe"),
    Variable("voltage_offset", "pu", "added to voltage_reference, for a probe"),
    Variable("island_mode", "", "restores nominal frequency and voltage", kind="boolean"),
    Variable("tripped", "", "holds frequency and voltage, for good", kind="boolean"),
    Variable("frequency_noise", "pu", "added to the droop's frequency in each step"),
    Variable("voltage_noise", "pu", "added to the droop's voltage in each step"),
)
OUTPUTS = (
    *_phases("bridge_voltage", "kV", "mean bridge voltage for the next step, to neutral"),
    Variable("frequency", "Hz", "the controller's frequency"),
    Variable("voltage", "pu", "the controller's voltage"),
    Variable("p", "MW", "active power, as the controller filters it"),
    Variable("q", "Mvar", "reactive power, as the controller filters it"),
    Variable("current_limited", "", "whether it is in the current limit", kind="boolean"),
    Variable("overload_shift", "pu", "frequency shift that holds the power within its limits"),
)


def _slots(name: str) -> list[str]:
    return [slot for slot in (name, f"{name}.im") if slot in fields("inverter")]


def _parameter(prefix: str, slot: str) -> str:
    return prefix + slot.replace(".", "_")


def gains(unit: Unit) -> dict[str, float]:
    """Return the parameters that hold an inverter's gains, by name."""
    values = {
        name: complex(gain) for name, gain in controller_gains(unit).items() if name != "v_ref"
    }
    return {
        _parameter(_GAIN, slot): part
        for name, value in values.items()
        for slot, part in zip(_slots(name), (value.real, value.imag), strict=False)
    }


def start_values(kernel: Kernel, inverter: int) -> dict[str, float]:
    """Return the parameters that make the block go on from the kernel's first run."""
    slots = [slot for name in LOOP_OF_STATE for slot in _slots(name)]
    return {
        "periods_per_sample": kernel.shape.periods_per_sample,
        _parameter(_GAIN, "restore_rate"): float(kernel.read("restore_rate", inverter)[0]),
        **{_parameter(_START, slot): float(kernel.read(slot, inverter)[0]) for slot in slots},
    }


def controller_block(scenario: Scenario) -> Block:
    """Return the first inverter's controller, in its steady state. The gains must be set."""
    plan = make_plan(Run(at_rest(scenario)))
    kernel, unit = load_kernel([plan], switched=True), plan.circuit.units[0]
    inverter, values = unit.inverter, gains(unit) | start_values(kernel, 0)
    periods = values.pop("periods_per_sample")
    own = (
        Variable("rated_kva", "kVA", "rated apparent power", inverter.rated_kva, 1e-6),
        Variable("rated_v", "V", "rated voltage, line to line, rms", inverter.rated_v, 1e-6),
        Variable("per_unit_axes", "", _AXES, 0, 0, 1, "boolean"),
        Variable("synchronise", "", "start in phase with the first voltage", 1, 0, 1, "boolean"),
        Variable(
            "periods_per_sample", "", "steps between two of island mode", periods, 1, 1e6, "integer"
        ),
    )
    internal = (
        Variable(name, "", _MEANINGS[name[: name.index("_") + 1]], value)
        for name, value in values.items()
    )
    resting = {
        "dc_voltage": 1e-3 * inverter.dc_pu * inverter.peak_v,
        "p_reference": 1e-3 * inverter.rated_kva * inverter.p_ref_pu,
        "q_reference": 1e-3 * inverter.rated_kva * inverter.q_ref_pu,
        "voltage_reference": float(kernel.read("v_ref", 0)[0]),
    }
    headers = {name: text for name, text in model_sources("plant").items() if name[:-2] in _HEADERS}
    return Block(
        name=NAME,
        description=(
            f"Grid-forming controller of {inverter.plant_name or 'the standard inverter'}, for "
            f"{inverter.f_nominal_hz:g} Hz and a carrier of {inverter.carrier_hz:g} Hz"
        ),
        parameters=(*own, *internal),
        inputs=tuple(replace(v, start=resting.get(v.name, 0.0)) for v in INPUTS),
        outputs=OUTPUTS,
        sources=headers
        | model_sources("controller_block")
        | {"controller_fields.h": _fields_header(unit, values)},
        step_s=inverter.period_s,
    )


def _fields_header(unit: Unit, values: dict[str, float]) -> str:
    copies, angle_rad = [], unit.inverter.omega_rad_s * unit.inverter.period_s
    for slot in fields("inverter"):
        member = f"{slot}.re" if len(_slots(slot)) > 1 else slot
        names = (_parameter(prefix, slot) for prefix in _MEANINGS)
        copies += [f"    (inv)->{member} = (p)->{name}; \\" for name in names if name in values]
    lines = [
        "/* Generated by naim-cosim. The timing that the gains are for, and the place of each. */",
        f"#define CONTROLLER_NOMINAL_HZ {float(unit.inverter.f_nominal_hz)!r}",
        f"#define CONTROLLER_PERIOD_S {unit.inverter.period_s!r}",
        f"#define CONTROLLER_PERIOD_ANGLE {angle_rad!r}",
        f"#define CONTROLLER_PERIOD_COS {math.cos(angle_rad)!r}",
        f"#define CONTROLLER_PERIOD_SIN {math.sin(angle_rad)!r}",
        "#define CONTROLLER_FIELDS(inv, p) do { \\",
    ]
    return "\n".join([*lines, *copies, "} while (0)", ""])
