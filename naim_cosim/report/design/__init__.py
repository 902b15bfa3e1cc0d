"""How `naim design` is shown."""
