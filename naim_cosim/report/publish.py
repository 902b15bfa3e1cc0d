"""A study's `Report`, what every report says of its job, and how a report reaches the disk."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from naim_cosim.files import FORMAT, OutputFolder
from naim_cosim.report.brief import one_screen
from naim_cosim.report.controller import controller_json
from naim_cosim.report.document import Block, Document, Section
from naim_cosim.report.formats import csv_pieces, json_text
from naim_cosim.report.html import render_html
from naim_cosim.report.renaming import renamed
from naim_cosim.resources import version
from naim_cosim.scenario.schema import Scenario
from naim_cosim.shell import shell_line
from naim_cosim.studies.rates import CONFIDENCE

if TYPE_CHECKING:
    from naim_cosim.studies.ndz.results import NdzResult
    from naim_cosim.studies.roc.results import RocResult
    from naim_cosim.studies.run.results import RunResult
    from naim_cosim.studies.soak.results import SoakResult

    IslandStudy = NdzResult | RocResult
    PlantStudy = IslandStudy | SoakResult  # of one scenario's plant, on one engine
    Simulation = PlantStudy | RunResult

# A callable gives a large file piece by piece, and costs nothing until it is saved.
Content = str | bytes | Callable[[], Iterable[str]]

SCENARIO_FILE = "scenario.toml"  # of a study of one scenario


@dataclass(frozen=True, kw_only=True)
class Report:
    summary: Document  # for the terminal, with --verbose
    brief: Document | None = None  # one screen for the terminal, if the summary is longer
    document: Document  # for report.html
    data: Mapping[str, Any]  # for results.json and --json, through `formats.json_text`
    files: Mapping[str, Content] = field(default_factory=dict)  # further files, by name

    def printed(self, verbose: bool) -> Document:
        """Return what the terminal shows."""
        return self.summary if verbose or self.brief is None else self.brief

    @staticmethod
    def titled(
        title: str,
        subtitle: str,
        *,
        summary: Sequence[Section],
        page: Sequence[Section],
        data: Mapping[str, Any],
        files: Mapping[str, Content] | None = None,
        brief: Sequence[Block] = (),
    ) -> "Report":
        """Return a report whose documents have the same heading."""
        return Report(
            summary=Document(title, summary, subtitle),
            brief=one_screen(title, subtitle, brief) if brief else None,
            document=Document(title, page, subtitle),
            data=data,
            files=files or {},
        )


def placed(report: Report, folder: OutputFolder) -> Report:
    """Return the report under names that are free in the folder, also in its command."""
    return renamed(report, folder.other_names(report.files))


def save(report: Report, folder: OutputFolder, workers: int | None = 1) -> Path:
    """Write every file of a report, and return the path of its page."""
    with folder.held():
        return _write(placed(report, folder), folder, workers)


def _write(report: Report, folder: OutputFolder, workers: int | None) -> Path:
    folder.write("results.json", json_text(report.data))  # the numbers first: they cost the most
    for name, content in report.files.items():
        pieces = content() if callable(content) else [content]
        with folder.open(name) as file:
            file.writelines(p.encode(errors="replace") if isinstance(p, str) else p for p in pieces)
    page = folder.write("report.html", render_html(report.document, workers))
    folder.finish()
    return page


def runs_file(result: "Simulation") -> dict[str, Content]:
    """Return runs.csv, which has a row for each run and detector."""
    return {"runs.csv": lambda: csv_pieces(result.records.columns, result.records.rows())}


def file_header() -> dict[str, Any]:
    """Return the keys that every results.json starts with."""
    return {"format": FORMAT, "version": version()}


def job_header(result: "Simulation", command: str) -> dict[str, Any]:
    """Return the JSON keys of every study that simulates the plant.

    The elapsed time is left out, so that the same job gives the same bytes.
    """
    return {
        "seed": result.seed,
        "command": command,
        "confidence": CONFIDENCE,
        "simulated_s": result.simulated_s,
    }


def plant_header(result: "PlantStudy") -> dict[str, Any]:
    """Return the JSON keys that say what a study of one plant simulated."""
    scenario = result.scenario
    return {
        "scenario": scenario.name,
        "engine": result.engine,
        "ambient": scenario.ambient.model,
        **action_json(scenario),
        **controller_json(scenario, result.engine),
    }


def action_json(scenario: Scenario) -> dict[str, Any]:
    """Return the JSON keys that say what a flag does, and how much later."""
    action, delay_s = scenario.protection.action, scenario.protection.delay_s
    return {"action": action, "action_delay_s": None if action == "none" else delay_s}


def island_header(result: "IslandStudy") -> dict[str, Any]:
    """Return the JSON keys that say when a study's islands open, and by when they must be found."""
    return {"limit_s": result.limit_s, "lead_s": result.scenario.first_event_s}


def command_line(
    job: str, arguments: Iterable[str], options: Mapping[str, object], equals: bool = False
) -> str:
    """Return the shell line `naim JOB ARGUMENTS OPTIONS`.

    An option is named as in Python: `limit_s` gives `--limit-s 2.0`, or with `equals`
    `--limit-s=2.0`. None and False leave it out, True gives a bare flag, a tuple is joined by
    commas, and a list repeats the option.
    """
    words = ["naim", job, *arguments]
    for name, given in options.items():
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
                words += [f"{flag}={text}"] if equals else [flag, text]
    return shell_line(*words)


def shared_options(result: "Simulation") -> dict[str, object]:
    """Return the options that the command of every simulating study needs to repeat its job.

    What an option changed in a scenario is in the stored scenario file, and is not repeated here.
    """
    return {"detectors": result.detector_specs, "seed": result.seed}


def island_command(job: str, own: Mapping[str, object], result: "IslandStudy") -> str:
    """Return the shell line that repeats a study of islands in its results folder."""
    options = {
        **own,
        **island_header(result),
        "engine": result.engine,
        "detectors": result.detector_specs,
        "runs": result.runs,
    }
    return command_line(job, [SCENARIO_FILE], options | shared_options(result), equals=True)
