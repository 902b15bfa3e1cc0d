"""The engine `fmu`: someone else's model, or the exported plant, driven through a scenario."""
