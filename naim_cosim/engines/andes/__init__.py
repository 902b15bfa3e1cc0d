"""ANDES as an engine, and as a host whose devices the detectors watch."""
