"""How `naim ndz` is shown."""
