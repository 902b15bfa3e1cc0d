"""Results in a notebook: as pandas tables, on matplotlib axes, and as a short display."""
