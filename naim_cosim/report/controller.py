"""The controller that a study simulated: what was chosen, what was added and what is left out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from naim_cosim.engines.registry import engine_type
from naim_cosim.plant.tuning import added_text
from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table, Verdict
from naim_cosim.report.formats import listed, number_text, percent_text
from naim_cosim.report.parts import filled_sections
from naim_cosim.scenario.parameters import Control
from naim_cosim.scenario.schema import Scenario
from naim_cosim.settings import split_names
from naim_cosim.theory import washout
from naim_cosim.theory.droop import Droop

Simulated = tuple[Scenario, str]  # a scenario, and the name of its engine

_LOOP_NAMES = {"cascaded": "cascaded loops", "admittance": "virtual admittance"}
_LOOP_GAINS = {
    "cascaded": (
        "voltage_kp_pu",
        "voltage_ki_per_s",
        "current_feedforward",
        "virtual_resistance_pu",
    ),
    "admittance": ("damper_pu", "voltage_trim_per_s"),
}
_SHARED_GAINS = (
    *("high_pass_rad_s", "virtual_r_pu", "virtual_x_pu", "current_kp_pu", "current_ki_per_s"),
    *("current_limit_pu", "overload_kp_pu", "overload_ki_per_s"),
)
_COLUMNS = ("Inverter", "Outer law", "H", "Droop kP, kQ", "Washout", "Inner loop", "Gains")
_MOST_ROWS, _MOST_NOTES, _MOST_NAMED = 12, 4, 3
_WHY_ADDED = (
    "This is part of the derived gains. It changes how the inverter responds to an island and to "
    "the grid's events, so it can change a verdict. If you know your inverter's values, set them."
)


@dataclass(frozen=True)
class _Controller:
    """One inverter's laws and gains. Its set-points and its name do not tell it from another."""

    droop: Droop
    control: Control
    name: str = field(compare=False)

    @property
    def inertia_s(self) -> float:
        return self.droop.form_value("inertia_s", self.droop.omega_f_rad_s)

    @property
    def law(self) -> str:
        if self.droop.damping_pu:
            return "swing equation with washout"
        return "lagged droop" if self.inertia_s else "plain droop"

    @property
    def gains(self) -> dict[str, float]:
        """Those that its inner loop uses, by their keys under [control]."""
        keys = (*_LOOP_GAINS[self.control.inner_loop], *_SHARED_GAINS)
        return {key: getattr(self.control, key) for key in keys}

    @property
    def derived(self) -> list[str]:
        return list(split_names(self.control.derived))

    @property
    def added(self) -> str:
        return added_text(self.control, self.droop)


def controller_json(scenario: Scenario, engine: str, compared: bool = False) -> dict[str, Any]:
    """Return the keys `controllers`, which is empty for a user's own model, and `left_out`.

    `compared` says that the OU model was put beside the plant.
    """
    controllers = [
        {
            "inverter": each.name,
            "law": each.law,
            "inertia_s": each.inertia_s,
            **each.droop.model_dump(exclude=set(Droop.FORMS)),
            "inner_loop": each.control.inner_loop,
            "gains": each.gains,
            "derived": each.derived,
            "added": each.added or None,
        }
        for each in _controllers(scenario, engine)
    ]
    return {"controllers": controllers, "left_out": left_out(scenario, engine, compared)}


def left_out(scenario: Scenario, engine: str, compared: bool = False) -> tuple[str, ...]:
    """Say what the OU model lacks of this controller, where it is the engine or is compared."""
    if engine == "ou":
        return washout.left_out(scenario.droop, "the engine ou")
    subject = "the OU model that the plant is compared with"
    return washout.left_out(scenario.droop, subject) if compared else ()


def left_out_verdicts(sentences: Iterable[str]) -> list[Block]:
    """Show each text of `left_out` once, with its first sentence as the headline."""
    parts = (text.partition(". ") for text in dict.fromkeys(sentences))
    return _first([Verdict(f"{headline}.", reason) for headline, _, reason in parts])


def controller_notes(jobs: Sequence[Simulated]) -> list[Block]:
    """Say what stands beside a verdict: what was added, and what an engine leaves out."""
    groups = _groups(jobs)
    places: dict[str, list[str]] = defaultdict(list)
    for each, names in groups.items():
        places[each.added] += names
    notes: list[Block] = []
    for added in filter(None, places):
        names = list(dict.fromkeys(places[added]))
        lead = "The" if len(places) == 1 else f"In {listed(names, _MOST_NAMED)}, the"
        notes.append(Verdict(f"{lead} controller was given {added}.", "" if notes else _WHY_ADDED))
    return _first(notes) + left_out_verdicts(text for job in jobs for text in left_out(*job))


def controller_sections(jobs: Sequence[Simulated]) -> list[Section]:
    """Return the page's table of the controllers, with a row for each that differs."""
    groups = _groups(jobs)
    rows = [[listed(names, _MOST_NAMED), *_cells(each)] for each, names in groups.items()]
    key = ["Per unit is on each inverter's rating. The gains are keys of [control]."]
    derived = any(each.derived for each in groups)
    key.append("* Derived for this job." if derived else "None was derived.")
    if any(scenario.random for scenario, _ in jobs):
        key.append("A run's own draws replace these values.")
    if len(rows) > _MOST_ROWS:
        key.append(f"results.json has the other {len(rows) - _MOST_ROWS:,}.")
    blocks: list[Block] = (
        [Table(_COLUMNS, rows[:_MOST_ROWS], " ".join(key), tight=True)] if rows else []
    )
    if any(each.droop.damping_pu for each in groups):
        note = (
            "The detectors naim and naim-sync take this law for the lagged droop, with no washout."
        )
        blocks.append(Paragraph(note, quiet=True))
    return filled_sections({"The controller": blocks}, folded=True)


def _first(notes: list[Block]) -> list[Block]:
    if len(notes) <= _MOST_NOTES:
        return notes
    more = f"results.json has {len(notes) - _MOST_NOTES:,} more such notes."
    return [*notes[:_MOST_NOTES], Paragraph(more, quiet=True)]


def _controllers(scenario: Scenario, engine: str) -> Iterator[_Controller]:
    if engine_type(engine).has_our_controller(scenario):
        names = scenario.inverter_names
        ours = len(scenario.case.replace) if scenario.case else None  # they come first
        for index, inverter in enumerate(scenario.inverters[:ours]):
            name = names[index] if names else inverter.plant_name or "inverter"
            yield _Controller(scenario.droops[index], scenario.controls[index], name)


def _groups(jobs: Sequence[Simulated]) -> dict[_Controller, list[str]]:
    """Return each controller that differs, with the names of the inverters that have it.

    Where one name stands for several controllers, the scenario's name tells them apart.
    """
    found = [(each, job[0]) for job in jobs for each in _controllers(*job)]
    by_name: dict[str, set[_Controller]] = defaultdict(set)
    for each, _ in found:
        by_name[each.name].add(each)
    groups: dict[_Controller, dict[str, None]] = defaultdict(dict)
    for each, scenario in found:
        place = f"{each.name} of {scenario.name}" if scenario.network else scenario.name
        groups[each][each.name if len(by_name[each.name]) == 1 else place] = None
    return {each: list(names) for each, names in groups.items()}


def _cells(each: _Controller) -> list[str | Cell]:
    droop, derived = each.droop, each.derived

    def marked(key: str, text: str) -> str:
        return f"{text}*" if key in derived else text

    damping: str | Cell = "none"
    if droop.damping_pu:
        corner = marked("washout_rad_s", f"at {droop.washout_rad_s:g} rad/s")
        damping = Cell(marked("damping_pu", f"{droop.damping_pu:g} pu"), detail=corner)
    gains = [marked(key, f"{key} = {value:g}") for key, value in each.gains.items()]
    return [
        each.law,
        number_text(each.inertia_s, "s"),
        f"{percent_text(droop.kp_pu)}, {percent_text(droop.kq_pu)}",
        damping,
        marked("inner_loop", _LOOP_NAMES[each.control.inner_loop]),
        Cell("", detail="\n".join(gains)),
    ]
