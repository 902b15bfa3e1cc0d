"""A scenario's changes to its case: the devices that it names, our inverters, and the events."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from naim_cosim.engines.andes.case.reader import Row, Tables
from naim_cosim.engines.andes.case.screening import (
    MAX_EVENTS,
    Case,
    catalogue,
    check_target,
    load_case,
    model_name,
    names_in,
    series_file,
)
from naim_cosim.engines.andes.devices import MODEL
from naim_cosim.errors import InputError, suggestion
from naim_cosim.scenario.case import CaseSettings

_OWN_EVENTS = ("Toggle", "Fault", "Alter", "TimeSeries")
BRANCHES = ("Line", "Jumper")


class Name(NamedTuple):
    """A device of a case."""

    model: str
    idx: Any

    def __str__(self) -> str:
        idx = str(self.idx)
        return idx if idx.startswith(f"{self.model}_") else f"{self.model} {idx}"


class Switch(NamedTuple):
    at_s: float
    device: Name
    closes: bool | None  # None toggles


@dataclass(frozen=True)
class Layout:
    """What is to be simulated. The case's tables hold our inverters and the events but switches."""

    case: Case
    watched: dict[str, Name]  # by the name in the results; our inverters come first
    switches: tuple[Switch, ...]  # in order of time, and none toggles
    events: tuple[tuple[float, str], ...]  # all of them, in words


def find(case: Case, text: str, key: str) -> list[Name]:
    """Return what "GENROU 2", an idx such as "Line_3", or "Line 7-8" between two buses names."""
    kind, _, idx = text.strip().partition(" ")
    idx = idx.strip()
    everything = [(model, row) for model, rows in case.tables.items() for row in rows]
    rows = case.rows(model_name(kind))
    found = [Name(model, row["idx"]) for model, row in rows if str(row["idx"]).strip() == idx]
    found = found or [Name(m, row["idx"]) for m, row in everything if row["idx"] == text.strip()]
    if len(found) > 1:
        raise InputError(f"{key}: '{text}' is ambiguous. Write '{found[0].model} {found[0].idx}'.")
    found = found or [
        Name(model, row["idx"])
        for model, row in rows
        if model in BRANCHES
        and idx in (f"{row['bus1']}-{row['bus2']}", f"{row['bus2']}-{row['bus1']}")
    ]
    if not found:
        known = [str(Name(model, row["idx"])) for model, row in rows or everything]
        hint = suggestion(text[:100], known[:2000])
        raise InputError(f"{key}: {case.path.name} has no '{text:.100}'. {hint:.300}")
    return found


def row_of(case: Case, device: Name) -> Row:
    return next(row for row in case.tables[device.model] if row["idx"] == device.idx)


def lay_out(settings: CaseSettings, duration_s: float) -> Layout:
    """Return the case with the scenario's changes. Our inverters have only their rating so far."""
    original = load_case(settings.file, settings.dyr)
    tables = {name: rows for name, rows in original.tables.items() if name not in _OWN_EVENTS}
    events = _Events(original, duration_s)
    if settings.plays_own_events:
        events.add_own()
    events.add_scenarios(settings)
    switches = events.switches_in_order()
    tables |= events.tables
    watched: dict[str, Name] = {}
    for text in settings.replace:
        device = find(original, text, "case.replace")[0]
        tables, inverter = _with_inverter(replace(original, tables=tables), device, settings)
        watched[f"{device} (inverter)"] = inverter
    for text in settings.watch:
        watched |= {str(device): device for device in find(original, text, "case.watch")}
    present = {Name(model, row["idx"]) for model, rows in tables.items() for row in rows}
    for device in (*watched.values(), *events.targets):
        if device not in present:
            raise InputError(
                f"{device} goes out with case.replace, so nothing can watch, switch or alter it."
            )
    described = tuple(sorted(events.described))
    return Layout(replace(original, tables=tables), watched, switches, described)


def _with_inverter(case: Case, device: Name, settings: CaseSettings) -> tuple[Tables, Name]:
    """Put our inverter in the place of a generator, and take out all that belongs to that."""
    row = next((row for row in case.tables.get(device.model, ()) if row["idx"] == device.idx), None)
    is_static = catalogue().models[device.model].group == "StaticGen"
    if row is None or not (is_static or "gen" in row):
        raise InputError(f"case.replace: {device} is no generator, or it is named twice.")
    gen = device.idx if is_static else row["gen"]
    static_model, static = next(
        ((model, each) for model, each in case.rows("StaticGen") if each["idx"] == gen), ("", {})
    )
    if not static:
        raise InputError(f"case.replace: the case has no generator {gen!r}, which {device} names.")
    sharing = [
        Name(m, r["idx"]) for m, rows in case.tables.items() for r in rows if r.get("gen") == gen
    ]
    if len(sharing) > 1 and not is_static:
        raise InputError(
            f"case.replace: {device} shares its generator with other devices. To replace them "
            f"all, name '{Name(static_model, gen)}'."
        )
    rated_mva = settings.inverter_mva or row.get("Sn", catalogue().models[device.model].Sn.default)
    tables = _without(case.tables, sharing)
    inverter = {"idx": f"for {device}", "gen": gen, "bus": static["bus"], "Sn": rated_mva}
    return tables | {MODEL: [*tables.get(MODEL, ()), inverter]}, Name(MODEL, inverter["idx"])


def _without(tables: Tables, devices: Iterable[Name]) -> Tables:
    """Take devices out, and then whatever refers to one, such as its exciter and that one's PSS."""
    models, gone = catalogue().models, set(devices)
    while gone:
        tables = {
            name: [row for row in rows if (name, row["idx"]) not in gone]
            for name, rows in tables.items()
        }
        links = {
            (kind, each.idx) for each in gone for kind in (each.model, models[each.model].group)
        }
        gone = {
            Name(name, row["idx"])
            for name, rows in tables.items()
            for key, link in models[name].idx_params.items()
            for row in rows
            if (link.model, row.get(key)) in links
        }
    return {name: rows for name, rows in tables.items() if rows}


class _Events:
    """Gathers the events that come within the run. ANDES plays those in `tables`."""

    def __init__(self, case: Case, duration_s: float) -> None:
        self._case, self._duration_s = case, duration_s
        self._switches: list[Switch] = []
        self.tables: Tables = defaultdict(list)
        self.described: list[tuple[float, str]] = []
        self.targets: list[Name] = []

    def add_own(self) -> None:
        if sum(len(self._case.tables.get(name, ())) for name in _OWN_EVENTS) > MAX_EVENTS:
            raise InputError(f"{self._case.path}: is over the limit of {MAX_EVENTS:,} events.")
        adders = self._add_toggle, self._add_fault, self._add_alter, self._add_series
        for name, add in zip(_OWN_EVENTS, adders, strict=True):
            for row in self._case.tables.get(name, ()):
                at_s = row.get("tf" if name == "Fault" else "t", 0)
                if row.get("u", 1) and 0 <= at_s < self._duration_s:
                    add(row, f"{self._case.path}: {Name(name, row['idx'])}")

    def add_scenarios(self, settings: CaseSettings) -> None:
        for index, event in enumerate(settings.events):
            key = f"case.events.{index}"
            for closes, texts in ((False, event.opens), (True, event.closes)):
                devices = [device for text in texts for device in find(self._case, text, key)]
                self._switches += [Switch(event.at_s, device, closes) for device in devices]
            if event.fault_bus is not None:
                (bus,) = find(self._case, f"Bus {event.fault_bus}", key)
                times = {"tf": event.at_s, "tc": event.at_s + event.fault_s}
                self._add_fault({"idx": key, "bus": bus.idx, "xf": event.fault_x_pu, **times}, key)

    def switches_in_order(self) -> tuple[Switch, ...]:
        """Return the switches, each saying whether it closes, and describe them."""
        closed: dict[Name, bool] = {}
        switches, together = [], defaultdict(list)
        for at_s, device, wanted in sorted(self._switches, key=lambda switch: switch.at_s):
            was = closed.get(device, bool(row_of(self._case, device).get("u", 1)))
            closed[device] = not was if wanted is None else wanted
            if closed[device] != was:
                switches.append(Switch(at_s, device, closed[device]))
                together[at_s, closed[device]].append(str(device))
                self.targets.append(device)
        for (at_s, closes), names in together.items():
            self.described.append(
                (at_s, f"{', '.join(names)} switched {'in' if closes else 'out'}")
            )
        return tuple(switches)

    def _target(self, row: Row, keys: list[str], where: str) -> Name:
        device = Name(check_target(self._case, row, keys, where), row["dev"])
        if {"u", "ue"} & set(keys) and device.model in (*BRANCHES, "Bus"):
            raise InputError(f"{where}: switch {device} with a Toggle, so that islands are known.")
        self.targets.append(device)
        return device

    def _add_toggle(self, row: Row, where: str) -> None:
        self._switches.append(Switch(row["t"], self._target(row, [], where), None))

    def _add_fault(self, row: Row, where: str) -> None:
        find(self._case, f"Bus {row['bus']}", where)
        self.tables["Fault"].append(row)
        lasting = f" for {row['tc'] - row['tf']:.3g} s" if row.get("tc", -1) > row["tf"] else ""
        self.described.append((row["tf"], f"three-phase fault at bus {row['bus']}{lasting}"))

    def _add_alter(self, row: Row, where: str) -> None:
        if row.get("attr", "v") != "v":
            raise InputError(f"{where}: an Alter may change only a value, with attr = v.")
        how = ""
        if row.get("rand"):  # ANDES would draw it without our seed
            row = row | {"rand": 0, "amount": (row.get("lb", 0) + row.get("ub", 0)) / 2}
            how = ", by the middle of its random range"
        if row["src"] == "u" and row["method"] == "=":
            device = self._target(row, [], where)
            self._switches.append(Switch(row["t"], device, bool(row.get("amount"))))
            return
        device = self._target(row, [str(row["src"])], where)
        self.tables["Alter"].append(row | {"model": device.model})
        self.described.append((row["t"], f"{row['src']} of {device} is altered{how}"))

    def _add_series(self, row: Row, where: str) -> None:
        device = self._target(row, names_in(row["dests"]), where)
        path, times_s = series_file(self._case, row, where)
        if len(times_s) * (len(self.tables["TimeSeries"]) + 1) > MAX_EVENTS:
            raise InputError(f"{where}: the case is over the limit of {MAX_EVENTS:,} events.")
        self.tables["TimeSeries"].append(row | {"model": device.model, "path": str(path)})
        within_s = [time_s for time_s in times_s if 0 < time_s < self._duration_s]
        if within_s:
            self.described.append((min(within_s), f"{device} starts to follow {path.name}"))
