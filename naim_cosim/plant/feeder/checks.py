"""Tell the user what a network does not go with."""

import warnings

from naim_cosim.errors import InputError, NaimWarning
from naim_cosim.plant.ambient import levels_of
from naim_cosim.plant.feeder.circuit import FeederCircuit
from naim_cosim.plant.feeder.remarks import sizing_remark
from naim_cosim.scenario.overrides import tables_of
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.plants import SITE_KEYS
from naim_cosim.scenario.schema import Scenario

LOAD_OVER_NOISE = 5  # with less, the noise would turn the bus's conductance negative


def refuse_network(scenario: Scenario, what: str) -> None:
    if scenario.network is not None:
        raise InputError(
            f"{scenario.name}: {what} has one inverter on the standard load and grid, and cannot "
            "take a [network]. A network runs on the engines emt, averaged and andes."
        )


def check_feeder(scenario: Scenario, circuit: FeederCircuit) -> None:
    """Warn of keys that do nothing, and refuse load noise where there is too little load."""
    for key, reason in _idle_keys(scenario).items():
        text = f"{key} has no effect on a [network]: {reason}."
        warnings.warn(text, NaimWarning, stacklevel=2)
    sizing = sizing_remark(scenario)
    if sizing and sizing[1]:
        warnings.warn(f"{scenario.name}: {sizing[0]}", NaimWarning, stacklevel=2)
    load_pu = circuit.admittances_pu()[circuit.feeder.reduced.load_node].real
    if LOAD_OVER_NOISE * (noise_pu := levels_of(scenario.ambient).load_pu) > max(load_pu, 0):
        raise InputError(
            f"{scenario.name}: load noise of {noise_pu:g} pu acts at a bus with {load_pu:.2g} pu "
            f"of impedance load. Lower ambient.load_pu to 1/{LOAD_OVER_NOISE} of that or to 0, or "
            "give network.load_bus a bus with more."
        )


def _idle_keys(scenario: Scenario) -> dict[str, str]:
    assert scenario.network is not None
    reasons = {
        **dict.fromkeys(("grid.scr", "grid.x_over_r"), "its ext_grid gives the grid's strength"),
        **dict.fromkeys(("load.quality_factor", "load.inductor_x_over_r"), "it has its own loads"),
        "load.pv_pu": "give its PV under [[network.sources]]",
    }
    if not scenario.network.size_loads:
        imbalance = "load.imbalance_p_pu", "load.imbalance_q_pu"
        reasons |= dict.fromkeys(imbalance, "set network.size_loads = true")
    if all(each.plant_name for each in scenario.network.inverters):
        reasons |= dict.fromkeys(_hardware_and_gains(scenario), "each inverter has its own plant")
    return {key: reason for key, reason in reasons.items() if _is_changed(scenario, key)}


def _hardware_and_gains(scenario: Scenario) -> list[str]:
    """Return the keys of the shared tables that an inverter with its own plant does not take."""
    written, taken = tables_of(scenario), set(SITE_KEYS)
    if scenario.shared_carrier_hz == Inverter().carrier_hz:  # only the feeder has changed it
        taken.add("carrier_hz")
    tables = ("inverter", "droop", "control")
    return [f"{table}.{key}" for table in tables for key in written[table] if key not in taken]


def _is_changed(scenario: Scenario, key: str) -> bool:
    name, _, field = key.partition(".")
    table = getattr(scenario, name)
    return bool(getattr(table, field) != type(table).model_fields[field].default)
