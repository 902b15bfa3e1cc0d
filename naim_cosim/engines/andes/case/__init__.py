"""A user's ANDES case as the plant of a scenario."""
