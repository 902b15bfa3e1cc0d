"""How `naim reproduce` is shown."""
