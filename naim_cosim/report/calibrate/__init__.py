"""How `naim calibrate` is shown."""
