"""How `naim roc` is shown."""
