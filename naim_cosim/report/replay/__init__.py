"""How `naim replay` is shown."""
