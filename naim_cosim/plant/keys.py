"""The place from which the released tests in tests/promises import the list of keys."""

from naim_cosim.scenario.keys import tables

__all__ = ["tables"]
