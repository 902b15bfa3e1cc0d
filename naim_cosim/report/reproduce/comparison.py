"""Our values beside the published ones, and the rule by which they agree."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

from naim_cosim.report.document import Cell, Section, Table, Tone, Verdict
from naim_cosim.report.formats import count_text, number_text
from naim_cosim.studies.rates import Share
from naim_cosim.studies.reproduce.estimates import Estimate, Tables

Value = Share | Estimate | float  # a plain number is analytic
_COLUMNS = ("Quantity", "Published", "Ours (95 % interval)")
RULE = (
    "A published value agrees if it lies in our 95 % interval, widened by half its last printed "
    "digit and, if it was simulated, by its own sampling error: our half-width, scaled to the "
    "preprint's sample size. A published bound agrees if that widened interval reaches it, with no "
    "allowance for digits. By chance alone, up to about one simulated value in a hundred differs."
)


@dataclass(frozen=True)
class Check:
    quantity: str
    published: str  # as printed, perhaps after "<" or ">"
    ours: Value
    published_runs: int | None = None

    @property
    def published_value(self) -> float:
        return float(self.published.lstrip("<>"))

    @property
    def value(self) -> float:
        return self.ours.value if isinstance(self.ours, Share | Estimate) else self.ours

    @property
    def agrees(self) -> bool:
        low, high = self._widened_interval()
        if self.published[0] == "<":
            return low < self.published_value
        if self.published[0] == ">":
            return high > self.published_value
        rounding = 0.5 * 10.0 ** int(Decimal(self.published).as_tuple().exponent)
        return low - rounding <= self.published_value <= high + rounding

    def _widened_interval(self) -> tuple[float, float]:
        if not isinstance(self.ours, Share | Estimate):
            return self.ours, self.ours
        low, high = self.ours.interval
        if not self.published_runs or math.isinf(high):
            return low, high
        theirs = (high - low) / 2 * math.sqrt(self.ours.total / self.published_runs)
        return low - theirs, high + theirs


@dataclass(frozen=True)
class Topic:
    """Published values that stand or fall together."""

    key: str
    title: str
    source: str
    checks: Sequence[Check]


def compare(part: str, tables: Tables) -> list[Topic]:
    """Pair each published value of a part with ours. The trials on the plant have none."""
    topics = []
    for key, topic in _published().get(part, {}).items():
        ours: dict[str, Value] = {}
        for template, place in topic["ours"].items():
            table, column = place.split(".")
            ours |= {template.format(**row): row[column] for row in tables[table] if column in row}
        checks = [Check(q, text, ours[q], topic.get("runs")) for q, text in topic["values"].items()]
        topics.append(Topic(key, topic["title"], topic["source"], checks))
    return topics


@cache
def _published() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "published.toml").read_text(encoding="utf-8"))


def topic_verdicts(topics: Sequence[Topic], kind: str) -> list[Verdict]:
    """Return one verdict for all that agrees, and one for each topic that does not."""
    whole = [topic for topic in topics if all(check.agrees for check in topic.checks)]
    count = sum(len(topic.checks) for topic in whole)
    titles = "; ".join(topic.title for topic in whole)
    agreed = (
        [Verdict(f"{count} {kind} are as published.", f"{titles}.", Tone.GOOD)] if whole else []
    )
    return agreed + [_difference(topic) for topic in topics if topic not in whole]


def _difference(topic: Topic) -> Verdict:
    differing = [check for check in topic.checks if not check.agrees]
    first, verb = differing[0], "differs" if len(differing) == 1 else "differ"
    count = f"{len(differing)} of {len(topic.checks)}" if topic.checks[1:] else "the value"
    return Verdict(
        f"{topic.title}: {count} {verb}.",
        f"For {first.quantity}, the preprint has {first.published} and we find "
        f"{value_text(first.ours)}.",
        Tone.BAD,
    )


def value_text(value: Value) -> str:
    """Return a value, with its count and interval if it has them."""
    if not isinstance(value, Share | Estimate):
        return f"{value:.0f}" if abs(value) >= 1e5 else number_text(value, digits=5)
    middle, low, high = (number_text(x, digits=4) for x in (value.value, *value.interval))
    count = f"{count_text(value)}, " if isinstance(value, Share) else ""
    return f"{middle} ({count}{low}–{high})"


def topic_sections(topics: Sequence[Topic]) -> list[Section]:
    return [Section(t.title, [Table(_COLUMNS, [*map(_cells, t.checks)])]) for t in topics]


def differences_table(topics: Sequence[Topic]) -> Table:
    rows: list[Sequence[str | Cell]] = []
    for topic in topics:
        if differing := [check for check in topic.checks if not check.agrees]:
            rows.append([topic.title, "", ""])
            rows += [[f"· {c.quantity}", c.published, value_text(c.ours)] for c in differing]
    return Table(_COLUMNS, rows)


def _cells(check: Check) -> list[str | Cell]:
    return [check.quantity, check.published, Cell(value_text(check.ours), Tone.of(check.agrees))]


def check_record(topic: Topic, check: Check) -> dict[str, Any]:
    simulated = check.ours if isinstance(check.ours, Share | Estimate) else None
    low, high = simulated.interval if simulated else (None, None)
    return {
        "topic": topic.key,
        "quantity": check.quantity,
        "source": topic.source,
        "relation": check.published[0] if check.published[0] in "<>" else "equal",
        "published": check.published_value,
        "value": check.value,
        "low": low,
        "high": high,
        "count": simulated.count if isinstance(simulated, Share) else None,
        "runs": simulated.total if simulated else None,
        "agrees": check.agrees,
    }
