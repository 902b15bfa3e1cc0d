"""Guess a mapping from the names, units and descriptions of a library's variables."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from naim_cosim.engines.hosted.library import TEXT, Description, Variable
from naim_cosim.engines.hosted.mapping import FORMAT, INPUTS, OUTPUTS, Quantity
from naim_cosim.engines.mappings import offer_draft
from naim_cosim.errors import InputError
from naim_cosim.scenario.parameters import Inverter

_HEAD = f"""\
# A draft. Each line is a guess from a name, a unit or a description: check them all.
# Three variables are the phases a, b and c, and two are alpha and beta. Currents count outwards.
# A line may add `scale = -1`, `deviation = true`, `line_to_line = true` or `inverted = true`.
format = {FORMAT}"""
_VOLTS, _AMPERES, _WATTS = "k?v|pu|", "k?a|pu|", "[km]?(w|va|var)|pu|"
_REFERENCE = "(ref|set|req|cmd|command|ord|dispatch|star)"
_LIMIT = "lim|max|min|high|low"
# For each quantity, in the order of choosing: its units, words that it has, and words it lacks.
_INPUT_CUES = {
    "terminal_voltage": (_VOLTS, r"^[vu].*(pcc|poi|grid)|^terminal", "current"),
    "filter_voltage": (_VOLTS, r"^[vue]|volt", "current"),
    "bridge_current": (
        _AMPERES,
        r"bridge|vsc|conv|inv|induct|before|^i ?(l|1|f)\b|l1",
        "^[vu]|after|grid|l2",
    ),
    "output_current": (_AMPERES, r"^i|current", ""),
    "dc_voltage": (_VOLTS, r"^[vu] ?dc|dc.*volt", f"mpp|{_REFERENCE}"),
    "p_reference": (_WATTS, rf"^p ?{_REFERENCE}|\b(active|real) power.*{_REFERENCE}", _LIMIT),
    "q_reference": (_WATTS, rf"^q ?{_REFERENCE}|reactive power.*{_REFERENCE}", _LIMIT),
    "voltage_reference": (_VOLTS, rf"^[vue]t? ?{_REFERENCE}|volt.*{_REFERENCE}", "dc"),
}
_OUTPUT_CUES = {
    "bridge_voltage": (_VOLTS, r"^[emd]|bridge|modulat|duty|inv|conv|ref|cmd|^[vu]", "current"),
    "frequency": ("hz|rad/s|pu|", r"freq|omega|speed|^[fw]\b", f"flag|{_LIMIT}|rocof"),
    "voltage": (_VOLTS, r"^[ve] ?(mag|rms|pu|droop|int)|^[ve]\b.*(magnitude|internal)|emf", "dc"),
    "p": (_WATTS, r"^p ?(out|meas|elec|filt|pu|\b)", _REFERENCE),
    "q": (_WATTS, r"^q ?(out|meas|elec|filt|pu|\b)", _REFERENCE),
    "trip": ("", r"trip|island", "time|mode"),
    "running": ("", r"enable|running|deblock", ""),
}
_KILO = {"": 1e3, "k": 1.0, "m": 1e-3}
# Parameters and constant inputs that the scenario knows: words, and each unit's key and scale.
_KEYS: dict[str, dict[str, tuple[str, float]]] = {
    r"^v ?dc ?(base|nom|rated)": {"v": ("dc_v", 1), "kv": ("dc_v", 1e-3)},
    r"^[vu] ?(ll|ac)? ?(base|nom|rated)|^rated v\b": {"v": ("rated_v", 1), "kv": ("rated_v", 1e-3)},
    r"^(s|mva|kva) ?(base|nom|rated)|^rated (kva|power)": {
        f"{prefix}va": ("rated_kva", scale) for prefix, scale in _KILO.items()
    },
    r"^(f|w|freq|omega) ?(base|nom|rated|0)": {
        "hz": ("f_nominal_hz", 1),
        "rad/s": ("omega_rad_s", 1),
    },
    r"^l ?(choke|filt|f\b)": {"pu": ("filter_x_pu", 1), "h": ("filter_l_mh", 1e-3)},
    r"^r ?(choke|filt|f\b)": {"pu": ("filter_r_pu", 1), "ohm": ("filter_r_ohm", 1)},
    r"^c ?(filt|f\b)": {"pu": ("filter_b_pu", 1), "f": ("filter_c_uf", 1e-6)},
    r"^p ?(lim ?(high|hi|up)|max)": {f"{k}w": ("rated_kva", scale) for k, scale in _KILO.items()},
    r"^p ?(lim ?(low|lo)|min)": {f"{k}w": ("rated_kva", -scale) for k, scale in _KILO.items()},
}
_PHASE_MARKS = (
    ("a", "b", "c"),
    ("ab", "bc", "ca"),
    ("1", "2", "3"),
    ("u", "v", "w"),
    ("alpha", "beta"),
)
_MOST_LISTED = 2000


@dataclass(frozen=True)
class _Candidate:
    """A variable, or those of one quantity's phases."""

    members: tuple[Variable, ...]
    stem: str  # the name without its phase
    line_to_line: bool = False

    @property
    def three_phase(self) -> bool:
        return len(self.members) > 1 or self.members[0].width == 3

    @property
    def unit(self) -> str:
        return self.members[0].unit.lower().replace(".", "")

    @property
    def words(self) -> str:
        return f"{self.stem} {self.members[0].description}".lower().replace("_", " ").strip()


def ask_for_mapping(library: Description) -> InputError:
    """Write a draft in the working folder, and return the error that points to it."""
    stem = Path(library.file).stem
    advice = offer_draft(draft(library), stem, "has a guess for each variable. Check it")
    return InputError(f"{library.file} needs a mapping. {advice}")


def draft(library: Description) -> str:
    """Return a mapping as TOML, with a comment in the place of each quantity that was not found."""
    inputs = _guess(library.inputs, INPUTS, _INPUT_CUES)
    outputs = _guess(library.outputs, OUTPUTS, _OUTPUT_CUES)
    if "filter_voltage" not in inputs and "terminal_voltage" in inputs:
        inputs["filter_voltage"] = inputs.pop("terminal_voltage")  # all that firmware can measure
    if not {"p", "q"} <= outputs.keys():
        outputs = {name: found for name, found in outputs.items() if name not in ("p", "q")}
    driven = {member.name for found in inputs.values() for member in found.members}
    idle = [variable for name, variable in library.inputs.items() if name not in driven]
    sections = [
        [_HEAD, f"settle_s = {_settle_s(library):g}  # its start-up, before the load is trimmed"],
        ["[inputs]", *(_line(name, INPUTS[name], inputs.get(name)) for name in INPUTS)],
        ["[outputs]", *(_line(name, OUTPUTS[name], outputs.get(name)) for name in OUTPUTS)],
        [
            "[parameters]  # and constant inputs: a number, or a key of the scenario",
            *(_constant(variable, True) for variable in idle),
            *(_constant(v, False) for v in [*library.parameters.values()][:_MOST_LISTED]),
        ],
        [f"## {library.name}, with a step of {1e6 * library.step_s:g} µs", *_listing(library)],
    ]
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


def _settle_s(library: Description) -> float:
    delays_s = [
        variable.start
        for variable in library.parameters.values()
        if variable.unit in ("s", "sec") and re.search("start|release", variable.name.lower())
    ]
    return round(max([0.5, *(s for s in delays_s if not isinstance(s, str) and s < 60)]) + 0.5, 3)


def _candidates(variables: dict[str, Variable]) -> list[_Candidate]:
    left = {v.name.lower(): v for v in variables.values() if v.data_type != TEXT}
    found = []
    for name in list(left):
        if name in left:
            found.append(next(_phase_sets(name, left), _Candidate((left[name],), name)))
            for member in found[-1].members:
                del left[member.name.lower()]
    return found


def _phase_sets(name: str, left: dict[str, Variable]) -> Iterator[_Candidate]:
    for marks in _PHASE_MARKS:
        for mark in reversed(list(re.finditer(marks[0], name))):
            before, after = name[: mark.start()], name[mark.end() :]
            names = [before + each + after for each in marks]
            if before and all(each in left and left[each].width == 1 for each in names):
                stem = (before + after).strip("_")
                yield _Candidate(tuple(left[each] for each in names), stem, marks[0] == "ab")


def _guess(
    variables: dict[str, Variable],
    quantities: dict[str, Quantity],
    cues: dict[str, tuple[str, str, str]],
) -> dict[str, _Candidate]:
    candidates = _candidates(variables)
    chosen = {one.stem: one for one in candidates if one.stem in quantities}
    for name, (units, words, unwanted) in cues.items():
        fitting = [
            one
            for one in candidates
            if one not in chosen.values()
            and one.three_phase == quantities[name].three_phase
            and (one.three_phase or one.members[0].width == 1)
            and re.fullmatch(f"{units}|bool|1", one.unit)
            and re.search(words, one.words)
            and not (unwanted and re.search(unwanted, one.words))
        ]
        if fitting and name not in chosen:
            chosen[name] = fitting[0]
    return chosen


def _line(name: str, quantity: Quantity, found: _Candidate | None) -> str:
    units = list(quantity.units(Inverter())) if quantity.units else []
    note = f"  # {quantity.meaning}" + (f": {', '.join(units)}" if units else "")
    if found is None:
        return f'# {name} = "?"{note}'
    names = [member.name for member in found.members]
    entries = [f"variable = {_quoted(names if len(names) > 1 else names[0])}"]
    if units:
        entries.append(f'unit = "{_unit(found, units)}"')
    if found.line_to_line:
        entries.append("line_to_line = true")
    return f"{name} = {{ {', '.join(entries)} }}{note}"


def _unit(found: _Candidate, units: list[str]) -> str:
    if "duty" in units and found.unit in ("", "pu", "1"):
        if "duty" in found.words:
            return "duty"
        if re.search(r"^m\b|^mod|modulat", found.words):
            return "modulation"
    said = [found.unit] if found.unit else re.findall(r"\b(pu|hz|rad/s|kv|ka)\b", found.words)
    return next((unit for unit in units if unit.lower() in said), "?")


def _constant(variable: Variable, is_input: bool) -> str:
    name, unit = variable.name.lower().replace("_", " "), variable.unit.lower().replace(".", "")
    note = f"  # {_about(variable)}".rstrip(" #")
    keys = next((keys for words, keys in _KEYS.items() if re.search(words, name)), {})
    if unit in keys:
        key, scale = keys[unit]
        if not is_input and _is_in_volts(variable):
            scale, note = 1, f"{note}. Its start value suggests V"
        scaled = "" if scale == 1 else f", scale = {scale:g}"
        return f'{_quoted(variable.name)} = {{ key = "inverter.{key}"{scaled} }}{note}'
    if is_input:
        value = int(bool(re.search(r"enable|^run|^start|deblock|^on\b", name)))
        return f"{_quoted(variable.name)} = {value}{note}"
    return f"# {_quoted(variable.name)} = {_quoted(variable.start)}{note}"


def _is_in_volts(variable: Variable) -> bool:
    """No bridge is rated for hundreds of kV, but a declared unit can be wrong."""
    return (
        variable.unit.lower() == "kv"
        and not isinstance(variable.start, str)
        and variable.start > 99
    )


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _about(variable: Variable) -> str:
    width = f"{variable.width} wide" if variable.width > 1 else ""
    return ", ".join(filter(None, (variable.unit, width, variable.description[:100])))


def _listing(library: Description) -> Iterator[str]:
    for kind, variables in (("input", library.inputs), ("output", library.outputs)):
        for variable in list(variables.values())[:_MOST_LISTED]:
            yield f"## {kind:<7} {variable.name:<20} {_about(variable)}".rstrip()
