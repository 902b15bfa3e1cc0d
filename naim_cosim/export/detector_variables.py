"""The parameters, inputs and outputs of the detector blocks, from the Python declarations."""

from dataclasses import dataclass, replace

from pydantic import BaseModel

from naim_cosim.detectors.base import Label, Site
from naim_cosim.export.block import Variable
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.settings import declared

HIGHEST_RATE_HZ = 1e5
_LABELS = ", ".join(f"{label.value} {label.name.lower()}" for label in Label)

OUTPUTS = (
    Variable("trip", "", "1 from the first time that the flag rises", kind="boolean"),
    Variable("trip_time_s", "s", "when it tripped, from the first step; -1 until then", -1.0),
    Variable("flag", "", "1 while the statistic is over trip_level", kind="boolean"),
    Variable("label", "", f"kind of event: {_LABELS}", kind="integer"),
    Variable("statistic", "", "the test statistic"),
    Variable("trip_level", "", "the threshold in force"),
    Variable("fault", "", "1 once a bad input or step has stopped the detector", kind="boolean"),
)


@dataclass(frozen=True)
class Unsettable(Variable):
    """A parameter that is 0 for "unset", or else `least` or more. Hosts have no None."""

    low: float | None = 0.0
    least: float = 0.0


def variable_for(settings: BaseModel, name: str) -> Variable:
    """Return a declared number as a parameter that starts at its present value."""
    model, value = type(settings), getattr(settings, name)
    facts, field = declared(model, name), model.model_fields[name]
    unit, meaning = facts["unit"], field.description or name
    if field.default is None:
        meaning = meaning.replace("if unset", "if 0")
        return Unsettable(name, unit, meaning, value or 0.0, high=facts["high"], least=facts["low"])
    return Variable(name, unit, meaning, value, facts["low"], facts["high"])


def switch(name: str, meaning: str, on: bool) -> Variable:
    return Variable(name, "", meaning, float(on), 0, 1, "boolean")


def site_parameters(site: Site, least_rate_hz: float, *droop_keys: str) -> list[Variable]:
    rate = "the detector's own rate, to which inputs are resampled"
    return [
        replace(variable_for(Inverter(), "f_nominal_hz"), start=site.f_nominal_hz),
        Variable("sample_rate_hz", "Hz", rate, site.rate_hz, least_rate_hz, HIGHEST_RATE_HZ),
        *(variable_for(site.droop, key) for key in droop_keys),
    ]


def frequency_and_voltage(site: Site, whose: str, v_pu: float) -> tuple[Variable, ...]:
    return (
        Variable("f_hz", "Hz", f"the {whose}'s frequency", site.f_nominal_hz),
        Variable("v_pu", "pu", f"the {whose}'s voltage magnitude", v_pu),
    )
