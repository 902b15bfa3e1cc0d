"""Switching-level islanding studies for grid-forming inverters."""
