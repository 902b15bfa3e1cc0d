"""`naim-probe` as a block of C, with its command as outputs."""

from naim_cosim.detectors.naim_probe import UNKNOWN_VOLTAGE, NaimProbe
from naim_cosim.export.block import Block, Variable
from naim_cosim.export.detector_variables import (
    OUTPUTS,
    block_sources,
    frequency_and_voltage,
    limits,
    reference_voltage_pu,
    site_parameters,
    variable_for,
)
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import declared

_HEADERS = ("core", "fit", "watch", "test", "slow")
_FILES = ("naim_probe_core.c", *(f"naim_probe_{part}.h" for part in _HEADERS))
_OPTIONAL_INPUTS = (
    Variable("terminal_v_pu", "pu", "the terminal's voltage; 0 if unknown", UNKNOWN_VOLTAGE),
    Variable("clock_s", "s", "a time that all probing inverters share; 0 to count its own steps"),
)
_OWN_OUTPUTS = (
    Variable("angle_rad", "rad", "add this to the controller's angle"),
    Variable("p_ref_pu", "pu", "add this to the controller's P*"),
    Variable("response_pu", "pu/rad", "the grid's response; while it is 0, nothing can trip"),
)


def probe_block(detector: NaimProbe, scenario: Scenario) -> Block:
    """Return the block. Its variables start at the scenario's site, settings and set-points."""
    settings, site, inverter = detector.settings, detector.site, scenario.inverter
    least_rate_hz = 2.0 * declared(Inverter, "f_nominal_hz")["high"]
    parameters = (
        *site_parameters(site, least_rate_hz, "kp_pu", "power_filter_rad_s"),
        *(variable_for(settings, key) for key in type(settings).model_fields),
    )
    return Block(
        name="naim_probe",
        description="The naim-probe islanding detector: does P respond to a tone on the angle?",
        parameters=parameters,
        inputs=(
            *frequency_and_voltage(site, "controller", reference_voltage_pu(scenario)),
            Variable("p_pu", "pu", "the controller's filtered P", inverter.p_ref_pu),
            Variable("q_pu", "pu", "the controller's filtered Q", inverter.q_ref_pu),
            *_OPTIONAL_INPUTS,
        ),
        outputs=(*OUTPUTS, *_OWN_OUTPUTS),
        sources=block_sources("naim_probe", limits(parameters), *_FILES),
        step_s=1 / site.rate_hz,
    )
