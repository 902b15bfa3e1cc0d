"""What the plant was and what it did, in words."""

from collections.abc import Sequence

from naim_cosim.report.document import Tone, Verdict
from naim_cosim.report.formats import listed, share_text, signed_text
from naim_cosim.report.parts import ambient_name, plant_text
from naim_cosim.report.run.overload import overload_text
from naim_cosim.report.run.suite import Family
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run
from naim_cosim.scenario.variation import keys_of
from naim_cosim.studies.run.results import ScenarioResult
from naim_cosim.studies.run.scoring import pooled
from naim_cosim.studies.run.survival import FREQUENCY_BAND_PU, VOLTAGE_BAND_PU

_MOST_EVENTS_LISTED = 4
_MOST_PLACES_NAMED = 3
_LEAST_SHIFT_HZ = 0.001
# What each field of PlantResult means for whoever reads the verdicts.
_NOTES = {
    "lost_synchronism": (
        "lost synchronism",
        "It slipped a pole against the grid, so a trip in those runs may answer the slip and not "
        "the event.",
    ),
    "current_limited": (
        "hit its current limit",
        "While limited it no longer holds its voltage, and the droop equations behind the OU model "
        "and the NAIM threshold do not apply.",
    ),
    "overloaded": (
        "was overloaded",
        "Past its limit the overload control takes the inverter off its droop line, so a trip "
        "there may answer the overload and not the event.",
    ),
}


def setting_text(one: ScenarioResult) -> str:
    scenario = one.scenario
    events = [f"At {e.at_s:g} s: {e.describe().rstrip('.')}." for e in scenario.events]
    if any(key.startswith("events") for entry in scenario.random for key in keys_of(entry)):
        events = [f"Events: {', '.join(event.kind for event in scenario.events)}."]
    if len(events) > _MOST_EVENTS_LISTED:
        kept = _MOST_EVENTS_LISTED - 1
        events[kept:] = [f"{len(events) - kept} more follow."]
    start = (
        f"{plant_text(scenario)}; {scenario.duration_s:g} s under ambient {ambient_name(scenario)}."
    )
    return " ".join([start, *events])


def response_text(one: ScenarioResult) -> str:
    plant, shift_hz = one.plant, one.plant.frequency_shift_hz
    moved = f"{abs(shift_hz):.3f} Hz {'above' if shift_hz > 0 else 'below'}"
    if abs(shift_hz) < _LEAST_SHIFT_HZ:
        moved = f"within {_LEAST_SHIFT_HZ:g} Hz of"
    text = f"On {one.engine}, the frequency ended {moved} its value before the event"
    text += " (median)." if one.runs > 1 else "."
    flows = {"P": plant.imbalance_p_pu, "Q": plant.imbalance_q_pu}
    if parts := [f"{name} {_flow_text(flow)}" for name, flow in flows.items() if flow]:
        rating = "the islanded inverters' rating" if one.scenario.network else "the rating"
        text += f" Flow through the breaker as it opened, on {rating}: {', '.join(parts)}."
    return text


def _flow_text(flow_pu: tuple[float, float, float]) -> str:
    least, median, most = (signed_text(100 * value, ".2f") for value in flow_pu)
    return f"{median} %" + f" ({least} to {most})" * (least != most)


def survival_verdicts(results: Sequence[ScenarioResult]) -> list[Verdict]:
    """Say how many islands lived on with detection off, and name those that did not."""
    verdicts = []
    asked = [one for one in results if one.scenario.island_survives_s]
    for lasting_s in dict.fromkeys(one.scenario.island_survives_s for one in asked):
        own = [one for one in asked if one.scenario.island_survives_s == lasting_s]
        if (share := pooled(one.survived for one in own)) is None:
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
        story = _overload_story(first, seed, len(hit) > 1) if field == "overloaded" else ""
        headline = f"An inverter {what} in {listed(places, _MOST_PLACES_NAMED)}."
        notes.append(Verdict(headline, " ".join(filter(None, [story, meaning, runs]))))
    return notes


def _overload_story(group: Family, seed: int, name_it: bool) -> str:
    one = next(o for o in group.results if o.plant.overloaded and o.plant.overloaded.count)
    where = f" of {one.scenario.name}" * (name_it or len(group.results) > 1)
    drawn = drawn_run(Run(one.scenario, seed)).scenario
    return overload_text(one, drawn, f"the first run{where}")
