"""How `naim soak` is shown."""
