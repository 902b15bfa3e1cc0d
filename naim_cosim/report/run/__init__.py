"""How `naim run` is shown."""
