"""`naim-probe` as a block of C, with its command as outputs."""

from naim_cosim.detectors.naim_probe import UNKNOWN_VOLTAGE, NaimProbe
from naim_cosim.detectors.registry import settings_for
from naim_cosim.export.block import Block, Variable
from naim_cosim.export.detector_variables import (
    LABELS,
    OUTPUTS,
    frequency_and_voltage,
    header,
    host_header,
    limits,
    site_parameters,
    variable_for,
)
from naim_cosim.plant.circuit import size_circuit
from naim_cosim.resources import model_sources
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import declared

_HEADERS = ("core", "fit", "watch", "test", "slow")
_FILES = (
    *("naim_probe.c", "naim_probe.h", "naim_probe_core.c", "naim_host.h"),
    *(f"naim_probe_{part}.h" for part in _HEADERS),
)
_OPTIONAL_INPUTS = (
    Variable("terminal_v_pu", "pu", "the terminal's voltage; 0 if unknown", UNKNOWN_VOLTAGE),
    Variable("clock_s", "s", "a time that all probing inverters share; 0 to count its own steps"),
)
_OWN_OUTPUTS = (
    Variable("angle_rad", "rad", "add this to the controller's angle"),
    Variable("p_ref_pu", "pu", "add this to the controller's P*"),
    Variable("response_pu", "pu/rad", "the grid's response; while it is 0, nothing can trip"),
)


def probe_block(scenario: Scenario) -> Block:
    """Return the block. Its variables start at the scenario's site, settings and set-points."""
    settings = settings_for(NaimProbe, scenario.detectors.get(NaimProbe.name, {}), scenario.name)
    site, inverter = scenario.site, scenario.inverter
    v_ref_pu = size_circuit(scenario).units[0].v_ref_pu
    least_rate_hz = 2.0 * declared(Inverter, "f_nominal_hz")["high"]
    parameters = (
        *site_parameters(site, least_rate_hz, "kp_pu", "power_filter_rad_s"),
        *(variable_for(settings, key) for key in type(settings).model_fields),
    )
    written = model_sources("detector")
    return Block(
        name="naim_probe",
        description="The naim-probe islanding detector: does P respond to a tone on the angle?",
        parameters=parameters,
        inputs=(
            *frequency_and_voltage(site, "controller", v_ref_pu),
            Variable("p_pu", "pu", "the controller's filtered P", inverter.p_ref_pu),
            Variable("q_pu", "pu", "the controller's filtered Q", inverter.q_ref_pu),
            *_OPTIONAL_INPUTS,
        ),
        outputs=(*OUTPUTS, *_OWN_OUTPUTS),
        sources={name: written[name] for name in _FILES}
        | header("naim_probe_constants", limits(parameters) | LABELS)
        | host_header(),
        step_s=1 / site.rate_hz,
    )
