"""Where a time axis breaks, and its samples at even steps."""
