"""The XML files of an FMU."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from naim_cosim.export.block import Block, Kind, Variable
from naim_cosim.resources import version

TIME = Variable("time", "s", "simulation time")
_BASE_UNITS = {"s": {"s": 1}, "Hz": {"s": -1}, "rad": {"rad": 1}, "rad/s": {"rad": 1, "s": -1}}


@dataclass(frozen=True)
class _Row:
    """A variable's attributes. FMI 2 puts the two sets on two elements, and FMI 3 on one."""

    kind: Kind
    identity: dict[str, str | None]
    value: dict[str, str | None]


def model_description(block: Block, fmi: int, token: str, c_files: Sequence[str]) -> str:
    """Return modelDescription.xml. Value references count through the variables, then time."""
    listed = [(v, group[:-1]) for group, members in block.groups.items() for v in members]
    if fmi == 3:  # optional in FMI 2, where libcosim logs an error about it
        listed.append((TIME, "independent"))
    units = sorted({v.unit for v, _ in listed if v.unit and v.kind == "real"})
    template = _templates().get_template(f"fmi{fmi}.xml")
    return template.render(
        block=block,
        token=token,
        tool=f"naim-cosim {version()}",
        c_files=c_files,
        units={unit: _BASE_UNITS.get(unit) for unit in units},
        rows=[_row(reference, *entry) for reference, entry in enumerate(listed)],
        outputs=[reference for reference, (_, role) in enumerate(listed) if role == "output"],
    )


def build_description(block: Block, c_files: Sequence[str]) -> str:
    return _templates().get_template("fmi_build.xml").render(block=block, c_files=c_files)


def _row(reference: int, variable: Variable, causality: str) -> _Row:
    kind = variable.kind
    varying = "continuous" if kind == "real" else "discrete"
    identity = {
        "name": variable.name,
        "valueReference": str(reference),
        "description": _legal(variable.meaning),
        "causality": causality,
        "variability": "fixed" if causality == "parameter" else varying,
        "initial": {"parameter": "exact", "output": "calculated"}.get(causality),
    }
    value = {
        "unit": _legal(variable.unit) if variable.unit and kind == "real" else None,
        "min": None if kind == "boolean" else _number(variable.low, kind),
        "max": None if kind == "boolean" else _number(variable.high, kind),
        "start": _number(variable.start, kind) if causality in ("parameter", "input") else None,
    }
    return _Row(kind, identity, value)


def _number(value: float | None, kind: Kind) -> str | None:
    if value is None:
        return None
    return repr(
        float(value) if kind == "real" else int(value) if kind == "integer" else bool(value)
    ).lower()


def _legal(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("naim_cosim.export"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: _legal(value) if type(value) is str else value,
    )
