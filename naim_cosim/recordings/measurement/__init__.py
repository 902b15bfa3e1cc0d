"""Recognised channels to the signals that detectors watch."""
