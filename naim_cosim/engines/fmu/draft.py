"""List an FMU's variables, and write a mapping to start from."""

import json
import re
from collections.abc import Iterator

from naim_cosim.engines.fmu.mapping import FORMAT
from naim_cosim.engines.fmu.model import Model, Variable
from naim_cosim.engines.fmu.quantities import INPUTS, OUTPUTS, Quantity
from naim_cosim.engines.mappings import offer_draft
from naim_cosim.errors import InputError
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.text import one_line

_ORDER = ("output", "input", "parameter")
_MOST_SHOWN, _MOST_WRITTEN = 20, 5000
_HEAD = f"""\
# A draft. Uncomment and correct the lines that apply: each name in them is a guess.
# A line may add `deviation = true` (it counts from nominal) and `scale = -1`.
format = {FORMAT}
# step_s = 0.001  # communication step; it must divide the sample period
# settle_s = 1.0  # unrecorded time before the scenario starts"""
_PARAMETERS = """\
[parameters]  # constants, or keys of the scenario
# "?" = 1.0
# "?" = { key = "load.imbalance_p_pu", scale = 1.0, offset = 0.0 }
# "?" = { key = "load.imbalance_q_pu" }"""


def ask_for_mapping(model: Model, stem: str) -> InputError:
    """Write a draft in the working folder, and return the error that points to it."""
    advice = offer_draft(draft(model), stem, "describes its variables. Edit it")
    listing = " ".join(_names(model, causality) for causality in _ORDER)
    return InputError(f"{model.name} needs a mapping. {listing} {advice}")


def _names(model: Model, causality: str) -> str:
    names = [one_line(v.name) for v in model.variables.values() if v.causality == causality]
    rest = f" and {len(names) - _MOST_SHOWN:,} more" if len(names) > _MOST_SHOWN else ""
    return f"{causality.capitalize()}s: {', '.join(names[:_MOST_SHOWN]) or 'none'}{rest}."


def draft(model: Model) -> str:
    numbers = [variable for variable in _sorted(model) if variable.is_number]
    inputs = [variable for variable in numbers if variable.causality == "input"]
    readable = [variable for variable in numbers if variable.causality in ("output", "local")]
    sections = [
        [_HEAD],
        ["[outputs]  # frequency and voltage, or the three voltages; the rest is optional"]
        + [_line(name, quantity, readable) for name, quantity in OUTPUTS.items()],
        ["[inputs]  # those that your scenarios' events, ambient, probes and actions need"]
        + [_line(name, quantity, inputs) for name, quantity in INPUTS.items()],
        [_PARAMETERS],
        ["## The FMU's variables", *(f"## {line}" for line in _listing(model, _MOST_WRITTEN))],
    ]
    return "\n\n".join("\n".join(section) for section in sections) + "\n"


def _line(name: str, quantity: Quantity, variables: list[Variable]) -> str:
    guess = next((v for v in variables if re.search(quantity.looks_like, _bare(v.name))), None)
    quoted = json.dumps(guess.name if guess else "?")
    if quantity.units is None:
        return f"# {name} = {quoted}  # {quantity.meaning}"
    units = list(quantity.units(Inverter()))
    unit = guess.unit if guess and guess.unit in units else "?"
    link = f'{{ variable = {quoted}, unit = "{unit}" }}'
    return f"# {name} = {link}  # {quantity.meaning}: {', '.join(units)}"


def _bare(name: str) -> str:
    """Keep a name's last part, and `grid` before it."""
    parent, _, last = name.lower().rpartition(".")
    return re.sub(r"[^a-z0-9]", "", f"grid{last}" if parent.endswith("grid") else last)


def _sorted(model: Model) -> list[Variable]:
    rank = {causality: place for place, causality in enumerate(_ORDER)}
    return sorted(model.variables.values(), key=lambda v: rank.get(v.causality, len(rank)))


def _listing(model: Model, most: int) -> Iterator[str]:
    variables = _sorted(model)
    for v in variables[:most]:
        facts = [v.type, v.unit, v.start and f"starts at {v.start}", v.description]
        about = one_line(", ".join(filter(None, facts)), 100)
        yield f"{one_line(v.causality):<10} {one_line(v.name):<24} {about}"
    if len(variables) > most:
        yield f"and {len(variables) - most:,} more"
