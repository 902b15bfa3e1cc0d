"""The report of `naim reproduce`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from naim_cosim.files import FORMAT
from naim_cosim.report.document import Block, Code, Document, Paragraph, Section, Verdict
from naim_cosim.report.formats import counted, number_text, records_csv
from naim_cosim.report.parts import subtitle
from naim_cosim.report.publish import Report
from naim_cosim.report.reproduce.comparison import (
    RULE,
    Topic,
    check_record,
    differences_table,
    topic_sections,
)
from naim_cosim.resources import version
from naim_cosim.studies.reproduce.study import ReproduceResult

_TITLE = "The NAIM preprint, reproduced"
_HEADINGS = {
    "s1": "S1 · False alarms and power",
    "s3": "S3 · Non-detection zone",
    "s4": "S4 · Bandwidths",
    "s5": "S5 · Short windows",
    "ou-model": "OU model and plant",
    "labels": "Event labels",
}
_CREDIT = (
    "The method and the published values are by S. Arekar, A. Ramteke, K. Gaikwad, T. Jadhav, "
    "S. Verma, M. Parimi and S. Wagh (VJTI, Mumbai)."
)
_IN_THE_REPORT = "The report gives the numbers behind each line, and so does naming one protocol."
_OTHER_SIZE = (
    "These are not the preprint's sample sizes. Fewer runs widen our intervals, which makes "
    "agreement easier, and they inflate the fitted constants."
)
_METHOD = (
    "S1, S3, S4 and S5 step the OU model by Euler–Maruyama at 5 ms from zero. Intervals are "
    "Clopper–Pearson for shares, Dvoretzky–Kiefer–Wolfowitz for KS distances, and bootstrap for C."
)


@dataclass(frozen=True)
class _Protocol:
    name: str
    verdicts: Sequence[Verdict]
    topics: Sequence[Topic]
    sections: Sequence[Section]
    data: Mapping[str, Any]

    def section(self, blocks: Sequence[Block]) -> Section:
        return Section(_HEADINGS[self.name], blocks)


def reproduce_report(result: ReproduceResult) -> Report:
    protocols = [_protocol(name, parts) for name, parts in result.protocols.items()]
    rows = [
        {"protocol": protocol.name, **check_record(topic, check)}
        for protocol in protocols
        for topic in protocol.topics
        for check in topic.checks
    ]
    return Report(
        summary=_summary(result, protocols),
        document=_document(result, protocols),
        data=_data(result, protocols, rows),
        files={"results.csv": records_csv(rows)} if rows else {},
    )


def _protocol(name: str, parts: Mapping[str, Any]) -> _Protocol:
    shown = [(import_module(f"naim_cosim.report.reproduce.{p}"), parts[p]) for p in parts]
    return _Protocol(
        name,
        [verdict for module, part in shown for verdict in module.verdicts(part)],
        # The trials on the plant have no published values.
        [t for module, part in shown if hasattr(module, "topics") for t in module.topics(part)],
        [section for module, part in shown for section in module.sections(part)],
        {key: module.data(part) for key, (module, part) in zip(parts, shown, strict=True)},
    )


def _summary(result: ReproduceResult, protocols: Sequence[_Protocol]) -> Document:
    """One protocol is given in full. Several give their headlines, and the values that differ."""
    topics = [topic for protocol in protocols for topic in protocol.topics]
    sections = _in_full(protocols[0]) if len(protocols) == 1 else _in_brief(protocols, topics)
    opening = [Section("Verdict", tally)] if (tally := _tally(result, protocols)) else []
    notes = [RULE] * bool(topics) + [f"Took {number_text(result.elapsed_s, 's')}."]
    closing = Section("", [Paragraph(note, quiet=True) for note in notes])
    return Document(_TITLE, [*opening, *sections, closing], _subtitle(result))


def _in_full(protocol: _Protocol) -> list[Section]:
    return [protocol.section(protocol.verdicts), *topic_sections(protocol.topics)]


def _in_brief(protocols: Sequence[_Protocol], topics: Sequence[Topic]) -> list[Section]:
    sections = [p.section([replace(v, reason="") for v in p.verdicts]) for p in protocols]
    if (table := differences_table(topics)).rows:
        sections.append(Section("The values that differ", [table]))
    return [*sections, Section("", [Paragraph(_IN_THE_REPORT)])]


def _document(result: ReproduceResult, protocols: Sequence[_Protocol]) -> Document:
    tally = _tally(result, protocols)
    rule = [Paragraph(RULE, quiet=True)] * bool(tally)
    runs = f" --runs {result.runs}" if result.runs else ""
    command = Code(f"naim reproduce {' '.join(result.protocols)}{runs} --seed {result.seed}")
    sections = [
        Section("Verdict", [*tally, *(p.section(p.verdicts) for p in protocols), *rule]),
        *(protocol.section(protocol.sections) for protocol in protocols),
        Section("To repeat", [command, Paragraph(_METHOD), Paragraph(_CREDIT)]),
    ]
    return Document(_TITLE, sections, _subtitle(result))


def _tally(result: ReproduceResult, protocols: Sequence[_Protocol]) -> list[Block]:
    agreed = [check.agrees for p in protocols for topic in p.topics for check in topic.checks]
    headline = f"{sum(agreed)} of {len(agreed)} comparisons with published values agree."
    return [Verdict(headline, _OTHER_SIZE * bool(result.runs))] if agreed else []


def _subtitle(result: ReproduceResult) -> str:
    size = f"{counted(result.runs, 'run')} each" if result.runs else "full sample sizes"
    return subtitle(size, f"seed {result.seed}")


def _data(
    result: ReproduceResult, protocols: Sequence[_Protocol], rows: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    verdicts = [
        {"protocol": p.name, "headline": v.headline, "reason": v.reason, "tone": v.tone.value}
        for p in protocols
        for v in p.verdicts
    ]
    return {
        "format": FORMAT,
        "version": version(),
        "seed": result.seed,
        "runs": result.runs,
        "rule": RULE,
        "verdicts": verdicts,
        "results": rows,
        "protocols": {protocol.name: protocol.data for protocol in protocols},
    }
