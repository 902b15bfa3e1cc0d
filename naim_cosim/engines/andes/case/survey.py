"""Read from a case what a study must know before any run, and fit our inverter to it."""

import warnings
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.actuator import Actuator
from naim_cosim.engines.andes.case.layout import Layout, find, lay_out
from naim_cosim.engines.andes.case.simulation import build_system
from naim_cosim.engines.andes.case.topology import find_island
from naim_cosim.engines.andes.devices import Device, model_parameters
from naim_cosim.engines.andes.droops import DroopReading
from naim_cosim.engines.stability import check_stable
from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.plant.tuning import on_grid, with_gains
from naim_cosim.scenario.case import Survey, Watched
from naim_cosim.scenario.events import Breaker
from naim_cosim.scenario.parameters import Grid
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import declared
from naim_cosim.signals import SIGNAL_NAMES

_ISLAND_LIMIT_S = 2.0  # IEEE 1547's, where the scenario expects nothing
_STIFF_PU = 1e6  # the admittance of a generator that has no dynamic model
_NOT_AT_A_BUS = {"p_pu", "q_pu", "current_phasor_pu"}
_ONE_RUN = "A case has no noise, so it is run once, and that says nothing of false-trip rates."


def surveyed(scenario: Scenario) -> Scenario:
    """Return the scenario with its case read, its gains derived, and its expectation filled in."""
    try:
        with private.silenced():
            return _surveyed(scenario)
    except InputError as error:
        raise InputError(f"{scenario.name}: {error}") from None


def start_system(scenario: Scenario, layout: Layout) -> private.System:
    """Return the scenario's system at t = 0."""
    assert scenario.case is not None
    parameters = model_parameters(scenario.inverter, scenario.droop, scenario.control)
    return build_system(layout, parameters, len(scenario.case.replace))


def _surveyed(scenario: Scenario) -> Scenario:
    settings = scenario.case
    assert settings is not None
    layout = lay_out(settings, scenario.duration_s)
    grid_bus = None
    if settings.grid_bus is not None:
        grid_bus = find(layout.case, f"Bus {settings.grid_bus}", "case.grid_bus")[0].idx
    # Gains that are still to be derived may be such that the inverter cannot start.
    system = start_system(scenario.model_copy(update={"control": type(scenario.control)()}), layout)
    devices = _devices(system, layout)
    island = find_island(layout, grid_bus)
    inverters = list(devices.items())[: len(settings.replace)]
    scenario = _at_frequency(scenario, float(system.config.freq))
    for name, device in inverters:
        _check_dispatch(name, device, scenario)
    if inverters:
        scenario = _with_gains(scenario, [device for _, device in inverters])
    _warn_of_idle_tables(scenario, bool(inverters))
    caveats = [_ONE_RUN, *layout.case.caveats, *_start_caveats(system, layout, scenario)]
    watched = []
    for name, device in devices.items():
        if name in dict(inverters):
            droop = scenario.droop
        else:
            reading = DroopReading(device, in_python=False)
            droop = reading.droop
            caveats += reading.caveats
        site = device.site(droop, scenario.rate_hz)
        p_pu = 0.0 if device.kind == "Bus" else device["Pe"] / device.share
        watched.append(Watched(name, site, name in island.devices, p_pu))
        if device.f_nominal_hz != system.config.freq:
            caveats.append(
                f"{name} has fn = {device.f_nominal_hz:g} Hz and the case "
                f"{system.config.freq:g} Hz. Its detectors take its own."
            )
    scenario, contradiction = _with_expectation(scenario, bool(island.devices))
    lacking = _NOT_AT_A_BUS if any(each.kind == "Bus" for each in devices.values()) else set()
    survey = Survey(
        devices=tuple(watched),
        events=layout.events,
        opening_s=island.opening_s,
        reclose_s=island.reclose_s,
        island_buses=tuple(map(str, island.buses)),
        offers=frozenset(SIGNAL_NAMES) - {"current_wave_pu", *lacking},
        takes=frozenset.intersection(*(Actuator(each).commands for each in devices.values())),
        caveats=tuple(dict.fromkeys([*contradiction, *caveats])),
    )
    return scenario.model_copy(update={"case": settings.surveyed(survey)})


def _warn_of_idle_tables(scenario: Scenario, has_inverter: bool) -> None:
    def changed(*tables: str) -> list[str]:
        return [f"[{name}]" for name in tables if getattr(scenario, name) != getattr(plain, name)]

    plain, causes = Scenario(), {}
    causes["a case has its own grid and loads, and is a phasor model"] = changed(
        "grid", "load", "nonideal"
    )
    if not has_inverter:
        plant = ["the plant"] if scenario.inverter.plant_name else changed("droop", "control")
        causes["case.replace names no generator"] = plant
    for cause, idle in causes.items():
        if idle:
            text = f"{scenario.name}: no effect comes of {' or '.join(idle)}, because {cause}."
            warnings.warn(text, NaimWarning, stacklevel=2)


def _devices(system: private.System, layout: Layout) -> dict[str, Device]:
    devices = {}
    for name, (model, idx) in layout.watched.items():
        devices[name] = Device.find(system, model, idx, bus_advice='watch = "Bus {}"')
        if not devices[name]["ue"]:
            raise InputError(f"{name} is out of service in the case, so it cannot be watched.")
    return devices


def _start_caveats(system: private.System, layout: Layout, scenario: Scenario) -> list[str]:
    caveats = []
    if system.TDS.test_ok is False:
        caveats.append("The case does not start at rest, and its settling may pass for an event.")
    if not layout.events:
        caveats.append(f"No event comes within the {scenario.duration_s:g} s of the run.")
    return caveats


def _at_frequency(scenario: Scenario, f_nominal_hz: float) -> Scenario:
    """Return the scenario with its inverter at the case's frequency, and the same per unit."""
    limits = declared(type(scenario.inverter), "f_nominal_hz")
    if not limits["low"] <= f_nominal_hz <= limits["high"]:
        raise InputError(
            f"the case's frequency is {f_nominal_hz:g} Hz, and it must be from "
            f"{limits['low']:g} to {limits['high']:g} Hz."
        )
    if scenario.inverter.f_nominal_hz == f_nominal_hz:
        return scenario
    inverter = scenario.inverter.in_main_forms().model_copy(update={"f_nominal_hz": f_nominal_hz})
    return scenario.model_copy(update={"inverter": inverter})


def _check_dispatch(name: str, device: Device, scenario: Scenario) -> None:
    control = scenario.control
    p_pu, current_pu = device["Pe"] / device.share, abs(complex(device["Id"], device["Iq"]))
    if not control.p_min_pu <= p_pu <= control.p_max_pu or current_pu > control.current_limit_pu:
        raise InputError(
            f"{name}: the power flow asks for a power of {p_pu:.3g} pu and a current of "
            f"{current_pu:.3g} pu on {device.rated_mva:g} MVA, which is past its limits. Give a "
            "larger case.inverter_mva."
        )


def _with_gains(scenario: Scenario, inverters: list[Device]) -> Scenario:
    """Derive the gains on the standard circuit, with the grid that each inverter has here.

    That circuit also tells whether the plant is stable, which a phasor network would hide.
    """
    plain = scenario.model_copy(update={"case": None, "events": (Breaker(at_s=0.0),)})
    circuits = []
    for device in inverters:
        impedance_pu = grid_impedance_pu(device)
        x_over_r = impedance_pu.imag / max(impedance_pu.real, 1e-9)
        circuits.append(
            on_grid(plain, _in_range("scr", 1 / abs(impedance_pu)), _in_range("x_over_r", x_over_r))
        )
    tuned = with_gains(circuits)
    check_stable(tuned)
    return scenario.model_copy(update={"control": tuned[0].control, "droop": tuned[0].droop})


def _in_range(key: str, value: float) -> float:
    limits = declared(Grid, key)
    return float(np.clip(float(f"{value:.3g}"), limits["low"], limits["high"]))


def grid_impedance_pu(device: Device) -> complex:
    """Return the short-circuit impedance of all other sources at a device's bus, on its rating.

    Machines stand behind their subtransient reactance. Loads, shunts and taps are left out.
    """
    system = device.system
    line, size = system.Line, system.Bus.n
    entries: list[tuple[Any, Any, Any]] = [(np.arange(size), np.arange(size), 1e-9)]
    series = [(line, line.ue.v / (line.r.v + 1j * line.x.v + 1e-9j))] if line.n else []
    series += [(system.Jumper, _STIFF_PU * system.Jumper.ue.v)] if system.Jumper.n else []
    for model, admittance in series:
        one, two = model.a1.a, model.a2.a
        entries += [(one, one, admittance), (two, two, admittance)]
        entries += [(one, two, -admittance), (two, one, -admittance)]
    for model in (*system.SynGen.models.values(), *system.StaticGen.models.values()):
        if model.n:
            reactance = model.params.get("xd2") or model.params.get("xd1")
            admittance = _STIFF_PU if model.group == "StaticGen" else 1 / (1j * reactance.v)
            buses = np.array(system.Bus.idx2uid(model.bus.v))
            entries.append((buses, buses, model.ue.v * admittance))
    rows, columns, values = np.hstack([np.broadcast_arrays(*entry) for entry in entries])
    matrix = coo_array((values, (rows.real.astype(int), columns.real.astype(int))), (size, size))
    own = system.Bus.idx2uid(device.bus)
    voltages = spsolve(matrix.tocsc(), (np.arange(size) == own).astype(complex))
    return complex(voltages[own]) * device.share


def _with_expectation(scenario: Scenario, islands: bool) -> tuple[Scenario, list[str]]:
    """Expect a trip if and only if the topology has an island, unless the scenario says."""
    expect = scenario.expect
    if expect.trip is None:
        within_s = expect.within_s
        if islands and not (within_s or expect.cleared_within_s):
            within_s = _ISLAND_LIMIT_S
        expect = expect.model_copy(update={"trip": islands, "within_s": within_s})
        return scenario.model_copy(update={"expect": expect}), []
    if expect.trip == islands:
        return scenario, []
    wanted, found = ("a trip", "no") if expect.trip else ("no trip", "a")
    return scenario, [f"The scenario expects {wanted}, but {found} watched device is islanded."]
