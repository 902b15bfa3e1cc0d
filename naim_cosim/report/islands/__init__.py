"""The report of `naim islands`."""
