"""Observers of signals: one file per detector, one protocol, one registry."""
