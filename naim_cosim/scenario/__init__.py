"""What a scenario is: its schema, its files, `--set`, sweeps, draws and the template."""
