"""The columns of the signal table that a run writes."""

from typing import Any

from naim_cosim.recordings.model import Recording, Series
from naim_cosim.signals import SIGNAL_NAMES

_COMPLEX = ("terminal_phasor_pu", "current_phasor_pu", "terminal_wave_pu", "current_wave_pu")
_OWN_COLUMNS = [
    name + part for name in SIGNAL_NAMES for part in (("_re", "_im") if name in _COMPLEX else ("",))
]


def own_columns(recording: Recording) -> dict[str, Series]:
    """Return the filled columns that are named as in the project's signal table."""
    found = {"_".join(each.name.lower().split()): each for each in recording.channels}
    found |= {f"{name}_{each.unit.lower()}": each for name, each in found.items()}
    named = {name: found[name].values for name in _OWN_COLUMNS if name in found}
    return {name: values for name, values in named.items() if values.glimpse().size}


def with_complex(columns: dict[str, Any]) -> dict[str, Any]:
    """Add each complex signal whose two parts are there."""
    whole = (name for name in _COMPLEX if {f"{name}_re", f"{name}_im"} <= columns.keys())
    return columns | {name: columns[f"{name}_re"] + 1j * columns[f"{name}_im"] for name in whole}
