"""Explain an overload from the first run's own signals."""

import math
from dataclasses import dataclass

from naim_cosim.arrays import Floats
from naim_cosim.report.run.network import inverter_names
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.studies.run.results import ScenarioResult
from naim_cosim.studies.team import islanded

_END_S = 0.1  # the mean over this time stands for the end of the run
_AT_THE_LIMIT_PU = 0.05


@dataclass(frozen=True)
class _Unit:
    """One inverter in one run."""

    scenario: Scenario
    index: int
    signals: Signals

    def at_end(self, values: Floats) -> float:
        return float(values[0, -max(round(_END_S * self.signals.rate_hz), 1) :].mean())

    def power_text(self, p_pu: float) -> str:
        return f"{p_pu:.2f} pu ({p_pu * self.scenario.inverters[self.index].rated_kva:,.0f} kW)"

    @property
    def asked_pu(self) -> float:
        """The droop line at the final frequency: P = P* − (f − f*) / (kP·f_nominal)."""
        inverter, signals = self.scenario.inverters[self.index], self.signals
        f_ref_hz = inverter.f_nominal_hz if signals.f_ref_hz is None else signals.f_ref_hz
        off_pu = self.at_end(signals.f_hz - f_ref_hz) / inverter.f_nominal_hz
        return inverter.p_ref_pu - off_pu / self.scenario.droops[self.index].kp_pu


def overload_text(one: ScenarioResult, drawn: Scenario, run_name: str) -> str:
    """Tell of the first inverter that passed a power limit in the first run, if one did."""
    views, names = one.example.inverters if one.example else (), inverter_names(drawn)
    for index, view in enumerate(views):
        where = run_name + (f", at {names[index]}," if names else ",")
        if "p_pu" in view.signals.available and (
            story := _story(_Unit(drawn, index, view.signals))
        ):
            return f"In {where} {story}"
    return ""


def _story(unit: _Unit) -> str:
    control, p_pu = unit.scenario.control, unit.signals.require("p_pu")
    if p_pu.max() > control.p_max_pu:
        key, limit_pu, peak_pu, sign = "p_max_pu", control.p_max_pu, float(p_pu.max()), 1
    elif p_pu.min() < control.p_min_pu:
        key, limit_pu, peak_pu, sign = "p_min_pu", control.p_min_pu, float(p_pu.min()), -1
    else:
        return ""
    limit = f"the limit of {unit.power_text(limit_pu)} that control.{key} sets"
    end_pu = unit.at_end(p_pu)
    set_point_holds = all(event.kind != "set-point" for event in unit.scenario.events)
    held = sign * (end_pu - limit_pu) > -_AT_THE_LIMIT_PU and sign * (unit.asked_pu - limit_pu) > 0
    if held and set_point_holds:
        course = f"The power reached {peak_pu:.2f} pu and ended at {end_pu:.2f} pu."
        return f"{_demand_text(unit, limit)} {course}{_remedy_text(unit, limit_pu)}"
    return (
        f"the power reached {unit.power_text(peak_pu)}, past {limit}, and ended at {end_pu:.2f} pu."
    )


def _remedy_text(unit: _Unit, limit_pu: float) -> str:
    """On the grid the frequency is given, so the power asked falls as the droop rises."""
    scenario = unit.scenario
    start_pu = scenario.inverters[unit.index].p_ref_pu
    wanted_pu, room_pu = unit.asked_pu - start_pu, limit_pu - start_pu
    if islanded(scenario)[unit.index] or wanted_pu * room_pu <= 0:
        return ""
    least = math.ceil(1000 * scenario.droops[unit.index].kp_pu * wanted_pu / room_pu) / 10
    return f" A droop of {least:g} % or more would ask for less than the limit at that frequency."


def _demand_text(unit: _Unit, limit: str) -> str:
    scenario, f_hz = unit.scenario, unit.at_end(unit.signals.f_hz)
    if islanded(scenario)[unit.index]:
        return f"the island's load was past {limit}, and its frequency ran to {f_hz:.2f} Hz."
    droop, start_pu = scenario.droops[unit.index], scenario.inverters[unit.index].p_ref_pu
    return (
        f"the frequency went to {f_hz:.2f} Hz. There a {100 * droop.kp_pu:g} % droop, from its set "
        f"point of {start_pu:g} pu, asks for {unit.power_text(unit.asked_pu)}, "
        f"which is past {limit}."
    )
