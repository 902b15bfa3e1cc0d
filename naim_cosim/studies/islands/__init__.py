"""The islands that a network can form, and a scenario for one of them."""
