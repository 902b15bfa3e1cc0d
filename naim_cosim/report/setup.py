"""What a study simulated, for its first page: the plant's diagram and table, and the detectors."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from naim_cosim.plant.ambient import levels_of
from naim_cosim.report import one_line
from naim_cosim.report.controller import Simulated
from naim_cosim.report.document import Block, Cell, Figure, Section, Table
from naim_cosim.report.formats import counted, listed, span_text
from naim_cosim.report.parts import ambient_name, filled_sections, plant_names
from naim_cosim.report.run.network import network_figure
from naim_cosim.scenario.schema import Scenario
from naim_cosim.scenario.variation import is_number, keys_of, spread
from naim_cosim.studies.detector_setup import DetectorSetup

if TYPE_CHECKING:
    from naim_cosim.report.publish import PlantStudy

_MOST_NAMED, _MOST_SETUPS, _MOST_LETTERS = 3, 24, 60
_REPLACED = {
    "Your FMU": "It has its own circuit, controller and noise, apart from what its mapping sets.",
    "Your controller": "It has its own droop and limits. The detectors assume the droop above.",
    "Your ANDES case": "It has the grid and the loads.",
}
_ACTIONS = {
    "none": "A detector's flag is recorded, and nothing acts on it.",
    "trip": "A detector's flag trips the inverter {} ms later.",
    "island": "A detector's flag changes the inverter to island mode {} ms later.",
}


def setup_sections(
    jobs: Sequence[Simulated], setups: Sequence[DetectorSetup], imbalance: str = ""
) -> list[Section]:
    """Return the plant and the detectors' settings. `imbalance` replaces the scenarios' own."""
    return [Section("What was studied", _plant_blocks(jobs, imbalance)), *settings_sections(setups)]


def plant_study_sections(result: "PlantStudy", imbalance: str = "") -> list[Section]:
    """Return the same for a study of one plant, with the map of its network if it has one."""
    scenario = result.scenario
    sections = setup_sections([(scenario, result.engine)], result.detector_setups, imbalance)
    return [*sections, Section("", [network_figure(scenario)])] if scenario.network else sections


def _plant_blocks(jobs: Sequence[Simulated], imbalance: str) -> list[Block]:
    scenarios = [scenario for scenario, _ in jobs]
    engines = {engine for _, engine in jobs}
    modelled = [scenario for scenario, engine in jobs if engine != "fmu" or not scenario.fmu]
    circuits = [scenario for scenario in modelled if not scenario.case and engines != {"ou"}]
    rows = {"Inverter": _inverter_text(scenarios, bool(circuits)), "Droop": _droop_text(scenarios)}
    rows |= _users_models(scenarios, engines)
    if circuits:
        rows |= {"Grid": _grid_text(circuits), "Load": _load_text(circuits, imbalance)}
        rows |= {
            "Carrier": _carrier_text(circuits, engines),
            "Noise": _noise_text(circuits, engines),
        }
    if "ou" in engines:
        noisy = [scenario for scenario in scenarios if scenario.ambient.model != "none"]
        sigma = f"σ = {_span(noisy, 'ambient.sigma_pu')} pu/√s." if noisy else "None."
        rows["Noise of the OU model"] = sigma
    delay_ms = _span(scenarios, "protection.delay_s", 1e3)
    actions = dict.fromkeys(scenario.protection.action for scenario in scenarios)
    rows["Protection"] = " ".join(_ACTIONS[action].format(delay_ms) for action in actions)
    table = Table(
        ["Part", "Data, per unit of the inverter's rating"], list(rows.items()), tight=True
    )
    return [_diagram(circuits), table] if circuits else [table]


def _users_models(scenarios: Sequence[Scenario], engines: set[str]) -> dict[str, str]:
    """Return a row for each kind of model that the user brought, and say what it replaces."""
    files = {
        "Your FMU": [
            one.fmu.get("file", "A model") for one in scenarios if one.fmu and "fmu" in engines
        ],
        "Your controller": [
            one.controller["file"] for one in scenarios if "file" in one.controller
        ],
        "Your ANDES case": [one.case.file for one in scenarios if one.case],
    }
    names = {kind: _distinct(PurePath(str(each)).name for each in files[kind]) for kind in files}
    return {kind: f"{names[kind]}. {_REPLACED[kind]}" for kind in names if names[kind]}


def _diagram(scenarios: Sequence[Scenario]) -> Figure:
    first = scenarios[0]
    alike = [one for one in scenarios if (one.network is None) == (first.network is None)]
    opens = any(scenario.opening_s is not None for scenario in alike)
    breaker = "opens to make\nthe island" if opens else "stays closed"
    rating = f"{_span(alike, 'inverter.rated_kva')} kVA"
    if first.network:
        count = span_text([len(scenario.inverters) for scenario in alike])
        inverters = rating if count == "1" else f"{count} on the feeder"
        parts = one_line.OneLine(
            inverters, "lines and loads", "rest of\nthe network", breaker, True
        )
    else:
        parts = one_line.OneLine(
            inverter=f"{rating}\n{_span(alike, 'inverter.rated_v')} V",
            load=f"RLC, Qf {_span(alike, 'load.quality_factor')}",
            grid=f"SCR {_span(alike, 'grid.scr')}\nX/R {_span(alike, 'grid.x_over_r')}",
            breaker=breaker,
        )
    draw = partial(one_line.draw_one_line, parts)
    return Figure("One-line diagram", draw, size_in=one_line.SIZE_IN, bare=True)


def _inverter_text(scenarios: Sequence[Scenario], with_circuit: bool) -> str:
    span = partial(_span, scenarios)
    names = _distinct(filter(None, map(plant_names, scenarios)))
    text = f"{names}: " if names else ""
    text += f"{span('inverter.rated_kva')} kVA, "
    if not any(scenario.network for scenario in scenarios):  # there, it has its bus's voltage
        text += f"{span('inverter.rated_v')} V, "
    text += f"{span('inverter.f_nominal_hz')} Hz, set to P = {span('inverter.p_ref_pu')} pu."
    if with_circuit:
        text += f" Filter X {span('inverter.filter_x_pu')} and B {span('inverter.filter_b_pu')} pu,"
        text += f" transformer X {span('inverter.transformer_x_pu')} pu,"
        text += f" current limit {span('control.current_limit_pu')} pu."
    return text


def _droop_text(scenarios: Sequence[Scenario]) -> str:
    span = partial(_span, scenarios)
    return (
        f"Frequency {span('droop.kp_pu', 100)} % at {span('droop.omega_f_rad_s')} rad/s, "
        f"voltage {span('droop.kq_pu', 100)} % at {span('droop.omega_v_rad_s')} rad/s."
    )


def _grid_text(scenarios: Sequence[Scenario]) -> str:
    plain, texts = [scenario for scenario in scenarios if scenario.network is None], []
    if plain:
        texts.append(f"SCR {_span(plain, 'grid.scr')}, X/R {_span(plain, 'grid.x_over_r')}.")
    networks = [scenario.network for scenario in scenarios if scenario.network]
    if networks:
        sources = _distinct(PurePath(network.source).name for network in networks)
        openings = _distinct(f"“{name}”" for network in networks for name in network.openings)
        texts.append(f"The network {sources}, opened at {openings}.")
    return " ".join(texts)


def _load_text(scenarios: Sequence[Scenario], imbalance: str) -> str:
    plain, texts = [scenario for scenario in scenarios if scenario.network is None], []
    if plain:
        texts.append(f"Parallel RLC, quality factor {_span(plain, 'load.quality_factor')}.")
    if any(_values(plain, "load.pv_pu")):
        texts.append(f"PV {_span(plain, 'load.pv_pu')} pu.")
    on_networks = [scenario for scenario in scenarios if scenario.network]
    if on_networks:
        shares = (
            _span(on_networks, f"network.{k}_share", 100) for k in ("motor", "constant_power")
        )
        texts.append("The network's own: {} % motors, {} % constant power.".format(*shares))
    sized = [one for one in scenarios if one.network is None or one.network.size_loads]
    if sized:
        flows = (_span(sized, f"load.imbalance_{name}_pu", 100) for name in "pq")
        flow = imbalance or "P {} %, Q {} %".format(*flows)
        texts.append(f"Surplus into the grid: {flow}.")
    return " ".join(texts)


def _carrier_text(scenarios: Sequence[Scenario], engines: set[str]) -> str:
    if engines.isdisjoint({"emt", "averaged"}):
        return "None: the engine has no bridge."
    text = f"{_span(scenarios, 'inverter.carrier_hz', 1e-3)} kHz"
    if "emt" not in engines:
        return f"{text}, which sets the control rate; the bridge does not switch."
    return f"{text} PWM, dead time {_span(scenarios, 'nonideal.dead_time_s', 1e6)} µs."


def _noise_text(scenarios: Sequence[Scenario], engines: set[str]) -> str:
    text = f"Ambient {_distinct(map(ambient_name, scenarios))}"
    f_hz, v_pu, load_pu = zip(*(levels_of(one.ambient) for one in scenarios), strict=True)
    wander = {"{} mHz": (f_hz, 1e3), "{} % of voltage": (v_pu, 100), "{} % of load": (load_pu, 100)}
    levels = [form.format(span_text(rms, by)) for form, (rms, by) in wander.items() if any(rms)]
    text += f", wandering by {listed(levels)} (rms)." if levels else "."
    under_ou = [scenario for scenario in scenarios if scenario.ambient.model == "ou"]
    if under_ou:
        text += f" σ = {_span(under_ou, 'ambient.sigma_pu')} pu/√s."
    if not engines.isdisjoint({"emt", "averaged"}):
        keys = ("sensor_noise", "fifth_harmonic", "seventh_harmonic", "unbalance")
        text += " Sensor noise {} %, 5th harmonic {} %, 7th {} %, unbalance {} %.".format(
            *(_span(scenarios, f"nonideal.{key}_pu", 100) for key in keys)
        )
    return text


def _span(scenarios: Sequence[Scenario], key: str, scale: float = 1.0) -> str:
    """Return a dotted key's value or its range, over all the scenarios, inverters and draws."""
    return span_text(list(_values(scenarios, key)), scale)


def _values(scenarios: Sequence[Scenario], key: str) -> Iterator[float]:
    table, name = key.split(".")
    for scenario in scenarios:
        per_inverter = table in ("inverter", "droop", "control")
        tables = getattr(scenario, f"{table}s") if per_inverter else [getattr(scenario, table)]
        if table == "nonideal":
            tables = [scenario.nonideal.in_force()]
        fixed = [getattr(each, name) for each in tables]
        yield from reduce(partial(_drawn, key), scenario.random.items(), fixed)


def _drawn(key: str, fixed: list[float], entry: tuple[str, Any]) -> list[float]:
    """Return the ends of what one entry of [random] draws for a key, or else its fixed values."""
    keys, draw = keys_of(entry[0]), entry[1]
    if key not in keys:
        return fixed
    ends = (spread(row, len(keys))[keys.index(key)] for row in draw.rows)
    sizes = list(filter(is_number, ends)) or fixed
    return [*sizes, *(-size for size in sizes)] if draw.signs(len(keys))[keys.index(key)] else sizes


def _distinct(texts: Iterable[str]) -> str:
    different = list(dict.fromkeys(texts))
    return listed(different, _MOST_NAMED) if different else ""


def settings_sections(setups: Sequence[DetectorSetup]) -> list[Section]:
    """Return a table with a row for each detector, or several if its settings vary."""
    counts, judged = Counter(one.detector for one in setups), any(s.thresholds for s in setups)
    firsts = {setup.detector: setup for setup in reversed(setups)}
    shown = [one for one in setups if len(setups) <= _MOST_SETUPS or firsts[one.detector] is one]
    rows = []
    for setup in shown:
        where = _distinct(setup.scenarios) if counts[setup.detector] > 1 else ""
        trips = [_threshold_text(setup)] if judged else []
        name = Cell(setup.detector, detail="probes" if setup.probes else "")
        settings = Cell("", detail=_settings_text(setup) + (f" (in {where})" if where else ""))
        rows.append([name, *map(Cell, trips), settings])
    key = ""
    if len(shown) < len(setups):
        key = f"The scenario files have {counted(len(setups) - len(shown), 'other setting')}."
    columns = ["Detector", *(["Trips when"] if judged else []), "Keys under [detectors.NAME]"]
    table = Table(columns, rows, key, tight=True)
    return filled_sections({"The detectors' settings": [table] if rows else []})


def _threshold_text(setup: DetectorSetup) -> str:
    name, unit = split_unit(setup.statistic_label)
    text = f"{name} > {span_text(setup.thresholds)} {unit}".rstrip().replace(" °", "°")
    return f"{text}, over {span_text(setup.windows_s)} s" if setup.windows_s else text


def split_unit(label: str) -> tuple[str, str]:
    """Return the name and the unit of a label such as "|df/dt| (Hz/s)". The unit may be empty."""
    name, bracket, unit = label.rpartition(" (")
    return (name, unit[:-1]) if bracket and unit.endswith(")") else (label, "")


def _settings_text(setup: DetectorSetup) -> str:
    given = {key: value for key, value in setup.settings.items() if value not in (None, (), [])}
    return ", ".join(f"{key}={_value_text(value)}" for key, value in given.items()) or "none"


def _value_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}"
    text = str(value)
    if len(text) <= _MOST_LETTERS:
        return text
    return (
        f"({len(value)} entries)"
        if isinstance(value, tuple | list)
        else f"…{text[-_MOST_LETTERS:]}"
    )
