"""The section of the page on one scenario: what happened, its table and its figures."""

from collections.abc import Sequence
from dataclasses import replace

from naim_cosim.report.document import Block, Paragraph, Section
from naim_cosim.report.run import figures, plant, suite, variation, verdicts
from naim_cosim.report.run.cases import Case
from naim_cosim.report.run.network import inverter_names, network_blocks
from naim_cosim.scenario.run import Run
from naim_cosim.scenario.sampling import drawn_run, drawn_values
from naim_cosim.scenario.variation import values_text
from naim_cosim.studies.run.results import RunResult, ScenarioResult

_FIGURE_KEY = "Dotted lines mark events, red dashes the threshold, and ▼ each trip."


def case_section(case: Case, drawn: bool, result: RunResult) -> Section:
    first = case.results[0]
    blocks: list[Block] = [
        Paragraph(" ".join([plant.setting_text(first), *verdicts.expectations(case.results)]))
    ]
    blocks += variation.variation_blocks([first])
    blocks += [Paragraph(plant.response_text(one)) for one in case.results]
    if len(case.results) < len(result.scenarios):  # or the verdict has just said the same
        blocks += plant.limit_notes(suite.families(case.results), result.seed)
    blocks += verdicts.detector_tables(case.results)
    blocks += [section for one in case.results for section in variation.miss_sections(one)]
    blocks += network_blocks(case.results, drawn)
    blocks += _first_run_blocks(case, Run(first.scenario, result.seed)) if drawn else []
    for one in case.results:
        blocks += _comparison_sections(one, drawn)
    return Section(verdicts.heading(first.scenario.name, first), blocks)


def _first_run_blocks(case: Case, run: Run) -> list[Block]:
    own = drawn_run(run).scenario
    blocks = _figure_sections([replace(one, scenario=own) for one in case.results])
    if values := drawn_values(run):
        blocks.append(Paragraph(f"The first run drew {values_text(values)}.", quiet=True))
    return blocks


def _figure_sections(results: Sequence[ScenarioResult]) -> list[Block]:
    groups = {
        "The first run: signals": figures.signal_figures(results),
        "The first run: detectors": figures.detector_figures(results),
    }
    for one in results:
        where = ", ".join([one.engine, *inverter_names(one.scenario)[:1]])
        groups[f"The first run: waveforms ({where})"] = figures.waveform_figures(one)
    sections: list[Block] = [Section(title, panels) for title, panels in groups.items() if panels]
    return [*sections, Paragraph(_FIGURE_KEY, quiet=True)] if sections else []


def _comparison_sections(one: ScenarioResult, drawn: bool) -> list[Section]:
    if one.comparison is None:
        return []
    blocks: list[Block] = [*verdicts.claim_verdicts(one.scenario.name, one)]
    blocks.append(verdicts.comparison_table(one.comparison, one.engine))
    if drawn:
        blocks.append(figures.comparison_figure(one, one.comparison))
    return [Section(f"The preprint, its OU model and the plant on {one.engine}", blocks)]
