"""The preprint's Monte Carlo protocols, and the trials that it lacks."""
