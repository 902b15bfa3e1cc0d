"""Write a record as COMTRADE 1999 with 16-bit binary data, the form that most test sets play."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from naim_cosim.recordings.formats.comtrade.binary import row_type

_FULL_SCALE = 32767
_START = datetime(2000, 1, 1)  # a simulation has no date, and the same job gives the same bytes


@dataclass(frozen=True, eq=False)
class Trace:
    """Finite primary values, and the transformer through which a relay would see them."""

    name: str
    phase: str
    unit: str
    values: NDArray[np.floating[Any]]
    primary: float
    secondary: float

    @property
    def gain(self) -> float:
        return float(f"{(float(np.abs(self.values).max()) or 1.0) / (_FULL_SCALE - 1):.6E}")


@dataclass(frozen=True)
class Header:
    station: str
    device: str
    f_nominal_hz: float
    rate_hz: float
    trigger_s: float | None


def config_bytes(header: Header, traces: Sequence[Trace]) -> bytes:
    """Return the .cfg. Its one status channel, EVENT, is 1 from the trigger on."""
    trigger = _START + timedelta(seconds=header.trigger_s or 0.0)
    lines = [
        f"{_field(header.station)},{_field(header.device)},1999",
        f"{len(traces) + 1},{len(traces)}A,1D",
        *(_analog_line(number, trace) for number, trace in enumerate(traces, 1)),
        "1,EVENT,,,0",
        f"{header.f_nominal_hz:.10g}",
        "1",
        f"{header.rate_hz:.12g},{len(traces[0].values)}",
        *(f"{moment:%d/%m/%Y,%H:%M:%S.%f}" for moment in (_START, trigger)),
        "BINARY",
        "1",
    ]
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")


def _analog_line(number: int, trace: Trace) -> str:
    label = f"{number},{_field(trace.name)},{trace.phase},,{trace.unit}"
    ratio = f"{trace.primary:.7g},{trace.secondary:.7g}"
    return f"{label},{trace.gain:.6E},0,0,{-_FULL_SCALE},{_FULL_SCALE},{ratio},P"


def _field(text: str) -> str:
    """The format has no quoting, is ASCII, and allows 64 characters."""
    return re.sub(r"[^A-Za-z0-9 ._()+=-]+", "_", text).lstrip(" +=-")[:64].strip() or "_"


def data_bytes(header: Header, traces: Sequence[Trace]) -> bytes:
    """Return the .dat. Its time stamps last for 71 minutes."""
    index = np.arange(len(traces[0].values))
    rows = np.zeros(len(index), row_type("BINARY", len(traces), 1))
    rows["number"], rows["stamp"] = index + 1, np.rint(index * (1e6 / header.rate_hz))
    for column, trace in enumerate(traces):
        rows["analog"][:, column] = np.rint(trace.values / trace.gain)
    if header.trigger_s is not None:
        rows["status"][:, 0] = index / header.rate_hz >= header.trigger_s
    return rows.tobytes()
