"""The label trial's confusion matrices."""

from typing import Any

from naim_cosim.report.document import Cell, Paragraph, Section, Table, Tone, Verdict
from naim_cosim.report.formats import interval_text
from naim_cosim.studies.reproduce.label_trial import (
    ANSWERS,
    EVENTS,
    RIGHT_ANSWERS,
    RULES,
    SCRS,
    WATCHED_S,
    LabelTrial,
)

_RULE_NAMES = {"share": "70 % rule", "bayes": "Bayesian label"}
_EVENT_NAMES = {
    "island": "Islands",
    "sag": "Sags",
    "load": "Load steps",
    "frequency": "Grid frequency events",
}
_PRIORS = {"prior_island", "prior_voltage_fault", "island_p_pu", "island_q_pu", "fault_v_pu"}


def verdicts(result: LabelTrial) -> list[Verdict]:
    """Return how each rule names islands and sags, and what else it takes for an island."""
    return [
        _compared(result, "island", "island"),
        _compared(result, "sag", "voltage"),
        _compared(result, "sag", "island"),
        _compared(result, "frequency", "island"),
    ]


def sections(result: LabelTrial) -> list[Section]:
    """Return both confusion matrices, and how the events were drawn."""
    matrices = [Section(_RULE_NAMES[rule], [_matrix(result, rule)]) for rule in RULES]
    rows = [
        [_EVENT_NAMES[event], text, f"{result.current_limited[event]} of {result.runs}"]
        for event, text in EVENTS.items()
    ]
    events = Table(["Event", "Drawn evenly from", "In the current limit"], rows)
    return [*matrices, Section("Events and priors", [events, *_method()])]


def data(result: LabelTrial) -> dict[str, Any]:
    """Return the counts as plain JSON values."""
    rows = [
        {
            "rule": rule,
            "event": event,
            "answers": dict(result.counts[rule][event]),
            "right_answer": RIGHT_ANSWERS[event],
            "right_share": result.right(rule, event).value,
            "right_interval": list(result.right(rule, event).interval),
        }
        for rule in RULES
        for event in EVENTS
    ]
    return {
        "seed": result.seed,
        "runs": result.runs,
        "priors": RULES["bayes"].model_dump(include=_PRIORS),
        "current_limited": dict(result.current_limited),
        "confusion": rows,
    }


def _compared(result: LabelTrial, event: str, answer: str) -> Verdict:
    old, new = (result.share(rule, event, answer) for rule in ("share", "bayes"))
    is_right = answer == RIGHT_ANSWERS[event]
    headline = (
        f"{_EVENT_NAMES[event]} {'rightly' if is_right else 'wrongly'} labelled {answer}: "
        f"{new.count} of {new.total} ({interval_text(new)}) by the Bayesian label, "
        f"{old.count} ({interval_text(old)}) by the 70 % rule."
    )
    if not is_right:
        return Verdict(headline, tone=Tone.of(not new.count))
    apart = new.interval[0] > old.interval[1] or new.interval[1] < old.interval[0]
    return Verdict(headline, tone=Tone.of(new.count > old.count if apart else None))


def _matrix(result: LabelTrial, rule: str) -> Table:
    rows: list[list[str | Cell]] = [
        [_EVENT_NAMES[event], *(_cell(result, rule, event, answer) for answer in ANSWERS)]
        for event in EVENTS
    ]
    caption = f"Runs of {result.runs} given each label, with the share's 95 % interval."
    return Table(["Event", *(answer.capitalize() for answer in ANSWERS)], rows, caption)


def _cell(result: LabelTrial, rule: str, event: str, answer: str) -> Cell:
    share = result.share(rule, event, answer)
    tone = Tone.of(answer == RIGHT_ANSWERS[event] if share.count else None)
    return Cell(str(share.count), tone, interval_text(share))


def _method() -> list[Paragraph]:
    bayes, scrs = RULES["bayes"], ", ".join(f"{scr:g}" for scr in SCRS)
    return [
        Paragraph(
            f"The switched plant runs in quiet ambient at SCR {scrs}. Both rules share one flag, "
            f"and are read at the highest D within {WATCHED_S:g} s of the event's start. A run "
            "that is never flagged is normal. The 70 % rule's frequency label counts as an island."
        ),
        Paragraph(
            f"The priors are {bayes.prior_island:g} for an island, with rms imbalances of "
            f"{bayes.island_p_pu:g} pu in P and {bayes.island_q_pu:g} pu in Q, and "
            f"{bayes.prior_voltage_fault:g} for a voltage fault, with an rms shift of "
            f"{bayes.fault_v_pu:g} pu. They are the detector's defaults, fitted to no run."
        ),
        Paragraph(
            "A grid frequency event shifts the window mean just as an island does, so no rule "
            "that sees only that mean can tell them apart."
        ),
    ]
