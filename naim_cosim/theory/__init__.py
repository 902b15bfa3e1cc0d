"""The mathematics of the OU model: pure functions, no I/O."""
