import pytest
from pydantic import Field

from naim_cosim.errors import InputError
from naim_cosim.settings import REQUIRED, Settings, parameter, validate


class Filter(Settings):
    inductance_mh: float = parameter(1.0, "mH", "series inductance", 0.1, 10)


class Case(Settings):
    duration_s: float = parameter(REQUIRED, "s", "length", 0, 100)
    runs: int = parameter(1, "", "number of runs", 1, 10)
    filter: Filter = Field(default_factory=Filter)


def test_whole_numbers_pass_as_floats_and_defaults_fill_in():
    case = validate(Case, {"duration_s": 3}, "a.toml")
    assert (case.duration_s, case.filter.inductance_mh) == (3.0, 1.0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "'duration_s' is missing"),
        ({"duraton_s": 1}, "unknown key 'duraton_s'. Did you mean 'duration_s'"),
        ({"duration_ms": 1}, "Did you mean 'duration_s'. Its unit is s"),
        ({"duration_s": 1, "inductance_mh": 1}, "Did you mean 'filter.inductance_mh'"),
        (
            {"duration_s": 1, "filter": {"inductance_mh": 99}},
            "inductance_mh = 99.*0.1 to 10, in mH",
        ),
        ({"duration_s": 1, "filter": 3}, "'filter' is a table"),
        ({"duration_s": 1, "runs": 2.5}, "a whole number"),
        ({"duration_s": True}, "a plain number"),
        ({"duration_s": "5 s"}, "a plain number"),
        ({"duration_s": float("nan")}, "from 0 to 100"),
    ],
)
def test_an_error_names_the_place_and_the_cause(values, message):
    with pytest.raises(InputError, match=f"^a.toml: .*{message}"):
        validate(Case, values, "a.toml")
