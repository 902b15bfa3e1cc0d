"""What `run` does for ANDES cases: it drafts a scenario for a bare one, and surveys the others."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from naim_cosim.engines.base import Engine
from naim_cosim.errors import InputError, NaimNote
from naim_cosim.scenario.case import CASE_SUFFIXES, is_stock
from naim_cosim.scenario.files import ScenarioSpec
from naim_cosim.scenario.schema import Scenario
from naim_cosim.studies.options import StudyOptions

ENGINE = "andes"


def draft_for_bare_case(specs: Sequence[ScenarioSpec]) -> None:
    """If a case stands in the place of a scenario, draft one for it and raise InputError."""
    names = [os.fspath(spec) for spec in specs if not isinstance(spec, Scenario)]
    dyr = next((name for name in names if name.lower().endswith(".dyr")), None)
    for name in names:
        stock = is_stock(name) and not any(map(os.path.exists, (name, f"{name}.toml")))
        if stock or Path(name).suffix.lower() in CASE_SUFFIXES:
            from naim_cosim.engines.andes.case.draft import draft_and_stop
            from naim_cosim.engines.andes.case.reader import NoCaseError

            with suppress(NoCaseError):  # the scenario's reader then says what the file is for
                draft_and_stop(name, dyr)


def surveyed_case(scenario: Scenario, options: StudyOptions) -> tuple[Scenario, type[Engine]]:
    """Return a scenario that has a [case], ready to run, and its engine."""
    from naim_cosim.engines.andes.case.engine import CaseEngine
    from naim_cosim.engines.andes.case.survey import surveyed

    if any(each is not None for each in (options.controller, options.fmu, options.mapping)):
        raise InputError(f"{scenario.name}: a [case] takes no controller, FMU or mapping.")
    if set(options.engines) not in ({ENGINE}, {"emt"}):  # emt is the default
        warnings.warn("A [case] runs on the engine andes only.", NaimNote, stacklevel=2)
    return surveyed(scenario), CaseEngine
