"""Cells, sentences and sections that several reports share."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Protocol

from naim_cosim.detectors.joint import JOINT
from naim_cosim.report.document import Block, Cell, Code, Paragraph, Section
from naim_cosim.report.formats import (
    count_text,
    interval_text,
    listed,
    number_text,
    percent_text,
    rating_text,
)
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.rates import Share

_MOST_PLACES = 3


def subtitle(*parts: str) -> str:
    """Join the parts that are not empty."""
    return " · ".join(filter(None, parts))


def plant_names(scenario: Scenario) -> str:
    """Return the kinds of inverter, such as "vsm + standard", or nothing if none has a name."""
    names = dict.fromkeys(each.plant_name for each in scenario.inverters)
    return " + ".join(name or "standard" for name in names) if any(names) else ""


def plant_text(scenario: Scenario) -> str:
    """Return the plant's name, rating and droop or, on a network, each inverter's rating."""
    names = plant_names(scenario)
    lead = f"{names}: " if names else ""
    if scenario.case:
        watched = listed(scenario.inverter_names, _MOST_PLACES)
        lead = lead if scenario.case.replace else ""
        return f"{lead}{watched} in {scenario.case.label}, {scenario.inverter.f_nominal_hz:g} Hz"
    if scenario.network:
        ratings = " + ".join(f"{each.rated_kva:,g}" for each in scenario.inverters)
        return f"{lead}{ratings} kVA on a network, {scenario.inverter.f_nominal_hz:g} Hz"
    return f"{lead}{rating_text(scenario.inverter)}, {percent_text(scenario.droop.kp_pu)} droop"


def ambient_name(scenario: Scenario) -> str:
    """Name a recorded ambient without its folders."""
    ambient = scenario.ambient
    name = PurePath(ambient.model).name or ambient.model
    if ambient.load_recording:
        name += f" with the load of {PurePath(ambient.load_recording).name}"
    return name


def plant_subtitle(scenario: Scenario, engine: str, *parts: str) -> str:
    """Return the subtitle of a study of one plant: what was simulated, and then `parts`."""
    setting = f"engine {engine}", f"ambient {ambient_name(scenario)}"
    return subtitle(scenario.name, plant_text(scenario), *setting, action_text(scenario), *parts)


def action_text(scenario: Scenario) -> str:
    """Return such as "action trip after 40 ms", or nothing if no flag acts."""
    action, delay_s = scenario.protection.action, scenario.protection.delay_s
    return "" if action == "none" else f"action {action} after {1000 * delay_s:g} ms"


def action_note(scenario: Scenario, meanings: Mapping[str, str]) -> list[Block]:
    """Say what the scenario's action means in a study. `meanings` is by action."""
    action = scenario.protection.action
    return (
        [Paragraph(f"Under the action {action}, {meanings[action]}.")] if action in meanings else []
    )


def share_cell(share: Share | None) -> Cell:
    """Return the count, over its 95 % interval."""
    return Cell(count_text(share), detail=interval_text(share) if share else "")


def peak_text(peak: float | None, threshold: float | None) -> str:
    """Return a statistic's peak beside its threshold."""
    return f"{number_text(peak)} / {number_text(threshold)}"


def statistics_key(still: Sequence[str], drawn: bool, more: str = "") -> list[Block]:
    """Explain the figures of statistics, if any are `drawn`, and name those that stayed at 0."""
    texts = [f"Red dashes mark the threshold.{more}"] if drawn else []
    texts += [f"Not drawn, as the statistic never left 0: {listed(still, 30)}."] if still else []
    return [Paragraph(" ".join(texts), quiet=True)] if texts else []


def filled_sections(blocks: Mapping[str, Sequence[Block]], folded: bool = False) -> list[Section]:
    """Return a section for each title that has any blocks."""
    return [Section(title, own, folded) for title, own in blocks.items() if own]


def timing_section(simulated_s: float, elapsed_s: float) -> Section:
    """Return the closing line of a summary: the time simulated, and the time that it took."""
    text = f"Simulated {simulated_s:,.0f} s in {number_text(elapsed_s, 's')}."
    return Section("", [Paragraph(text, quiet=True)])


def repeat_section(command: str, where: str = "in the folder of this page") -> Section:
    """Return the closing section of a page: the command that repeats the job."""
    return Section("To repeat", [Paragraph(f"Run this {where}:"), Code(command)])


def detector_notes(remarks: Mapping[str, str | None], what: str = "") -> list[Block]:
    """Say each remark once, for all the detectors that share it. `what` follows their names."""
    names: dict[str, list[str]] = {}
    for detector, remark in remarks.items():
        if remark:
            names.setdefault(remark, []).append(detector)
    leads = {remark: f"{', '.join(each)} {what}".rstrip() for remark, each in names.items()}
    return [Paragraph(f"{lead}: {remark}.", quiet=True) for remark, lead in leads.items()]


class Caveated(Protocol):
    """A row of any study's result."""

    @property
    def detector(self) -> str: ...

    @property
    def caveats(self) -> tuple[str, ...]: ...


def caveat_notes(rows: Iterable[Caveated]) -> list[Block]:
    """Say each caveat once, after the detectors that it holds for."""
    return caveat_notes_by_place([("", list(rows))])


def caveat_notes_by_place(places: Sequence[tuple[str, Sequence[Caveated]]]) -> list[Block]:
    """Take the rows of each scenario or file, and name those unless a caveat holds in all."""
    detectors: dict[str, dict[str, None]] = {}
    where: dict[str, dict[str, None]] = {}
    for place, rows in places:
        for row in rows:
            for caveat in row.caveats:
                detectors.setdefault(caveat, {})[row.detector] = None
                where.setdefault(caveat, {})[place] = None
    notes: list[Block] = []
    for caveat, names in detectors.items():
        everywhere = len(where[caveat]) == len(dict(places))
        place = "" if everywhere else f" in {listed(list(where[caveat]), _MOST_PLACES)}"
        notes.append(Paragraph(f"Caveat on {listed(list(names))}{place}: {caveat}"))
    return notes


def not_run_notes(reasons: Mapping[str, str | None]) -> list[Block]:
    """Say why detectors were not run. `reasons` is by detector, with None for one that ran."""
    return detector_notes(reasons, "not run")


def communication_note(detectors: Iterable[str]) -> list[Block]:
    """Say which of these detectors no inverter could run alone."""
    joint = ", ".join(name for name in dict.fromkeys(detectors) if name in JOINT)
    note = Paragraph(f"Needs communication between the inverters: {joint}.", quiet=True)
    return [note] if joint else []
