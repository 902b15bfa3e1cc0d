"""The API reference is the docstrings: they give every parameter, its unit and the result."""

import inspect
import re

import promises
from pydantic import BaseModel

import naim_cosim
from naim_cosim.parameter_docs import completed_from

# The end of a name, and the words of which its description must have one.
UNITS = {
    "_per_s": "1/s",
    "_rad_s": "rad/s",
    "_s": "seconds",
    "_hz": "Hz",
    "_pu": r"per\s+unit|\bpu\b",
    "_kva": "kVA",
    "_rad": "radians",
    "hours": "(?i:hours)",
    "_per_hour": r"per\s+hour",
}


def public_callables():
    for path, thing in promises.public_objects().items():
        if inspect.isfunction(thing):
            yield path, thing
        elif not issubclass(thing, BaseException | int):
            if not promises.is_only_returned(thing):
                yield path, thing
            yield from ((f"{path}.{name}", method) for name, method in methods(thing))


def methods(cls):
    """A table's methods serve the schema, and a result's static ones construct it."""
    if issubclass(cls, BaseModel | naim_cosim.Calibration):
        return
    for name, method in inspect.getmembers(cls, inspect.isfunction):
        constructs = isinstance(inspect.getattr_static(cls, name), staticmethod)
        if name in promises.names_of(cls) and not (constructs and promises.is_only_returned(cls)):
            yield name, method


def docstring(thing):
    """A class may leave its parameters to the base whose constructor it inherits."""
    texts = map(inspect.getdoc, thing.__mro__) if inspect.isclass(thing) else ()
    return next((t for t in texts if "Parameters\n---" in (t or "")), inspect.getdoc(thing) or "")


def section(text, title):
    """Return the words under each name, read without the product's own parser."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?=\n\n\w+\n-+\n|\Z)", text, re.DOTALL | re.MULTILINE)
    entries = re.findall(r"^(\S.*)((?:\n {4}.+)+)", found[1] if found else "", re.MULTILINE)
    return {
        name.strip(" *"): heading.partition(" : ")[2] + words
        for heading, words in entries
        for name in heading.partition(" : ")[0].split(",")
    }


def faults(thing):
    text, signature = docstring(thing), inspect.signature(thing)
    names, described = set(signature.parameters) - {"self"}, section(text, "Parameters")
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        names = set(thing.model_fields) or {"values"}
    found = [f"{name} is not described" for name in sorted(names - set(described))]
    found += [f"{name} is no parameter" for name in sorted(set(described) - names)]
    for name, words in described.items():
        unit = next((unit for end, unit in UNITS.items() if name.endswith(end)), None)
        if unit and not re.search(rf"{unit}|\bin s\b", words):
            found.append(f"{name} has no unit")
    returns = inspect.isfunction(thing) and signature.return_annotation is not None
    return found + (["no Returns"] if returns and not section(text, "Returns") else [])


def test_every_parameter_its_unit_and_what_is_returned():
    callables = dict(public_callables())
    assert {"naim_cosim.RunResult.simulate", "naim_cosim.andes.attach"} <= set(callables)
    found = [f"{path}: {fault}" for path, thing in callables.items() for fault in faults(thing)]
    assert not found, "\n".join(found)


def test_every_class_says_what_it_is():
    texts = {x.__name__: x.__doc__ for x in promises.public_objects().values()}
    # A dataclass without a docstring gets its signature as one.
    assert not [name for name, text in texts.items() if not text or text.startswith(f"{name}(")]


def wait(time_s, count) -> float:
    """Wait.

    Parameters
    ----------
    time_s : float
        How long.
    speed : float
        How fast.
    """


def test_each_kind_of_gap_is_noticed():
    gaps = ["count is not described", "speed is no parameter", "time_s has no unit", "no Returns"]
    assert faults(wait) == gaps


def test_shared_entries_fill_the_gaps_in_the_order_of_the_signature():
    @completed_from("b : int\n    Shared b.\na : int\n    Shared a.\nc : int\n    Unused.")
    def add(a, b):
        """Add.

        Parameters
        ----------
        b : int
            Its own b.

        Returns
        -------
        int
            The sum.
        """

    assert add.__doc__ == (
        "Add.\n\nParameters\n----------\na : int\n    Shared a.\nb : int\n    Its own b.\n\n"
        "Returns\n-------\nint\n    The sum."
    )
