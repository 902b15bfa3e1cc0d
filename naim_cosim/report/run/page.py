"""The report of `naim run`: what it prints, and its page with a section on each scenario."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from naim_cosim.report import controller
from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table, Tone
from naim_cosim.report.formats import count_text, interval_text, number_text, share_text
from naim_cosim.report.parts import (
    action_text,
    ambient_name,
    caveat_notes_by_place,
    communication_note,
    filled_sections,
    peak_text,
    plant_names,
    plant_text,
    repeat_section,
    subtitle,
    timing_section,
)
from naim_cosim.report.publish import Report
from naim_cosim.report.run import actions, figures, overview, plant, probes, verdicts
from naim_cosim.report.run.data import Case, group_cases, repeat_command, run_files, run_json
from naim_cosim.report.run.network import inverter_names, network_blocks, sizing_notes
from naim_cosim.report.run.verdicts import with_engine
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run, drawn_values, family_name
from naim_cosim.scenario.variation import values_text
from naim_cosim.studies.records import Outcomes
from naim_cosim.studies.run.results import DetectorResult, RunResult, ScenarioResult

MOST_SCENARIOS_DRAWN = 8
_TO_DRAW_ANOTHER = "To see another, give its file in this folder to naim run."
_TITLE = "Islanding detection study"
_IN_THE_REPORT = "The report has each scenario, what was swept or drawn, and runs that missed."
_FIGURES = ("95 % interval", "Delay", "Peak / threshold")
_FIGURE_KEY = "Dotted lines mark events, red dashes the threshold, and ▼ each trip."
_NOTHING_ACTS = (
    "Signals, waveforms and a passive detector's statistic are those of the run in which nothing "
    "acts. The trips, and the statistic of a detector that probes, are from its own run."
)


def run_report(result: RunResult) -> Report:
    """Return the summary, the page and the files of a result."""
    cases = group_cases(result)
    return Report.titled(
        _TITLE,
        _subtitle(result),
        summary=_summary(result, cases),
        page=_page(result, cases),
        data=run_json(result, cases),
        files=run_files(result, cases),
    )


def _is_large(result: RunResult) -> bool:
    return len({one.scenario.name for one in result.scenarios}) > MOST_SCENARIOS_DRAWN


def _summary(result: RunResult, cases: Sequence[Case]) -> list[Section]:
    """It ends with the whole result, which is what stays on the screen."""
    large = _is_large(result)
    glance = [overview.totals(result.scenarios)] if large else overview.terminal_matrices(cases)
    clearing = actions.clearing_totals(result) if large else []
    return [
        Section("Verdict", _headlines(result)),
        *_detail_sections(cases, large),
        *filled_sections({"Detectors that were not run": overview.not_run_notes(result.scenarios)}),
        *_findings(result),
        *filled_sections({probes.TITLE: probes.cost_blocks(result)}),
        Section("At a glance", [*glance, *_communication(result)]),
        *filled_sections({"Clearing the islands": clearing}),
        timing_section(result.simulated_s, result.elapsed_s),
    ]


def _headlines(result: RunResult) -> list[Block]:
    clearing = actions.clearing_verdicts(result.scenarios) if _is_large(result) else []
    rows = [one.detectors for one in result.scenarios]
    caveats = caveat_notes_by_place(list(zip(_names(result), rows, strict=True)))
    return overview.headlines(result.scenarios) + clearing + caveats


def _communication(result: RunResult) -> list[Block]:
    return communication_note(row.detector for one in result.scenarios for row in one.detectors)


def _page(result: RunResult, cases: Sequence[Case]) -> list[Section]:
    kept = [case for case in cases if any(one.example for one in case.results)] or cases
    drawn = {case.stem for case in sorted(kept, key=_misses, reverse=True)[:MOST_SCENARIOS_DRAWN]}
    opening = [*_overview(result, cases), *overview.not_run_notes(result.scenarios)]
    opening += filled_sections({probes.TITLE: probes.cost_blocks(result)})
    opening += [*_communication(result), *_findings(result)]
    if len(drawn) < len(cases):
        note = f"Figures are drawn for {len(drawn)} of the {len(cases)} scenarios."
        opening.append(Paragraph(f"{note} {_TO_DRAW_ANOTHER}"))
    # A long sweep's points are rows of its table, and need no section each.
    brief = _is_large(result)
    detailed = [c for c in cases if c.stem in drawn or not (brief and c.results[0].scenario.sweep)]
    details = [_case_section(case, case.stem in drawn, result) for case in detailed]
    repeat = repeat_section(repeat_command(result, cases))
    chosen = controller.controller_sections(_simulated(result))
    return [Section("Verdict", opening), *_sweep_sections(result), *details, *chosen, repeat]


def _simulated(result: RunResult) -> list[controller.Simulated]:
    return [(one.scenario, one.engine) for one in result.scenarios]


def _comparison_scope(results: Sequence[ScenarioResult]) -> list[Block]:
    compared = (one for one in results if one.comparison)
    texts = (controller.left_out(one.scenario, one.engine, compared=True) for one in compared)
    return controller.left_out_verdicts(chain.from_iterable(texts))


def _overview(result: RunResult, cases: Sequence[Case]) -> list[Block]:
    headlines = _headlines(result)
    if not _is_large(result):
        return headlines + overview.page_matrices(cases)
    groups = overview.families(result.scenarios)
    missed = Section(overview.MISSED, [overview.missed_matrix(groups, narrow=False)])
    totals = [*actions.clearing_totals(result), overview.totals(result.scenarios)]
    return [*headlines, *totals, *actions.matrices(groups, narrow=False), missed]


def _sweep_sections(result: RunResult) -> list[Section]:
    sweeps: dict[str, list[tuple[str, ScenarioResult]]] = defaultdict(list)
    for name, one in zip(_names(result), result.scenarios, strict=True):
        if one.scenario.sweep and _is_large(result):
            sweeps[family_name(one.scenario)].append((name, one))
    return [_sweep_section(family, points) for family, points in sweeps.items()]


def _sweep_section(family: str, points: Sequence[tuple[str, ScenarioResult]]) -> Section:
    results = [one for _, one in points]
    rows = [overview.Family(_point_name(name, family), [one]) for name, one in points]
    blocks = [
        *verdicts.variation_blocks(results),
        overview.missed_matrix(rows, False, titles=False),
        *actions.matrices(rows, narrow=False),
    ]
    return Section(verdicts.heading(family, results[0]), blocks)


def _point_name(name: str, family: str) -> str:
    values = name.removeprefix(family).removeprefix("[").replace("]", "")
    return values.replace(",", ", ").replace("=", " = ") or name


def _misses(case: Case) -> int:
    return sum(row.met is False for one in case.results for row in one.detectors)


def _names(result: RunResult) -> list[str]:
    """Name the engine beside each scenario only if there are several."""
    engines = verdicts.engines_of(result.scenarios)
    return [with_engine(one.scenario.name, one.engine, engines) for one in result.scenarios]


def _subtitle(result: RunResult) -> str:
    engines = ", ".join(verdicts.engines_of(result.scenarios))
    ambients = ", ".join(dict.fromkeys(ambient_name(one.scenario) for one in result.scenarios))
    runs = ", ".join(dict.fromkeys(f"{one.runs:,}" for one in result.scenarios))
    each = f"{runs} {'run' if runs == '1' else 'runs'} each"
    if _is_large(result):
        count = len({one.scenario.name for one in result.scenarios})
        each = f"{count:,} scenarios, {sum(one.runs for one in result.scenarios):,} runs"
    plants = {plant_text(one.scenario) for one in result.scenarios}
    if len(plants) > 1:  # the same kinds of inverter may still be in them all
        plants = {plant_names(one.scenario) for one in result.scenarios}
    acting = ", ".join(
        filter(None, dict.fromkeys(action_text(one.scenario) for one in result.scenarios))
    )
    setting = f"engine {engines}", f"ambient {ambients}", acting, f"seed {result.seed}"
    return subtitle(*(plants if len(plants) == 1 else ()), each, *setting)


def _findings(result: RunResult) -> list[Section]:
    named = zip(_names(result), result.scenarios, strict=True)
    claims: list[Block] = [v for name, one in named for v in verdicts.claim_verdicts(name, one)]
    claims += verdicts.claim_scope(result.scenarios) if claims else []
    claims += _comparison_scope(result.scenarios)
    notes = controller.controller_notes(_simulated(result))
    notes += sizing_notes(result.scenarios)
    notes += plant.survival_verdicts(result.scenarios)
    notes += plant.limit_notes(overview.families(result.scenarios), result.seed)
    return filled_sections({"Notes on the plant": notes, "The preprint's claims": claims})


def _detail_sections(cases: Sequence[Case], large: bool) -> list[Section]:
    results = [one for case in cases for one in case.results]
    if large:
        groups = overview.families(results)
        pointer = Paragraph(_IN_THE_REPORT, quiet=True)
        missed = Section(overview.MISSED, [overview.missed_matrix(groups, narrow=True), pointer])
        return [missed, *actions.matrices(groups, narrow=True)]
    key = Section("", [Paragraph(verdicts.medians_text(results), quiet=True)])
    return [*(_printed_scenario(case.results) for case in cases), key]


def _printed_scenario(results: Sequence[ScenarioResult]) -> Section:
    first = results[0]
    blocks = [
        *verdicts.variation_blocks([first]),
        Paragraph(" ".join(verdicts.expectations(results))),
    ]
    rows = verdicts.by_detector(results)
    if rows:
        blocks.append(_printed_table(rows))
    for engine, row in rows:
        name = f"{row.detector} on {engine}" if engine else row.detector
        notes = _printed_notes(row, recloses=first.scenario.reclose_s is not None)
        blocks += [Paragraph(f"{name}: {note}.", quiet=True) for note in notes]
    blocks += [line for one in results for line in verdicts.miss_lines(one)]
    blocks += actions.scenario_blocks(results)
    return Section(verdicts.heading(first.scenario.name, first), blocks)


def _printed_table(rows: Sequence[tuple[str, DetectorResult]]) -> Table:
    """Where the engine takes the verdict's column, the count carries the verdict's mark."""
    second = "Engine" if rows[0][0] else "Verdict"
    return Table(["Detector", second, "Trips", *_FIGURES], [_printed_cells(*each) for each in rows])


def _printed_cells(engine: str, row: DetectorResult) -> list[str | Cell]:
    return [
        row.detector,
        engine or verdicts.verdict_cell(row),
        Cell(count_text(row.trips), Tone.of(row.met if engine else None)),
        interval_text(row.trips),
        number_text(row.delay_s, "s"),
        peak_text(row.peak_statistic, row.threshold),
    ]


def _printed_notes(row: DetectorResult, recloses: bool) -> list[str]:
    """What the row's own numbers would hide."""
    shares = {
        "alarm in {} of windows": row.alarm_windows if "window" in row.expected else None,
        "tripped before the event in {} of runs": row.false_trips,
        "tripped an inverter still on the grid in {} of runs": row.stray_trips,
        "a nuisance trip, while on the grid, in {} of runs": row.nuisance_trips
        if recloses
        else None,
    }
    notes = [
        text.format(share_text(share)) for text, share in shares.items() if share and share.count
    ]
    return notes or _hidden_cause(row)


def _hidden_cause(row: DetectorResult) -> list[str]:
    """A row can fail with the right number of trips: some came late, or with the wrong label."""
    wanted = row.runs if row.expected.startswith("trip") else 0
    if row.met is False and row.trips and row.trips.count == wanted:
        return [row.reason[0].lower() + row.reason[1:].rstrip(".")]
    return []


def _case_section(case: Case, drawn: bool, result: RunResult) -> Section:
    first = case.results[0]
    blocks: list[Block] = [
        Paragraph(" ".join([plant.setting_text(first), *verdicts.expectations(case.results)]))
    ]
    blocks += verdicts.variation_blocks([first])
    for one in case.results:
        probe = plant.lone_probe([one, *result.scenarios], one.engine)
        blocks.append(Paragraph(plant.response_text(one, probe)))
    if len(case.results) < len(result.scenarios):  # or the verdict has just said the same
        blocks += plant.limit_notes(overview.families(case.results), result.seed)
    blocks += verdicts.detector_tables(case.results)
    blocks += [section for one in case.results for section in verdicts.miss_sections(one)]
    blocks += network_blocks(case.results, drawn)
    blocks += actions.scenario_blocks(case.results)
    blocks += _first_run_blocks(case, result) if drawn else []
    for one in case.results:
        blocks += _comparison_sections(one, drawn)
    return Section(verdicts.heading(first.scenario.name, first), blocks)


def _first_run_blocks(case: Case, result: RunResult) -> list[Block]:
    run = Run(case.results[0].scenario, result.seed)
    own = drawn_run(run).scenario
    blocks = _figure_sections([replace(one, scenario=own) for one in case.results])
    for one in case.results:
        engine = one.engine if len(case.results) > 1 else ""
        blocks += figures.own_run_sections(
            replace(one, scenario=own), _outcomes(one, result), engine
        )
    values = drawn_values(run)
    if values:
        blocks.append(Paragraph(f"The first run drew {values_text(values)}.", quiet=True))
    return blocks


def _outcomes(one: ScenarioResult, result: RunResult) -> Outcomes | None:
    """The table of runs has a part for each scenario, in their order."""
    pairs = zip(result.scenarios, result.records.parts, strict=False)
    return next((part.outcomes for other, part in pairs if other is one), None)


def _figure_key(one: ScenarioResult) -> str:
    example, probe = one.example, plant.lone_probe([one], one.engine)
    if probe:
        return f"{_FIGURE_KEY} Signals and waveforms are those under the probe of {probe}."
    return f"{_FIGURE_KEY} {_NOTHING_ACTS}" if example and example.closed_loop else _FIGURE_KEY


def _figure_sections(results: Sequence[ScenarioResult]) -> list[Block]:
    groups = {
        "The first run: signals": figures.signal_figures(results),
        "The first run: detectors": figures.detector_figures(results),
    }
    for one in results:
        where = ", ".join([one.engine, *inverter_names(one.scenario)[:1]])
        groups[f"The first run: waveforms ({where})"] = figures.waveform_figures(one)
    sections = filled_sections(groups)
    return [*sections, Paragraph(_figure_key(results[0]), quiet=True)] if sections else []


def _comparison_sections(one: ScenarioResult, drawn: bool) -> list[Section]:
    if one.comparison is None:
        return []
    blocks: list[Block] = [*verdicts.claim_verdicts(one.scenario.name, one)]
    blocks += [verdicts.comparison_table(one.comparison, one.engine), *_comparison_scope([one])]
    if drawn:
        blocks.append(figures.comparison_figure(one, one.comparison))
    return [Section(f"The preprint, its OU model and the plant on {one.engine}", blocks)]
