"""Draft a scenario for a case file that was given to `naim run` in place of one."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NoReturn

from naim_cosim.engines.andes.case.layout import BRANCHES, Layout, Name, lay_out, row_of
from naim_cosim.engines.andes.case.reader import case_path
from naim_cosim.engines.andes.case.screening import Case, load_case
from naim_cosim.engines.andes.case.topology import bus_of
from naim_cosim.engines.andes.devices import MODEL, REGCV, REGF
from naim_cosim.errors import InputError
from naim_cosim.files import safe_name, write_new
from naim_cosim.scenario.case import MAX_CASE_S, CaseSettings, locate_case
from naim_cosim.scenario.keys import toml_value
from naim_cosim.scenario.parameters import FORMAT
from naim_cosim.shell import shell_line
from naim_cosim.text import blanked

_EVENT_S, _AFTER_S = 3.0, 3.0
_MOST_LISTED = 30


def draft_and_stop(file: str, dyr: str | None) -> NoReturn:
    """Write NAME.toml in the working folder, and tell the user so with an InputError."""
    path = case_path(locate_case(file, Path()))
    if dyr is None and path.suffix.lower() == ".raw":
        dyr = _dyr_beside(file, path)
    text = draft(file, dyr)
    target = Path(f"{safe_name(path.stem)}.toml")
    command = shell_line("naim", "run", target)
    if os.path.lexists(target):
        raise InputError(
            f"{file} is an ANDES case, and needs a scenario. {target} exists already, so no draft "
            f"was written. Move it away, or: {command}"
        )
    write_new(target, text)
    raise InputError(
        f"{file} is an ANDES case, and needs a scenario. A draft is in {target}. Check what it "
        f"watches and what happens, then: {command}"
    )


def _dyr_beside(file: str, path: Path) -> str | None:
    for ending in (".dyr", ".DYR", "_full.dyr"):
        if path.with_name(path.stem + ending).is_file():
            return file[: -len(path.suffix)] + ending
    return None


def draft(file: str, dyr: str | None = None) -> str:
    """Return a scenario that runs as it is, with the other choices as comments."""
    settings = CaseSettings(file=file, dyr=dyr, watch=("",))
    case = load_case(settings.file, settings.dyr)
    own = lay_out(settings.model_copy(update={"watch": ()}), MAX_CASE_S - _AFTER_S)
    sources = [
        Name(model, row["idx"])
        for kind in (MODEL, *REGF, *REGCV, "GENROU", "GENCLS")
        for model, row in case.rows(kind)
        if row.get("u", 1)
    ]
    switched = {switch.device for switch in own.switches}
    candidates = [each for each in sources if each not in switched]
    watched = candidates[0] if candidates else Name("Bus", case.tables["Bus"][0]["idx"])
    lines = [
        "## A draft for an ANDES case. docs/andes-cases.md explains each key.",
        "## A trip is expected if the events island a watched device, and else none.",
        f"format = {FORMAT}",
        f"duration_s = {(own.events[0][0] if own.events else _EVENT_S) + _AFTER_S:g}",
        "\n[case]",
        f"file = {toml_value(file)}",
    ]
    if dyr:
        lines.append(f"dyr = {toml_value(dyr)}")
    elif case.path.suffix.lower() == ".raw":
        lines.append('# dyr = "case.dyr"  # without it, the case has no dynamics')
    lines += [_comment("Any bus can be watched, and these", sources), f"watch = {_list([watched])}"]
    if candidates:
        lines += [
            "## Or, in place of watch, make it the inverter of --plant:",
            f"# replace = {_list([watched])}",
        ]
    return "\n".join([*lines, "", *_event_lines(case, own, watched, candidates)]) + "\n"


def _event_lines(case: Case, own: Layout, watched: Name, sources: Sequence[Name]) -> list[str]:
    bus = bus_of(case, watched)
    branches = [
        Name(model, row["idx"])
        for model in BRANCHES
        for row in case.tables.get(model, ())
        if bus in (row["bus1"], row["bus2"])
    ]
    others = sorted(set(sources) - {watched}, key=lambda n: (row_of(case, n).get("Sn", 0), str(n)))
    event = [
        "[[case.events]]",
        f"at_s = {_EVENT_S}",
        f"opens = {_list(others[:1] or branches[:1])}",
    ]
    lines = [_comment('"Line 7-8" names all lines between two buses. At the watched bus', branches)]
    if own.events:
        played = (f"at {at_s:g} s {text}" for at_s, text in own.events)
        lines.append(_comment("The case's own events are played, unless you give others", played))
    live = not own.events and (others or branches)
    return lines + [line if live else f"# {line}" for line in event]


def _list(devices: Iterable[Name]) -> str:
    return f"[{', '.join(toml_value(str(device)) for device in devices)}]"


def _comment(lead: str, items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    more = ", and more" if len(texts) > _MOST_LISTED else ""
    text = f"## {lead}: {', '.join(texts[:_MOST_LISTED]) or 'none'}{more}."
    return blanked(text)
