"""The place from which the released tests in tests/promises import these two."""

from naim_cosim.scenario.files import suites, to_toml

__all__ = ["suites", "to_toml"]
