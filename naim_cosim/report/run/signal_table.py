"""The project's signal table: one run as a plain CSV with its header on the first line."""

from collections.abc import Iterator

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.signals.block import SIGNAL_NAMES, Signals

_ROWS_PER_PIECE = 4096
_NUMBER = "%.13g"  # 0.01 nHz at 50 Hz: far below any sensor's step, and quick to print


def signal_table(signals: Signals) -> Iterator[str]:
    """Yield the first run's table in pieces."""
    columns = _columns(signals)
    yield ",".join(columns) + "\n"
    row = ",".join([_NUMBER] * len(columns)) + "\n"
    for start in range(0, signals.samples, _ROWS_PER_PIECE):
        piece = np.column_stack([c[start : start + _ROWS_PER_PIECE] for c in columns.values()])
        yield row * len(piece) % tuple(piece.ravel().tolist())


def _columns(signals: Signals) -> dict[str, Floats]:
    columns = {"t_s": signals.t_s}
    for name in (name for name in SIGNAL_NAMES if name in signals.available):
        values = signals.require(name)[0]
        if np.iscomplexobj(values):
            columns |= {f"{name}_re": values.real, f"{name}_im": values.imag}
        else:
            columns[name] = values
    return columns
