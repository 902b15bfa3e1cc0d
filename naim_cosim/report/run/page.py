"""The report of `naim run`: what it prints, and its page with a section on each scenario."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from naim_cosim.report import brief, controller
from naim_cosim.report.document import Block, Cell, Paragraph, Section, Table, Tone, Verdict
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
from naim_cosim.report.run import (
    actions,
    delays,
    figures,
    glance,
    ou_model,
    overview,
    plant,
    probes,
    verdicts,
    waveforms,
)
from naim_cosim.report.run.data import Case, group_cases, repeat_command, run_files, run_json
from naim_cosim.report.run.network import network_blocks
from naim_cosim.report.run.verdicts import with_engine
from naim_cosim.report.setup import setup_sections
from naim_cosim.scenario.sampling import family_name
from naim_cosim.studies.run.results import DetectorResult, RunResult, ScenarioResult

MOST_SCENARIOS_DRAWN = 8
_TO_DRAW_ANOTHER = "To see another, give its file in this folder to naim run."
_TITLE = "Islanding detection study"
_IN_THE_REPORT = "The report has each scenario, what was swept or drawn, and runs that failed."
_FIGURES = ("95 % interval", "Delay", "Peak / threshold")


def run_report(result: RunResult) -> Report:
    """Return the summary, the page and the files of a result."""
    cases = group_cases(result)
    return Report.titled(
        _TITLE,
        _subtitle(result),
        brief=_brief(result, cases),
        summary=_summary(result, cases),
        page=_page(result, cases),
        data=run_json(result, cases),
        files=run_files(result, cases),
    )


def _is_large(result: RunResult) -> bool:
    return len({one.scenario.name for one in result.scenarios}) > MOST_SCENARIOS_DRAWN


def _brief(result: RunResult, cases: Sequence[Case]) -> list[Block]:
    large = _is_large(result)
    table, timed = glance.table(result, cases, large)
    headlines = overview.headlines(result)
    if timed:  # the table has the times, so a pass needs no reason
        headlines = [replace(v, reason="") if v.tone is Tone.GOOD else v for v in headlines]
    notes = [*_plant_notes(result), *actions.reclose_notes(result.scenarios)]
    return [
        *headlines,
        *table,
        *glance.failures(result, large),
        *brief.cautions(_caveats(result), [*notes, *overview.not_run_notes(result.scenarios)]),
        *probes.cost_line(result),
        *_communication(result),
    ]


def _summary(result: RunResult, cases: Sequence[Case]) -> list[Section]:
    """It ends with the whole result, which is what stays on the screen."""
    large = _is_large(result)
    whole = [overview.totals(result)] if large else overview.terminal_matrices(cases)
    clearing = actions.clearing_totals(result) if large else []
    return [
        Section("Verdict", _headlines(result)),
        *_detail_sections(cases, large),
        *filled_sections({"Detectors that were not run": overview.not_run_notes(result.scenarios)}),
        *_findings(result),
        *filled_sections({probes.TITLE: probes.cost_blocks(result)}),
        Section("At a glance", [*whole, *_communication(result)]),
        *filled_sections({"Clearing the islands": clearing}),
        timing_section(result.simulated_s, result.elapsed_s),
    ]


def _headlines(result: RunResult) -> list[Block]:
    clearing = actions.clearing_verdicts(result.scenarios) if _is_large(result) else []
    return [*overview.headlines(result), *clearing, *_caveats(result)]


def _caveats(result: RunResult) -> list[Block]:
    rows = [one.detectors for one in result.scenarios]
    return caveat_notes_by_place(list(zip(_names(result), rows, strict=True)))


def _communication(result: RunResult) -> list[Block]:
    return communication_note(row.detector for one in result.scenarios for row in one.detectors)


def _page(result: RunResult, cases: Sequence[Case]) -> list[Section]:
    kept = [case for case in cases if any(one.example for one in case.results)] or cases
    drawn = {case.stem for case in sorted(kept, key=_misses, reverse=True)[:MOST_SCENARIOS_DRAWN]}
    # A long sweep's points are rows of its table, and need no section each.
    large = _is_large(result)
    detailed = [c for c in cases if c.stem in drawn or not (large and c.results[0].scenario.sweep)]
    details = [_case_section(case, case.stem in drawn, result) for case in detailed]
    findings = _large_findings(result) if large else []
    if len(drawn) < len(cases):
        note = f"Figures are drawn for {len(drawn)} of the {len(cases)} scenarios."
        findings.append(Paragraph(f"{note} {_TO_DRAW_ANOTHER}"))
    return [
        _first_page(result, cases),
        *filled_sections({"Notes on the plant": _plant_notes(result)}),
        *filled_sections({"Each scenario": findings, probes.TITLE: probes.cost_blocks(result)}),
        *ou_model.sections(result, _names(result)),
        *_sweep_sections(result),
        *details,
        *controller.controller_sections(_simulated(result)),
        repeat_section(repeat_command(result, cases)),
    ]


def _first_page(result: RunResult, cases: Sequence[Case]) -> Section:
    """Return what stands alone: the verdict, what was studied, and the detectors' settings."""
    blocks = _headlines(result)
    if _is_large(result):
        blocks += [*actions.clearing_totals(result), overview.totals(result)]
    else:
        blocks += overview.page_matrices(cases)
    blocks += [*overview.not_run_notes(result.scenarios), *_communication(result)]
    blocks += [*actions.reclose_notes(result.scenarios), *probes.cost_line(result)]
    blocks += _pointers(_plant_notes(result))
    rows = (row for one in result.scenarios for row in one.detectors)
    ran = {row.detector for row in rows if not row.not_run}
    setups = [setup for setup in result.detector_setups if setup.detector in ran]
    return Section("Verdict", [*blocks, *setup_sections(_simulated(result), setups)])


def _pointers(notes: Sequence[Block]) -> list[Block]:
    """Name on the first page what the notes on the plant tell in full."""
    said = " ".join(note.headline for note in notes if isinstance(note, Verdict))
    return [Paragraph(f"{said} See the notes on the plant.")] if said else []


def _simulated(result: RunResult) -> list[controller.Simulated]:
    return [(one.scenario, one.engine) for one in result.scenarios]


def _large_findings(result: RunResult) -> list[Block]:
    groups = overview.families(result.scenarios)
    failed = Section(overview.FAILED, [overview.failed_matrix(groups, narrow=False)])
    return [failed, *actions.matrices(groups, narrow=False)]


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
        overview.failed_matrix(rows, False, titles=False),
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
    claims = ou_model.claims(result, _names(result))
    return filled_sections(
        {"Notes on the plant": _plant_notes(result), "The preprint's claims": claims}
    )


def _plant_notes(result: RunResult) -> list[Block]:
    notes = controller.controller_notes(_simulated(result))
    notes += plant.survival_verdicts(result.scenarios)
    return notes + plant.limit_notes(overview.families(result.scenarios), result.seed)


def _detail_sections(cases: Sequence[Case], large: bool) -> list[Section]:
    results = [one for case in cases for one in case.results]
    if large:
        groups = overview.families(results)
        pointer = Paragraph(_IN_THE_REPORT, quiet=True)
        tables = overview.within_line(overview.failed_matrix(groups, narrow=True))
        return [
            Section(overview.FAILED, [*tables, pointer]),
            *actions.matrices(groups, narrow=True),
        ]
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


def _alike(result: RunResult) -> bool:
    """Say whether the first page's plant and ambient are those of every scenario."""
    ends = result.scenarios[:MOST_SCENARIOS_DRAWN]
    texts = {(plant_text(one.scenario), ambient_name(one.scenario)) for one in ends}
    return len(texts) == 1 and len(ends) == len(result.scenarios)


def _case_section(case: Case, drawn: bool, result: RunResult) -> Section:
    first = case.results[0]
    texts = [plant.setting_text(first, _alike(result)), *verdicts.expectations(case.results)]
    for one in case.results:
        texts.append(
            plant.response_text(one, plant.lone_probe([one, *result.scenarios], one.engine))
        )
    blocks: list[Block] = [Paragraph(" ".join(texts)), *verdicts.variation_blocks([first])]
    if len(case.results) < len(result.scenarios):  # or the notes on the plant say the same
        notes = plant.limit_notes(overview.families(case.results), result.seed)
        blocks += [replace(note, reason="") for note in notes]
    if drawn:
        blocks += figures.event_figures(case.results, result.seed)
        blocks += delays.spread_figures(result, case.results)
    tables = verdicts.detector_tables(case.results)
    blocks += filled_sections({"Each detector's numbers": tables}, folded=drawn)
    blocks += [section for one in case.results for section in verdicts.miss_sections(one)]
    blocks += actions.scenario_blocks(case.results)
    blocks += figures.action_figures(result, case.results) if drawn else []
    blocks += network_blocks(case.results, drawn)
    blocks += waveforms.sections(case.results, result.seed) if drawn else []
    folded = _is_large(result) and not drawn
    return Section(verdicts.heading(first.scenario.name, first), blocks, folded)
