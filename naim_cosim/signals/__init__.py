"""The type that sources and observers share."""

from naim_cosim.signals.block import SIGNAL_NAMES, Signals

__all__ = ["SIGNAL_NAMES", "Signals"]
