"""Gather the engines of each scenario, and name its files."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from naim_cosim.files import safe_name
from naim_cosim.scenario.files import to_toml
from naim_cosim.studies.run.results import Example, RunResult, ScenarioResult


@dataclass(frozen=True)
class Case:
    """One scenario on each engine that ran it, and the stem of its file names."""

    stem: str
    toml: str
    results: list[ScenarioResult]

    @property
    def scenario_file(self) -> str:
        return f"{self.stem}.toml"

    def signals_file(self, result: ScenarioResult) -> str | None:
        return next(iter(self.signals_files(result)), None)

    def signals_files(self, result: ScenarioResult) -> dict[str, Example]:
        """One for each inverter. They go by number, since two names may make one file name."""
        views, stem = result.example.inverters if result.example else (), self.stem_of(result)
        if len(views) == 1:
            return {f"{stem}.signals.csv": views[0]}
        return {f"{stem}.inverter-{k}.signals.csv": view for k, view in enumerate(views, 1)}

    def stem_of(self, result: ScenarioResult) -> str:
        return self.stem + (f".{safe_name(result.engine)}" if len(self.results) > 1 else "")


def group_cases(result: RunResult) -> list[Case]:
    """Gather each scenario's engines. Scenarios that share only a name get files of their own."""
    cases: dict[str, Case] = {}  # by stem in lower case, as some file systems see it
    for one in result.scenarios:
        toml = to_toml(one.scenario)
        for stem in _stems(one.scenario.name):
            case = cases.setdefault(stem.lower(), Case(stem, toml, []))
            if case.toml == toml and all(one.engine != other.engine for other in case.results):
                case.results.append(one)
                break
    return list(cases.values())


def _stems(name: str) -> Iterator[str]:
    yield safe_name(name)
    yield from (f"{safe_name(name)}-{number}" for number in count(2))
