"""The report of `naim run`."""

from collections import defaultdict
from collections.abc import Sequence

from naim_cosim.report.document import Block, Document, Paragraph, Section
from naim_cosim.report.parts import (
    ambient_name,
    communication_note,
    plant_text,
    repeat_section,
    subtitle,
    timing_section,
)
from naim_cosim.report.publish import Report
from naim_cosim.report.run import overview, plant, suite, summary, variation, verdicts
from naim_cosim.report.run.case_section import case_section
from naim_cosim.report.run.cases import Case, group_cases
from naim_cosim.report.run.data import repeat_command, run_files, run_json
from naim_cosim.scenario.sampling import family_name
from naim_cosim.studies.run.results import RunResult, ScenarioResult

MOST_SCENARIOS_DRAWN = 8
_TO_DRAW_ANOTHER = "To see another, give its file in this folder to naim run."
_TITLE = "Islanding detection study"


def run_report(result: RunResult) -> Report:
    cases = group_cases(result)
    return Report(
        summary=_summary(result, cases),
        document=_document(result, cases),
        data=run_json(result, cases),
        files=run_files(result, cases),
    )


def _is_large(result: RunResult) -> bool:
    return len({one.scenario.name for one in result.scenarios}) > MOST_SCENARIOS_DRAWN


def _summary(result: RunResult, cases: Sequence[Case]) -> Document:
    large = _is_large(result)
    notes = overview.not_run_notes(result.scenarios)
    sections = [
        Section("Verdict", overview.headlines(result.scenarios)),
        *summary.detail_sections(cases, large),
        *[Section("Detectors that were not run", notes)] * bool(notes),
        *_findings(result),
        Section("At a glance", [*summary.closing_tables(cases, large), *_communication(result)]),
        timing_section(result.simulated_s, result.elapsed_s),
    ]
    return Document(_TITLE, sections, _subtitle(result))


def _communication(result: RunResult) -> list[Block]:
    return communication_note(row.detector for one in result.scenarios for row in one.detectors)


def _document(result: RunResult, cases: Sequence[Case]) -> Document:
    kept = [case for case in cases if any(one.example for one in case.results)] or cases
    drawn = {case.stem for case in sorted(kept, key=_misses, reverse=True)[:MOST_SCENARIOS_DRAWN]}
    opening = [*_overview(result, cases), *overview.not_run_notes(result.scenarios)]
    opening += [*_communication(result), *_findings(result)]
    if len(drawn) < len(cases):
        note = f"Figures are drawn for {len(drawn)} of the {len(cases)} scenarios."
        opening.append(Paragraph(f"{note} {_TO_DRAW_ANOTHER}"))
    # A long sweep's points are rows of its table, and need no section each.
    brief = _is_large(result)
    detailed = [c for c in cases if c.stem in drawn or not (brief and c.results[0].scenario.sweep)]
    details = [case_section(case, case.stem in drawn, result) for case in detailed]
    repeat = repeat_section(repeat_command(result, cases))
    sections = [Section("Verdict", opening), *_sweep_sections(result), *details, repeat]
    return Document(_TITLE, sections, _subtitle(result))


def _overview(result: RunResult, cases: Sequence[Case]) -> list[Block]:
    headlines = overview.headlines(result.scenarios)
    if not _is_large(result):
        return headlines + overview.page_matrices(cases)
    groups = suite.families(result.scenarios)
    return [
        *headlines,
        suite.totals(groups),
        Section(suite.MISSED, [suite.matrix(groups, narrow=False)]),
    ]


def _sweep_sections(result: RunResult) -> list[Section]:
    sweeps: dict[str, list[tuple[str, ScenarioResult]]] = defaultdict(list)
    for name, one in zip(_names(result), result.scenarios, strict=True):
        if one.scenario.sweep and _is_large(result):
            sweeps[family_name(one.scenario)].append((name, one))
    return [_sweep_section(family, points) for family, points in sweeps.items()]


def _sweep_section(family: str, points: Sequence[tuple[str, ScenarioResult]]) -> Section:
    results = [one for _, one in points]
    rows = [suite.Family(_point_name(name, family), [one]) for name, one in points]
    blocks = [*variation.variation_blocks(results), suite.matrix(rows, False, titles=False)]
    return Section(verdicts.heading(family, results[0]), blocks)


def _point_name(name: str, family: str) -> str:
    values = name.removeprefix(family).removeprefix("[").replace("]", "")
    return values.replace(",", ", ").replace("=", " = ") or name


def _misses(case: Case) -> int:
    return sum(row.met is False for one in case.results for row in one.detectors)


def _names(result: RunResult) -> list[str]:
    """Name the engine beside each scenario only if there are several."""
    if len(overview.engines_of(result.scenarios)) == 1:
        return [one.scenario.name for one in result.scenarios]
    return [f"{one.scenario.name} ({one.engine})" for one in result.scenarios]


def _subtitle(result: RunResult) -> str:
    engines = ", ".join(overview.engines_of(result.scenarios))
    ambients = ", ".join(dict.fromkeys(ambient_name(one.scenario) for one in result.scenarios))
    runs = ", ".join(dict.fromkeys(f"{one.runs:,}" for one in result.scenarios))
    each = f"{runs} {'run' if runs == '1' else 'runs'} each"
    if _is_large(result):
        count = len({one.scenario.name for one in result.scenarios})
        each = f"{count:,} scenarios, {sum(one.runs for one in result.scenarios):,} runs"
    plants = {plant_text(one.scenario) for one in result.scenarios}
    setting = f"engine {engines}", f"ambient {ambients}", f"seed {result.seed}"
    return subtitle(*(plants if len(plants) == 1 else ()), each, *setting)


def _findings(result: RunResult) -> list[Section]:
    named = zip(_names(result), result.scenarios, strict=True)
    claims: list[Block] = [v for name, one in named for v in verdicts.claim_verdicts(name, one)]
    claims += verdicts.claim_scope(result.scenarios) if claims else []
    notes = plant.survival_verdicts(result.scenarios)
    notes += plant.limit_notes(suite.families(result.scenarios), result.seed)
    found: dict[str, Sequence[Block]] = {
        "Notes on the plant": notes,
        "The preprint's claims": claims,
    }
    return [Section(title, blocks) for title, blocks in found.items() if blocks]
