"""What the plant was and what it did, in words. The first run's signals explain an overload."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from naim_cosim.arrays import Floats
from naim_cosim.report.document import Tone, Verdict
from naim_cosim.report.formats import listed, share_text, signed_text
from naim_cosim.report.parts import ambient_name, plant_text
from naim_cosim.report.run.network import inverter_names
from naim_cosim.report.run.overview import Family
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import keys_of
from naim_cosim.signals import Signals
from naim_cosim.studies.detector_set import islanded
from naim_cosim.studies.rates import pooled
from naim_cosim.studies.run.results import ScenarioResult
from naim_cosim.studies.survival import FREQUENCY_BAND_PU, VOLTAGE_BAND_PU

_MOST_EVENTS_LISTED = 4
_MOST_PLACES_NAMED = 3
_LEAST_SHIFT_HZ = 0.001
# What each field of PlantResult means for whoever reads the verdicts.
_NOTES = {
    "lost_synchronism": (
        "lost synchronism",
        "It slipped a pole against the grid, so a trip in those runs may be due to the slip and "
        "not the event.",
    ),
    "current_limited": (
        "hit its current limit",
        "While limited it no longer holds its voltage, and the droop equations behind the OU model "
        "and the NAIM threshold do not apply.",
    ),
    "overloaded": (
        "was overloaded",
        "Past its limit the overload control takes the inverter off its droop line, so a trip "
        "there may be due to the overload and not the event.",
    ),
}
_END_S = 0.1  # the mean over this time stands for the end of the run
_AT_THE_LIMIT_PU = 0.05


def setting_text(one: ScenarioResult, usual_plant: bool = False) -> str:
    """Describe a scenario: its length and events and, unless usual, its plant and ambient."""
    scenario = one.scenario
    events = [f"At {at_s:g} s: {text.rstrip('.')}." for at_s, text in scenario.described_events]
    if any(key.startswith("events") for entry in scenario.random for key in keys_of(entry)):
        events = [f"Events: {', '.join(event.kind for event in scenario.events)}."]
    if len(events) > _MOST_EVENTS_LISTED:
        kept = _MOST_EVENTS_LISTED - 1
        events[kept:] = [f"{len(events) - kept} more follow."]
    start = (
        f"{plant_text(scenario)}; {scenario.duration_s:g} s under ambient {ambient_name(scenario)}."
    )
    return " ".join([f"A run lasts {scenario.duration_s:g} s." if usual_plant else start, *events])


def lone_probe(results: Sequence[ScenarioResult], engine: str) -> str:
    """Name the detector whose runs stand for the plant's on this engine, where all probe."""
    example = next((one.example for one in results if one.example and one.engine == engine), None)
    probed = example and example.signals.command is not None
    return next(iter(example.closed_loop)) if example and probed else ""


def response_text(one: ScenarioResult, probe: str) -> str:
    """Say where the frequency ended, and what flowed through the breaker as it opened."""
    plant, shift_hz = one.plant, one.plant.frequency_shift_hz
    moved = f"{abs(shift_hz):.3f} Hz {'above' if shift_hz > 0 else 'below'}"
    if abs(shift_hz) < _LEAST_SHIFT_HZ:
        moved = f"within {_LEAST_SHIFT_HZ:g} Hz of"
    setting = [f"On {one.engine}"]
    if probe:
        setting.append(f"under the probe of {probe}")
    if one.scenario.protection.action != "none":
        setting.append("with nothing acting")
    if one.scenario.reclose_s is not None:
        setting.append("back on the grid after the reclose")
    first = "first " if len(one.scenario.described_events) > 1 else ""
    text = f"{', '.join(setting)}, the frequency ended {moved} its value before the {first}event"
    text += " (median)." if one.runs > 1 else "."
    flows = {"P": plant.imbalance_p_pu, "Q": plant.imbalance_q_pu}
    parts = [f"{name} {_flow_text(flow)}" for name, flow in flows.items() if flow]
    if parts:
        rating = "the islanded inverters' rating" if one.scenario.inverter_names else "the rating"
        when = "as it opened, under that probe" if probe else "as it opened"
        text += f" Flow through the breaker {when}, on {rating}: {', '.join(parts)}."
    return text


def _flow_text(flow_pu: tuple[float, float, float]) -> str:
    least, median, most = (signed_text(100 * value, ".2f") for value in flow_pu)
    return f"{median} %" if least == most else f"{median} % ({least} to {most})"


def survival_verdicts(results: Sequence[ScenarioResult]) -> list[Verdict]:
    """Say how many islands lived on with detection off, and name those that did not."""
    verdicts = []
    asked = [one for one in results if one.scenario.island_survives_s]
    for lasting_s in dict.fromkeys(one.scenario.island_survives_s for one in asked):
        own = [one for one in asked if one.scenario.island_survives_s == lasting_s]
        share = pooled(one.survived for one in own)
        if share is None:
            verdicts.append(
                Verdict("Island survival was not measured.", "It needs terminal signals.")
            )
            continue
        died = [o.scenario.name for o in own if o.survived and o.survived.count < o.runs]
        low, high = VOLTAGE_BAND_PU
        reason = f"The terminal had to stay within {low:g} to {high:g} pu and "
        reason += f"±{100 * FREQUENCY_BAND_PU:g} % of nominal frequency."
        headline = f"With detection off, {share_text(share)} islands survived {lasting_s:g} s."
        reason += f" It left that band in {listed(died, 6)}." if died else ""
        verdicts.append(Verdict(headline, reason, Tone.of(not died)))
    return verdicts


def limit_notes(groups: Sequence[Family], seed: int) -> list[Verdict]:
    """Say where the plant left its normal range, and what that means, once for each kind."""
    notes = []
    for field, (what, meaning) in _NOTES.items():
        shares = {g.name: pooled(getattr(one.plant, field) for one in g.results) for g in groups}
        hit = {name: share for name, share in shares.items() if share and share.count}
        if not hit:
            continue
        places = sorted(hit, key=lambda name: -hit[name].value)
        runs = f"Runs affected there: {share_text(pooled(hit.values()))}."
        first = next(group for group in groups if group.name == places[0])
        cause = _first_overload_text(first, seed, len(hit) > 1) if field == "overloaded" else ""
        acts = any(one.scenario.protection.action != "none" for one in first.results)
        subject = "With nothing acting, an inverter" if acts else "An inverter"
        headline = f"{subject} {what} in {listed(places, _MOST_PLACES_NAMED)}."
        notes.append(Verdict(headline, " ".join(filter(None, [cause, meaning, runs]))))
    return notes


def _first_overload_text(group: Family, seed: int, name_it: bool) -> str:
    one = next(o for o in group.results if o.plant.overloaded and o.plant.overloaded.count)
    where = f" of {one.scenario.name}" if name_it or len(group.results) > 1 else ""
    drawn = drawn_run(Run(one.scenario, seed)).scenario
    return _overload_text(one, drawn, f"the first run{where}")


@dataclass(frozen=True)
class _InverterRun:
    """One inverter in one run."""

    scenario: Scenario
    index: int
    signals: Signals

    def at_end(self, values: Floats) -> float:
        return float(values[0, -max(round(_END_S * self.signals.rate_hz), 1) :].mean())

    def power_text(self, p_pu: float) -> str:
        return f"{p_pu:.2f} pu ({p_pu * self.scenario.inverters[self.index].rated_kva:,.0f} kW)"

    @property
    def ends_islanded(self) -> bool:
        return islanded(self.scenario)[self.index] and self.scenario.reclose_s is None

    @property
    def asked_pu(self) -> float:
        """The droop line at the final frequency: P = P* − (f − f*) / (kP·f_nominal)."""
        inverter, signals = self.scenario.inverters[self.index], self.signals
        f_ref_hz = inverter.f_nominal_hz if signals.f_ref_hz is None else signals.f_ref_hz
        off_pu = self.at_end(signals.f_hz - f_ref_hz) / inverter.f_nominal_hz
        return inverter.p_ref_pu - off_pu / self.scenario.droops[self.index].kp_pu


def _overload_text(one: ScenarioResult, drawn: Scenario, run_name: str) -> str:
    """Tell of the first inverter that passed a power limit in the first run, if one did."""
    names = inverter_names(drawn)
    for index, example in enumerate(one.example.inverters if one.example else ()):
        if "p_pu" not in example.signals.available:
            continue
        text = _power_limit_text(_InverterRun(drawn, index, example.signals))
        if text:
            where = f"{run_name}, at {names[index]}" if names else run_name
            return f"In {where}, {text}"
    return ""


def _power_limit_text(unit: _InverterRun) -> str:
    control, p_pu = unit.scenario.controls[unit.index], unit.signals.require("p_pu")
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


def _remedy_text(unit: _InverterRun, limit_pu: float) -> str:
    """On the grid the frequency is given, so the power asked falls as the droop rises."""
    scenario = unit.scenario
    start_pu = scenario.inverters[unit.index].p_ref_pu
    wanted_pu, room_pu = unit.asked_pu - start_pu, limit_pu - start_pu
    if unit.ends_islanded or wanted_pu * room_pu <= 0:
        return ""
    least = math.ceil(1000 * scenario.droops[unit.index].kp_pu * wanted_pu / room_pu) / 10
    return f" A droop of {least:g} % or more would ask for less than the limit at that frequency."


def _demand_text(unit: _InverterRun, limit: str) -> str:
    scenario, f_hz = unit.scenario, unit.at_end(unit.signals.f_hz)
    if unit.ends_islanded:
        return f"the island's load was past {limit}, and its frequency ran to {f_hz:.2f} Hz."
    droop, start_pu = scenario.droops[unit.index], scenario.inverters[unit.index].p_ref_pu
    return (
        f"the frequency went to {f_hz:.2f} Hz. There a {100 * droop.kp_pu:g} % droop, from its set "
        f"point of {start_pu:g} pu, asks for {unit.power_text(unit.asked_pu)}, "
        f"which is past {limit}."
    )
