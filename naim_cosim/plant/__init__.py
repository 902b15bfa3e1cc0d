"""What is simulated: parameters, scenarios, networks, operating points and ambient noise."""
