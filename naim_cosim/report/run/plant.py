"""What the plant was and what it did, in words."""

from collections.abc import Sequence

from naim_cosim.plant.sampling import drawn_run
from naim_cosim.plant.timeline import Run
from naim_cosim.plant.variation import keys_of
from naim_cosim.report.document import Verdict
from naim_cosim.report.formats import listed, share_text, signed_text
from naim_cosim.report.parts import ambient_name, plant_text
from naim_cosim.report.run.overload import overload_text
from naim_cosim.report.run.suite import Family
from naim_cosim.studies.run.results import ScenarioResult
from naim_cosim.studies.run.scoring import pooled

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
        "At its limit the inverter holds its power and leaves the droop line, so a trip there may "
        "answer the overload and not the event.",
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


def limit_notes(groups: Sequence[Family], seed: int) -> list[Verdict]:
    """Say where the plant left its normal range, and what that means, once for each kind."""
    notes = []
    for field, (what, meaning) in _NOTES.items():
        shares = {g.name: pooled(getattr(one.plant, field) for one in g.results) for g in groups}
        hit = {name: share for name, share in shares.items() if share and share.count}
        if not hit:
            continue
        places = sorted(hit, key=lambda name: -hit[name].value)
        runs = f"It happened in {share_text(pooled(hit.values()))} of the runs there."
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
