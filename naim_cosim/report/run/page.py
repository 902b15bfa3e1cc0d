"""The report of `naim run`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from naim_cosim.plant.sampling import drawn_run, drawn_values, family_name
from naim_cosim.plant.timeline import Run
from naim_cosim.plant.variation import keys_of, values_text
from naim_cosim.report.document import Block, Code, Document, Paragraph, Section
from naim_cosim.report.formats import number_text
from naim_cosim.report.publish import Report
from naim_cosim.report.run import figures as run_figures
from naim_cosim.report.run import suite as run_suite
from naim_cosim.report.run import verdicts as run_verdicts
from naim_cosim.report.run.data import Case, group_cases, repeat_command, run_files, run_json
from naim_cosim.report.run.network import communication_note, inverter_names, network_blocks
from naim_cosim.resources import version
from naim_cosim.studies.results import RunResult, ScenarioResult

MOST_SCENARIOS_DRAWN = 8
_MOST_EVENTS_LISTED = 4
_TITLE = "Islanding detection study"
_MEDIANS = "Delay counts from the event's start. Delay and peak are medians over the runs."
_TABLE_KEY = f"Counts are of runs, with 95 % intervals. Early trips precede the event. {_MEDIANS}"
_IN_THE_REPORT = "The report has each scenario, what was swept or drawn, and runs that missed."
_FIGURE_KEY = "Dotted lines mark events, red dashes the threshold, and ▼ each trip."


def run_report(result: RunResult) -> Report:
    cases = group_cases(result)
    return Report(
        summary=_summary(result),
        document=_document(result, cases),
        data=run_json(result, cases),
        files=run_files(result, cases),
    )


def _is_large(result: RunResult) -> bool:
    return len({one.scenario.name for one in result.scenarios}) > MOST_SCENARIOS_DRAWN


def _summary(result: RunResult) -> Document:
    results = result.scenarios
    timing = f"Simulated {result.simulated_s:,.0f} s in {number_text(result.elapsed_s, 's')}."
    if _is_large(result):
        groups = run_suite.families(results)
        sections = [Section("Runs missed", [run_suite.matrix(groups, narrow=True)])]
        sections.append(Section("Totals", [run_suite.totals(groups)]))
        closing = [Paragraph(f"{_IN_THE_REPORT} {timing}", quiet=True)]
    else:
        sections = [_glance(name, one) for name, one in zip(_names(result), results, strict=True)]
        closing = [run_verdicts.tally_paragraph(results)]
        closing.append(Paragraph(f"{_MEDIANS} {timing}", quiet=True))
    sections += [*_findings(result), Section("", [*closing, *_communication(result)])]
    return Document(_TITLE, sections, _subtitle(result))


def _communication(result: RunResult) -> list[Block]:
    return communication_note(row.detector for one in result.scenarios for row in one.detectors)


def _glance(name: str, one: ScenarioResult) -> Section:
    blocks = [*run_suite.variation_blocks([one]), *run_verdicts.glance_blocks(one)]
    return Section(_heading(name, one), blocks + run_suite.miss_lines(one, most=1))


def _document(result: RunResult, cases: Sequence[Case]) -> Document:
    kept = [case for case in cases if any(one.example for one in case.results)] or cases
    drawn = {case.stem for case in sorted(kept, key=_misses, reverse=True)[:MOST_SCENARIOS_DRAWN]}
    verdicts = [*_overview(result), *_communication(result), *_findings(result)]
    if len(drawn) < len(cases):
        note = f"Figures are drawn for {len(drawn)} of the {len(cases)} scenarios. "
        verdicts.append(Paragraph(note + "Run another's file from this folder to see it."))
    # A long sweep's points are rows of its table, and need no section each.
    brief = _is_large(result)
    detailed = [c for c in cases if c.stem in drawn or not (brief and c.results[0].scenario.sweep)]
    details = [_case_section(case, case.stem in drawn, result.seed) for case in detailed]
    repeat: list[Block] = [
        Paragraph("Run this in the folder of this page:"),
        Code(repeat_command(result, cases)),
    ]
    sections = [Section("Verdicts", verdicts), *_sweep_sections(result), *details]
    return Document(_TITLE, [*sections, Section("To repeat", repeat)], _subtitle(result))


def _overview(result: RunResult) -> list[Block]:
    if not _is_large(result):
        return run_verdicts.verdict_matrices(result.scenarios, _names(result))
    groups = run_suite.families(result.scenarios)
    return [run_suite.totals(groups), run_suite.matrix(groups, narrow=False)]


def _sweep_sections(result: RunResult) -> list[Section]:
    sweeps: dict[str, list[tuple[str, ScenarioResult]]] = defaultdict(list)
    for name, one in zip(_names(result), result.scenarios, strict=True):
        if one.scenario.sweep and _is_large(result):
            sweeps[family_name(one.scenario)].append((name, one))
    return [_sweep_section(family, points) for family, points in sweeps.items()]


def _sweep_section(family: str, points: Sequence[tuple[str, ScenarioResult]]) -> Section:
    results = [one for _, one in points]
    rows = [
        run_suite.Family(name.removeprefix(family).replace(",", ", ") or name, [one])
        for name, one in points
    ]
    blocks = [*run_suite.variation_blocks(results), run_suite.matrix(rows, False, titles=False)]
    return Section(_heading(family, results[0]), blocks)


def _misses(case: Case) -> int:
    return sum(row.met is False for one in case.results for row in one.detectors)


def _names(result: RunResult) -> list[str]:
    """Name the engine beside each scenario only if there are several."""
    if len({one.engine for one in result.scenarios}) == 1:
        return [one.scenario.name for one in result.scenarios]
    return [f"{one.scenario.name} ({one.engine})" for one in result.scenarios]


def _heading(name: str, one: ScenarioResult) -> str:
    return f"{name} · {one.scenario.title}" if one.scenario.title else name


def _subtitle(result: RunResult) -> str:
    engines = ", ".join(dict.fromkeys(one.engine for one in result.scenarios))
    ambients = ", ".join(dict.fromkeys(one.scenario.ambient.model for one in result.scenarios))
    runs = ", ".join(dict.fromkeys(str(one.runs) for one in result.scenarios))
    each = f"{runs} {'run' if runs == '1' else 'runs'} each"
    if _is_large(result):
        count = len({one.scenario.name for one in result.scenarios})
        each = f"{count:,} scenarios, {sum(one.runs for one in result.scenarios):,} runs"
    return f"{each} · engine {engines} · ambient {ambients} · seed {result.seed} · v{version()}"


def _findings(result: RunResult) -> list[Section]:
    named = zip(_names(result), result.scenarios, strict=True)
    claims = [verdict for name, one in named for verdict in run_verdicts.claim_verdicts(name, one)]
    notes = run_suite.survival_verdicts(result.scenarios)
    notes += run_verdicts.plant_notes(run_suite.families(result.scenarios))
    found = {"The preprint's claims": claims, "Notes on the plant": notes}
    return [Section(title, blocks) for title, blocks in found.items() if blocks]


def _case_section(case: Case, drawn: bool, seed: int) -> Section:
    first = case.results[0]
    blocks: list[Block] = [Paragraph(f"{_setting(first)} {run_verdicts.expectation(first)}.")]
    blocks += run_suite.variation_blocks([first])
    blocks += [Paragraph(_plant_response(one)) for one in case.results]
    blocks += [run_verdicts.detector_table(case.results), Paragraph(_TABLE_KEY, quiet=True)]
    blocks += [section for one in case.results for section in run_suite.miss_sections(one)]
    blocks += network_blocks(case.results, drawn)
    if drawn:
        run = Run(first.scenario, seed)
        own = drawn_run(run).scenario
        blocks += _figure_sections([replace(one, scenario=own) for one in case.results])
        if values := drawn_values(run):
            blocks.append(Paragraph(f"The first run drew {values_text(values)}.", quiet=True))
    for one in case.results:
        blocks += _comparison_sections(one, drawn)
    return Section(_heading(first.scenario.name, first), blocks)


def _setting(one: ScenarioResult) -> str:
    scenario, inverter = one.scenario, one.scenario.inverter
    rating = f"{inverter.rated_kva:g} kVA, {inverter.rated_v:g} V, {inverter.f_nominal_hz:g} Hz"
    if scenario.network:
        ratings = " + ".join(f"{each.rated_kva:g}" for each in scenario.inverters)
        rating = f"{ratings} kVA on a network, {inverter.f_nominal_hz:g} Hz"
    events = [f"At {e.at_s:g} s: {e.describe().rstrip('.')}." for e in scenario.events]
    if any(key.startswith("events") for entry in scenario.random for key in keys_of(entry)):
        events = [f"Events: {', '.join(event.kind for event in scenario.events)}."]
    if len(events) > _MOST_EVENTS_LISTED:
        events[_MOST_EVENTS_LISTED - 1 :] = [
            f"{len(events) - _MOST_EVENTS_LISTED + 1} more follow."
        ]
    start = f"{rating}; {scenario.duration_s:g} s under ambient {scenario.ambient.model}."
    return " ".join([start, *events])


def _plant_response(one: ScenarioResult) -> str:
    plant = one.plant
    text = f"On {one.engine}, the frequency ended {plant.frequency_shift_hz:+.3f} Hz from its "
    text += "value before the event (median)."
    flows = {"P": plant.imbalance_p_pu, "Q": plant.imbalance_q_pu}
    if parts := [f"{name} {_flow_text(flow)}" for name, flow in flows.items() if flow]:
        rating = "the islanded inverters' rating" if one.scenario.network else "the rating"
        text += f" Flow through the breaker as it opened, on {rating}: {', '.join(parts)}."
    return text


def _flow_text(flow_pu: tuple[float, float, float]) -> str:
    least, median, most = (f"{100 * value:+z.2f}" for value in flow_pu)
    return f"{median} % ({least} to {most})"


def _figure_sections(results: Sequence[ScenarioResult]) -> list[Block]:
    groups = {
        "The first run: signals": run_figures.signal_figures(results),
        "The first run: detectors": run_figures.detector_figures(results),
    }
    for one in results:
        where = ", ".join([one.engine, *inverter_names(one.scenario)[:1]])
        groups[f"The first run: waveforms ({where})"] = run_figures.waveform_figures(one)
    sections: list[Block] = [Section(title, panels) for title, panels in groups.items() if panels]
    return [*sections, Paragraph(_FIGURE_KEY, quiet=True)] if sections else []


def _comparison_sections(one: ScenarioResult, drawn: bool) -> list[Section]:
    if one.comparison is None:
        return []
    blocks: list[Block] = [*run_verdicts.claim_verdicts(one.scenario.name, one)]
    blocks.append(run_verdicts.comparison_table(one.comparison, one.engine))
    if drawn:
        blocks.append(run_figures.comparison_figure(one, one.comparison))
    return [Section("The preprint, its OU model and the plant", blocks)]
