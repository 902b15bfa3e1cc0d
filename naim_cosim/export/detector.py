"""The detectors as blocks of C, set up for a scenario's inverter."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from naim_cosim.detectors import naim
from naim_cosim.detectors.naim import Naim
from naim_cosim.detectors.naim_sync import NaimSync
from naim_cosim.detectors.registry import resolve, settings_for
from naim_cosim.errors import InputError
from naim_cosim.export.block import Block, Variable
from naim_cosim.export.detector_variables import (
    OUTPUTS,
    Unsettable,
    block_sources,
    constants_of,
    frequency_and_voltage,
    header,
    limits,
    reference_voltage_pu,
    site_parameters,
    switch,
    variable_for,
)
from naim_cosim.export.probe import probe_block
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import declared
from naim_cosim.theory import ou, statistic

USUAL_WINDOW_SAMPLES = 4000  # the buffer holds this many, or the exported window if that is longer
MOST_WINDOW_SAMPLES = 60_000
_SYNC_FILES = ("naim_sync_core.h", "naim_sync_evidence.h", "naim_sync_stream.h")
_BAYES_KEYS = ("prior_island", "prior_voltage_fault", "island_p_pu", "island_q_pu", "fault_v_pu")


def detector_block(name: str, scenario: Scenario) -> Block:
    """Return a detector in C. Its parameters start at the scenario's site and settings."""
    if name not in EXPORTABLE:
        raise InputError(f"'{name:.60}' cannot be exported. Choose from: {', '.join(EXPORTABLE)}.")
    cls = resolve(name)
    settings = settings_for(cls, scenario.detectors.get(name, {}), scenario.name)
    return EXPORTABLE[name](cls(scenario.site, settings), scenario)


def _naim_block(detector: Naim, scenario: Scenario) -> Block:
    settings, site = detector.settings, detector.site
    v_ref_pu = reference_voltage_pu(scenario) if settings.signals == "controller" else 1.0
    v_ref_pu = settings.reference_v_pu or v_ref_pu
    parameters, room = _naim_parameters(detector, v_ref_pu), _window_room(detector)
    constants = constants_of(naim) | constants_of(ou) | constants_of(statistic) | limits(parameters)
    constants |= {
        "THRESHOLD_WAS_COMPUTED": settings.false_trips_per_hour is not None,
        "COVARIANCE_WAS_COMPUTED": not (
            settings.covariance_pu2_s or naim.assumes_long_window(settings)
        ),
        "LONG_WINDOW_MESSAGE": f"the window is over the {room} samples that this export holds. "
        "Export again with the longer window.",
    }
    sizes = header("naim_sizes", {"NAIM_MOST_WINDOW_SAMPLES": room})
    return Block(
        name="naim",
        description="The NAIM islanding detector: a test on the window mean of f and V.",
        parameters=parameters,
        inputs=frequency_and_voltage(site, settings.signals, v_ref_pu),
        outputs=(*OUTPUTS, Variable("voltage_share", "", "the voltage's share of the statistic")),
        sources=block_sources("naim", constants, "naim_streaming.h") | sizes,
        step_s=1 / site.rate_hz,
    )


def _naim_parameters(detector: Naim, v_ref_pu: float) -> tuple[Variable, ...]:
    settings, droop_keys = detector.settings, ("kp_pu", "kq_pu", "omega_f_rad_s", "omega_v_rad_s")
    facts = declared(type(settings), "reference_v_pu")
    v_meaning = "voltage from which δV counts: the controller's V*, or 1 for terminal signals"
    exact = settings.covariance == "exact"
    return (
        *site_parameters(detector.site, 1.0, *droop_keys),
        *(variable_for(settings, key) for key in ("sigma_pu", "alpha", "window_s", "reference_hz")),
        Variable("reference_v_pu", "pu", v_meaning, v_ref_pu, facts["low"], facts["high"]),
        switch("exact_covariance", "1 for the exact long-run covariance, 0 leading order", exact),
        *_resolved(detector),
        switch("bayes_label", "1 labels by the most probable cause", settings.label == "bayes"),
        *(variable_for(settings, key) for key in _BAYES_KEYS),
    )


def _resolved(detector: Naim) -> list[Variable]:
    """Return as plain numbers what has no closed form. Zeros leave the closed forms in force."""
    live = naim.assumes_long_window(detector.settings)
    (ww, wv), (_, vv) = [[0.0, 0.0]] * 2 if live else detector.covariance.tolist()
    threshold = 0.0 if detector.settings.false_trips_per_hour is None else detector.threshold
    entry = "T·Cov(window mean), {} entry; from sigma_pu if all three are 0".format
    return [
        Unsettable("covariance_ww_pu2_s", "pu²·s", entry("ωω"), ww, high=1e6, least=1e-30),
        Variable("covariance_wv_pu2_s", "pu²·s", entry("ωV"), wv, -1e6, 1e6),
        Unsettable("covariance_vv_pu2_s", "pu²·s", entry("VV"), vv, high=1e6, least=1e-30),
        Variable("threshold", "", "threshold on D; from alpha if 0", threshold, 0, 1e12),
    ]


def _window_room(detector: Naim) -> int:
    if detector.window_samples > MOST_WINDOW_SAMPLES:
        raise InputError(
            f"detectors.naim.window_s: an exported window lasts at most "
            f"{MOST_WINDOW_SAMPLES / detector.site.rate_hz:g} s at this sample rate, "
            f"not {detector.window_s:g} s."
        )
    return max(USUAL_WINDOW_SAMPLES, detector.window_samples)


def _sync_block(detector: NaimSync, scenario: Scenario) -> Block:
    settings, site = detector.settings, detector.site
    droop_keys = ("kp_pu", "omega_f_rad_s", "power_filter_rad_s")
    parameters = (
        *site_parameters(site, detector.min_rate_hz, *droop_keys),
        *(variable_for(settings, key) for key in type(settings).model_fields),
    )
    power = Variable("p_pu", "pu", "the controller's filtered P", scenario.inverter.p_ref_pu)
    reactive = replace(power, name="q_pu", meaning="the controller's filtered Q")
    return Block(
        name="naim_sync",
        description="The naim-sync islanding detector: when P jumps, does a grid respond?",
        parameters=parameters,
        inputs=(
            *frequency_and_voltage(site, "controller", reference_voltage_pu(scenario)),
            power,
            replace(reactive, start=scenario.inverter.q_ref_pu),
        ),
        outputs=OUTPUTS,
        sources=block_sources("naim_sync", limits(parameters), *_SYNC_FILES),
        step_s=1 / site.rate_hz,
    )


# By detector: what makes its block, from an instance of it and the scenario.
EXPORTABLE: Mapping[str, Callable[[Any, Scenario], Block]] = {
    "naim": _naim_block,
    "naim-sync": _sync_block,
    "naim-probe": probe_block,
}
