"""The report of `naim reproduce`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from naim_cosim.report import brief
from naim_cosim.report.document import Block, Code, Document, Paragraph, Section, Tone, Verdict
from naim_cosim.report.formats import counted, number_text, records_csv
from naim_cosim.report.parts import subtitle
from naim_cosim.report.publish import Report, file_header
from naim_cosim.report.reproduce.comparison import (
    RULE,
    Topic,
    check_record,
    compare,
    differences_table,
    topic_sections,
    topic_verdicts,
)
from naim_cosim.report.reproduce.findings import FINDINGS
from naim_cosim.report.reproduce.layout import LAYOUTS, PUBLISHED
from naim_cosim.report.reproduce.views import View
from naim_cosim.studies.reproduce.estimates import Estimate, Row, Tables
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
_BRIEF_LINES = 20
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
        brief=_brief(result, protocols),
        summary=_summary(result, protocols),
        document=_document(result, protocols),
        data=_data(result, protocols, rows),
        files={"results.csv": records_csv(rows)} if rows else {},
    )


def _protocol(name: str, parts: Mapping[str, Tables]) -> _Protocol:
    verdicts: list[Verdict] = []
    topics, sections = [], []
    for part, tables in parts.items():
        compared = compare(part, tables)
        topics += compared
        verdicts += FINDINGS[part](tables) if part in FINDINGS else []
        verdicts += topic_verdicts(compared, "worked values" if part == "worked" else "values")
        for title, items in LAYOUTS[part].items():
            blocks = [block for item in items for block in _blocks(item, tables, compared)]
            sections.append(Section(title, blocks))
    return _Protocol(name, verdicts, topics, sections)


def _blocks(item: View | str, tables: Tables, topics: Sequence[Topic]) -> Sequence[Block]:
    if isinstance(item, View):
        return item.blocks(tables)
    if item == PUBLISHED:
        return topic_sections(topics)
    return [Paragraph(item.format(**tables["summary"][0]))]


def _summary(result: ReproduceResult, protocols: Sequence[_Protocol]) -> Document:
    """One protocol is given in full. Several give their headlines, and the values that differ."""
    topics = [topic for protocol in protocols for topic in protocol.topics]
    sections = _in_full(protocols[0]) if len(protocols) == 1 else _in_brief(protocols, topics)
    opening = [Section("Verdict", _agreement(result, protocols))] if topics else []
    took = f"Took {number_text(result.elapsed_s, 's')}."
    notes = [RULE, took] if topics else [took]
    closing = Section("", [Paragraph(note, quiet=True) for note in notes])
    return Document(_TITLE, [*opening, *sections, closing], _subtitle(result))


def _brief(result: ReproduceResult, protocols: Sequence[_Protocol]) -> Document:
    """Return how many agree, and each headline. Of too many, those that fail come first."""
    found = [replace(v, headline=f"{p.name}: {v.headline}") for p in protocols for v in p.verdicts]
    if len(protocols) == 1:
        lines: list[Block] = [*protocols[0].verdicts]
    else:
        lines = brief.headlines(sorted(found, key=lambda verdict: verdict.tone is not Tone.BAD))
    blocks = [*_agreement(result, protocols), *brief.within(lines, _BRIEF_LINES, "findings")]
    return brief.one_screen(_TITLE, _subtitle(result), blocks)


def _in_full(protocol: _Protocol) -> list[Section]:
    return [protocol.section(protocol.verdicts), *topic_sections(protocol.topics)]


def _in_brief(protocols: Sequence[_Protocol], topics: Sequence[Topic]) -> list[Section]:
    sections = [p.section([replace(v, reason="") for v in p.verdicts]) for p in protocols]
    table = differences_table(topics)
    if table.rows:
        sections.append(Section("The values that differ", [table]))
    return [*sections, Section("", [Paragraph(_IN_THE_REPORT)])]


def _document(result: ReproduceResult, protocols: Sequence[_Protocol]) -> Document:
    agreement = _agreement(result, protocols)
    rule = [Paragraph(RULE, quiet=True)] if agreement else []
    runs = f" --runs {result.runs}" if result.runs else ""
    command = Code(f"naim reproduce {' '.join(result.protocols)}{runs} --seed {result.seed}")
    sections = [
        Section("Verdict", [*agreement, *(p.section(p.verdicts) for p in protocols), *rule]),
        *(protocol.section(protocol.sections) for protocol in protocols),
        Section("To repeat", [command, Paragraph(_METHOD), Paragraph(_CREDIT)]),
    ]
    return Document(_TITLE, sections, _subtitle(result))


def _agreement(result: ReproduceResult, protocols: Sequence[_Protocol]) -> list[Block]:
    agreed = [check.agrees for p in protocols for topic in p.topics for check in topic.checks]
    headline = f"{sum(agreed)} of {len(agreed)} comparisons with published values agree."
    return [Verdict(headline, _OTHER_SIZE if result.runs else "")] if agreed else []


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
        **file_header(),
        "seed": result.seed,
        "runs": result.runs,
        "rule": RULE,
        "verdicts": verdicts,
        "results": rows,
        "protocols": {
            name: {part: _tables_data(tables) for part, tables in parts.items()}
            for name, parts in result.protocols.items()
        },
    }


def _tables_data(tables: Tables) -> Tables:
    def plain(row: Row) -> Row:
        return {key: vars(v) if isinstance(v, Estimate) else v for key, v in row.items()}

    return {name: [plain(row) for row in rows] for name, rows in tables.items()}
